//! Stands in for the verifier in a build without the `verify` feature. It sees signatures, and verifies none.

use digestry_digest::{Digest, Limits};
use digestry_oci::Envelope;
use digestry_report::{Code, Finding};

use crate::{
    content::Signed,
    demand::Demand,
    form::Form,
    frame::{self, SpeaksOf},
    judged::Judged,
    statement::Subject,
};

/// There is no root without the feature.
pub const BUILT_IN_ROOT: &str = "";

/// Keeps no key.
#[derive(Default)]
pub struct Keyring {}

/// What every verification would need.
#[derive(Clone, Copy)]
pub struct Verifier<'a> {
    /// The keys.
    pub keys: &'a Keyring,
    /// The limits on untrusted input.
    pub limits: &'a Limits,
    /// The time, in seconds since 1970.
    pub now: i64,
}

fn needs_feature() -> Finding {
    let message = "without the `signatures` feature, digestry verifies only the signatures of CASEs, with keys in PEM";
    Finding::new(Code::KeyUnused, message).with_help("Turn the feature on in Cargo.toml.")
}

fn unverified(scheme: &'static str) -> Vec<Judged> {
    vec![Judged::by(scheme, |_| Err(needs_feature()))]
}

impl Keyring {
    /// Does nothing.
    pub fn add_fingerprint(&mut self, _: Digest) {}

    /// Says no.
    pub fn lacks_a_key(&self) -> bool {
        false
    }

    /// Does nothing.
    pub fn complete_from(&self, _: &[u8]) {}

    /// Gives the block back, for the check of a CASE.
    pub fn add_pem(&mut self, block: &str) -> Result<String, Finding> {
        Ok(block.to_owned())
    }

    /// Refuses the key.
    pub fn add_other(&mut self, _: &[u8]) -> Result<Option<String>, Finding> {
        Err(needs_feature())
    }

    /// Refuses the signer.
    pub fn demand(&mut self, _: &Demand) -> Result<(), String> {
        Err(needs_feature().message().into())
    }

    /// Refuses the roots.
    pub fn add_roots(&mut self, _: &str) -> Result<(), Finding> {
        Err(needs_feature())
    }
}

impl Verifier<'_> {
    /// Names the form of a signature file.
    pub fn file(self, bytes: &[u8], _: &Signed<'_>) -> Vec<Judged> {
        unverified(Form::of(bytes).scheme())
    }

    /// Names the form of a clear-signed text.
    pub fn own_signatures(self, text: &str) -> Vec<Judged> {
        if Form::of(text.as_bytes()) == Form::ClearSigned {
            unverified(Form::OpenPgp.scheme())
        } else {
            Vec::new()
        }
    }

    /// Names the form of a file of statements.
    pub fn statements(self, _: &[u8]) -> (Vec<Judged>, Vec<Subject>) {
        (unverified("attestation"), Vec::new())
    }

    /// Names the form of an image's signature.
    pub fn image(self, envelope: &Envelope, _: &Digest, _: &[u8]) -> Vec<Judged> {
        unverified(envelope.form.scheme())
    }

    /// No envelope can be parsed.
    pub fn is_well_formed(self, _: &Envelope) -> bool {
        false
    }

    /// What a file says that it signs, if all of it is framed as a signature.
    pub fn whole_signature(self, bytes: &[u8]) -> Option<SpeaksOf> {
        frame::whole_signature(bytes, self.limits)
    }
}
