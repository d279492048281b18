//! CNAB bundles, thin and thick.

use digestry_oci::{Listed, LocalImages};
use digestry_report::{Finding, Kind, Requirement};
use digestry_source::{Listing, Tree};

use crate::pipeline::{
    Checker, Content, Interest, Mark, Origin, Run, Subject, Target, Text, Unvouched,
};

pub(super) struct Bundle;

impl Checker for Bundle {
    fn kind(&self) -> Kind {
        Kind::Cnab
    }

    fn interest(&self, name: &str) -> Interest {
        match name {
            _ if name == "bundle.json" || name.ends_with(".cnab") => Interest::Promised,
            _ if name.ends_with(".json") => Interest::Possible,
            _ => Interest::None,
        }
    }

    fn may_mark(&self, _: &str, folder: &Listing) -> bool {
        folder.has("artifacts")
    }

    fn recognise_tree(&self, tree: &Tree) -> Mark {
        if digestry_cnab::is_packed(tree) { Mark::Certain } else { Mark::None }
    }

    fn recognise_text(&self, text: &Text<'_>, _: &Run<'_>) -> Mark {
        let has_identity = |keys: &str| {
            ["\"schemaVersion\"", "\"name\"", "\"version\""].iter().all(|key| keys.contains(key))
        };
        if self.interest(&text.place.name()) == Interest::Promised
            || digestry_cnab::is_bundle(&text.text) && digestry_cnab::is_bundle(text.outline())
        {
            Mark::Certain
        } else if text.origin == Origin::Named && text.keys().is_ok_and(has_identity) {
            Mark::Likely
        } else {
            Mark::None
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding> {
        let (label, request) = (subject.place.label(), run.request(subject.origin));
        let report = match subject.content {
            Content::Tree(tree) => digestry_cnab::check_thick(&label, tree, &request),
            Content::Text(bytes) => digestry_cnab::check_thin(&label, bytes, &request),
            _ => return Err(super::wrong_shape("a bundle")),
        };
        let mut target = Target::new(subject, report, Unvouched::Inconclusive);
        target.pin_claimed_images();
        if let Content::Tree(tree) = subject.content
            && run.options.policy.requires(Requirement::Signatures)
        {
            let store = digestry_oci::layout_store(&tree.within("artifacts/layout"));
            let listed = |digest: &digestry_digest::Digest| Listed {
                name: String::new(),
                tag: None,
                digest: digest.clone(),
                graph: Default::default(),
                store: store.clone(),
            };
            target.image_stores = target.pins.iter().map(listed).collect();
        }
        Ok(vec![target])
    }

    fn supply(&self, source: &str, content: &Content<'_>, images: &mut LocalImages) {
        if let Content::Tree(tree) = content {
            images.add(source.into(), tree.within("artifacts/layout"));
        }
    }
}
