//! A package in a registry or a layout, where each file is a layer with its path for a title.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
};

use digestry_digest::{Digest, Expected};
use digestry_oci::{Image, Request, Role, Served, Store};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport};
use digestry_source::{Plan, Scan, absent};

use super::{
    CHECKSUMS, DEFINITION, SIGNATURES,
    definition::{Component, Definition},
    package::{self, Files},
};
use crate::artifact::{Artifact, InnerSignature, Layer};

const CONFIG: &str = "application/vnd.zarf.config.v1+json";

/// Checks an artifact if it is a package, and gives its signatures and what they would vouch for.
pub fn check_artifact(
    artifact: &Artifact<'_>,
    request: &Request<'_>,
    report: &mut TargetReport,
) -> Option<InnerSignature> {
    if artifact.config.media_type != CONFIG {
        return None;
    }
    check_layers(artifact, None, request, report)
}

/// `chosen` has the optional components that a UDS bundle holds. Such a package's layers have not been walked.
pub(super) fn check_layers(
    artifact: &Artifact<'_>,
    chosen: Option<&[&str]>,
    request: &Request<'_>,
    report: &mut TargetReport,
) -> Option<InnerSignature> {
    let mut by_title = BTreeMap::new();
    for layer in &artifact.layers {
        let is_new =
            layer.title.as_deref().is_some_and(|title| by_title.insert(title, layer).is_none());
        if !is_new {
            let message = "this layer of the package has no title, or the title of another";
            report.add(Finding::new(Code::PathConflict, message).about(layer.digest().as_str()));
            return None;
        }
    }
    let files = InLayers { artifact, by_title, chosen, request };
    let proven = package::check(&files, artifact.limits, report);
    report.add_uncovered(Code::UncoveredFile, proven.unlisted);

    let (definition, checksums) =
        (artifact.titled(DEFINITION)?.digest(), artifact.titled(CHECKSUMS)?.digest());
    let mut pins: Vec<_> =
        proven.matching.into_iter().map(|(_, digest)| (checksums.clone(), digest)).collect();
    if proven.has_right_checksums {
        pins.push((definition.clone(), checksums.clone()));
    }
    let signature = |name: &str| {
        Some((name.to_owned(), artifact.titled(name)?.digest().clone(), files.read(name).ok()?))
    };
    Some(InnerSignature {
        layer: definition.clone(),
        file_name: DEFINITION.into(),
        content: Some(files.read(DEFINITION).ok()?),
        signatures: SIGNATURES.into_iter().filter_map(signature).collect(),
        pins,
    })
}

struct InLayers<'a> {
    artifact: &'a Artifact<'a>,
    by_title: BTreeMap<&'a str, &'a Layer>,
    chosen: Option<&'a [&'a str]>,
    request: &'a Request<'a>,
}

impl InLayers<'_> {
    /// Whether a bundle may lack this file. A blob that a chosen image needs is missed when that image is walked.
    fn may_be_left_out(&self, name: &str, definition: &Definition) -> bool {
        let included: HashSet<_> = definition
            .components
            .iter()
            .filter(|component| self.includes(component))
            .map(|component| &component.name)
            .collect();
        let mut left_out =
            definition.components.iter().filter(|component| !included.contains(&component.name));
        left_out.any(|component| {
            name == format!("components/{}.tar", component.name)
                || name.starts_with("images/blobs/") && !component.images.is_empty()
        })
    }

    fn settle_one(
        &self,
        name: &str,
        expected: &Expected,
        definition: &Definition,
        report: &mut TargetReport,
    ) -> Status {
        let claim = Claim::new(ClaimKind::File, name);
        let leave_out = |report: &mut TargetReport| {
            report.skip(
                Claim::new(ClaimKind::Listing, name),
                "the bundle leaves this optional component out",
            )
        };
        let Some(layer) = self.by_title.get(name) else {
            // Older releases of UDS drop the layer from the manifest too.
            if self.may_be_left_out(name, definition) {
                return leave_out(report);
            }
            return report.reject(claim.expecting(expected), absent());
        };
        if layer.digest() != expected.digest() {
            let finding = Finding::new(
                Code::DigestMismatch,
                "the layer with this title is not the file that checksums.txt lists",
            );
            return report.reject(claim.expecting(expected).finding(layer.digest()), finding);
        }
        if self.chosen.is_none() {
            return report.accept(
                claim.expecting(expected).because("the layer with this title has this digest"),
            );
        }
        match self.artifact.store.scan(&layer.content, &Plan::default()) {
            Err(why)
                if why.code() == Code::ContentMissing && self.may_be_left_out(name, definition) =>
            {
                leave_out(report)
            }
            scan => report.settle(
                claim,
                &layer.content,
                scan.as_ref().map(|scan| scan.content().raw()),
                |finding| finding,
            ),
        }
    }
}

impl Files for InLayers<'_> {
    fn names(&self) -> Vec<&str> {
        self.by_title.keys().copied().collect()
    }

    fn read(&self, name: &str) -> Result<Arc<Vec<u8>>, Finding> {
        self.artifact.read(&self.by_title.get(name).ok_or_else(absent)?.content)
    }

    fn settle(
        &self,
        listed: &BTreeMap<String, Expected>,
        definition: &Definition,
        report: &mut TargetReport,
    ) -> Vec<Status> {
        listed
            .iter()
            .map(|(name, expected)| self.settle_one(name, expected, definition, report))
            .collect()
    }

    fn check_images(&self, needed: &[(String, Digest)], report: &mut TargetReport) {
        for (name, root) in needed {
            Image::by_digest(self, "", root, &self.request.scope, self.request.context)
                .report_parts(name, None, report);
        }
    }

    fn includes(&self, component: &Component) -> bool {
        component.is_required
            || self.chosen.is_none_or(|chosen| chosen.contains(&component.name.as_str()))
    }
}

/// The layout below `images/`, whose manifests are layers like all else.
impl Store for InLayers<'_> {
    fn document(&self, wanted: &Expected, _: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.require_title(wanted)?;
        Ok(Served::new(self.artifact.store.document(wanted, Role::Blob)?.content().clone()))
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.require_title(wanted)?;
        self.artifact.store.scan(wanted, plan)
    }
}

impl InLayers<'_> {
    fn require_title(&self, blob: &Expected) -> Result<(), Finding> {
        let path =
            format!("images/blobs/{}/{}", blob.digest().algorithm_name(), blob.digest().encoded());
        if self.by_title.get(path.as_str()).is_some_and(|layer| layer.digest() == blob.digest()) {
            Ok(())
        } else {
            Err(absent())
        }
    }
}
