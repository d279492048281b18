//! The formats: one adapter for each, between its crate and the pipeline.

mod bundle;
mod case;
mod file;
mod image;
mod listed;
mod registry;
mod store;
mod sums;

use digestry_report::{Code, Finding};

use crate::pipeline::Checker;

/// Every format. Of two that are equally sure of a document, the earlier one checks it.
pub(crate) const ALL: &[&dyn Checker] = &[
    &case::Case,
    &bundle::Bundle,
    &sums::Sums,
    &image::Image,
    &store::Store,
    &registry::Registry,
    &file::File,
];

/// The finding for content that `--kind` gave to a format which never has that shape.
fn wrong_shape(what: &str) -> Finding {
    Finding::new(Code::Unrecognised, format!("the target is not {what}, as --kind says"))
}
