//! The strict reading of text between `-----BEGIN` and `-----END` lines, for files that may hold nothing else.

use base64::{Engine, engine::general_purpose::STANDARD};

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
