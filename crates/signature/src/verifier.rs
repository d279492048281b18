use digestry_digest::Limits;

use crate::keyring::Keyring;

/// What every verification needs.
#[derive(Clone, Copy)]
pub struct Verifier<'a> {
    /// The keys. With none, signatures are only described.
    pub keys: &'a Keyring,
    /// The limits on untrusted input.
    pub limits: &'a Limits,
    /// The time by which signatures and certificates expire, in seconds since 1970.
    pub now: i64,
}
