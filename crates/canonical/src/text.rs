//! Bytes as text, and offsets as lines and columns.

use std::borrow::Cow;

use digestry_report::{Code, Finding, Location};

/// Decodes a file as editors save it: UTF-8, or UTF-16, with or without a byte order mark.
pub fn decode_text<'a>(name: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, Finding> {
    let (body, unit): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(not_text(name, "the encoding is UTF-32"));
        }
        [0xef, 0xbb, 0xbf, body @ ..] => return utf8(name, body).map(Cow::Borrowed),
        [0xff, 0xfe, body @ ..] => (body, u16::from_le_bytes),
        [0xfe, 0xff, body @ ..] => (body, u16::from_be_bytes),
        [1..=0x7f, 0, _, 0, ..] => (bytes, u16::from_le_bytes),
        [0, 1..=0x7f, 0, ..] => (bytes, u16::from_be_bytes),
        _ => return utf8(name, bytes).map(Cow::Borrowed),
    };
    let (pairs, odd_byte) = body.as_chunks::<2>();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    let text = text.ok().filter(|_| odd_byte.is_empty());
    text.map(Cow::Owned)
        .ok_or_else(|| not_text(name, "the bytes start as UTF-16 and then break its rules"))
}

pub(crate) fn utf8<'a>(name: &str, bytes: &'a [u8]) -> Result<&'a str, Finding> {
    str::from_utf8(bytes).map_err(|error| {
        let text = String::from_utf8_lossy(bytes);
        let location = Lines::new(&text).locate(name, &text, error.valid_up_to());
        not_text(name, "the bytes are not UTF-8").at(location)
    })
}

/// Text whose lines end in a bare carriage return, as on old Macs, with line feeds in their place.
#[doc(hidden)]
pub fn with_line_feeds(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.contains('\n') { text } else { text.replace('\r', "\n").into() }
}

fn not_text(name: &str, why: &str) -> Finding {
    Finding::new(Code::DocumentMalformed, why).about(name).with_help("Save the file as UTF-8.")
}

/// Known positions at intervals, so that finding one never reads the whole text.
#[derive(Debug)]
pub(crate) struct Lines(Vec<Position>);

#[derive(Clone, Copy, Debug)]
struct Position {
    offset: usize,
    line: usize,
    column: usize,
}

const START: Position = Position { offset: 0, line: 1, column: 1 };

impl Position {
    fn advance(self, text: &str, to: usize) -> Self {
        let passed = text.get(self.offset..to).unwrap_or_default();
        let line = self.line + passed.bytes().filter(|&byte| byte == b'\n').count();
        let column = match passed.rsplit_once('\n') {
            Some((_, last_line)) => 1 + last_line.chars().count(),
            None => self.column + passed.chars().count(),
        };
        Self { offset: to, line, column }
    }
}

impl Lines {
    pub(crate) fn new(text: &str) -> Self {
        let stops = (0..text.len()).step_by(2048).map(|offset| text.floor_char_boundary(offset));
        let advance = |position: &mut Position, offset| {
            *position = position.advance(text, offset);
            Some(*position)
        };
        Self(stops.scan(START, advance).collect())
    }

    pub(crate) fn locate(&self, name: &str, text: &str, offset: usize) -> Location {
        let offset = text.floor_char_boundary(offset);
        let known = self.0.partition_point(|position| position.offset <= offset);
        let nearest = self.0.get(known.saturating_sub(1)).unwrap_or(&START);
        let Position { line, column, .. } = nearest.advance(text, offset);
        let (before, after) = text.split_at(offset);
        Location::new(name, line, column, before, after)
    }
}

/// Where a string that a parser borrowed from `text` starts, its opening quote included.
pub(crate) fn offset_in(text: &str, borrowed: &str) -> Option<usize> {
    let offset = borrowed.as_ptr().addr().checked_sub(text.as_ptr().addr())?;
    Some(offset - usize::from(text.get(..offset)?.ends_with(['"', '\''])))
}
