//! OCI layouts, image archives, and manifests that are files of their own.

use digestry_oci::{LinkNames, LocalImages};
use digestry_report::{Finding, Kind};
use digestry_source::{Disk, Listing, Reach, Tree};

use crate::{
    pipeline::{Checker, Content, Mark, Run, Subject, Target, Text, Unvouched, Whole},
    place::Place,
};

pub(super) struct Image;

impl Checker for Image {
    fn kind(&self) -> Kind {
        Kind::Oci
    }

    fn may_mark(&self, _: &str, folder: &Listing) -> bool {
        ["oci-layout", "manifest.json", "blobs", "repositories"].iter().any(|name| folder.has(name))
    }

    fn whole_of(&self, file: &Place, _: &Disk) -> Option<Whole> {
        let beside = |name| file.shown.with_file_name(name).exists();
        (file.name() == "oci-layout"
            || file.name() == "index.json" && (beside("oci-layout") || beside("blobs")))
        .then_some(Whole::Folder)
    }

    fn recognise_tree(&self, tree: &Tree) -> Mark {
        match digestry_oci::is_layout(tree) {
            true => Mark::Certain,
            false if digestry_oci::is_damaged_layout(tree) => Mark::Likely,
            false => Mark::None,
        }
    }

    /// A manifest says little without its content, so a search leaves it alone.
    fn recognise_text(&self, text: &Text<'_>, _: &Run<'_>) -> Mark {
        if text.origin.must_be_target() && digestry_oci::is_document(text.outline()) {
            Mark::Certain
        } else {
            Mark::None
        }
    }

    fn reach(&self, asked: Reach) -> Reach {
        asked
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding> {
        let (label, request) = (subject.place.label(), run.request(subject.origin));
        let (scope, expect) = (&request.scope, request.expect.as_ref());
        let links =
            if run.trust.is_asked() { LinkNames::AreContent } else { LinkNames::AreCovered };
        Ok(vec![match subject.content {
            Content::Tree(tree) => super::listed::target(
                subject,
                digestry_oci::inspect_layout(&label, tree, scope, expect, links),
                None,
                run,
            ),
            Content::Text(bytes) => Target::new(
                subject,
                digestry_oci::check_document(
                    &label,
                    bytes,
                    &run.sources.local.images,
                    scope,
                    expect,
                    run.context(),
                ),
                Unvouched::Fails,
            ),
            _ => return Err(super::wrong_shape("an image")),
        }])
    }

    fn supply(&self, source: &str, content: &Content<'_>, images: &mut LocalImages) {
        if let Content::Tree(tree) = content {
            images.add(source.into(), (*tree).clone());
        }
    }
}
