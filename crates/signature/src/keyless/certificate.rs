//! What a keyless certificate says of its signer. The repository, ref and commit are never read from a predicate,
//! which the workflow writes as it likes.

use digestry_report::{Finding, Identity};
use sigstore_verify::{
    crypto::{CertificateInfo, parse_certificate_info},
    types::DerCertificate,
};
use x509_parser::parse_x509_certificate;

use super::{provider, verdict::unsupported};
use crate::{json::decode, judged::invalid, public_key::PublicKey};

/// The signer that a certificate in base64 claims. Anyone can write such a certificate.
pub(crate) fn claimed_signer(base64: &str) -> Result<Identity, Finding> {
    provider::install();
    let der = decode(base64).unwrap_or_default();
    match parse_certificate_info(&DerCertificate::new(der.clone())) {
        Ok(certificate) => Ok(signer_of(&certificate)),
        Err(error) if parse_x509_certificate(&der).is_ok() => Err(unsupported(error)),
        Err(_) => Err(invalid("its certificate cannot be read")),
    }
}

pub(super) fn signer_of(certificate: &CertificateInfo) -> Identity {
    let (claims, old) = (&certificate.ci_claims, &certificate.ci_claims.deprecated_github);
    let old_repository =
        old.workflow_repository.as_ref().map(|repo| format!("https://github.com/{repo}"));
    Identity {
        identity: certificate.identity.as_ref().map(ToString::to_string),
        issuer: certificate.issuer.clone(),
        source_repository: claims.source_repository_uri.clone().or(old_repository),
        source_ref: claims.source_repository_ref.clone().or(old.workflow_ref.clone()),
        source_digest: claims.source_repository_digest.clone().or(old.workflow_sha.clone()),
    }
}

pub(super) fn key_of(certificate: &DerCertificate) -> Option<PublicKey> {
    PublicKey::of(parse_x509_certificate(certificate.as_bytes()).ok()?.1.public_key()).ok()
}
