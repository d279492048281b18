//! A UDS bundle. The manifest of each package is labelled as a plain layer, so a walk of the graph stops short of it.

use std::collections::HashSet;

use digestry_canonical::YamlReader;
use digestry_digest::Digest;
use digestry_oci::Request;
use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, TargetReport};
use digestry_source::absent;
use serde_json::Value;

use super::layers::check_layers;
use crate::{
    artifact::{Artifact, InnerSignature, Layer},
    json::{items_at, text_at},
};

const DEFINITION: &str = "uds-bundle.yaml";
const BLOB: &str = "application/vnd.zarf.layer.v1.blob";
const SIGNATURE: &str = "uds-bundle.yaml.sig";

/// The config counts too, as anyone could add a signed uds-bundle.yaml to a container image as one more layer.
pub fn is_bundle(artifact: &Artifact<'_>) -> bool {
    artifact.config.media_type == BLOB && artifact.titled(DEFINITION).is_some()
}

/// Checks an artifact if it is a bundle. In a local archive nothing refers to its signature, which is then among `loose_blobs`.
pub fn check(
    artifact: &Artifact<'_>,
    loose_blobs: &[Digest],
    request: &Request<'_>,
    report: &mut TargetReport,
) -> Option<InnerSignature> {
    let definition = artifact.titled(DEFINITION).filter(|_| is_bundle(artifact))?;
    // The walk has said why this layer cannot be read.
    let content = artifact.read(&definition.content).ok()?;
    let document = YamlReader::new(artifact.limits)
        .read(DEFINITION, &content)
        .map_err(|why| report.add(why))
        .ok()?;
    report.set_kind(Kind::Zarf);
    report.identify(
        text_at(document.value(), "/metadata/name"),
        text_at(document.value(), "/metadata/version"),
    );

    let (mut pins, mut manifests) = (Vec::new(), Vec::new());
    for package in items_at(document.value(), "/packages") {
        let name = text_at(package, "/name").unwrap_or("package");
        let Some(manifest) = text_at(package, "/ref")
            .and_then(|text| text.rsplit_once('@')?.1.parse::<Digest>().ok())
        else {
            report.reject(
                Claim::new(ClaimKind::Blob, name),
                document.finding(
                    Code::DigestMissing,
                    package,
                    "the package's `ref` does not end in the digest of its manifest",
                ),
            );
            continue;
        };
        let mut own = TargetReport::new(name, Kind::Zarf);
        match check_package(artifact, package, &manifest, request, &mut own) {
            Ok(blobs) => pins.extend(blobs.into_iter().map(|blob| (manifest.clone(), blob))),
            Err(why) => {
                _ = own.reject(Claim::new(ClaimKind::Blob, "manifest").expecting(&manifest), why)
            }
        }
        report.absorb_below(name, own);
        pins.push((definition.digest().clone(), manifest.clone()));
        manifests.push(manifest);
    }
    let mut titles = HashSet::from([DEFINITION, SIGNATURE]);
    // Each title may stand once, since of two layers with one title UDS might take the other.
    let mut is_known = |layer: &Layer| match &layer.title {
        Some(title) => titles.remove(title.as_str()),
        None => manifests.contains(layer.digest()),
    };
    for layer in artifact.layers.iter().filter(|layer| !is_known(layer)) {
        report.add(
            Finding::new(Code::UnlistedFile, "uds-bundle.yaml does not list this layer")
                .about(layer.digest().as_str()),
        );
    }

    let blobs =
        artifact.titled(SIGNATURE).map(|layer| layer.digest()).into_iter().chain(loose_blobs);
    let signatures = blobs.filter_map(|blob| {
        Some((SIGNATURE.to_owned(), blob.clone(), artifact.read(&blob.clone().into()).ok()?))
    });
    Some(InnerSignature {
        layer: definition.digest().clone(),
        file_name: DEFINITION.into(),
        content: Some(content),
        signatures: signatures.collect(),
        pins,
    })
}

/// Gives the blobs that the package's manifest names.
fn check_package(
    bundle: &Artifact<'_>,
    package: &Value,
    manifest: &Digest,
    request: &Request<'_>,
    report: &mut TargetReport,
) -> Result<Vec<Digest>, Finding> {
    let layer = bundle.layers.iter().find(|layer| layer.digest() == manifest).ok_or_else(absent)?;
    let artifact = Artifact::parse(&bundle.read(&layer.content)?, bundle.store, bundle.limits)
        .ok_or_else(|| {
            Finding::new(Code::NotAnImage, "this layer is not the manifest of a package")
        })?;
    let chosen: Vec<_> =
        items_at(package, "/optionalComponents").iter().filter_map(Value::as_str).collect();
    check_layers(&artifact, Some(&chosen), request, report);
    Ok(artifact
        .layers
        .iter()
        .chain([&artifact.config])
        .map(|layer| layer.digest().clone())
        .collect())
}
