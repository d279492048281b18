use digestry_digest::Digest;
use serde::Serialize;

/// The key under which a CASE's signature is valid.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Signer {
    key: Digest,
    #[serde(skip_serializing_if = "Option::is_none")]
    key_name: Option<&'static str>,
    pinned: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    claimed_subject: Option<String>,
    form: &'static str,
}

impl Signer {
    /// A signer; the accessors of the same names explain the parts.
    pub fn new(
        key: Digest,
        key_name: Option<&'static str>,
        pinned: bool,
        claimed_subject: Option<String>,
        form: &'static str,
    ) -> Self {
        Self { key, key_name, pinned, claimed_subject, form }
    }

    /// The key's fingerprint: the SHA-256 of its SubjectPublicKeyInfo.
    pub fn key(&self) -> &Digest {
        &self.key
    }

    /// A name, for the keys that digestry knows.
    pub fn key_name(&self) -> Option<&str> {
        self.key_name
    }

    /// Whether the user asked for this key.
    pub fn is_pinned(&self) -> bool {
        self.pinned
    }

    /// The subject of the embedded certificate. Anyone can write any subject, so it proves nothing.
    pub fn claimed_subject(&self) -> Option<&str> {
        self.claimed_subject.as_deref()
    }

    /// Which bytes were signed: `json`, `json-newline` or `yaml`.
    pub fn form(&self) -> &str {
        self.form
    }
}
