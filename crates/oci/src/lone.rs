//! Checks a descriptor, manifest or index that is a file of its own.

use std::sync::Arc;

use digestry_canonical::Document;
use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, DigestKind, Finding, Kind, Status, TargetReport};
use digestry_source::Context;

use crate::{
    Descriptor, LocalImages, Scope, Served,
    node::Node,
    store::Earlier,
    walk::{Absence, Start, Walk, digest_of, identity},
};

/// Whether text has the keys of a descriptor, manifest or index. It need not be valid JSON.
pub fn is_document(text: &str) -> bool {
    let has = |key: &str| text.contains(&format!("\"{key}\""));
    text.trim_start().starts_with('{')
        && (has("fsLayers")
            || has("manifests")
            || has("layers") && has("config")
            || has("digest") && (has("size") || has("mediaType")))
}

/// Checks a lone document against the content in `local`. If that holds none of it, the content is
/// unchecked; if it holds some, it must hold all.
pub fn check_document(
    target: &str,
    bytes: &[u8],
    local: &LocalImages,
    scope: &Scope,
    expect: Option<&Digest>,
    context: &Context,
) -> TargetReport {
    let mut report = TargetReport::new(target, Kind::Oci);
    let name = digestry_source::last_component(target);
    let document = identity(name, bytes, context.limits());
    let root = document
        .as_ref()
        .map_err(Clone::clone)
        .and_then(|document| walk(document, local, scope, context, &mut report));
    match &root {
        Ok(root) => report.set_digest(DigestKind::Root, root.clone()),
        Err(finding) => report.add(finding.clone().about(name)),
    }
    if let Some(expected) = expect {
        let algorithm = expected.algorithm().unwrap_or(Algorithm::Sha256);
        let mut covering = vec![("the file", algorithm.digest(bytes))];
        let payload = document.ok().map(|document| digest_of(&document, algorithm));
        let root = payload.into_iter().chain(root.ok()).find(|digest| digest == expected);
        covering.extend(root.map(|root| ("the image's root", root)));
        report.settle_expectation(expected, &covering, None);
    }
    report
}

fn walk(
    document: &Document,
    local: &LocalImages,
    scope: &Scope,
    context: &Context,
    report: &mut TargetReport,
) -> Result<Digest, Finding> {
    let name = document.name();
    let run = |holds_some: bool, start: &Start<'_>, report: &mut TargetReport| {
        let absence = if holds_some { Absence::MayBeSparse } else { Absence::OutOfReach };
        let graph = Walk { store: local, scope, context, absence }.run(start, report);
        report.extend(local.faults(&graph.named));
        graph
    };
    if let Some(node) = Node::parse(document)? {
        let (root, body) =
            (digest_of(document, Algorithm::Sha256), Served::new(Arc::new(document.text().into())));
        let holds_some =
            local.holds(&root) || node.slots().flatten().any(|child| local.holds(child.digest()));
        let graph = run(holds_some, &Start::Body(name, &root, &body), report);
        if graph.status(&root) == Some(Status::Skipped) {
            crate::graph::require_an_image(&graph, report);
        }
        if !holds_some && !local.is_empty() && report.count(Status::Verified) == 0 {
            report.add(
                Finding::new(
                    Code::NothingChecked,
                    "no --with source holds any of the content that this document names",
                )
                .with_help("Name the layout or archive that holds this image."),
            );
        }
        return Ok(root);
    }
    let descriptor = Descriptor::parse(document, document.value())?;
    run(local.holds(descriptor.digest()), &Start::Descriptor(name, &descriptor), report);
    if report.claims().iter().all(|claim| claim.status() == Status::Unchecked) {
        let finding = Finding::new(
            Code::NothingChecked,
            "the descriptor is well-formed, but its content is not at hand",
        );
        report.add(finding.with_help("Name a layout that holds the content with --with."));
    }
    Ok(descriptor.digest().clone())
}
