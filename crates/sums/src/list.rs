//! A whole list: its entries, and the lines that should have been entries.

use std::iter::Peekable;

use digestry_canonical::{ClearSigned, decode_text, with_line_feeds};
use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding, Location};

use crate::{
    Naming,
    line::{self, Line},
    token::{self, Candidates, algorithm_of_tag},
};

/// The content of a list of sums.
#[derive(Debug, Default)]
pub struct List {
    pub(crate) name: String,
    pub(crate) entries: Vec<Entry>,
    /// The number of each line that looks like a damaged entry, and what is wrong with it.
    pub(crate) faults: Vec<(usize, Finding)>,
    /// Whether it has comments or titles, which no digest can be held against.
    pub has_prose: bool,
    /// Whether no title stands before its first entry.
    pub starts_with_entry: bool,
    /// Whether it carries an OpenPGP signature of its own.
    pub is_clear_signed: bool,
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) digests: Candidates,
    pub(crate) name: String,
    pub(crate) place: Location,
}

impl List {
    /// Reads the list in a file of this name.
    pub fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        // Old Windows tools write names in a code page, of which Latin-1 is the nearest guess.
        let text = decode_text(name, bytes)
            .unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect());
        let text = with_line_feeds(text);
        limits.check(
            Limit::Entries,
            text.lines().filter(|line| !line.trim().is_empty()).count() as u64,
        )?;
        let mut list = Self { name: name.to_owned(), ..Self::default() };
        match ClearSigned::split(name, &text) {
            Some(signed) => {
                list.is_clear_signed = true;
                list.read_lines(signed.lines.iter().copied());
                list.faults.extend(
                    signed.fault.map(|fault| (fault.location().map_or(1, Location::line), fault)),
                );
            }
            // The base64 of a detached signature would pass for digests.
            None if text.trim_start().starts_with("-----BEGIN ") => list.has_prose = true,
            None => list.read_lines((1..).zip(text.lines())),
        }
        Ok(list)
    }

    /// The names of its entries.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.name.as_str())
    }

    /// The name of each entry, with the digests that it may mean.
    pub fn digests(&self) -> impl Iterator<Item = (&str, &[digestry_digest::Digest])> {
        self.entries.iter().map(|entry| (entry.name.as_str(), entry.digests.as_slice()))
    }

    /// Whether any line looks like a damaged entry.
    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    fn read_lines<'a>(&mut self, lines: impl Iterator<Item = (usize, &'a str)>) {
        let naming = Naming::of(&self.name);
        let named = naming.algorithm().map(|algorithm| algorithm.name());
        let own_file =
            if let Naming::Sidecar(file, _) = naming { Some(file.to_owned()) } else { None };
        let (mut lines, mut name_first) =
            (lines.filter(|(_, line)| !line.trim().is_empty()).peekable(), Vec::new());
        let mut is_first = true;
        while let Some((number, text)) = lines.next() {
            // Lists that were joined with `cat` keep a byte order mark at each seam.
            let text = text.trim_start_matches('\u{feff}');
            let place = Location::line_start(&self.name, number, text);
            let parsed = match text.trim_start() {
                comment if comment.starts_with(['#', ';']) => Ok(Line::Prose),
                text => certutil(text, &mut lines)
                    .or_else(|| format_list(text, &mut lines))
                    .unwrap_or_else(|| line::parse(text, named)),
            };
            let is_comment = text.trim_start().starts_with(['#', ';']);
            if is_first && !is_comment {
                (self.starts_with_entry, is_first) = (matches!(parsed, Ok(Line::Entry(..))), false);
            }
            match (parsed, &own_file) {
                (Ok(Line::Prose), _) => self.has_prose = true,
                (Ok(Line::Bare(digests)), Some(file)) => {
                    self.entries.push(Entry { digests, name: file.clone(), place })
                }
                // `sha256sum < FILE` writes a dash for the name.
                (Ok(Line::Entry(digests, name)), Some(file))
                    if matches!(name.trim(), "-" | "stdin") =>
                {
                    self.entries.push(Entry { digests, name: file.clone(), place })
                }
                (Ok(Line::Entry(digests, name)), _) => {
                    self.entries.push(Entry { digests, name, place })
                }
                (Ok(Line::NameFirst(digests, name)), _) => {
                    name_first.push(Entry { digests, name, place })
                }
                (Ok(Line::Bare(_)), None) => self.faults.push((
                    number,
                    Finding::new(Code::DocumentMalformed, "the digest has no file name after it")
                        .at(place),
                )),
                (Err(fault), _) => self.faults.push((number, fault.at(place))),
            }
        }
        if self.entries.is_empty() {
            self.entries = name_first;
        } else {
            self.faults.extend(
                name_first
                    .into_iter()
                    .map(|entry| (entry.place.line(), line::damaged().at(entry.place))),
            );
            self.faults.sort_by_key(|(number, _)| *number);
        }
    }
}

/// `certutil -hashfile` prints `SHA256 hash of NAME:`, and the digest on the next line.
fn certutil<'a>(
    text: &str,
    lines: &mut Peekable<impl Iterator<Item = (usize, &'a str)>>,
) -> Option<Result<Line, Finding>> {
    let (tag, name) = text.trim_end().strip_suffix(':')?.split_once(" hash of ")?;
    let tag = algorithm_of_tag(tag)?;
    // Old versions write `hash of file NAME:`, and put a space between the bytes.
    let digits = lines.next().map_or("", |(_, line)| line.trim());
    let (word, name) = (
        digits.replace(' ', ""),
        name.strip_prefix("file ").filter(|_| digits.contains(' ')).unwrap_or(name),
    );
    Some(token::parse(word.trim(), Some(&tag)).map(|digests| Line::Entry(digests, name.to_owned())))
}

/// PowerShell's Format-List prints `Algorithm :`, `Hash :` and `Path :`, and indents what it had to wrap.
fn format_list<'a>(
    text: &str,
    lines: &mut Peekable<impl Iterator<Item = (usize, &'a str)>>,
) -> Option<Result<Line, Finding>> {
    let value = |line: &str, key: &str| {
        Some(line.strip_prefix(key)?.trim_start().strip_prefix(':')?.trim().to_owned())
    };
    let tag = algorithm_of_tag(&value(text, "Algorithm")?)?;
    let mut field = |key: &str| {
        let mut text = value(lines.peek()?.1, key)?;
        lines.next();
        while let Some((_, wrapped)) = lines.next_if(|(_, line)| line.starts_with("    ")) {
            text.push_str(wrapped.trim());
        }
        Some(text)
    };
    let word = field("Hash")?;
    Some(
        field("Path")
            .ok_or_else(line::damaged)
            .and_then(|path| Ok(Line::Entry(token::parse(&word, Some(&tag))?, path))),
    )
}
