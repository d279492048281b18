//! CNAB bundles, thin and thick.

use digestry_report::{Finding, Kind, Requirement};
use digestry_source::Tree;

use super::{
    seam::{Checker, Clue, Content, Mark, Subject, Text, wrong_shape},
    store_facts,
};
use crate::{
    run::Run,
    target::{Anchor, Node, Origin, Target, Unvouched, claimed_images},
    trust::seal::Seal,
};

pub(super) const LAYOUT: &str = "artifacts/layout";

pub(super) struct Bundle;

impl Checker for Bundle {
    fn kind(&self) -> Kind {
        Kind::Cnab
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        match clue {
            Clue::FileName(name) if has_bundle_name(name) => Mark::Certain,
            Clue::FileName(name) => Mark::Faint.when(name.ends_with(".json")),
            Clue::Folder { has, .. } => Mark::Faint.when(has("artifacts")),
            Clue::Content(Content::Tree(tree), _) => Mark::Certain.when(is_packed(tree)),
            Clue::Content(Content::Text(text), origin) => recognise_text(text, origin),
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let (label, request) = (subject.place.label(), run.request(subject.origin));
        let report = match subject.content {
            Content::Tree(tree) => digestry_cnab::check_thick(&label, tree, &request),
            Content::Text(text) => digestry_cnab::check_thin(&label, text.bytes, &request),
            _ => return Err(wrong_shape("a bundle")),
        };
        let mut target = subject.target(report, Unvouched::Inconclusive);
        if run.wants_facts() || run.options.policy.requires(Requirement::Signatures) {
            state_facts(subject, &mut target, run);
        }
        Ok(target)
    }
}

fn has_bundle_name(name: &str) -> bool {
    name == "bundle.json" || name.ends_with(".cnab")
}

/// Among other files and with no `artifacts`, bundle.json is a thin bundle, as it would be in a folder.
fn is_packed(tree: &Tree) -> bool {
    let is_own = |name: &str| {
        matches!(name, "bundle.json" | "bundle.cnab" | "relocation-mapping.json")
            || tree.is_litter(name)
    };
    let has_artifacts = tree.has_folder("artifacts") || tree.kind("artifacts").is_some();
    digestry_cnab::is_packed(tree)
        && (has_artifacts || tree.entries().all(|(name, _)| is_own(name)))
}

fn recognise_text(text: &Text<'_>, origin: Origin) -> Mark {
    let has_key = |key: &&str| text.keys().is_ok_and(|keys| keys.contains(&format!("\"{key}\"")));
    if has_bundle_name(&text.place.name()) {
        // STIX, FHIR and Sigstore have a bundle.json too.
        let is_of_another_format = text.keys().is_ok()
            && !["schemaVersion", "invocationImages", "images"].iter().any(has_key);
        return Mark::Certain.when(origin.must_be_target() || !is_of_another_format);
    }
    if digestry_cnab::is_bundle(&text.text) && digestry_cnab::is_bundle(text.outline()) {
        return Mark::Certain;
    }
    Mark::Likely
        .when(origin == Origin::Named && ["schemaVersion", "name", "version"].iter().all(has_key))
}

/// bundle.json pins the images, and through them the layout of a thick bundle.
fn state_facts(subject: &Subject<'_>, target: &mut Target, run: &Run<'_>) {
    let images = claimed_images(&target.report);
    let Content::Tree(tree) = subject.content else {
        return target.pin_images(&Node::File(subject.place.file), images);
    };
    target.containers = subject.containers(&run.delivery);
    let Some(root) = target.containers.first().map(|container| container.root.file) else { return };
    if let Some(document) = run.delivery.child(root, "bundle.json").map(Node::File) {
        target.pin_images(&document, images);
        target.anchors.push(Anchor { node: document, seal: Seal::Absent });
    }
    if let Some(folder) = run.delivery.find(root, LAYOUT) {
        let tree = tree.within(LAYOUT);
        let layout = digestry_oci::list_layout(&tree);
        let tops = store_facts::Tops::of(layout.listed, run);
        store_facts::state(&tops, &layout.parts, &[(folder, &tree)], target, run);
        target.held_images = tops.images;
    }
}
