//! minisign's keys. This file reads the key IDs that minisign's crate keeps to itself.

use base64::{Engine, engine::general_purpose::STANDARD};
use minisign_verify::PublicKey;

pub(crate) struct Key {
    pub(super) id: String,
    pub(super) key: PublicKey,
    point: Vec<u8>,
}

/// The ID that follows the two letters of the algorithm, as minisign shows it, and the bytes after the ID.
pub(super) fn split(line: &str) -> Option<(String, Vec<u8>)> {
    let bytes = STANDARD.decode(line.trim()).ok()?;
    let (id, rest) = bytes.get(2..)?.split_first_chunk()?;
    Some((format!("{:016X}", u64::from_le_bytes(*id)), rest.to_vec()))
}

impl Key {
    /// Reads a key file, or only its second line, which is what projects print on their pages.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let line = text
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with("untrusted comment:"))?;
        let (id, point) = split(line)?;
        Some(Self { id, key: PublicKey::from_base64(line).ok()?, point })
    }

    /// Whether the second signature holds, which covers the first and the comment, and not the file.
    pub(super) fn signed_comment(&self, first: &[u8], comment: &str, second: &str) -> Option<()> {
        let second =
            ed25519_dalek::Signature::from_slice(&STANDARD.decode(second.trim()).ok()?).ok()?;
        ed25519_dalek::VerifyingKey::try_from(self.point.as_slice())
            .ok()?
            .verify_strict(&[first, comment.as_bytes()].concat(), &second)
            .ok()
    }
}
