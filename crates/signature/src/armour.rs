//! The strict reading of text between `-----BEGIN` and `-----END` lines, for files that may hold nothing else.

use std::borrow::Cow;

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_canonical::decode_text;

/// The text of a file, or `None` if it is binary.
///
/// gpg writes a comment in the signer's own encoding. That is forgiven only in a detached signature, where no text is signed.
pub(crate) fn as_text(bytes: &[u8]) -> Option<Cow<'_, str>> {
    if let Ok(text) = decode_text("", bytes) {
        return Some(text);
    }
    if !bytes.starts_with(b"-----BEGIN PGP SIGNATURE-----") {
        return None;
    }
    let text = String::from_utf8_lossy(bytes);
    let is_binary = text.contains(|c: char| c.is_control() && !c.is_ascii_whitespace());
    if is_binary || blocks(&text, "PGP SIGNATURE").is_none() { None } else { Some(text) }
}

pub(crate) fn filled_lines(text: &str) -> Vec<&str> {
    text.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect()
}

/// The content of each block, if the text is nothing but one or more blocks with this label.
pub(crate) fn blocks(text: &str, label: &str) -> Option<Vec<Vec<u8>>> {
    let (begin, end) = (format!("-----BEGIN {label}-----"), format!("-----END {label}-----"));
    let is_header =
        |line: &&str| ["Version:", "Comment:", "Charset:"].iter().any(|key| line.starts_with(key));
    let is_checksum = |line: &str| line.len() == 5 && line.starts_with('=');
    let mut blocks = Vec::new();
    for block in filled_lines(text).split_inclusive(|line| *line == end) {
        let body = block.strip_prefix(&[begin.as_str()])?.strip_suffix(&[end.as_str()])?;
        let base64: String =
            body.iter().copied().skip_while(is_header).filter(|line| !is_checksum(line)).collect();
        blocks.push(STANDARD.decode(base64).ok()?);
    }
    if blocks.is_empty() { None } else { Some(blocks) }
}
