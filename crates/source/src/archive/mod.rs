//! The one pass over a tar: hash every entry, keep small documents, and check the container.

mod header;
mod hold;
pub(crate) mod plain;
mod reader;
pub(crate) mod stream;
#[cfg(test)]
mod tests;

use digestry_digest::Measurement;
use digestry_report::Finding;

pub(crate) use self::{header::is_tar, hold::is_payload};
use crate::{Plan, entry::Entries};

/// What a pass is to compute.
#[derive(Clone, Debug, Default)]
pub(crate) struct PassPlan {
    /// For the archive's own bytes.
    pub(crate) whole: Plan,
    /// For each entry.
    pub(crate) entries: Plan,
    /// An entry to keep whatever it looks like.
    pub(crate) wanted: Option<String>,
    /// Whether to unpack even what looks like the payload of a CASE.
    pub(crate) unpack_payload: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Pass {
    pub(crate) entries: Entries,
    pub(crate) findings: Vec<Finding>,
    /// Whether the tar's end marker was reached, so that an absent name is truly absent.
    pub(crate) is_whole: bool,
    pub(crate) measured: Option<Measurement>,
    /// The first bytes of the archive.
    pub(crate) head: [u8; 8],
}
