//! The catalog-sources.yaml that `oc ibm-pak generate` writes. Nobody signs it, and it decides what a cluster runs.

use std::collections::HashSet;

use digestry_digest::{Digest, Limits};
use digestry_report::{Claim, ClaimKind, Code, Finding, TargetReport, quote};
use serde_json::Value;

use super::resources::images_in;
use crate::{
    json::{has_only, text_at},
    pieces::each_yaml_document,
};

/// Holds the file against the digests that its CASEs pin. Its images have the mirror's names, so only digests can be compared.
///
/// Gives those digests if the file holds nothing but CatalogSources that agree.
pub fn hold_catalog_sources(
    name: &str,
    text: Result<&str, &Finding>,
    pinned: &HashSet<Digest>,
    limits: &Limits,
    report: &mut TargetReport,
) -> Option<Vec<Digest>> {
    let (mut digests, mut is_all_known, mut has_tag) = (Vec::new(), true, false);
    let read = text.map_err(Finding::clone).and_then(|text| {
        each_yaml_document(name, &mut text.as_bytes(), limits, |document| {
            is_all_known &= document.value().is_null() || is_plain_source(document.value());
            for value in images_in(document.value()) {
                let text = value.as_str().unwrap_or_default();
                match super::parse(text).map_err(|why| why.at(document.locate(value)))?.digest() {
                    Some(digest) if pinned.contains(digest) => digests.push(digest.clone()),
                    Some(_) => {
                        return Err(document.finding(
                            Code::ListingMismatch,
                            value,
                            format!("no CASE lists {}", quote(text)),
                        ));
                    }
                    None => has_tag = true,
                }
            }
            Ok(())
        })
    });
    let claim = Claim::new(ClaimKind::Listing, name);
    match read {
        Err(why) => _ = report.reject(claim, why),
        Ok(()) if has_tag => {
            _ = report.leave_unchecked(claim, "a catalog is named by a tag, which pins nothing")
        }
        Ok(()) if !is_all_known => {
            _ = report.leave_unchecked(claim, "the file holds more than ibm-pak writes")
        }
        Ok(()) => {
            report.accept(claim);
            return Some(digests);
        }
    }
    None
}

/// With an `address` or a `configMap`, a cluster would take its catalog from elsewhere.
fn is_plain_source(resource: &Value) -> bool {
    text_at(resource, "/kind") == Some("CatalogSource")
        && text_at(resource, "/apiVersion")
            .is_some_and(|version| version.starts_with("operators.coreos.com/"))
        && text_at(resource, "/spec/image").is_some()
        && has_only(Some(resource), &["apiVersion", "kind", "metadata", "spec"])
        && has_only(resource.get("metadata"), &["name", "namespace"])
        && has_only(
            resource.get("spec"),
            &["displayName", "publisher", "image", "sourceType", "updateStrategy", "grpcPodConfig"],
        )
        && has_only(resource.pointer("/spec/grpcPodConfig"), &["securityContextConfig"])
}
