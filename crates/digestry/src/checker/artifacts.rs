//! Artifacts with rules and signatures of their own: Helm charts, Zarf packages and UDS bundles in a layout or a registry.

use std::collections::HashSet;

use digestry_cluster::{Artifact, InnerSignature, helm, zarf};
use digestry_digest::Digest;
use digestry_oci::{Listed, read_manifest};
use digestry_report::{Code, Finding, Kind, TargetReport};
use digestry_signature::{Content, InMemory, Signed};

use crate::{
    run::Run,
    target::{Anchor, Extent, Node, Origin, Target},
    trust::{Detached, content::ByDigest, seal::Seal},
};

/// Holds each artifact of `top` to its rules. Gives their inner signatures, unless some entry of `top` has none.
pub(super) fn check(top: &Listed, target: &mut Target, run: &Run<'_>) -> Vec<InnerSignature> {
    let leaves = top.graph.leaves(&top.digest);
    let artifacts = leaves.iter().filter(|leaf| top.graph.is_artifact(leaf));
    let found: Vec<_> = artifacts
        .filter_map(|manifest| check_one(top, manifest, &mut target.report, run))
        .collect();
    let is_all =
        found.len() == leaves.len() && leaves.len() >= top.graph.entries(&top.digest).len();
    if is_all { found } else { Vec::new() }
}

fn check_one(
    top: &Listed,
    manifest: &Digest,
    report: &mut TargetReport,
    run: &Run<'_>,
) -> Option<InnerSignature> {
    let artifact = Artifact::parse(
        &read_manifest(&*top.store, manifest).ok()?,
        &*top.store,
        run.context().limits(),
    )?;
    if let Some(provenance) = helm::provenance(&artifact) {
        return Some(provenance);
    }
    let request = run.request(Origin::Found);
    let mut own = TargetReport::new(&top.name, Kind::Zarf);
    let package = zarf::check_artifact(&artifact, &request, &mut own);
    report.absorb_below(&top.name, own);
    if package.is_some() || !zarf::uds::is_bundle(&artifact) {
        return package;
    }

    const LARGEST_SIGNATURE: u64 = 2048;
    let loose = loose_blobs(report);
    let small: Vec<_> = loose
        .iter()
        .filter(|(_, size)| *size <= LARGEST_SIGNATURE)
        .map(|(blob, _)| blob.clone())
        .collect();
    let mut bundle = zarf::uds::check(&artifact, &small, &request, report)?;
    let mut used: HashSet<_> = bundle.pins.iter().map(|(_, blob)| blob.clone()).collect();
    bundle.signatures.retain(|(_, blob, bytes)| {
        !used.contains(blob) && run.trust.verifier().whole_signature(bytes).is_some()
    });
    used.extend(bundle.signatures.iter().map(|(_, blob, _)| blob.clone()));
    if loose.iter().all(|(blob, _)| used.contains(blob)) {
        report.withdraw(Code::UnreferencedBlob);
    }
    Some(bundle)
}

/// The digest and size of each blob that the walk of a layout did not come to. Their claims have the blob's path for a subject.
fn loose_blobs(report: &TargetReport) -> Vec<(Digest, u64)> {
    let loose = report.claims().iter().filter(|claim| claim.subject().starts_with("blobs/"));
    loose
        .filter_map(|claim| {
            Some((claim.actual()?.digest()?.parse().ok()?, claim.actual()?.size()?))
        })
        .collect()
}

/// Verifies inner signatures. If all are good, their layers become the anchors in place of the artifact's manifest.
pub(super) fn seal(
    top: &Listed,
    inner: Vec<InnerSignature>,
    target: &mut Target,
    run: &Run<'_>,
) -> Result<(), Seal> {
    let seals: Vec<_> =
        inner.iter().map(|signature| verify(signature, &mut target.report, run)).collect();
    match seals.iter().find(|seal| !seal.is_signed()) {
        Some(refused) => return Err(refused.clone()),
        None if seals.is_empty() => return Err(Seal::Absent),
        None => {}
    }
    for (signature, seal) in inner.into_iter().zip(seals) {
        let node = Node::Image(signature.layer);
        for (from, to) in signature.pins {
            target.pin_images(&Node::Image(from), [to]);
        }
        target.facts.extend(seal.fact(&node));
        target.anchors.push(Anchor { node, seal });
    }
    // In a registry there are no files that the ledger could call gaps.
    if target.extent == Extent::None {
        let finding = Finding::new(
            Code::NotVouched,
            "the signature is for the content of the artifact, and not for its manifest and config",
        );
        target.report.add(finding.listing([format!("{} > manifest", top.name)]).with_help("Have the publisher sign the artifact itself with cosign, or pull it and check the files."));
    }
    Ok(())
}

fn verify(inner: &InnerSignature, report: &mut TargetReport, run: &Run<'_>) -> Seal {
    let (in_memory, by_digest) =
        (inner.content.as_ref().map(|bytes| InMemory(bytes)), ByDigest(&inner.layer));
    let content: &dyn Content = match &in_memory {
        Some(bytes) => bytes,
        None => &by_digest,
    };
    let mut signatures = Vec::new();
    for (name, _, bytes) in &inner.signatures {
        let signed =
            Signed { content, name: Some(&inner.file_name), is_named: false, certificate: None };
        signatures.push(Detached { name: name.clone(), bytes: Ok(bytes), signed });
    }
    run.trust.seal_file(&signatures).into_report(report)
}
