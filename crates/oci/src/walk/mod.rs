//! The one walk of a Merkle graph. `load` reads every blob once, on all threads; `judge` then goes
//! through the results in the order of the documents, so that a report never depends on timing.

mod fetch;
mod index;
mod judge;
mod load;
mod manifest;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use digestry_canonical::Document;
use digestry_digest::Digest;
use digestry_report::TargetReport;
use digestry_source::Context;

pub(crate) use fetch::{digest_of, identity};

use crate::{Descriptor, Graph, Scope, Served, Store, node::Slot};

/// What it means when the store lacks some content.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Absence {
    Fails,
    /// As `Fails`, but an index may lack manifests while it holds one whole image.
    MayBeSparse,
    /// As `MayBeSparse`, and a manifest may also lack its config: containerd exports those of platforms that it never pulled.
    MayBePartial,
    /// No store was given.
    OutOfReach,
}

pub(crate) struct Walk<'a> {
    pub(crate) store: &'a dyn Store,
    pub(crate) scope: &'a Scope,
    pub(crate) context: &'a Context,
    pub(crate) absence: Absence,
}

/// Where a walk starts.
pub(crate) enum Start<'a> {
    /// The entries of a layout's index.json.
    Index(&'a Document, &'a [Slot]),
    /// A descriptor in a file of its own, which may name any content.
    Descriptor(&'a str, &'a Descriptor),
    /// A digest that must lead to a manifest or index.
    Image(&'a str, &'a Digest),
    /// A manifest or index that no digest was given for, with the digest that it has.
    Body(&'a str, &'a Digest, &'a Served<Arc<Vec<u8>>>),
}

impl Walk<'_> {
    /// The scope for the entries of a layout's index.json. In a thick bundle they are the images that
    /// bundle.json names, and a label that no digest covers must not leave one out.
    fn top_scope(&self) -> Scope {
        Scope {
            platform: self.scope.platform.clone().filter(|_| self.absence != Absence::Fails),
            ..self.scope.clone()
        }
    }

    pub(crate) fn run(&self, start: &Start<'_>, report: &mut TargetReport) -> Graph {
        match load::load(self, start) {
            Ok(loaded) => judge::judge(self, &loaded, start, report),
            Err(exceeded) => {
                report.add(exceeded.into());
                Graph { was_abandoned: true, ..Graph::default() }
            }
        }
    }
}
