//! Verifies OCI content to the last byte: one walk of the Merkle graph over any [`Store`], and the
//! layouts and `docker save` archives that hold such graphs.
//!
//! ```
//! use digestry_oci::{Scope, check_layout};
//! use digestry_oci::report::Verdict;
//! use digestry_oci::source::{Context, Tree};
//!
//! let tree = Tree::folder("../../testdata/sound/image".as_ref(), &Context::default())?;
//! let report = check_layout("image", &tree, &Scope::default(), None);
//! assert_eq!(report.verdict(), Verdict::Pass);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod attached;
mod config;
mod descriptor;
mod fields;
mod graph;
mod image;
mod layer;
mod layout;
mod local;
mod lone;
mod media_type;
mod node;
mod outside;
mod reference;
mod schema1;
mod scope;
mod store;
mod stores;
mod walk;

pub use descriptor::Descriptor;
pub use graph::Graph;
pub use image::Image;
pub use layout::{check_complete_layout, check_layout, is_layout};
pub use local::LocalImages;
pub use lone::{check_document, is_document};
pub use outside::{Found, Lookup, Outside, Request, Wanted, WantedImages};
pub use reference::{Reference, ReferenceError};
pub use scope::{Level, Platform, PlatformError, Scope};
pub use store::{Role, Served, Store};
#[doc(hidden)]
pub use {
    attached::{
        Checked, Envelope, Envelopes, Listed, Standing, envelopes_in, index_entries,
        inspect_envelopes, is_own_tag, read_manifest,
    },
    image::image_id,
    layout::{LinkNames, inspect_layout, is_damaged_layout, store::layout_store},
    media_type::EnvelopeForm,
    scope::BY_PLATFORM,
    store::registry_remedy,
    stores::{Stored, part_of_set},
};

// The crates whose types this one takes and gives, so that it is the only dependency needed.
pub use {digestry_digest as digest, digestry_report as report, digestry_source as source};
