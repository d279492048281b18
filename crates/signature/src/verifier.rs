use digestry_canonical::Document;
use digestry_digest::Limits;
use digestry_report::Finding;

use crate::keyring::Keyring;

/// What every verification needs.
#[derive(Clone, Copy)]
pub struct Verifier<'a> {
    /// The keys and the keyless signer. With neither, signatures are only described.
    pub keys: &'a Keyring,
    /// The limits on untrusted input.
    pub limits: &'a Limits,
    /// The time by which signatures and certificates expire, in seconds since 1970.
    pub now: i64,
}

impl Verifier<'_> {
    pub(crate) fn json(self, bytes: &[u8]) -> Result<Document, Finding> {
        crate::json::parse(bytes, self.limits)
    }
}
