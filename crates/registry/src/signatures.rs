//! Finds what a registry has attached to an image: referrers, cosign's tags, and OpenShift's extension.

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_digest::{Digest, Limit};
use digestry_oci::{Envelope, envelopes_in, index_entries, read_manifest};
use digestry_report::{Code, Finding};

use crate::{
    Repository,
    host::{describe, unreachable},
    listing,
    transport::HttpRequest,
};

/// What registries such as Artifactory answer if they have no API for referrers.
const NO_REFERRERS_API: [u16; 3] = [400, 405, 406];

pub(crate) fn envelopes(repository: &Repository, image: &Digest) -> Result<Vec<Envelope>, Finding> {
    let limits = repository.context().limits();
    let tag = format!(
        "{}-{}",
        image.algorithm_name(),
        image.encoded().get(..64).unwrap_or(image.encoded())
    );
    let by_tag =
        |tag: &str| if_present(repository.by_tag(tag).map(|served| served.content().clone()));

    let mut refusals = Refusals::default();
    let mut referrers = refusals.set_aside(referrers(repository, image))?;
    // A registry that gained the API later still has its earlier referrers under the tag.
    if referrers.is_empty() {
        referrers = refusals
            .set_aside(by_tag(&tag))?
            .map(|index| index_entries(&index, limits))
            .unwrap_or_default();
        limits.check(Limit::Signatures, referrers.len() as u64)?;
    }
    // The type in a referrer's descriptor is often wrong, so each manifest is read.
    let manifests = referrers
        .iter()
        .map(|digest| if_present(read_manifest(repository, digest)))
        .chain(["sig", "att"].map(|ending| by_tag(&format!("{tag}.{ending}"))));
    let mut envelopes = Vec::new();
    for manifest in manifests {
        if let Some(manifest) = refusals.set_aside(manifest)? {
            envelopes.extend(envelopes_in(&manifest, repository, limits)?);
        }
        limits.check(Limit::Signatures, envelopes.len() as u64)?;
    }
    if repository.access.host.offers_signatures() {
        envelopes.extend(from_extension(repository, image)?);
    }
    match refusals.first {
        Some(refusal) if envelopes.is_empty() => Err(refusal),
        _ => Ok(envelopes),
    }
}

fn referrers(repository: &Repository, image: &Digest) -> Result<Vec<Digest>, Finding> {
    let (mut referrers, limits) = (Vec::new(), repository.context().limits());
    let (first, accept) = (format!("referrers/{image}"), "application/vnd.oci.image.index.v1+json");
    listing::pages(&repository.access, &first, accept, &NO_REFERRERS_API, |page| {
        referrers.extend(index_entries(page, limits));
        Ok(limits.check(Limit::Signatures, referrers.len() as u64)?)
    })?;
    Ok(referrers)
}

/// Artifactory answers 403 for an absent tag. A refusal in one place takes nothing from a signature in another.
#[derive(Default)]
struct Refusals {
    first: Option<Finding>,
}

impl Refusals {
    fn set_aside<T: Default>(&mut self, read: Result<T, Finding>) -> Result<T, Finding> {
        match read {
            Err(refusal) if refusal.code() == Code::LoginRefused => {
                self.first.get_or_insert(refusal);
                Ok(T::default())
            }
            other => other,
        }
    }
}

/// What is absent or damaged signs nothing. Any other failure leaves open whether the image is signed.
fn if_present<T>(read: Result<T, Finding>) -> Result<Option<T>, Finding> {
    read.map(Some).or_else(|why| {
        if matches!(why.code(), Code::ContentMissing | Code::DigestMismatch) {
            Ok(None)
        } else {
            Err(why)
        }
    })
}

fn from_extension(repository: &Repository, image: &Digest) -> Result<Vec<Envelope>, Finding> {
    let limits = repository.context().limits();
    let response = repository.access.send(
        &format!("/extensions/v2/{}/signatures/{image}", repository.access.path),
        &HttpRequest::default(),
    )?;
    let body = match response.status() {
        200 => response.bytes(limits, Limit::SignatureBytes)?,
        404 => return Ok(Vec::new()),
        _ => {
            return Err(unreachable(format!(
                "a request for signatures got {}",
                describe(response)
            )));
        }
    };
    let body: serde_json::Value = serde_json::from_slice(&body)
        .map_err(|_| unreachable("the list of signatures is not JSON"))?;
    let listed =
        body.get("signatures").and_then(|list| list.as_array()).map_or(&[][..], Vec::as_slice);
    limits.check(Limit::Signatures, listed.len() as u64)?;
    let atomic = listed.iter().filter(|entry| {
        entry.get("schemaVersion").is_some_and(|version| version == 2)
            && entry.get("type").is_some_and(|kind| kind == "atomic")
    });
    Ok(atomic
        .filter_map(|entry| STANDARD.decode(entry.get("content")?.as_str()?).ok())
        .map(|bytes| Envelope::simple(bytes.into()))
        .collect())
}
