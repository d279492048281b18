//! The forms of one line of a list.

use digestry_digest::Digest;
use digestry_report::{Code, Finding};

use crate::{
    entry::Candidates,
    token::{self, algorithm_of_tag, holds_hex_run, is_hex, looks_like_digest},
};

#[derive(Debug, PartialEq)]
pub(crate) enum Line {
    /// A title, rule or header.
    Prose,
    Entry(Candidates, String),
    /// `NAME  HEX`, which counts only in a list whose entries are all so.
    NameFirst(Candidates, String),
    /// A digest and nothing else.
    Bare(Candidates),
    /// The name of an algorithm and a digest, which in a sidecar speak of its file.
    Labelled {
        digests: Candidates,
        label: String,
        word: String,
    },
}

/// Reads what `sha256sum` writes for a plain name. Nearly every line is one of these, so it is tried first.
pub(crate) fn parse_plainest(line: &str, named: Option<&str>) -> Option<Line> {
    let (hex, rest) = line.split_at_checked(64)?;
    let name = rest.strip_prefix("  ").or(rest.strip_prefix(" *"))?;
    if named.is_some_and(|named| named != "sha256") || name.trim().is_empty() {
        return None;
    }
    Some(Line::Entry(vec![["sha256:", hex].concat().parse().ok()?], name.to_owned()))
}

/// Reads a line of a sidecar that is the name of an algorithm and a digest.
pub(crate) fn parse_labelled(line: &str) -> Option<Result<Line, Finding>> {
    let [label, word] = line.split_whitespace().collect::<Vec<_>>()[..] else { return None };
    let algorithm = algorithm_of_tag(label.trim_end_matches(':'))?;
    if !looks_like_digest(word) {
        return None;
    }
    Some(token::parse(word, Some(&algorithm)).map(|digests| Line::Labelled {
        digests,
        label: label.into(),
        word: word.into(),
    }))
}

/// `rhash --all` prints a name, and then a column for each algorithm.
fn parse_columns(line: &str) -> Option<Line> {
    let is_column = |word: &str| {
        word.len() >= 8
            && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte))
    };
    let (name, rest) = line.split_once("  ")?;
    let words: Vec<_> = rest.split_whitespace().collect();
    let digests = token::strong_among(&words);
    let is_row =
        words.len() >= 2 && words.iter().all(|word| is_column(word)) && !digests.is_empty();
    is_row.then(|| Line::NameFirst(digests, name.to_owned()))
}

/// Reads a line that is neither empty nor a comment. One that looks like a damaged entry is an error.
pub(crate) fn parse(line: &str, named: Option<&str>) -> Result<Line, Finding> {
    let line = line.trim_start();
    // GNU tools start a line with a backslash when they have escaped its name.
    let (is_escaped, line) = line.strip_prefix('\\').map_or((false, line), |rest| (true, rest));
    let name_from = |name: &str| if is_escaped { unescape(name) } else { name.to_owned() };
    if let Some((tag, rest)) =
        line.split_once('(').and_then(|(tag, rest)| Some((algorithm_of_tag(tag.trim_end())?, rest)))
    {
        let parts = rest
            .rsplit_once(')')
            .and_then(|(name, rest)| Some((name, rest.trim_start().strip_prefix('=')?.trim())));
        let (name, word) = parts.ok_or_else(damaged)?;
        return Ok(Line::Entry(token::parse(word, Some(&tag))?, name_from(name)));
    }
    let (first, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    let has_gnu_gap = rest.starts_with([' ', '*']) && !rest.trim().is_empty();
    let (before_last, last) = line.trim_end().rsplit_once([' ', '\t']).unwrap_or_default();
    let is_last_a_digest =
        is_hex(last) && last.len() >= 32 || last.ends_with('=') && looks_like_digest(last);
    if looks_like_digest(first)
        || is_hex(first) && has_gnu_gap && first.contains(|c: char| c.is_ascii_digit())
    {
        match (token::parse(first, named), rest.trim().is_empty()) {
            (Ok(digests), true) => return Ok(Line::Bare(digests)),
            (Ok(digests), false) => {
                return Ok(Line::Entry(
                    digests,
                    name_from(rest.strip_prefix([' ', '*']).unwrap_or(rest)),
                ));
            }
            (Err(fault), _) if !is_last_a_digest => return Err(fault),
            _ => {}
        }
    }
    // A row of PowerShell's table is the algorithm, the digest and the path.
    if let Some(tag) = algorithm_of_tag(first)
        && let Some((word, path)) =
            rest.trim().split_once(' ').filter(|(word, _)| looks_like_digest(word))
    {
        return Ok(Line::Entry(token::parse(word, Some(&tag))?, path.trim().to_owned()));
    }
    if let Some(row) = parse_columns(line) {
        return Ok(row);
    }
    if is_last_a_digest
        || last.len() >= 24 && looks_like_digest(last) && !before_last.trim().contains(' ')
    {
        return Ok(Line::NameFirst(token::parse(last, named)?, before_last.trim_end().to_owned()));
    }
    if holds_hex_run(line) { Err(damaged()) } else { Ok(Line::Prose) }
}

pub(crate) fn damaged() -> Finding {
    Finding::new(
        Code::DocumentMalformed,
        "the line looks like an entry, but is neither `HEX  NAME` nor `SHA256 (NAME) = HEX`",
    )
}

fn unescape(name: &str) -> String {
    name.split("\\\\")
        .map(|part| part.replace("\\n", "\n").replace("\\r", "\r"))
        .collect::<Vec<_>>()
        .join("\\")
}

/// One line as `sha256sum` writes it.
pub fn gnu_line(digest: &Digest, name: &str) -> String {
    let escaped = name.replace('\\', "\\\\").replace('\n', "\\n").replace('\r', "\\r");
    format!("{}{}  {escaped}\n", if escaped == name { "" } else { "\\" }, digest.encoded())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The SHA-256 of "abc", from FIPS 180-4.
    const HEX: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    const BASE64: &str = "ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=";

    fn read(form: &str) -> Result<Line, Finding> {
        parse(
            &form.replace("HEX", HEX).replace("UPPER", &HEX.to_uppercase()).replace("B64", BASE64),
            None,
        )
    }

    #[test]
    fn every_form_gives_the_same_entry() {
        let digest: Digest = format!("sha256:{HEX}").parse().unwrap();
        for form in [
            "HEX  a (1)",
            "HEX *a (1)",
            "UPPER a (1)",
            "HEX\ta (1)",
            "sha256:HEX  a (1)",
            "SHA256 (a (1)) = HEX",
            "SHA2-256(a (1))= HEX",
            "SHA256 (a (1)) = B64",
            "B64  a (1)",
            "sha256-B64  a (1)",
            "SHA256    UPPER     a (1)",
        ] {
            assert_eq!(read(form), Ok(Line::Entry(vec![digest.clone()], "a (1)".into())), "{form}");
        }
        assert_eq!(read("a (1)  HEX"), Ok(Line::NameFirst(vec![digest.clone()], "a (1)".into())));
        assert_eq!(
            read(gnu_line(&digest, "a\\n\nb").trim_end()),
            Ok(Line::Entry(vec![digest], "a\\n\nb".into()))
        );
    }

    #[test]
    fn a_title_is_passed_over_and_a_damaged_entry_is_not() {
        for title in [
            "Checksums of App 1.0",
            "=========",
            "Hash: SHA256",
            "2024 release",
            "Added files",
            "SHA256 checksums (all platforms)",
            "Algorithm   Hash   Path",
        ] {
            assert_eq!(read(title), Ok(Line::Prose), "{title}");
        }
        let (cut, letter) = (HEX.split_at(41).0, HEX.replacen('f', "O", 1));
        for line in [
            format!("{cut}  a"),
            format!("{letter}  a"),
            "12ab  a".into(),
            "SHA256 (a) = ".into(),
            "SHA256 (a".into(),
            "HEXa.tgz".into(),
            format!("{}  a", BASE64.split_at(41).0),
            format!("a  {cut}"),
        ] {
            assert!(read(&line).is_err(), "{line}");
        }
    }
}
