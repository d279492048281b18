//! Decides which entries of an archive stay in memory. Their labels may come only after them.

use std::{collections::BinaryHeap, sync::Arc};

use digestry_digest::{Limit, Limits};

use crate::{
    archive::request::{PassPlan, SecondReading, is_payload},
    compression::Compression,
    entry::Entries,
    path::last_component,
    shape::Shape,
};

/// Why an entry is kept. When memory runs out, a later variant goes first, and the largest of those.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum KeepReason {
    /// It may be a document that a checker will parse.
    Document,
    /// It is an archive in a stream, which could not be opened later.
    Archive,
    /// It would only serve to explain a mismatch, or to compute another algorithm.
    Text,
}

const LARGEST_TEXT: u64 = 1 << 20;

/// Whether a member is an archive that a search would open. The layers of an image have such names too.
pub(super) fn is_nested_archive(name: &str, head: &[u8]) -> bool {
    let own_name = last_component(name);
    let is_layer =
        own_name == "layer.tar" || own_name.bytes().filter(u8::is_ascii_hexdigit).count() >= 64;
    let is_archive = Shape::promised_by(name).is_some()
        && matches!(Shape::of("", head), Shape::Tar | Shape::Zip);
    is_archive && !is_layer && !is_payload(name)
}

pub(super) fn keep_reason(
    name: &str,
    size: u64,
    head: &[u8],
    request: &PassPlan,
) -> Option<KeepReason> {
    let is_json = matches!(head.trim_ascii_start(), [b'{' | b'[', ..]);
    let has_document_name = ["/link", ".yaml", ".json"].iter().any(|ending| name.ends_with(ending))
        || request.is_document.is_some_and(|is_document| is_document(last_component(name)));
    if !is_payload(name) && (is_json || has_document_name) {
        return Some(KeepReason::Document);
    }
    if request.second_reading == SecondReading::Impossible && is_nested_archive(name, head) {
        return Some(KeepReason::Archive);
    }
    let is_text = size <= LARGEST_TEXT
        && (size <= 4096 || !head.contains(&0))
        && Compression::of(head) == Compression::None;
    let is_worth_keeping = match request.second_reading {
        SecondReading::Cheap => false,
        SecondReading::Costly => is_text,
        // Any small file of a stream may turn out to be needed, such as one part of an archive.
        SecondReading::Impossible => size <= LARGEST_TEXT,
    };
    is_worth_keeping.then_some(KeepReason::Text)
}

pub(super) struct HeldEntries<'a> {
    limits: &'a Limits,
    budget: u64,
    held: BinaryHeap<(KeepReason, u64, String)>,
    bytes: u64,
}

impl<'a> HeldEntries<'a> {
    /// `held_elsewhere` is the part of the limit that other archives have used.
    pub(super) fn new(limits: &'a Limits, held_elsewhere: u64) -> Self {
        let budget = limits.get(Limit::HeldBytes).saturating_sub(held_elsewhere);
        Self { limits, budget, held: BinaryHeap::new(), bytes: 0 }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Drops entries that are worth less until this one fits, and says whether it does.
    pub(super) fn make_room(&mut self, reason: KeepReason, size: u64, entries: &Entries) -> bool {
        let budget = self.budget;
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
