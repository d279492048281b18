//! Whether the digest that the user expects covers a whole layout.

use std::collections::HashSet;

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding, Status, TargetReport, count};

use super::{read_json, saved::Saved, store::Blobs};
use crate::{Graph, Image, Role, Standing, Store, attached::is_own_tag};

pub(super) fn check(
    expected: &Digest,
    blobs: &Blobs,
    graph: &Graph,
    saved: &Saved,
    report: &mut TargetReport,
) {
    let tree = &blobs.tree;
    let algorithm = expected.algorithm().unwrap_or(Algorithm::Sha256);
    let in_algorithm = |root: &Digest| match root.algorithm() {
        Ok(own) if own == algorithm => Some(root.clone()),
        _ => {
            let served = blobs.document(&root.clone().into(), Role::Manifest).ok()?;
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
        let other = |(name, root): (String, _)| Other {
            tag: (name != Digest::to_string(root)).then(|| name.clone()),
            name,
            root,
            graph,
        };
        let others = roots.into_iter().map(other).collect();
        refuse_others(graph.below(chosen), others, report);
    }
}

/// Something that is listed beside the expected image.
pub(crate) struct Other<'a> {
    pub(crate) name: String,
    pub(crate) tag: Option<String>,
    pub(crate) root: &'a Digest,
    pub(crate) graph: &'a Graph,
}

/// Fails each root that is neither covered nor attached to something covered. A signature of an SBOM is attached too.
pub(crate) fn refuse_others<'a>(
    mut reached: HashSet<&'a Digest>,
    mut others: Vec<Other<'a>>,
    report: &mut TargetReport,
) {
    const MOST_LEVELS: usize = 8;
    others.retain(|other| !reached.contains(other.root));
    let mut attached = Vec::new();
    for _ in 0..MOST_LEVELS {
        let is_attached = |other: &mut Other<'a>| {
            let is_about_reached = other
                .graph
                .subjects(other.root)
                .map(|subjects| subjects.iter().all(|subject| reached.contains(subject)));
            let standing = other.graph.standing(other.root, other.tag.as_deref());
            !is_own_tag(other.tag.as_deref())
                && standing != Standing::Image
                && is_about_reached.unwrap_or(standing == Standing::Signatures)
        };
        let found: Vec<_> = others.extract_if(.., is_attached).collect();
        reached.extend(found.iter().flat_map(|other| other.graph.below(other.root)));
        attached.extend(found.into_iter().map(|other| other.name));
    }
    if !attached.is_empty() {
        report.add(
            Finding::new(
                Code::AttachedArtifact,
                format!(
                    "--expect does not cover {} attached to the image",
                    count(attached.len(), "artifact")
                ),
            )
            .listing(attached),
        );
    }
    for other in others {
        let finding =
            Finding::new(Code::ExpectMismatch, "--expect does not cover this other image")
                .about(other.name);
        report.add(finding.with_help(
            "Copy the expected image into a layout of its own, or expect the archive's digest.",
        ));
    }
}
