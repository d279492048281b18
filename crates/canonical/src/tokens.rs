//! The two things that serde_json hides: which characters are inside strings, and how numbers are spelled.

use std::fmt::Write;

/// Each character with its offset and whether it is between a string's quotes.
fn classify(text: &str) -> impl Iterator<Item = (usize, char, bool)> {
    let (mut in_string, mut escaped) = (false, false);
    text.char_indices().map(move |(offset, c)| {
        let was_in_string = in_string;
        in_string ^= c == '"' && !escaped;
        escaped = in_string && c == '\\' && !escaped;
        (offset, c, was_in_string && in_string)
    })
}

/// Turns OLPC's raw control characters into JSON's escapes.
pub(crate) fn escape_controls(text: &str) -> String {
    let mut json = String::with_capacity(text.len());
    for (_, c, in_string) in classify(text) {
        match c {
            ..' ' if in_string => _ = write!(json, "\\u{:04x}", u32::from(c)),
            _ => json.push(c),
        }
    }
    json
}

/// The numbers of a valid JSON text, as written, with their offsets.
pub(crate) fn numbers(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut end = 0;
    classify(text).filter_map(move |(offset, c, in_string)| {
        if in_string || offset < end || !matches!(c, '-' | '0'..='9') {
            return None;
        }
        let is_outside = |c| !matches!(c, '0'..='9' | '-' | '+' | '.' | 'e' | 'E');
        let number = text.get(offset..)?.split(is_outside).next()?;
        end = offset + number.len();
        Some((offset, number))
    })
}

/// Whether there is white space between the tokens of a JSON text.
pub(crate) fn has_layout(text: &str) -> bool {
    classify(text).any(|(_, c, in_string)| !in_string && c.is_ascii_whitespace())
}
