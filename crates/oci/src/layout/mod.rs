//! Checks a folder or archive that holds an OCI layout, a `docker save` listing, or both.

mod expect;
mod index;
mod parts;
pub(crate) mod saved;
pub(crate) mod saved_check;
pub(crate) mod store;
#[cfg(test)]
mod tests;
pub(crate) mod unreferenced;
mod views;

use std::sync::Arc;

use digestry_digest::Digest;
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport};
use digestry_source::Tree;

use self::{index::read_index, saved::Saved, store::Blobs, unreferenced::LinkNames};
use crate::{
    Checked, Graph, Listed, Scope,
    attached::most_personal,
    fields::{Fields, read_json},
    graph::require_an_image,
    walk::{Absence, Start, Walk},
};

/// Whether a tree has the marks of a layout or a `docker save` archive, even a damaged one.
pub fn is_layout(tree: &Tree) -> bool {
    has_oci_view(tree) || saved::is_listing(tree)
}

/// Whether a tree has blobs or layers, and has lost the file that would list them.
pub fn is_damaged_layout(tree: &Tree) -> bool {
    let has_blob = tree.within("blobs").entries().take(64).any(|(name, _)| {
        name.replacen('/', ":", 1).parse::<Digest>().is_ok_and(|digest| digest.algorithm().is_ok())
    });
    let is_layer = |name: &str| {
        name.strip_suffix("/layer.tar").is_some_and(|folder| {
            !folder.contains('/') && (folder.len() == 64 || tree.kind("manifest.json").is_some())
        })
    };
    has_blob || tree.entries().any(|(name, _)| is_layer(name))
}

/// Whether a layout lists nothing and holds nothing, as zot leaves a repository whose images were deleted.
pub fn is_emptied_layout(tree: &Tree) -> bool {
    let is_own =
        |name: &str| matches!(name, "oci-layout" | "index.json") || name.starts_with(".uploads/");
    tree.entries().all(|(name, _)| is_own(name))
        && read_index(tree).is_ok_and(|(_, entries)| entries.is_empty())
}

fn has_oci_view(tree: &Tree) -> bool {
    tree.kind("oci-layout").is_some()
        || tree.kind("index.json").is_some() && tree.has_folder("blobs")
}

pub(crate) fn check(
    target: &str,
    tree: &Tree,
    scope: &Scope,
    expect: Option<&Digest>,
    links: LinkNames,
) -> Checked {
    let (mut report, blobs) = (TargetReport::new(target, Kind::Oci), Arc::new(Blobs::new(tree)));
    report.extend(container_findings(tree));
    let (graph, saved) = check_views(&blobs, scope, Absence::MayBePartial, links, &mut report);
    if let Some(digest) = tree.archive_digest(digestry_digest::Algorithm::Sha256) {
        report.set_digest(DigestKind::File, digest.clone());
    }

    let roots: std::collections::BTreeSet<_> = match graph.roots() {
        [] => saved.images.iter().filter_map(|image| image.id.as_ref().ok()).collect(),
        roots => roots.iter().map(|root| root.digest()).collect(),
    };
    if let [root] = Vec::from_iter(roots).as_slice() {
        report.set_digest(DigestKind::Root, (*root).clone());
        let tag = saved.images.iter().flat_map(|image| &image.tags).next().map(String::as_str);
        report.identify(graph.roots().iter().find_map(|root| root.name()).or(tag), None);
    }
    if let Some(expected) = expect {
        expect::check(expected, &blobs, &graph, &saved, &mut report);
    }
    listing(blobs, graph, &saved, links, report)
}

/// What a layout inside something else lists, with no layer read and nothing reported.
pub fn list_layout(tree: &Tree) -> Checked {
    let (blobs, saved) = (Blobs::new(tree), Saved::read(tree).unwrap_or_default());
    let graph = blobs.outline();
    listing(blobs.into(), graph, &saved, LinkNames::AreContent, TargetReport::new("", Kind::Oci))
}

fn listing(
    blobs: Arc<Blobs>,
    graph: Graph,
    saved: &Saved,
    links: LinkNames,
    report: TargetReport,
) -> Checked {
    blobs.index_signatures(&graph);
    // A layout can have 100,000 files, and only a key asks what each is for.
    let parts = if links == LinkNames::AreContent {
        parts::list(&blobs, &graph, saved)
    } else {
        Vec::new()
    };
    let graph = Arc::new(graph);
    let listed = graph.roots().iter().map(|root| Listed {
        name: root.name().map_or_else(|| root.digest().to_string(), Into::into),
        tag: most_personal(root.names(), root.digest()).map(Into::into),
        digest: root.digest().clone(),
        graph: graph.clone(),
        store: blobs.clone(),
    });
    let saved =
        saved.images.iter().filter_map(|image| Some((image.name.clone(), image.id.clone().ok()?)));
    Checked { report, listed: listed.collect(), parts, saved: saved.collect() }
}

/// What is wrong with the archive itself. Docker reads a layer whose name starts with `/` below the root.
pub(crate) fn container_findings(tree: &Tree) -> Vec<Finding> {
    let mut findings = tree.findings();
    if findings.iter().any(|finding| finding.code() == Code::UnsafePath)
        && let Ok(saved) = Saved::read(tree)
    {
        let listed: std::collections::HashSet<_> = saved.paths().collect();
        let is_listed = |finding: &Finding| {
            finding
                .subject()
                .and_then(|name| name.strip_prefix('/'))
                .is_some_and(|name| listed.contains(name))
        };
        findings.retain(|finding| finding.code() != Code::UnsafePath || !is_listed(finding));
    }
    findings
}

/// Checks a layout inside something else, in which no index may be sparse.
pub fn check_complete_layout(tree: &Tree, scope: &Scope, report: &mut TargetReport) -> Graph {
    check_views(&Blobs::new(tree), scope, Absence::Fails, LinkNames::AreContent, report).0
}

fn check_views(
    blobs: &Blobs,
    scope: &Scope,
    absence: Absence,
    links: LinkNames,
    report: &mut TargetReport,
) -> (Graph, Saved) {
    let tree = &blobs.tree;
    let has_listing = tree.kind("manifest.json").is_some();
    let has_index = has_oci_view(tree) || tree.kind("index.json").is_some();
    // The layout of a thick bundle must be there. Elsewhere, loose blobs may be the files of some other tool.
    let is_unlisted =
        !has_index && !has_listing && absence != Absence::Fails && is_damaged_layout(tree);
    let has_index = has_index || !has_listing && !is_unlisted;
    if is_unlisted {
        let finding = Finding::new(
            Code::Unrecognised,
            "the target holds the blobs or layers of an image, but no index.json or manifest.json lists them",
        );
        report.add(finding.with_help("Copy or save the image again, in full."));
    }
    let mut graph = Graph::default();
    let mut is_readable = !is_unlisted;
    if has_index {
        match read_index(tree) {
            Ok((document, entries)) => {
                let walk = Walk { store: blobs, scope, context: tree.context(), absence };
                graph = walk.run(&Start::Index(&document, &entries), report);
            }
            Err(finding) => {
                is_readable = false;
                report.add(finding);
            }
        }
    }
    // apko, older BuildKit caches and Hauler's hauls for containerd have no `oci-layout`.
    let is_haul = || {
        tree.read("index.json")
            .is_ok_and(|index| String::from_utf8_lossy(&index).contains("\"dev.hauler/"))
    };
    let is_cache = || {
        graph
            .roots()
            .iter()
            .flat_map(|root| graph.entries(root.digest()))
            .any(|entry| entry.label == crate::media_type::Label::CacheConfig)
    };
    if has_index
        && (tree.kind("oci-layout").is_some()
            || !(blobs.is_flat() && has_listing || is_cache() || is_haul()))
    {
        report.extend(check_marker(tree).err());
    }
    let saved = match has_listing.then(|| Saved::read(tree)) {
        Some(Ok(saved)) => saved,
        Some(Err(finding)) => {
            is_readable = false;
            report.add(finding);
            Saved::default()
        }
        None => Saved::default(),
    };
    let has_saved_image = saved.check(tree, scope, &graph, report);
    if !graph.roots().is_empty() && !saved.images.is_empty() {
        // `docker load` knows no --platform, so the views must agree on all of them.
        let all_platforms = scope.platform.as_ref().map(|_| blobs.outline());
        let compared = views::check(
            all_platforms.as_ref().unwrap_or(&graph),
            &saved,
            tree.context().limits(),
            report,
        );
        report.extend(compared.err().map(Finding::from));
    }
    unreferenced::check(blobs, scope, (&graph, &saved), links, report);

    let lists_nothing = graph.roots().is_empty() && saved.images.is_empty() && !graph.was_abandoned;
    if lists_nothing && is_readable {
        report.add(
            Finding::new(Code::NoImages, "this file lists no image").about(if has_listing {
                "manifest.json"
            } else {
                "index.json"
            }),
        );
    } else if !has_saved_image {
        require_an_image(&graph, report);
    }
    (graph, saved)
}

fn check_marker(tree: &Tree) -> Result<(), Finding> {
    let marker = read_json(tree, "oci-layout")?;
    let version = Fields::of(&marker, marker.value(), "oci-layout").and_then(|fields| {
        fields.text("imageLayoutVersion")?.ok_or_else(|| fields.missing("imageLayoutVersion"))
    });
    match version.map_err(|finding| finding.about("oci-layout"))? {
        version if version.starts_with("1.") => Ok(()),
        _ => Err(marker
            .finding(Code::Unrecognised, marker.value(), "the layout's version is not 1")
            .about("oci-layout")),
    }
}
