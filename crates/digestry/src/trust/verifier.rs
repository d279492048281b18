//! The adapter to the crate that verifies signatures.

use std::{
    io::{self, Read},
    path::Path,
};

use digestry_digest::{Algorithm, Digest};
use digestry_oci::Envelope;
use digestry_report::{Finding, Signature};
use digestry_signature::{Content, Judged, Keyring};
use digestry_source::{Context, Disk, Plan};

use super::seal::Verified;

pub(super) struct Verifier {
    keys: Keyring,
    context: Context,
    now: i64,
}

/// A file, of which every reading in the run must meet the same bytes.
struct OnDisk<'a>(&'a Path, &'a Disk);

impl Content for OnDisk<'_> {
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        self.1
            .scan(self.0, &Plan::default().with(algorithm))?
            .raw()
            .digest(algorithm)
            .cloned()
            .ok_or_else(Finding::changed)
    }

    fn size(&self) -> Result<u64, Finding> {
        Ok(self.1.scan(self.0, &Plan::default())?.raw().size())
    }

    fn stream(&self, read: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding> {
        self.1.stream(self.0, read)
    }
}

fn verified(judged: Vec<Judged>) -> Vec<Verified> {
    let convert = |Judged { scheme, key, signed_name, outcome, note }| Verified {
        signature: Signature::new(scheme).by(key, Result::is_ok(&outcome)).naming(signed_name),
        outcome,
        note,
    };
    judged.into_iter().map(convert).collect()
}

impl Verifier {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            keys: Keyring::default(),
            context: context.clone(),
            now: chrono::Utc::now().timestamp(),
        }
    }

    pub(super) fn add_fingerprint(&mut self, fingerprint: Digest) {
        self.keys.add_fingerprint(fingerprint);
    }

    pub(super) fn add_pem(&mut self, block: &str) -> Result<String, Finding> {
        self.keys.add_pem(block)
    }

    pub(super) fn add_other(&mut self, bytes: &[u8]) -> Result<(), Finding> {
        self.keys.add_other(bytes)
    }

    fn inner(&self) -> digestry_signature::Verifier<'_> {
        digestry_signature::Verifier {
            keys: &self.keys,
            limits: self.context.limits(),
            now: self.now,
        }
    }

    pub(super) fn file(
        &self,
        signature: &[u8],
        _scheme: Option<&'static str>,
        name: &str,
        file: &Path,
        disk: &Disk,
    ) -> Vec<Verified> {
        verified(self.inner().file(signature, name, &OnDisk(file, disk)))
    }

    pub(super) fn clear_signed(&self, text: &str) -> Vec<Verified> {
        verified(self.inner().clear_signed(text))
    }

    pub(super) fn image(
        &self,
        envelope: &Envelope,
        digest: &Digest,
        manifest: &[u8],
    ) -> Vec<Verified> {
        verified(self.inner().image(envelope, digest, manifest))
    }

    pub(super) fn is_well_formed(&self, envelope: &Envelope) -> bool {
        self.inner().is_well_formed(envelope)
    }
}
