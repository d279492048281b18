//! A bundle packed with its images, as an archive or unpacked.

use std::collections::HashMap;

use digestry_canonical::Document;
use digestry_digest::{Algorithm, Digest, Expected};
use digestry_oci::{Graph, Reference, Request, check_complete_layout};
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport, quote};
use digestry_source::Tree;

use crate::{
    bundle,
    images::{self, Listed, Pinned},
    thin,
};

const BUNDLE: &str = "bundle.json";
const SIGNED_BUNDLE: &str = "bundle.cnab";
const RELOCATIONS: &str = "relocation-mapping.json";
const LAYOUT: &str = "artifacts/layout";

/// Whether a tree is a packed bundle. A folder needs more than a bundle.json to be one, and other
/// tools have files and folders of these names too.
pub fn is_packed(tree: &Tree) -> bool {
    let has = |name| tree.kind(name).is_some();
    let bundle =
        || Document::saved_json(BUNDLE, &tree.read(BUNDLE).ok()?, tree.context().limits()).ok();
    let is_of_another_tool = || {
        bundle().is_some_and(|bundle| {
            ["invocationImages", "schemaVersion"]
                .iter()
                .all(|key| bundle.value().get(key).is_none())
        })
    };
    let holds_an_image = || {
        bundle().is_some_and(|bundle| {
            images::list(bundle.value())
                .iter()
                .any(|image| !image.is_oci() && tree.kind(&artifact(image)).is_some())
        })
    };
    // Porter's cache is a folder with a thin bundle and its relocation map. An archive of the two has lost its images.
    tree.has_folder(LAYOUT)
        || has(BUNDLE) && has(RELOCATIONS) && tree.has_folder("artifacts")
        || if tree.is_archive() {
            has(BUNDLE) && has(RELOCATIONS)
                || has(SIGNED_BUNDLE)
                || has(BUNDLE) && !is_of_another_tool()
        } else {
            holds_an_image()
        }
}

/// Where an image of another type is, unless it is a blob.
fn artifact(image: &Listed<'_>) -> String {
    format!("artifacts/{}", image.file_name())
}

/// Checks a thick bundle: its bundle.json, and that it holds every image, sound to the last layer.
pub fn check_thick(target: &str, tree: &Tree, request: &Request<'_>) -> TargetReport {
    let mut report = TargetReport::new(target, Kind::Cnab);
    let limits = request.context.limits();
    report.extend(tree.findings());
    let read = read_bundle(tree, &mut report)
        .and_then(|bytes| Ok((bundle::read(BUNDLE, &bytes, limits)?, bytes)));
    let images = match &read {
        Ok((document, bytes)) => bundle::check(document, bytes, request, &mut report),
        Err(finding) => {
            report.add(finding.clone().about(BUNDLE));
            Vec::new()
        }
    };
    let mut used = vec![BUNDLE.to_owned(), SIGNED_BUNDLE.to_owned(), RELOCATIONS.to_owned()];
    if tree.has_folder("artifacts")
        || tree.kind("artifacts").is_some()
        || tree.kind(RELOCATIONS).is_some()
    {
        used.extend(settle_inside(&images, tree, request, &mut report));
    } else if read.is_ok() {
        report.add(Finding::new(
            Code::PackedThinBundle,
            "the archive holds bundle.json and no `artifacts` folder",
        ));
        thin::settle_outside(&images, request, &mut report);
    }

    let is_used =
        |name: &&str| name.starts_with("artifacts/layout/") || used.iter().any(|used| used == name);
    let rest = tree.entries().map(|(name, _)| name).filter(|name| !is_used(name));
    tree.report_rest(rest, |_| Code::UncoveredFile, &mut report);
    if let Some(digest) = tree.archive_digest(Algorithm::Sha256) {
        report.set_digest(DigestKind::File, digest.clone());
    }
    if let Some(expected) = &request.expect {
        let archive =
            expected.algorithm().ok().and_then(|algorithm| tree.archive_digest(algorithm));
        let covering = Vec::from_iter(archive.map(|digest| ("the archive", digest.clone())));
        let help = "A thick bundle is signed by the digest of its archive, which also covers the image names. Expect that digest, on the archive.";
        let is_of_bundle = report.digest(DigestKind::Jcs) == Some(expected) || !tree.is_archive();
        report.settle_expectation(expected, &covering, is_of_bundle.then_some(help));
    }
    report
}

fn read_bundle(tree: &Tree, report: &mut TargetReport) -> Result<std::sync::Arc<Vec<u8>>, Finding> {
    match (tree.kind(BUNDLE), tree.kind(SIGNED_BUNDLE)) {
        (None, Some(_)) => return Err(bundle::clear_signed().about(SIGNED_BUNDLE)),
        (Some(_), Some(_)) => report.add(
            Finding::new(Code::BundleShadowed, "this file stands beside bundle.json")
                .about(SIGNED_BUNDLE),
        ),
        _ => {}
    }
    tree.read(BUNDLE)
}

/// Settles every image against the artifacts, and gives the files that held images of other types.
fn settle_inside(
    images: &[Pinned<'_>],
    tree: &Tree,
    request: &Request<'_>,
    report: &mut TargetReport,
) -> Vec<String> {
    let has_layout = tree.has_folder(LAYOUT);
    let graph = if has_layout {
        check_complete_layout(&tree.within(LAYOUT), &request.scope, report)
    } else {
        Graph::default()
    };
    let relocations = read_relocations(tree).unwrap_or_else(|finding| {
        report.add(finding.about(RELOCATIONS));
        HashMap::new()
    });
    let mut named = Names::default();
    for root in graph.roots() {
        if let Some(name) = root.ref_name().and_then(|name| name.parse::<Reference>().ok()) {
            named.first.entry(porter_key(&name)).or_insert(root.digest());
            named.exact.entry(name.lookup_key()).or_default().push(root.digest());
        }
    }
    let absent = || {
        let message = if has_layout {
            "the bundle's layout does not list this image"
        } else {
            "the bundle has lost its artifacts/layout folder"
        };
        Finding::new(Code::ContentMissing, message)
            .with_help("Export the bundle again, with all its images.")
    };
    let mut used = Vec::new();
    for image in images {
        if image.listed.is_oci() {
            match misleading_name(image, &relocations, &named) {
                Some(finding) => _ = report.reject(image.claim(), finding),
                None => image.settle_in(&graph, absent(), report),
            }
            continue;
        }
        let blob =
            format!("{LAYOUT}/blobs/{}/{}", image.digest.algorithm_name(), image.digest.encoded());
        let places = [artifact(&image.listed), blob];
        if let Some(name) = places.into_iter().find(|name| tree.kind(name).is_some()) {
            let expected = Expected::new(image.digest.clone(), image.size());
            tree.settle(&name, image.claim(), &expected, report, |finding| {
                finding.at(image.locate())
            });
            used.push(name);
        } else if !thin::settle_file(image, request, report) {
            report.reject(image.claim(), absent().at(image.locate()));
        }
    }
    used
}

/// The digests that a layout lists under each name.
#[derive(Default)]
struct Names<'a> {
    exact: HashMap<Reference, Vec<&'a Digest>>,
    /// Porter takes the first entry with the same path and tag or digest, whatever its registry.
    first: HashMap<String, &'a Digest>,
}

fn porter_key(name: &Reference) -> String {
    let key = name.lookup_key();
    format!("{} {}", key.path(), key.digest().map_or(key.tag().unwrap_or_default(), Digest::as_str))
}

/// Follows an image's name as Porter does: through the relocation map, then through the layout's names.
fn misleading_name(
    image: &Pinned<'_>,
    relocations: &HashMap<String, Reference>,
    named: &Names<'_>,
) -> Option<Finding> {
    let relocated = image.listed.name().and_then(|name| relocations.get(name));
    relocated.into_iter().chain(&image.reference).find_map(|name| {
        let listed = named
            .exact
            .get(&name.lookup_key())
            .into_iter()
            .flatten()
            .chain(
                named
                    .first
                    .get(&porter_key(name))
                    .filter(|_| relocated.is_none_or(|looked_up| looked_up == name)),
            )
            .copied();
        let other = listed.chain(name.digest()).find(|digest| **digest != image.digest)?;
        let message = format!(
            "the name {} leads to another image",
            quote(&name.clone().with_digest(None).to_string())
        );
        Some(
            Finding::new(Code::ImageNameMismatch, message)
                .comparing(&image.digest, other)
                .at(image.locate()),
        )
    })
}

fn read_relocations(tree: &Tree) -> Result<HashMap<String, Reference>, Finding> {
    if tree.kind(RELOCATIONS).is_none() {
        return Ok(HashMap::new());
    }
    let document = Document::json(RELOCATIONS, &tree.read(RELOCATIONS)?, tree.context().limits())?;
    relocation_map(&document).map(HashMap::from_iter)
}

/// Reads a CNAB relocation map: each image name of a bundle, with the name that it was moved to.
pub fn relocation_map(map: &Document) -> Result<Vec<(String, Reference)>, Finding> {
    let wrong = |value| {
        map.finding(Code::FieldInvalid, value, "a relocation map is an object of image names")
    };
    let members = match map.value() {
        serde_json::Value::Null => return Ok(Vec::new()),
        value => value.as_object().ok_or_else(|| wrong(value))?,
    };
    members
        .iter()
        .map(|(from, value)| {
            let to = value.as_str().ok_or_else(|| wrong(value))?;
            Ok((
                from.clone(),
                to.parse::<Reference>().map_err(|error| error.finding(to).at(map.locate(value)))?,
            ))
        })
        .collect()
}
