//! In-toto statements: what an attestation says, and of which content.

use digestry_digest::{Digest, Limits};
use digestry_report::Finding;
use serde_json::Value;

use crate::{
    json::{self, bytes_at, items_at, text_at},
    judged::invalid,
};

pub(crate) const PAYLOAD_TYPE: &str = "application/vnd.in-toto+json";
pub(crate) const VERSION_1: &str = "https://in-toto.io/Statement/v1";
/// The predicate with which cosign 3 signs an image. It says nothing but "I sign this".
pub(crate) const SIGNATURE_PREDICATE: &str = "https://sigstore.dev/cosign/sign/v1";

/// One digest of something that a statement is about.
#[derive(Clone, Debug, PartialEq)]
pub struct Subject {
    /// The name that the statement gives, which may be empty.
    pub name: String,
    /// A digest that resists forgery.
    pub digest: Digest,
}

pub(crate) struct Statement {
    /// Its `_type`.
    pub(crate) version: String,
    pub(crate) predicate_type: String,
    pub(crate) subjects: Vec<Subject>,
}

impl Statement {
    pub(crate) fn read(
        payload_type: &str,
        payload: &[u8],
        limits: &Limits,
    ) -> Result<Self, Finding> {
        let document = json::parse(payload, limits)?;
        if payload_type != PAYLOAD_TYPE {
            return Err(invalid("the payload is not an in-toto statement"));
        }
        let text = |value, pointer| text_at(value, pointer).unwrap_or_default().to_owned();
        let mut subjects = Vec::new();
        for subject in items_at(document.value(), "/subject") {
            for algorithm in ["sha256", "sha512", "sha384"] {
                let Some(hex) = text_at(subject, &format!("/digest/{algorithm}")) else { continue };
                if let Ok(digest) = Digest::parse_relaxed(&format!("{algorithm}:{hex}")) {
                    subjects.push(Subject { name: text(subject, "/name"), digest });
                }
            }
        }
        Ok(Self {
            version: text(document.value(), "/_type"),
            predicate_type: text(document.value(), "/predicateType"),
            subjects,
        })
    }

    /// The statement in a bundle's envelope.
    pub(crate) fn of_bundle(bundle: &Value, limits: &Limits) -> Result<Self, Finding> {
        let payload_type = text_at(bundle, "/dsseEnvelope/payloadType").unwrap_or_default();
        Self::read(payload_type, &bytes_at(bundle, "/dsseEnvelope/payload")?, limits)
    }
}

/// The bytes that the signature of an envelope is over.
pub(crate) fn signed_bytes(payload: &[u8]) -> Vec<u8> {
    [format!("DSSEv1 {} {PAYLOAD_TYPE} {} ", PAYLOAD_TYPE.len(), payload.len()).as_bytes(), payload]
        .concat()
}
