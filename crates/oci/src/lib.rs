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
mod envelope;
mod fields;
mod graph;
mod image;
mod inspect;
mod layer;
mod layout;
mod local;
mod lone;
mod media_type;
mod node;
mod others;
mod outside;
mod parts;
mod reference;
mod schema1;
mod scope;
mod store;
mod stores;
mod walk;

pub use descriptor::Descriptor;
pub use graph::Graph;
pub use image::Image;
pub use inspect::check_layout;
pub use layout::{check_complete_layout, is_layout};
pub use local::LocalImages;
pub use lone::{check_document, is_document};
pub use outside::{Found, Lookup, Outside, Request, Wanted, WantedImages};
pub use reference::{Reference, ReferenceError};
pub use scope::{Level, Platform, PlatformError, Scope};
pub use store::{Role, Served, Store};
#[doc(hidden)]
pub use {
    attached::{
        Checked, Child, ChildPlace, Envelopes, Listed, Standing, envelopes_in, index_entries,
        inspect_envelopes, parts_below, read_manifest,
    },
    envelope::{COSIGN_CERTIFICATE, COSIGN_LOG_ENTRY, COSIGN_SIGNATURE, Envelope},
    image::image_id,
    inspect::inspect_layout,
    layout::{is_damaged_layout, is_emptied_layout, list_layout, unreferenced::LinkNames},
    media_type::EnvelopeForm,
    parts::{Part, Purpose},
    scope::BY_PLATFORM,
    store::{Earlier, registry_remedy},
    stores::{model::Stored, set::part_of_set},
};

// The crates whose types this one takes and gives, so that it is the only dependency needed.
pub use {digestry_digest as digest, digestry_report as report, digestry_source as source};
