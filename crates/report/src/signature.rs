use serde::Serialize;

use crate::wording::bounded;

/// A signature that was seen on a target or on one of its images.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Signature {
    scheme: &'static str,
    key: Option<String>,
    pinned: bool,
    signed_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<String>,
}

impl Signature {
    /// The form of the signature, such as `openpgp` or `cosign`.
    pub fn scheme(&self) -> &str {
        self.scheme
    }

    /// The fingerprint or ID of the key. Unless the signature is pinned, this is only what the signature says.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// Whether the signature is valid, for this content, under a key that the user gave.
    pub fn is_pinned(&self) -> bool {
        self.pinned
    }

    /// The name that the signer gave the content.
    pub fn signed_name(&self) -> Option<&str> {
        self.signed_name.as_deref()
    }
}

#[doc(hidden)]
impl Signature {
    pub fn new(scheme: &'static str) -> Self {
        Self { scheme, key: None, pinned: false, signed_name: None, source: None }
    }

    pub fn by(self, key: Option<String>, pinned: bool) -> Self {
        Self { key: key.map(bounded), pinned, ..self }
    }

    pub fn naming(self, name: Option<String>) -> Self {
        Self { signed_name: name.map(bounded), ..self }
    }

    /// Sets the file that holds the signature, or the image that it is attached to.
    pub fn found_in(self, source: impl Into<String>) -> Self {
        Self { source: Some(bounded(source)), ..self }
    }

    pub fn source(&self) -> Option<&str> {
        self.source.as_deref()
    }
}
