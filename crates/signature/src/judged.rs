//! The outcome of one signature, and the reasons for which one does not count.

use digestry_report::{Code, Finding, Identity};

/// What one signature turned out to be.
#[derive(Clone, Debug)]
pub struct Judged {
    /// What the signature says of itself.
    pub seen: Seen,
    /// Whether a given key or the demanded signer signed this very content.
    pub outcome: Result<(), Finding>,
}

/// What is learned of a signature while it is verified. None of it makes the signature good.
#[derive(Clone, Debug)]
pub struct Seen {
    /// The name of its form.
    pub scheme: &'static str,
    /// The key that made it. Unless the outcome is good, this is only what the signature says.
    pub key: Option<String>,
    /// The name that the signer gave the content.
    pub signed_name: Option<String>,
    /// Who made a keyless signature. Unless the outcome is good, this is only what the certificate says.
    pub signer: Option<Identity>,
    /// The kind of statement, if one is signed.
    pub predicate_type: Option<String>,
    /// What a good signature leaves open.
    pub notes: Vec<Finding>,
}

impl Seen {
    pub(crate) fn new(scheme: &'static str) -> Self {
        Self {
            scheme,
            key: None,
            signed_name: None,
            signer: None,
            predicate_type: None,
            notes: Vec::new(),
        }
    }
}

impl Judged {
    /// Runs a verification. There is no outcome until it has given one.
    pub(crate) fn by(
        scheme: &'static str,
        verify: impl FnOnce(&mut Seen) -> Result<(), Finding>,
    ) -> Self {
        let mut seen = Seen::new(scheme);
        let outcome = verify(&mut seen);
        Self { seen, outcome }
    }
}

/// The finding for a key file that cannot be read.
pub(crate) fn malformed(why: &str) -> Finding {
    Finding::new(Code::DocumentMalformed, why)
}

pub(crate) fn invalid(why: impl std::fmt::Display) -> Finding {
    Finding::new(Code::SignatureInvalid, format!("the signature is not valid: {why}"))
}

pub(crate) fn does_not_verify() -> Finding {
    Finding::new(
        Code::SignatureInvalid,
        "the signature does not verify under the key that it names",
    )
}

pub(crate) fn other_key(id: Option<&str>) -> Finding {
    Finding::new(Code::KeyMismatch, match id {
        Some(id) => format!("the signature is by the key {id}, which --key does not name"),
        None => "no given key verifies the signature; this form names no key, so it is by another key or damaged".to_owned(),
    })
}

pub(crate) fn changed() -> Finding {
    Finding::new(Code::SignedContentChanged, "the content is not what was signed")
}

pub(crate) fn expired(what: impl std::fmt::Display, time: i64) -> Finding {
    let date = chrono::DateTime::from_timestamp(time, 0)
        .map(|time| time.date_naive().to_string())
        .unwrap_or_default();
    Finding::new(Code::SignatureExpired, format!("{what} on {date}"))
}

pub(crate) fn attestation() -> Finding {
    Finding::new(
        Code::AttestationOnly,
        "there is an attestation, which is a statement about the content, and no signature",
    )
}

pub(crate) fn keyless() -> Finding {
    Finding::new(
        Code::SignatureKeyless,
        "the content is not signed by a given key; its signature is keyless, and no keyless signer was demanded",
    )
}

/// A curve, version or scheme that digestry lacks makes no signature wrong.
pub(crate) fn unsupported(what: String) -> Finding {
    Finding::new(Code::SignatureUnchecked, format!("{what}, which digestry does not support"))
}

pub(crate) fn unsupported_scheme(scheme: &str) -> Finding {
    unsupported(format!("the signature is in the scheme `{scheme}`"))
}
