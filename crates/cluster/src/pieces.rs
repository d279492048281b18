//! Cuts a large text into pieces that are parsed one at a time, so that memory does not grow with its size.
//!
//! Each piece goes through the strict parsers and their limits. A wrong cut can only make a piece malformed.

use std::io::{BufRead, Read};

use digestry_canonical::{Document, YamlReader};
use digestry_digest::{Limit, Limits};
use digestry_report::Finding;

pub(crate) struct Piece {
    pub(crate) bytes: Vec<u8>,
    /// The number of lines that stand before the piece in its file.
    pub(crate) lines_before: usize,
}

impl Piece {
    pub(crate) fn after(lines_before: usize) -> Self {
        Self { bytes: Vec::new(), lines_before }
    }

    pub(crate) fn push(&mut self, bytes: &[u8], limits: &Limits) -> Result<(), Finding> {
        self.bytes.extend_from_slice(bytes);
        Ok(limits.check(Limit::DocumentBytes, self.bytes.len() as u64)?)
    }

    /// Lets `take` read the piece. A finding gets its place in the whole file.
    pub(crate) fn read_yaml(
        &self,
        name: &str,
        limits: &Limits,
        take: impl FnOnce(&Document) -> Result<(), Finding>,
    ) -> Result<(), Finding> {
        let document = YamlReader::new(limits).read(name, &self.bytes);
        document
            .and_then(|document| take(&document))
            .map_err(|why| why.further_down(self.lines_before))
    }

    fn read_json(
        &self,
        name: &str,
        limits: &Limits,
        take: impl FnOnce(&Document) -> Result<(), Finding>,
    ) -> Result<(), Finding> {
        let document = Document::json(name, &self.bytes, limits);
        document
            .and_then(|document| take(&document))
            .map_err(|why| why.further_down(self.lines_before))
    }
}

/// Gives `take` each line with its end, and the number of lines before it.
pub(crate) fn each_line(
    text: &mut dyn BufRead,
    limits: &Limits,
    mut take: impl FnMut(&[u8], usize) -> Result<(), Finding>,
) -> Result<(), Finding> {
    let (mut line, most) = (Vec::new(), limits.get(Limit::DocumentBytes).saturating_add(1));
    for lines_before in 0.. {
        line.clear();
        if text.take(most).read_until(b'\n', &mut line)? == 0 {
            break;
        }
        limits.check(Limit::DocumentBytes, line.len() as u64)?;
        take(&line, lines_before)?;
    }
    Ok(())
}

/// Gives `take` each document of a YAML file.
pub(crate) fn each_yaml_document(
    name: &str,
    text: &mut dyn BufRead,
    limits: &Limits,
    mut take: impl FnMut(&Document) -> Result<(), Finding>,
) -> Result<(), Finding> {
    let (mut piece, mut has_directive) = (Piece::after(0), false);
    each_line(text, limits, |line, lines_before| {
        has_directive |= line.starts_with(b"%");
        let starts_document = line
            .strip_prefix(b"---")
            .is_some_and(|rest| rest.first().is_none_or(u8::is_ascii_whitespace));
        // A directive, such as `%YAML 1.1`, belongs to the document after it.
        if starts_document && !std::mem::take(&mut has_directive) {
            std::mem::replace(&mut piece, Piece::after(lines_before))
                .read_yaml(name, limits, &mut take)?;
        }
        piece.push(line, limits)
    })?;
    piece.read_yaml(name, limits, take)
}

/// Gives `take` each of the JSON objects that stand one after another in a file.
pub(crate) fn each_json_object(
    name: &str,
    text: &mut dyn BufRead,
    limits: &Limits,
    mut take: impl FnMut(&Document) -> Result<(), Finding>,
) -> Result<(), Finding> {
    let (mut piece, mut nesting) = (Piece::after(0), Nesting::default());
    loop {
        let buffer = text.fill_buf()?;
        if buffer.is_empty() {
            break;
        }
        let end = buffer.iter().position(|&byte| nesting.ends_object(byte));
        let taken = end.and_then(|end| buffer.get(..=end)).unwrap_or(buffer);
        piece.push(taken, limits)?;
        let length = taken.len();
        text.consume(length);
        if end.is_some() {
            piece.read_json(name, limits, &mut take)?;
            piece = Piece::after(
                piece.lines_before + piece.bytes.iter().filter(|&&byte| byte == b'\n').count(),
            );
        }
    }
    if piece.bytes.trim_ascii().is_empty() { Ok(()) } else { piece.read_json(name, limits, take) }
}

/// Follows the braces of JSON, outside its strings.
#[derive(Default)]
struct Nesting {
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    fn ends_object(&mut self, byte: u8) -> bool {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'"' => self.is_in_string = !self.is_in_string,
            b'\\' if self.is_in_string => self.is_escaped = true,
            b'{' if !self.is_in_string => self.depth += 1,
            b'}' if !self.is_in_string => {
                self.depth = self.depth.saturating_sub(1);
                return self.depth == 0;
            }
            _ => {}
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use super::*;

    /// The documents of a text that comes in three bytes at a time, or the line of its fault.
    fn documents(text: &str) -> Result<String, usize> {
        let (mut found, mut reader, limits) =
            (String::new(), BufReader::with_capacity(3, text.as_bytes()), Limits::default());
        let take = |document: &Document| {
            found += &document.value().to_string();
            Ok(())
        };
        let read = if text.starts_with('{') {
            each_json_object("", &mut reader, &limits, take)
        } else {
            each_yaml_document("", &mut reader, &limits, take)
        };
        read.map(|()| found).map_err(|why| why.location().unwrap().line())
    }

    #[test]
    fn documents_are_cut_apart_and_a_fault_has_its_line_in_the_file() {
        assert_eq!(
            documents("{\"a\": \"}\\\"{\"}{\"b\": {}}\r\n").unwrap(),
            r#"{"a":"}\"{"}{"b":{}}"#
        );
        assert_eq!(
            documents("a: 1\n--- # next\r\nb: |\n  ---\n").unwrap(),
            r#"{"a":1}{"b":"---\n"}"#
        );
        assert_eq!(documents("{}\n{}\n{\n\"a\": 1,,}"), Err(4));
        assert_eq!(documents("{}\n{\"cut\": "), Err(2));
        assert_eq!(documents("a: 1\n---\nb: 1\nb: 2\n"), Err(4));
    }
}
