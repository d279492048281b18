//! The formats: one adapter for each, between its crate and the pipeline.

mod artifacts;
mod bundle;
mod case;
pub(crate) mod file;
mod helm;
mod image;
mod image_list;
mod listed;
mod registry;
pub(crate) mod seam;
mod store;
mod store_facts;
mod sums;
pub(crate) mod supply;
mod zarf;

use self::seam::{Checker, Clue, Mark};

/// Every format. Of two that are equally sure of a document, the earlier one checks it.
pub(crate) const ALL: &[&dyn Checker] = &[
    &case::Case,
    &bundle::Bundle,
    &zarf::Zarf,
    &helm::Helm,
    &image_list::ImageLists,
    &sums::Sums,
    &image::Image,
    &store::Store,
    &registry::Registry,
    &file::File,
];

/// Whether an archive with a member at this path may be a target or a chart, and so is worth inflating.
pub(crate) fn may_be_in_target(path: &str) -> bool {
    const OTHER_SIGNS: [&str; 7] = [
        "bundle.json",
        "bundle.cnab",
        "index.json",
        "inventory",
        "layer.tar",
        "working-dir",
        "Chart.yaml",
    ];
    path.split('/').any(|name| {
        let has = |entry: &str| entry == name;
        let marks_folder = ALL
            .iter()
            .any(|checker| checker.recognise(Clue::Folder { name, has: &has }) != Mark::None);
        let has_digest = name.bytes().filter(u8::is_ascii_hexdigit).count() >= 64;
        marks_folder || has_digest || OTHER_SIGNS.contains(&name)
    })
}

/// Whether a file of this name will be read whole, so that an archive should keep it in memory.
pub(crate) fn is_document(name: &str) -> bool {
    digestry_signature::signed_name(name).is_some()
        || ALL.iter().any(|checker| checker.recognise(Clue::FileName(name)) != Mark::None)
}
