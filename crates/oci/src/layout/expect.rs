//! Whether the digest that the user expects covers a whole layout.

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding, Status, TargetReport};
use digestry_source::Tree;

use super::{read_json, saved::Saved, store::Blobs};
use crate::{Graph, Image, Role, Store};

pub(super) fn check(
    expected: &Digest,
    tree: &Tree,
    graph: &Graph,
    saved: &Saved,
    report: &mut TargetReport,
) {
    let algorithm = expected.algorithm().unwrap_or(Algorithm::Sha256);
    let in_algorithm = |root: &Digest| match root.algorithm() {
        Ok(own) if own == algorithm => Some(root.clone()),
        _ => {
            let served = Blobs(tree).document(&root.clone().into(), Role::Manifest).ok()?;
            Image::digest_of(served.content(), algorithm, tree.context()).ok()
        }
    };
    // Without a manifest, the image ID is the root: it covers the layers through their diff IDs.
    let roots: Vec<(String, &Digest)> = match graph.roots() {
        [] => saved
            .images
            .iter()
            .filter_map(|image| Some((image.name.clone(), image.id.as_ref().ok()?)))
            .collect(),
        roots => roots
            .iter()
            .map(|root| {
                (root.name().map_or_else(|| root.digest().to_string(), Into::into), root.digest())
            })
            .collect(),
    };
    let chosen = roots
        .iter()
        .map(|(_, root)| *root)
        .find(|root| in_algorithm(root).as_ref() == Some(expected));
    let root = chosen.or(roots.first().map(|(_, root)| *root)).and_then(in_algorithm);
    let index = read_json(tree, "index.json").ok().filter(|_| !graph.roots().is_empty());
    let covering = [
        ("the image's root", root),
        ("the archive", tree.archive_digest(algorithm).cloned()),
        ("index.json", index.map(|index| algorithm.digest(index.text().as_bytes()))),
    ];
    let covering: Vec<_> =
        covering.into_iter().filter_map(|(name, digest)| Some((name, digest?))).collect();
    let help = if graph.manifest_with_config(expected).is_some() {
        Some(
            "That is an image ID. Give the digest of the manifest or index, which also covers the layers as they are stored.",
        )
    } else {
        graph.status(expected).map(|_| "That is one manifest of an index. Give the index's digest, which covers all of them.")
    };
    if report.settle_expectation(expected, &covering, help) == Status::Verified
        && let Some(chosen) = chosen
    {
        if graph.roots().is_empty() && report.has(Code::ForeignLayer) {
            let message = "a layer is absent, and only manifest.json, which the image ID does not cover, says that it may be";
            report.add(
                Finding::new(Code::Unreadable, message).with_help(
                    "Save the image with all its layers, or expect the archive's digest.",
                ),
            );
        }
        let covered = graph.below(chosen);
        for (name, _) in roots.iter().filter(|(_, root)| !covered.contains(root)) {
            let finding =
                Finding::new(Code::ExpectMismatch, "--expect does not cover this other image");
            report.add(finding.about(name).with_help(
                "Copy the expected image into a layout of its own, or expect the archive's digest.",
            ));
        }
    }
}
