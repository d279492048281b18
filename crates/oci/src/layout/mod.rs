//! Checks a folder or archive that holds an OCI layout, a `docker save` listing, or both.

mod expect;
pub(crate) mod saved;
pub(crate) mod saved_check;
pub(crate) mod store;
mod unreferenced;
mod views;

use digestry_canonical::Document;
use digestry_digest::Digest;
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport};
use digestry_source::Tree;

use self::{saved::Saved, store::Blobs};
use crate::{
    Graph, Level, Scope,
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
    let mut report = TargetReport::new(target, Kind::Oci);
    report.extend(tree.findings());
    let (graph, saved) = check_views(tree, scope, Absence::MayBeSparse, &mut report);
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
        expect::check(expected, tree, &graph, &saved, &mut report);
    }
    report
}

/// Checks a layout inside something else, in which no index may be sparse.
pub fn check_complete_layout(tree: &Tree, scope: &Scope, report: &mut TargetReport) -> Graph {
    check_views(tree, scope, Absence::Fails, report).0
}

fn check_views(
    tree: &Tree,
    scope: &Scope,
    absence: Absence,
    report: &mut TargetReport,
) -> (Graph, Saved) {
    let has_listing = tree.kind("manifest.json").is_some();
    let has_index = has_oci_view(tree) || tree.kind("index.json").is_some() || !has_listing;
    let mut graph = Graph::default();
    let mut is_readable = true;
    if has_index {
        report.extend(check_marker(tree).err());
        match read_index(tree) {
            Ok((document, entries)) => {
                let walk = Walk { store: &Blobs(tree), scope, context: tree.context(), absence };
                graph = walk.run(&Start::Index(&document, &entries), report);
            }
            Err(finding) => {
                is_readable = false;
                report.add(finding);
            }
        }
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
    unreferenced::check(tree, scope, &graph, &saved, report);

    let lists_nothing = graph.roots().is_empty() && saved.images.is_empty() && !graph.was_abandoned;
    if lists_nothing && is_readable {
        report.add(Finding::new(Code::NoImages, "it lists no image").about(if has_listing {
            "manifest.json"
        } else {
            "index.json"
        }));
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
        .map(|wanted| format!("it has no image for {wanted}, so all of it was read"));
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
            .finding(Code::Unrecognised, marker.value(), "its layout version is not 1")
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
            "it is, or is labelled, a manifest and not an index",
        ),
        Ok(None) => document.finding(
            Code::DocumentMalformed,
            document.value(),
            "it is not an index: `manifests` is missing",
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
        store: &Blobs(tree),
        scope: &scope,
        context: tree.context(),
        absence: Absence::MayBeSparse,
    };
    walk.run(&Start::Index(&document, &entries), &mut TargetReport::new("", Kind::Oci))
}
