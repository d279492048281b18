//! A package that is an archive or a folder.

use std::{collections::BTreeMap, sync::Arc};

use digestry_digest::{Algorithm, Digest, Expected};
use digestry_oci::Request;
use digestry_report::{Claim, ClaimKind, Code, DigestKind, Finding, Kind, Status, TargetReport};
use digestry_source::Tree;

use super::{
    CHECKSUMS, DEFINITION, IMAGES,
    definition::Definition,
    package::{self, Files, Proven},
};

/// The source folder of a package has a zarf.yaml too, with no checksum in it. A package whose zarf.yaml was cut short
/// is told from that by the packed components in its checksums.txt.
pub fn is_package(tree: &Tree) -> bool {
    let text_of = |name| Some(String::from_utf8_lossy(&tree.read(name).ok()?).into_owned());
    let Some(definition) = text_of(DEFINITION) else { return false };
    let is_component = |line: &str| line.contains(" components/") && line.ends_with(".tar");
    definition.contains("aggregateChecksum")
        || text_of(CHECKSUMS).is_some_and(|checksums| checksums.lines().any(is_component))
}

pub fn check_folder(target: &str, tree: &Tree, request: &Request<'_>) -> (TargetReport, Proven) {
    let mut report = TargetReport::new(target, Kind::Zarf);
    report.extend(tree.findings());
    let proven = package::check(&InTree(tree, request), request.context.limits(), &mut report);
    let litter = tree.entries().map(|(name, _)| name).filter(|name| tree.is_litter(name));
    tree.report_rest(
        proven.unlisted.iter().map(String::as_str).chain(litter),
        |_| Code::UncoveredFile,
        &mut report,
    );

    if let Some(digest) = tree.archive_digest(Algorithm::Sha256) {
        report.set_digest(DigestKind::File, digest.clone());
    }
    if let Some(expected) = &request.expect {
        let algorithm = expected.algorithm().unwrap_or(Algorithm::Sha256);
        let of_archive =
            tree.archive_digest(algorithm).map(|digest| ("the archive", digest.clone()));
        let of_definition =
            tree.read(DEFINITION).ok().map(|bytes| (DEFINITION, algorithm.digest(&bytes)));
        report.settle_expectation(
            expected,
            &Vec::from_iter(of_archive.into_iter().chain(of_definition)),
            None,
        );
    }
    (report, proven)
}

struct InTree<'a>(&'a Tree, &'a Request<'a>);

impl Files for InTree<'_> {
    fn names(&self) -> Vec<&str> {
        self.0.entries().map(|(name, _)| name).filter(|name| !self.0.is_litter(name)).collect()
    }

    fn read(&self, name: &str) -> Result<Arc<Vec<u8>>, Finding> {
        self.0.read(name)
    }

    fn settle(
        &self,
        listed: &BTreeMap<String, Expected>,
        _: &Definition,
        report: &mut TargetReport,
    ) -> Vec<Status> {
        self.0.prepare(listed.iter().map(|(name, expected)| (name.as_str(), expected)));
        listed
            .iter()
            .map(|(name, expected)| {
                self.0.settle(
                    name,
                    Claim::new(ClaimKind::File, name),
                    expected,
                    report,
                    |finding| finding,
                )
            })
            .collect()
    }

    fn check_images(&self, needed: &[(String, Digest)], report: &mut TargetReport) {
        if !needed.is_empty() {
            digestry_oci::check_complete_layout(&self.0.within(IMAGES), &self.1.scope, report);
        }
    }
}
