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
    #[serde(flatten)]
    signer: Option<Box<Identity>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    predicate_type: Option<String>,
}

/// What the certificate of a keyless signature says of its signer.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Identity {
    /// An address, or the URL of a workflow.
    pub identity: Option<String>,
    /// The login service that proved the identity.
    pub issuer: Option<String>,
    pub source_repository: Option<String>,
    pub source_ref: Option<String>,
    pub source_digest: Option<String>,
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

    /// Whether the signature is valid, for this content, under a key or a keyless signer that the user gave.
    pub fn is_pinned(&self) -> bool {
        self.pinned
    }

    /// The address or workflow that made a keyless signature. Unless the signature is pinned, this is only a claim.
    pub fn identity(&self) -> Option<&str> {
        self.signer.as_ref()?.identity.as_deref()
    }

    /// The login service that proved that identity.
    pub fn issuer(&self) -> Option<&str> {
        self.signer.as_ref()?.issuer.as_deref()
    }

    /// The name that the signer gave the content.
    pub fn signed_name(&self) -> Option<&str> {
        self.signed_name.as_deref()
    }
}

#[doc(hidden)]
impl Signature {
    pub fn new(scheme: &'static str) -> Self {
        Self {
            scheme,
            key: None,
            pinned: false,
            signed_name: None,
            source: None,
            signer: None,
            predicate_type: None,
        }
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

    pub fn by_identity(self, signer: Option<Identity>) -> Self {
        let short = |signer: Identity| Identity {
            identity: signer.identity.map(bounded),
            issuer: signer.issuer.map(bounded),
            source_repository: signer.source_repository.map(bounded),
            source_ref: signer.source_ref.map(bounded),
            source_digest: signer.source_digest.map(bounded),
        };
        Self { signer: signer.map(|signer| short(signer).into()), ..self }
    }

    pub fn stating(self, predicate_type: Option<String>) -> Self {
        Self { predicate_type: predicate_type.map(bounded), ..self }
    }

    pub fn keyless_signer(&self) -> Option<&Identity> {
        self.signer.as_deref()
    }

    pub fn predicate_type(&self) -> Option<&str> {
        self.predicate_type.as_deref()
    }

    pub fn source(&self) -> Option<&str> {
        self.source.as_deref()
    }
}
