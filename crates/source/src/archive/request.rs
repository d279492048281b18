//! What a pass over an archive is to compute, and the limits that it shares with the archives around it.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use digestry_digest::{Limit, Limits};

use crate::{
    compression::{Compression, check_expansion},
    scan::Plan,
};

/// A question about the name of a member, which only the formats can answer.
pub type NameTest = fn(&str) -> bool;

#[derive(Clone, Debug, Default)]
pub(crate) struct PassPlan {
    /// For the archive's own bytes.
    pub(crate) whole: Plan,
    /// For each entry.
    pub(crate) entries: Plan,
    /// Whether to unpack even what looks like the payload of a CASE.
    pub(crate) unpack_payload: bool,
    /// The pass gives up unless a member near the start has such a name.
    pub(crate) only_with: Option<NameTest>,
    /// Members with such a name are kept in memory before others.
    pub(crate) is_document: Option<NameTest>,
    pub(crate) second_reading: SecondReading,
    /// The number of archives around this one.
    pub(crate) depth: u64,
    pub(crate) tally: Arc<Tally>,
}

/// What it would cost to read a member once more after the pass.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum SecondReading {
    Cheap,
    #[default]
    Costly,
    /// The archive is a stream.
    Impossible,
}

impl PassPlan {
    pub(crate) fn new(plan: &Plan) -> Self {
        Self {
            whole: plan.clone(),
            entries: Plan::default().unpacking(plan.unpacks()),
            ..Self::default()
        }
    }

    /// The plan for an archive that is a member of this one.
    pub(crate) fn nested(&self, plan: &Plan) -> Self {
        Self {
            is_document: self.is_document,
            depth: self.depth + 1,
            tally: self.tally.clone(),
            ..Self::new(plan)
        }
    }

    /// What to compute for one member. A blob's folder names the algorithm that it will be checked in.
    pub(crate) fn for_entry(&self, name: &str, compression: Compression) -> Plan {
        // Layers are rarely in xz or bzip2, which are slow, so those wait until a checker asks.
        let is_slow = matches!(compression, Compression::Xz | Compression::Bzip2);
        let may_be_layer = !is_payload(name) && !is_slow;
        let unpack = self.entries.unpacks() && (self.unpack_payload || may_be_layer);
        let named = name.rsplit('/').nth(1).and_then(|folder| folder.parse().ok());
        named.into_iter().fold(self.entries.clone(), Plan::with).unpacking(unpack)
    }
}

/// What an outermost archive and all the archives in it have come to so far.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    /// The size of the outermost archive, or as much of a stream as was read.
    pub(crate) packed: AtomicU64,
    unpacked: AtomicU64,
    entries: AtomicU64,
    /// The documents that the archives inside a stream hold in memory.
    pub(crate) held: AtomicU64,
}

impl Tally {
    pub(crate) fn count_entry(&self, limits: &Limits) -> io::Result<()> {
        let entries = self.entries.fetch_add(1, Relaxed) + 1;
        limits.check(Limit::Entries, entries).map_err(io::Error::other)
    }

    pub(crate) fn count_bytes(&self, bytes: u64, limits: &Limits) -> io::Result<()> {
        let add = |known: u64| Some(known.saturating_add(bytes));
        let before = self.unpacked.fetch_update(Relaxed, Relaxed, add).unwrap_or_default();
        check_expansion(before.saturating_add(bytes), self.packed.load(Relaxed), limits)
    }
}

/// Whether the entry is payload of a CASE, which is hashed and never parsed or unpacked.
pub(crate) fn is_payload(name: &str) -> bool {
    name.contains("/files/") && !name.ends_with("/files/manifest.yaml")
}
