//! Stands in for `verifier` in a build without the `signatures` feature. It sees signatures, and verifies none.

use std::path::Path;

use digestry_digest::Digest;
use digestry_oci::Envelope;
use digestry_report::{Code, Finding, Signature};
use digestry_source::{Context, Disk};

use super::seal::Verified;

pub(super) struct Verifier;

fn needs_feature() -> Finding {
    Finding::new(Code::KeyUnused, "without the `signatures` feature, digestry verifies only the signatures of CASEs, with keys in PEM").with_help("Turn the feature on in Cargo.toml.")
}

fn unverified(scheme: &'static str) -> Vec<Verified> {
    vec![Verified { signature: Signature::new(scheme), outcome: Err(needs_feature()), note: None }]
}

impl Verifier {
    pub(super) fn new(_: &Context) -> Self {
        Self
    }

    pub(super) fn add_fingerprint(&mut self, _: Digest) {}

    pub(super) fn add_pem(&mut self, block: &str) -> Result<String, Finding> {
        Ok(block.to_owned())
    }

    pub(super) fn add_other(&mut self, _: &[u8]) -> Result<(), Finding> {
        Err(needs_feature())
    }

    pub(super) fn file(
        &self,
        _: &[u8],
        scheme: Option<&'static str>,
        _: &str,
        _: &Path,
        _: &Disk,
    ) -> Vec<Verified> {
        unverified(scheme.unwrap_or("unknown"))
    }

    pub(super) fn clear_signed(&self, _: &str) -> Vec<Verified> {
        unverified("openpgp")
    }

    pub(super) fn image(&self, envelope: &Envelope, _: &Digest, _: &[u8]) -> Vec<Verified> {
        unverified(envelope.form.scheme())
    }

    pub(super) fn is_well_formed(&self, _: &Envelope) -> bool {
        false
    }
}
