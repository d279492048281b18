//! OCI layouts, image archives, and manifests that are files of their own.

use digestry_oci::LinkNames;
use digestry_report::{ClaimKind, Code, Finding, Kind, Status};

use super::{
    listed::{self, with_allowed_links},
    seam::{Checker, Clue, Content, Mark, Subject, Text, wrong_shape},
};
use crate::{
    run::Run,
    target::{Origin, Target, Unvouched},
};

pub(super) struct Image;

impl Checker for Image {
    fn kind(&self) -> Kind {
        Kind::Oci
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        match clue {
            Clue::Folder { has, .. } => Mark::Faint.when(
                ["oci-layout", "manifest.json", "blobs", "repositories"].into_iter().any(has),
            ),
            Clue::Marker { name: "oci-layout", .. } => Mark::Certain,
            Clue::Marker { name: "index.json", has_beside } => {
                Mark::Certain.when(has_beside("oci-layout") || has_beside("blobs"))
            }
            Clue::Content(Content::Tree(tree), Origin::Found | Origin::Inside)
                if !tree.is_archive() && digestry_oci::is_emptied_layout(tree) =>
            {
                Mark::None
            }
            Clue::Content(Content::Tree(tree), _) if digestry_oci::is_layout(tree) => Mark::Certain,
            Clue::Content(Content::Tree(tree), _) => {
                Mark::Likely.when(digestry_oci::is_damaged_layout(tree))
            }
            // A manifest says little without its content, so a search leaves it alone.
            Clue::Content(Content::Text(text), origin) => Mark::Certain
                .when(origin.must_be_target() && digestry_oci::is_document(text.outline())),
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let tree = match subject.content {
            Content::Tree(tree) => {
                with_allowed_links(subject.place, tree, &run.delivery, run.options)?
            }
            Content::Text(text) => return Ok(check_document(subject, text, run)),
            _ => return Err(wrong_shape("an image")),
        };
        let request = run.request(subject.origin);
        let links =
            if run.trust.is_asked() { LinkNames::AreContent } else { LinkNames::AreCovered };
        let checked = digestry_oci::inspect_layout(
            &subject.place.label(),
            &tree,
            &request.scope,
            request.expect.as_ref(),
            links,
        );
        Ok(listed::target(
            &Subject { content: Content::Tree(&tree), ..*subject },
            checked,
            None,
            run,
        ))
    }
}

fn check_document(subject: &Subject<'_>, text: &Text<'_>, run: &Run<'_>) -> Target {
    let request = run.request(subject.origin);
    let images = &run.sources.local.images;
    let mut report = digestry_oci::check_document(
        &subject.place.label(),
        text.bytes,
        images,
        &request.scope,
        request.expect.as_ref(),
        run.context(),
    );

    let has_read_content = report
        .claims()
        .iter()
        .any(|claim| claim.kind() == ClaimKind::Blob && claim.status() == Status::Verified);
    if !run.options.with.is_empty() && !has_read_content && !report.is_explained() {
        let finding = Finding::new(
            Code::NothingChecked,
            "no --with source holds any of the content that this document names",
        );
        report.add(finding.with_help("Name the layout, store or archive that holds this image. A folder of loose blobs is none of those."));
    }
    subject.target(report, Unvouched::Fails)
}
