//! Small helpers for messages.

/// A number with its noun: `1 file`, `2 files`, `3 entries`.
pub fn count(number: usize, noun: &str) -> String {
    match (number, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{number} {stem}ies"),
        (_, None) => format!("{number} {noun}s"),
    }
}

/// Text from a document in backticks, shortened so that it cannot drown the message.
pub fn quote(text: &str) -> String {
    format!("`{}`", clip(text, 160))
}

pub(crate) fn clip(text: &str, most_bytes: usize) -> String {
    match text.split_at_checked(text.floor_char_boundary(most_bytes)) {
        Some((kept, rest)) if !rest.is_empty() => format!("{kept}…"),
        _ => text.to_owned(),
    }
}

/// Bounds the memory of a report in which a document repeats a huge name in every subject.
pub(crate) fn bounded(text: impl Into<String>) -> String {
    const MOST_BYTES: usize = 1024;
    let text = text.into();
    if text.len() > MOST_BYTES { clip(&text, MOST_BYTES) } else { text }
}
