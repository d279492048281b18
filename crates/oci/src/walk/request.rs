//! What a walk is asked to do.

use std::sync::Arc;

use digestry_canonical::Document;
use digestry_digest::Digest;
use digestry_source::Context;

use crate::{Descriptor, Scope, Served, Store, node::Slot};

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
    pub(super) fn top_scope(&self) -> Scope {
        let platform =
            if self.absence == Absence::Fails { None } else { self.scope.platform.clone() };
        Scope { platform, ..self.scope.clone() }
    }
}
