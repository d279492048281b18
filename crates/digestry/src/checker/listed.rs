//! What layouts, stores and registries have in common: the things at their top may be bundles, and may be signed.

use std::collections::HashSet;

use digestry_digest::Digest;
use digestry_oci::{Checked, Envelopes, Listed, Reference, Standing, is_own_tag};
use digestry_report::{Code, DigestKind, Finding, Kind, Status, count};

use crate::{
    pipeline::{Origin, Run, Subject, Target, TopImage, Unvouched},
    trust::{Seal, Sealing},
};

/// Makes a target of a checked layout, store or image. `asked` is its name in a registry.
pub(super) fn target(
    subject: &Subject<'_>,
    Checked { report, mut listed }: Checked,
    asked: Option<&Reference>,
    run: &Run<'_>,
) -> Target {
    let mut target = Target::new(subject, report, Unvouched::Fails);
    let mut seen = HashSet::new();
    // An entry with a tag of its own comes first, so that it cannot hide behind an untagged twin.
    listed.sort_by_key(|top| top.graph.is_attached(&top.digest, top.tag.as_deref()));
    listed.retain(|top| seen.insert(top.digest.clone()));
    for top in &listed {
        run.sources.note_mirrored(
            &top.name,
            &top.digest,
            top.graph.status(&top.digest) == Some(Status::Failed),
        );
    }
    let (images, attached): (Vec<_>, Vec<_>) =
        listed.iter().partition(|top| !is_attachment(top, run));
    if target.report.kind() != Kind::Cnab {
        apply_bundle_rules(&images, &mut target, run);
    }
    for top in images.iter().filter(|_| target.report.kind() != Kind::Cnab).collect::<Vec<_>>() {
        target.report.describe("held_image", &top.name, top.digest.as_str());
    }
    if target.report.kind() == Kind::Cnab {
        target.unvouched = Unvouched::Inconclusive;
    }
    target.pin_claimed_images();
    target.image_stores =
        images.iter().map(|top| (*top).clone()).filter(|_| !target.pins.is_empty()).collect();

    // A registry is asked for signatures only if there is a key to verify them with.
    if run.trust.is_asked() || subject.content.is_local() {
        let context = run
            .sources
            .network_context()
            .filter(|_| !subject.content.is_local())
            .unwrap_or(run.context());
        for (sealing, digests) in
            context.map(&images, |top| seal(top, asked, subject.origin, run)).into_iter().flatten()
        {
            let seal = sealing.into_report(&mut target.report);
            let is_plainly_unsigned = matches!(&seal, Seal::Refused(refusal) if refusal.1.code() == Code::SignatureMissing);
            let seal = if is_plainly_unsigned && target.unvouched == Unvouched::Inconclusive {
                Seal::Absent
            } else {
                seal
            };
            target.images.push(TopImage { digest: digests.0, children: digests.1, seal });
        }
    }
    // `docker save` has no manifest, and its image ID is what a CASE pins.
    if let Some(id) = target.report.digest(DigestKind::Root).filter(|_| listed.is_empty()) {
        target.images.push(TopImage {
            digest: id.clone(),
            children: Vec::new(),
            seal: Seal::Absent,
        });
    }
    let is_artifact = |top: &&&Listed| {
        run.trust.is_asked() && run.trust.envelopes_of(top, run.context()) != Envelopes::Parsed
    };
    let artifacts: Vec<_> = attached.iter().filter(is_artifact).map(|top| &top.name).collect();
    if !artifacts.is_empty() {
        target.report.add(
            Finding::new(
                Code::AttachedArtifact,
                format!(
                    "no signature covers {} attached to an image",
                    count(artifacts.len(), "artifact")
                ),
            )
            .listing(artifacts),
        );
    }
    target
}

fn is_attachment(top: &Listed, run: &Run<'_>) -> bool {
    match top.graph.standing(&top.digest, top.tag.as_deref()) {
        Standing::Signatures => {
            !run.trust.is_asked()
                || top.graph.is_attached(&top.digest, top.tag.as_deref())
                || match run.trust.envelopes_of(top, run.context()) {
                    Envelopes::Parsed => true,
                    Envelopes::SomeTooLarge => !is_own_tag(top.tag.as_deref()),
                    Envelopes::NotAll => false,
                }
        }
        Standing::Referrer(_) => true,
        Standing::Image => false,
    }
}

/// A bundle that was copied out of a registry is the same bundle, under the same rules.
fn apply_bundle_rules(images: &[&Listed], target: &mut Target, run: &Run<'_>) {
    let request = run.request(Origin::Found);
    for top in images {
        let Some(bundle) = digestry_cnab::check_listed(top, &request) else { continue };
        let below = top.graph.below(&top.digest);
        if target.report.kind() == Kind::Oci
            && images.iter().all(|other| below.contains(&other.digest))
        {
            target.report.set_kind(Kind::Cnab);
            target.report.identify(bundle.name(), bundle.version());
            target.report.set_digest(DigestKind::Root, top.digest.clone());
            for kind in [DigestKind::Jcs, DigestKind::Olpc, DigestKind::CnabGo] {
                bundle
                    .digest(kind)
                    .into_iter()
                    .for_each(|digest| target.report.set_digest(kind, digest.clone()));
            }
        }
        target.report.absorb(bundle);
    }
}

/// The signatures of an image, with its digest and those below it. Podman verifies only the platform that it
/// pulls, so a publisher may sign each platform and not the index.
fn seal(
    top: &Listed,
    asked: Option<&Reference>,
    origin: Origin,
    run: &Run<'_>,
) -> Vec<(Sealing, (Digest, Vec<Digest>))> {
    let named = run.options.signature.as_deref().filter(|_| origin == Origin::Named);
    let seal =
        |digest| run.trust.seal_image(top, digest, asked, named, &run.sources, run.context());
    let mut whole = seal(&top.digest);
    let platforms = top
        .graph
        .leaves(&top.digest)
        .into_iter()
        .filter(|leaf| **leaf != top.digest && top.graph.is_runnable(leaf));
    if let Seal::Refused(refusal) = &mut whole.seal
        && refusal.1.code() == Code::SignatureMissing
    {
        let parts = platforms.map(|leaf| {
            Some((seal(leaf), (leaf.clone(), Vec::new())))
                .filter(|(sealing, _)| sealing.seal == Seal::Signed)
        });
        match parts.collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty()) {
            Some(parts) if run.options.scope.platform.is_some() => return parts,
            Some(_) => refusal.1 = refusal.1.clone().with_help("The index is not signed, but each of its platforms is. Pass --platform to verify the one that you use."),
            None => {}
        }
    }
    vec![(whole, (top.digest.clone(), top.graph.below(&top.digest).into_iter().cloned().collect()))]
}
