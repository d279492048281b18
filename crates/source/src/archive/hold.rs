//! Decides which entries of an archive stay in memory. Their labels may come only after them.

use std::{collections::BinaryHeap, sync::Arc};

use digestry_digest::{Limit, Limits};

use crate::entry::Entries;

/// Why an entry is kept. When memory runs out, a later variant goes first, and the largest of those.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum KeepReason {
    /// An earlier pass dropped it, and a checker then asked for it.
    Wanted,
    /// It may be a document that a checker will parse.
    Document,
    /// It would only serve to explain a mismatch, or to compute another algorithm.
    Text,
}

const LARGEST_TEXT: u64 = 1 << 20;

/// Whether the entry is payload of a CASE, which is hashed and never parsed or unpacked.
pub(crate) fn is_payload(name: &str) -> bool {
    name.contains("/files/") && !name.ends_with("/files/manifest.yaml")
}

pub(super) fn keep_reason(name: &str, size: u64, head: &[u8]) -> Option<KeepReason> {
    let is_json = matches!(head.trim_ascii_start(), [b'{' | b'[', ..]);
    if !is_payload(name)
        && (is_json
            || name.ends_with("/link")
            || name.ends_with(".yaml")
            || name.ends_with(".json"))
    {
        Some(KeepReason::Document)
    } else {
        (size <= LARGEST_TEXT && (size <= 4096 || !head.contains(&0))).then_some(KeepReason::Text)
    }
}

pub(super) struct HeldEntries<'a> {
    limits: &'a Limits,
    held: BinaryHeap<(KeepReason, u64, String)>,
    bytes: u64,
}

impl<'a> HeldEntries<'a> {
    pub(super) fn new(limits: &'a Limits) -> Self {
        Self { limits, held: BinaryHeap::new(), bytes: 0 }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Drops entries that are worth less until this one fits, and says whether it does.
    pub(super) fn make_room(&mut self, reason: KeepReason, size: u64, entries: &Entries) -> bool {
        let budget = self.limits.get(Limit::HeldBytes);
        if size > self.limits.get(Limit::DocumentBytes).min(budget) {
            return false;
        }
        while self.bytes + size > budget {
            let is_worth_less =
                self.held.peek().is_some_and(|last| (last.0, last.1) > (reason, size));
            let Some((_, freed, name)) = is_worth_less.then(|| self.held.pop()).flatten() else {
                return false;
            };
            self.bytes -= freed;
            entries.get(&name).inspect(|entry| *entry.held() = None);
        }
        true
    }

    pub(super) fn put(
        &mut self,
        reason: KeepReason,
        name: &str,
        bytes: Vec<u8>,
        entries: &Entries,
    ) {
        if let Some(entry) = entries.get(name) {
            self.bytes += bytes.len() as u64;
            self.held.push((reason, bytes.len() as u64, name.to_owned()));
            *entry.held() = Some(Arc::new(bytes));
        }
    }
}
