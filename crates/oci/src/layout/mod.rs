//! Checks a folder or archive that holds an OCI layout, a `docker save` listing, or both.

pub(crate) mod expect;
pub(crate) mod saved;
pub(crate) mod saved_check;
pub(crate) mod store;
#[cfg(test)]
mod tests;
mod unreferenced;
mod views;

use std::sync::Arc;

use digestry_canonical::Document;
use digestry_digest::Digest;
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport};
use digestry_source::Tree;

use self::{saved::Saved, store::Blobs};
use crate::{
    Checked, Graph, Level, Listed, Scope,
    fields::Fields,
    node::{Children, Node, Slot},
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

fn has_oci_view(tree: &Tree) -> bool {
    tree.kind("oci-layout").is_some()
        || tree.kind("index.json").is_some() && tree.has_folder("blobs")
}

/// Checks a layout or `docker save` archive. With `expect`, that digest must be the archive's own,
/// or the root of its only image.
pub fn check_layout(
    target: &str,
    tree: &Tree,
    scope: &Scope,
    expect: Option<&Digest>,
) -> TargetReport {
    inspect_layout(target, tree, scope, expect, LinkNames::AreCovered).report
}

/// What a link to a verified file counts as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkNames {
    /// The link adds no bytes, so it is covered too.
    AreCovered,
    /// Its name is content that nothing vouches for.
    AreContent,
}

/// As [`check_layout`], and also gives what the layout lists.
pub fn inspect_layout(
    target: &str,
    tree: &Tree,
    scope: &Scope,
    expect: Option<&Digest>,
    links: LinkNames,
) -> Checked {
    if let Some(checked) = crate::stores::check_imgpkg(target, tree, scope, expect) {
        return checked;
    }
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
    blobs.index_signatures(&graph);
    let graph = Arc::new(graph);
    let listed = graph.roots().iter().map(|root| Listed {
        name: root.name().map_or_else(|| root.digest().to_string(), Into::into),
        tag: root.name().map(Into::into),
        digest: root.digest().clone(),
        graph: graph.clone(),
        store: blobs.clone(),
    });
    Checked { listed: listed.collect(), report }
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
    // apko and older BuildKit caches write no `oci-layout`.
    let is_cache = || {
        graph
            .roots()
            .iter()
            .flat_map(|root| graph.entries(root.digest()))
            .any(|entry| entry.label == crate::media_type::Label::CacheConfig)
    };
    if has_index
        && (tree.kind("oci-layout").is_some() || !(blobs.is_flat() && has_listing || is_cache()))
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
        let all_platforms = scope.platform.as_ref().map(|_| outline(tree));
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

/// Indexes and opaque blobs alone prove no image, so they do not pass.
pub(crate) fn require_an_image(graph: &Graph, report: &mut TargetReport) {
    let lacking = graph
        .lacking_platform
        .iter()
        .map(|wanted| format!("the target has no image for {wanted}, so every platform was read"));
    report.extend(lacking.map(|message| Finding::new(Code::PlatformAbsent, message)));
    if !report.is_explained() && !graph.nodes.values().any(|visited| visited.holds_image) {
        report.add(Finding::new(Code::NothingChecked, "no manifest was verified"));
    }
}

pub(crate) fn read_json(tree: &Tree, name: &str) -> Result<Document, Finding> {
    let bytes = tree.read(&tree.follow(name)).map_err(|finding| finding.about(name))?;
    Document::json(name, &bytes, tree.context().limits())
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

fn read_index(tree: &Tree) -> Result<(Document, Vec<Slot>), Finding> {
    let document = read_json(tree, "index.json")?;
    let is_labelled_manifest = |label| matches!(label, Some(crate::media_type::Label::Manifest(_)));
    let finding = match Node::parse(&document) {
        Ok(Some(Node { children: Children::Index(entries), label, .. }))
            if !is_labelled_manifest(label) =>
        {
            return Ok((document, entries));
        }
        Ok(Some(_)) => document.finding(
            Code::MediaTypeMismatch,
            document.value(),
            "this file is, or is labelled, a manifest and not an index",
        ),
        Ok(None) => document.finding(
            Code::DocumentMalformed,
            document.value(),
            "this file is not an index: `manifests` is missing",
        ),
        Err(finding) => finding,
    };
    Err(finding.about("index.json"))
}

/// The manifests and indexes of a layout, with no layer read and nothing reported.
pub(crate) fn outline(tree: &Tree) -> Graph {
    let Ok((document, entries)) = read_index(tree) else { return Graph::default() };
    let scope = Scope { level: Level::Manifests, platform: None };
    let walk = Walk {
        store: &Blobs::new(tree),
        scope: &scope,
        context: tree.context(),
        absence: Absence::MayBePartial,
    };
    walk.run(&Start::Index(&document, &entries), &mut TargetReport::new("", Kind::Oci))
}
