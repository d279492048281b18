//! The forms in which one entry takes several lines.

use std::iter::Peekable;

use digestry_report::Finding;

use crate::{
    line::{self, Line},
    token::{self, algorithm_of_tag},
};

/// Reads an entry that starts with `text`, if it has one of these forms. `named` is the algorithm that the list gives.
pub(crate) fn parse<'a>(
    text: &str,
    lines: &mut Peekable<impl Iterator<Item = (usize, &'a str)>>,
    named: Option<&str>,
) -> Option<Result<Line, Finding>> {
    certutil(text, lines)
        .or_else(|| format_list(text, lines))
        .or_else(|| print_md(text, lines, named))
}

/// `gpg --print-md` prints `NAME:` and then groups of upper-case hex, which go on over indented lines.
fn print_md<'a>(
    text: &str,
    lines: &mut Peekable<impl Iterator<Item = (usize, &'a str)>>,
    named: Option<&str>,
) -> Option<Result<Line, Finding>> {
    let (name, rest) = text.rsplit_once(':').unwrap_or(("", text));
    // With `--print-mds`, the algorithm stands before each digest.
    let (tag, first) = match rest.split_once('=') {
        Some((tag, groups)) => (Some(algorithm_of_tag(tag.trim())?), groups),
        None => (None, rest),
    };
    let is_continuation =
        |(_, line): &(usize, &str)| line.starts_with(' ') && groups_in(line).is_some();
    let starts_below =
        first.trim().is_empty() && lines.peek().is_some_and(|(_, line)| groups_in(line) >= Some(4));
    if groups_in(first) < Some(4) && !starts_below {
        return None;
    }
    let mut digits = first.replace(' ', "");
    if starts_below {
        digits.push_str(&lines.next()?.1.replace(' ', ""));
    }
    while let Some((_, line)) = lines.next_if(is_continuation) {
        digits.push_str(&line.replace(' ', ""));
    }
    let digests = token::parse(digits.trim(), tag.as_deref().or(named));
    Some(digests.map(|digests| {
        if name.is_empty() { Line::Bare(digests) } else { Line::Entry(digests, name.to_owned()) }
    }))
}

/// The number of groups, if a text is nothing but groups of one width that are meant as hex, even with a wrong letter.
fn groups_in(text: &str) -> Option<usize> {
    let groups: Vec<_> = text.split_whitespace().collect();
    let (last, others) = groups.split_last()?;
    let width = groups.first()?.len();
    let has_one_width = others.iter().all(|group| group.len() == width) && last.len() <= width;
    let digits = groups.concat();
    let is_meant_as_hex =
        token::is_mostly_hex(&digits) && digits.bytes().all(|byte| byte.is_ascii_alphanumeric());
    (has_one_width && matches!(width, 2 | 4 | 8) && is_meant_as_hex).then_some(groups.len())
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
