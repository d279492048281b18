//! Whether the digest that the user expects covers a whole layout.

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding, Status, TargetReport};

use super::{saved::Saved, store::Blobs};
use crate::{
    Graph, Image, Role, Store,
    attached::{most_personal, parts_below},
    fields::read_json,
    others::{Other, refuse_others},
};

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
        let tag_of = |name: &String, own: &Digest| match graph.roots() {
            [] => Some(name.clone()),
            roots => {
                let named_so = roots.iter().filter(|root| root.name() == Some(name));
                most_personal(named_so.flat_map(|root| root.names()), own).map(str::to_owned)
            }
        };
        let mut others: Vec<_> = roots
            .into_iter()
            .map(|(name, root)| Other { tag: tag_of(&name, root), name, root, graph })
            .collect();
        if !graph.roots().is_empty() {
            // `docker load` takes what manifest.json lists, and the config of an attachment is anyone's to write.
            let covered = parts_below(chosen, blobs, tree.context().limits());
            for image in &saved.images {
                let Ok(id) = &image.id else { continue };
                if !covered.iter().any(|part| part.is_config() && part.digest == *id) {
                    others.push(Other {
                        name: image.name.clone(),
                        tag: Some(image.name.clone()),
                        root: id,
                        graph,
                    });
                }
            }
        }
        refuse_others(graph.below(chosen), others, report);
    }
}
