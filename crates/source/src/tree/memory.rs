//! Estimates of the memory that a tree takes, and that checking it will take.

use super::Tree;
use crate::{
    EntryKind,
    archive::is_payload,
    entry::{ENTRY_BYTES, Entry},
    memory::parsed_bytes,
};

/// A claim, and what a checker keeps to settle it.
const CLAIM_BYTES: u64 = 1500;

#[doc(hidden)]
impl Tree {
    /// The memory of the entries and of the documents that are held.
    pub fn kept_bytes(&self) -> u64 {
        let own = |(name, entry): (&String, &Entry)| {
            ENTRY_BYTES + (name.len() + entry.held().as_ref().map_or(0, |bytes| bytes.len())) as u64
        };
        self.contents.pass.entries.iter().map(own).sum()
    }

    /// The memory that a check may take. Blobs are left out, because each waits for its own turn when it is parsed.
    pub fn working_bytes(&self) -> u64 {
        let parsed = |(name, kind): (&str, &EntryKind)| match kind {
            EntryKind::File(size) if !is_payload(name) && name.ends_with(".json") => {
                parsed_bytes(*size)
            }
            // A few aliases can make a small document as large as the limits allow.
            EntryKind::File(size) if !is_payload(name) && name.ends_with(".yaml") => {
                let has_aliases = *size < 1 << 20
                    && self
                        .read_if_at_hand(name)
                        .is_some_and(|text| has_anchor(&text) && text.contains(&b'*'));
                parsed_bytes(if has_aliases { 16 << 20 } else { *size })
            }
            _ => 0,
        };
        self.entries()
            .map(|entry| parsed(entry).saturating_add(CLAIM_BYTES))
            .fold(self.kept_bytes(), u64::saturating_add)
    }
}

fn has_anchor(text: &[u8]) -> bool {
    text.contains(&b'&') && text.windows(3).any(|part| matches!(part, [b' ' | b'[' | b',' | b'{' | b'\n', b'&', next] if !b" &".contains(next)))
}
