//! Estimates of the memory that a tree takes, and that checking it will take.

use super::view::Tree;
use crate::{
    archive::request::is_payload,
    entry::{ENTRY_BYTES, Entry, EntryKind},
    memory::parsed_bytes,
};

/// A claim, and what a checker keeps to settle it.
const CLAIM_BYTES: u64 = 1500;

/// A folder with more files keeps all cores busy by itself, so it loses nothing by being taken for a large one.
const MOST_FILES_TO_PEEK_AT: usize = 500;

#[doc(hidden)]
impl Tree {
    /// The memory of the entries and of the documents that are held.
    pub fn kept_bytes(&self) -> u64 {
        let own = |(name, entry): (&String, &Entry)| {
            ENTRY_BYTES + (name.len() + entry.held().as_ref().map_or(0, |bytes| bytes.len())) as u64
        };
        self.pass().entries.iter().map(own).sum()
    }

    /// The memory that a check may take. A blob waits for its own turn when it is parsed, so only its descriptors count.
    pub fn working_bytes(&self) -> u64 {
        let is_large_folder =
            !self.is_archive() && self.entries().nth(MOST_FILES_TO_PEEK_AT).is_some();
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
            EntryKind::File(size @ 0x4_0000..=0x100_0000)
                if !is_payload(name) && (is_large_folder || self.starts_as_json(name)) =>
            {
                size * 12
            }
            _ => 0,
        };
        self.entries()
            .map(|entry| parsed(entry).saturating_add(CLAIM_BYTES))
            .fold(self.kept_bytes(), u64::saturating_add)
    }

    fn starts_as_json(&self, name: &str) -> bool {
        self.first_byte(name) == Some(b'{')
    }
}

fn has_anchor(text: &[u8]) -> bool {
    text.contains(&b'&') && text.windows(3).any(|part| matches!(part, [b' ' | b'[' | b',' | b'{' | b'\n', b'&', next] if !b" &".contains(next)))
}
