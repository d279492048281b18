//! The rules of a package, wherever its files lie.

use std::{collections::BTreeMap, sync::Arc};

use digestry_canonical::Document;
use digestry_digest::{Algorithm, Digest, Expected, Limit, Limits, Measurement};
use digestry_oci::Reference;
use digestry_report::{Claim, ClaimKind, Code, Finding, Location, Status, TargetReport, count};
use digestry_source::clean_path;

use super::{CHECKSUMS, DEFINITION, SIGNATURES, definition::Definition};
use crate::json::{items_at, text_at};

const IMAGE_INDEX: &str = "images/index.json";

/// The files of a package: those of a folder or archive, or the layers of an artifact.
pub(super) trait Files {
    fn names(&self) -> Vec<&str>;
    fn read(&self, name: &str) -> Result<Arc<Vec<u8>>, Finding>;
    /// Settles a claim on each listed file, and gives its status.
    fn settle(
        &self,
        listed: &BTreeMap<String, Expected>,
        definition: &Definition,
        report: &mut TargetReport,
    ) -> Vec<Status>;
    /// Walks the graphs below images/index.json. `needed` has the roots that the components to be installed name.
    fn check_images(&self, needed: &[(String, Digest)], report: &mut TargetReport);
    /// Whether the files of a component must be there.
    fn includes(&self, _component: &super::definition::Component) -> bool {
        true
    }
}

/// What the check of a package has proven.
#[derive(Default)]
pub struct Proven {
    /// Whether checksums.txt has the digest that zarf.yaml records.
    pub has_right_checksums: bool,
    /// The files that match checksums.txt, with their digests.
    pub matching: Vec<(String, Digest)>,
    /// The files that a signed package may hold, and that no digest covers.
    pub(super) unlisted: Vec<String>,
}

pub(super) fn check(files: &dyn Files, limits: &Limits, report: &mut TargetReport) -> Proven {
    let definition = match files.read(DEFINITION).and_then(|bytes| Definition::read(&bytes, limits))
    {
        Ok(definition) => definition,
        Err(why) => {
            report.add(why.about(DEFINITION));
            return Proven::default();
        }
    };
    report.identify(definition.name.as_deref(), definition.version.as_deref());
    let checksums = files.read(CHECKSUMS);
    let measured = checksums.as_ref().map(|bytes| Measurement::of(bytes, &[Algorithm::Sha256]));
    let mut proven = Proven { has_right_checksums: true, ..Proven::default() };
    for aggregate in &definition.aggregates {
        let status = report.settle(
            Claim::new(ClaimKind::File, CHECKSUMS),
            &aggregate.clone().into(),
            measured.as_ref().map_err(|why| *why),
            |finding| finding,
        );
        proven.has_right_checksums &= status == Status::Verified;
    }
    let Ok(checksums) = &checksums else { return proven };
    let listed = match read_checksums(checksums, limits) {
        Ok(listed) => listed,
        Err(why) => {
            report.add(why.about(CHECKSUMS));
            return proven;
        }
    };

    for ((name, expected), status) in listed.iter().zip(files.settle(&listed, &definition, report))
    {
        if status == Status::Verified {
            proven.matching.push((name.clone(), expected.digest().clone()));
        }
    }
    proven.unlisted = refuse_unlisted(files, &listed, &definition, report);
    let needed = find_images(files, &definition, limits, report);
    if listed.contains_key(IMAGE_INDEX) {
        files.check_images(&needed, report);
    }
    proven
}

/// Each line is `HEX PATH`, with one space. A package with no files has only a newline.
fn read_checksums(bytes: &[u8], limits: &Limits) -> Result<BTreeMap<String, Expected>, Finding> {
    let mut listed = BTreeMap::new();
    for (number, line) in
        (1..).zip(String::from_utf8_lossy(bytes).lines()).filter(|(_, line)| !line.is_empty())
    {
        let malformed = |message: &str| {
            Finding::new(Code::DocumentMalformed, message)
                .at(Location::line_start(CHECKSUMS, number, line))
        };
        let entry = line
            .split_once(' ')
            .and_then(|(hex, path)| Some((format!("sha256:{hex}").parse::<Digest>().ok()?, path)));
        let (digest, path) = entry
            .ok_or_else(|| malformed("a line must be a SHA-256 digest, one space and a path"))?;
        let earlier = listed.insert(
            clean_path(path)
                .map_err(|why| why.at(Location::line_start(CHECKSUMS, number, line)))?,
            Expected::from(digest.clone()),
        );
        if earlier.is_some_and(|earlier| *earlier.digest() != digest) {
            return Err(malformed("this path is listed twice, with two digests"));
        }
        limits.check(Limit::Entries, listed.len() as u64)?;
    }
    Ok(listed)
}

/// Zarf refuses a file that is not listed. Gives those that it allows in a signed package.
fn refuse_unlisted(
    files: &dyn Files,
    listed: &BTreeMap<String, Expected>,
    definition: &Definition,
    report: &mut TargetReport,
) -> Vec<String> {
    let names = files.names();
    let is_signed = SIGNATURES.iter().any(|signature| names.contains(signature));
    let is_known = |name: &&str| {
        listed.contains_key(*name)
            || [DEFINITION, CHECKSUMS].contains(name)
            || SIGNATURES.contains(name)
    };
    let unlisted = names.into_iter().filter(|name| !is_known(name)).map(str::to_owned);
    let (allowed, refused): (Vec<_>, Vec<_>) =
        unlisted.partition(|name| is_signed && definition.provenance_files.contains(name));
    if !refused.is_empty() {
        report.add(
            Finding::new(
                Code::UnlistedFile,
                format!("checksums.txt does not list {}", count(refused.len(), "file")),
            )
            .listing(refused),
        );
    }
    allowed
}

/// Each image of a component must be in images/index.json. Gives the name and root of those that are.
fn find_images(
    files: &dyn Files,
    definition: &Definition,
    limits: &Limits,
    report: &mut TargetReport,
) -> Vec<(String, Digest)> {
    let index =
        files.read(IMAGE_INDEX).and_then(|bytes| Document::json(IMAGE_INDEX, &bytes, limits));
    let mut held = BTreeMap::new();
    for entry in index.iter().flat_map(|index| items_at(index.value(), "/manifests")) {
        let Some(root) = text_at(entry, "/digest").and_then(|digest| digest.parse::<Digest>().ok())
        else {
            continue;
        };
        for annotation in ["ref.name", "base.name"] {
            let name =
                text_at(entry, &format!("/annotations/org.opencontainers.image.{annotation}"))
                    .and_then(|name| name.parse::<Reference>().ok());
            held.extend(name.map(|name| (name.lookup_key(), root.clone())));
        }
    }
    let mut needed = BTreeMap::new();
    for image in definition
        .components
        .iter()
        .filter(|component| files.includes(component))
        .flat_map(|component| &component.images)
    {
        needed.insert(image.to_string(), held.get(&image.lookup_key()).cloned());
    }
    let mut found = Vec::new();
    for (name, root) in needed {
        match root {
            Some(root) => {
                report.describe("held_image", &name, root.as_str());
                found.push((name, root));
            }
            None => {
                let absent = Finding::new(
                    Code::ContentMissing,
                    "zarf.yaml names this image, and images/index.json does not list it",
                );
                report.reject(Claim::new(ClaimKind::Image, name), absent.with_help("Create the package again. Zarf would notice only when it deploys the component."));
            }
        }
    }
    found
}
