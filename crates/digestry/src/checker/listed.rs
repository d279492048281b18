//! What layouts, stores and registries have in common: the things at their top may be bundles, and may be signed.

use digestry_digest::Digest;
use digestry_oci::{Checked, Envelopes, Listed, Reference};
use digestry_report::{Code, DigestKind, Finding, Kind, Status, count};
use digestry_source::{Delivery, Reach, Tree};

use super::{
    artifacts,
    seam::{Content, Subject},
    store_facts::{self, Tops},
};
use crate::{
    options::Options,
    place::Place,
    run::Run,
    target::{Anchor, Node, Origin, Target, Unvouched, claimed_images},
    trust::{
        images::ImageRequest,
        seal::{Seal, Sealing},
    },
};

/// The files of a folder of images, with those behind its links if the user allows that.
pub(super) fn with_allowed_links(
    place: &Place,
    tree: &Tree,
    delivery: &Delivery,
    options: &Options,
) -> Result<Tree, Finding> {
    if options.follow_links && !tree.is_archive() {
        return delivery.tree(place.file, Reach::Anywhere);
    }
    Ok(tree.clone())
}

/// Makes a target of a checked layout, store or image. `asked` is its name in a registry.
pub(super) fn target(
    subject: &Subject<'_>,
    checked: Checked,
    asked: Option<&Reference>,
    run: &Run<'_>,
) -> Target {
    let mut target = subject.target(checked.report, Unvouched::Fails);
    let mut tops = Tops::of(checked.listed, run);
    for top in tops.images.iter().chain(&tops.attachments) {
        run.sources.note_mirrored(
            &top.name,
            &top.digest,
            top.graph.status(&top.digest) == Some(Status::Failed),
        );
    }
    describe_images(&tops.images, &mut target, run);

    let inner: Vec<_> =
        tops.images.iter().map(|top| artifacts::check(top, &mut target, run)).collect();

    // A registry is asked for signatures only if there is a key to verify them with.
    let is_local = !matches!(subject.content, Content::Reference(_));
    if is_local || run.trust.is_asked() {
        let context = if is_local {
            run.context()
        } else {
            run.sources.network_context().unwrap_or(run.context())
        };
        let origin = subject.origin;
        let sealed = context.map(&tops.images, |top| seal(top, asked, origin, run));
        for ((top, sealings), inner) in tops.images.iter().zip(sealed).zip(inner) {
            if sealings.iter().all(|(digest, _)| *digest != top.digest) {
                tops.left_out.extend(top.graph.below(&top.digest).into_iter().cloned());
            }
            let mut inner_refusal = Seal::Absent;
            if !sealings.iter().any(|(_, sealing)| sealing.seal.is_signed()) {
                match artifacts::seal(top, inner, &mut target, run) {
                    Ok(()) => continue,
                    Err(refusal) => inner_refusal = refusal,
                }
            }
            for (digest, mut sealing) in sealings {
                sealing.seal.merge(inner_refusal.clone());
                add_anchor(digest, sealing, &mut target);
            }
        }
    }
    // `docker load` takes the images of manifest.json, whatever index.json lists.
    for (_, id) in checked.saved {
        target.anchors.push(Anchor { node: Node::Image(id), seal: Seal::Absent });
    }

    if run.trust.is_asked() {
        target.containers = subject.containers(&run.delivery);
        let trees = match subject.content {
            Content::Tree(tree) => vec![tree],
            Content::Set(parts) => parts.iter().map(|(_, tree)| tree).collect(),
            _ => Vec::new(),
        };
        let folders: Vec<_> =
            target.containers.iter().map(|container| container.root.file).zip(trees).collect();
        store_facts::state(&tops, &checked.parts, &folders, &mut target, run);
        note_artifacts(&tops.attachments, &mut target, run);
    }
    target
}

/// A bundle that was copied out of a registry is the same bundle, under the same rules.
fn describe_images(images: &[Listed], target: &mut Target, run: &Run<'_>) {
    let was_checked_as_bundle = target.report.kind() == Kind::Cnab;
    let request = run.request(Origin::Found);
    for top in images {
        let document = Node::Image(top.digest.clone());
        if was_checked_as_bundle {
            target.pin_images(&document, claimed_images(&target.report));
            continue;
        }
        let Some(bundle) = digestry_cnab::check_listed(top, &request) else { continue };
        let below = top.graph.below(&top.digest);
        if target.report.kind() == Kind::Oci
            && images.iter().all(|other| below.contains(&other.digest))
        {
            target.report.set_kind(Kind::Cnab);
            target.report.identify(bundle.name(), bundle.version());
            target.report.set_digest(DigestKind::Root, top.digest.clone());
            for kind in [DigestKind::Jcs, DigestKind::Olpc, DigestKind::CnabGo] {
                if let Some(digest) = bundle.digest(kind) {
                    target.report.set_digest(kind, digest.clone());
                }
            }
        }
        target.pin_images(&document, claimed_images(&bundle));
        target.report.absorb(bundle);
    }

    if !target.facts.is_empty() {
        target.held_images = images.to_vec();
    }
    if target.report.kind() == Kind::Cnab {
        target.unvouched = Unvouched::Inconclusive;
        return;
    }
    for top in images {
        target.report.describe("held_image", &top.name, top.digest.as_str());
    }
}

/// The signatures of an image. Podman verifies only the platform that it pulls, so a publisher may
/// sign each platform and not the index. With `--platform`, those signatures take the place of the index's.
fn seal(
    top: &Listed,
    asked: Option<&Reference>,
    origin: Origin,
    run: &Run<'_>,
) -> Vec<(Digest, Sealing)> {
    let signature_file =
        if origin == Origin::Named { run.options.signature.as_deref() } else { None };
    let request = ImageRequest { asked, signature_file, sources: &run.sources };
    let seal = |digest: &Digest| (digest.clone(), run.trust.seal_image(top, digest, &request));
    let (digest, mut whole) = seal(&top.digest);
    if !whole.seal.is_plainly_unsigned() || top.graph.entries(&digest).is_empty() {
        return vec![(digest, whole)];
    }

    let wanted = run.options.scope.platform.as_ref();
    let platforms = wanted.map_or_else(
        || top.graph.leaves(&digest),
        |platform| top.graph.offered_to(&digest, platform),
    );
    let sealed: Vec<_> = platforms.into_iter().map(seal).collect();
    if !sealed.is_empty() && sealed.iter().all(|(_, sealing)| sealing.seal.is_signed()) {
        if wanted.is_some() {
            return sealed;
        }
        whole.seal.advise("The index is not signed, but each of its platforms is. Pass --platform to verify the one that you use.");
    }
    vec![(digest, whole)]
}

fn add_anchor(image: Digest, sealing: Sealing, target: &mut Target) {
    let node = Node::Image(image);
    let mut seal = sealing.into_report(&mut target.report);
    if seal.is_plainly_unsigned() && target.unvouched == Unvouched::Inconclusive {
        seal = Seal::Absent;
    }
    target.facts.extend(seal.fact(&node));
    target.anchors.push(Anchor { node, seal });
}

fn note_artifacts(attachments: &[Listed], target: &mut Target, run: &Run<'_>) {
    let artifacts =
        attachments.iter().filter(|top| run.trust.envelopes_of(top) != Envelopes::Parsed);
    let names: Vec<_> = artifacts.map(|top| &top.name).collect();
    if !names.is_empty() {
        let message =
            format!("no signature covers {} attached to an image", count(names.len(), "artifact"));
        target.report.add(Finding::new(Code::AttachedArtifact, message).listing(names));
    }
}
