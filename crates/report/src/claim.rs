use std::sync::Arc;

use digestry_digest::{Algorithm, Digest, Expected, Measurement};
use serde::Serialize;

use crate::wording::bounded;

named_enum! {
    /// How a claim was settled.
    Status {
        /// The bytes were read and match.
        Verified = "verified",
        /// The document or the user left it out.
        Skipped = "skipped",
        /// The content was out of reach or could not be read.
        Unchecked = "unchecked",
        /// The bytes differ, are absent where they must be present, or the claim is ill-formed.
        Failed = "failed",
    }
}

named_enum! {
    /// What a claim is about.
    ClaimKind {
        /// A file or document of the target.
        File = "file",
        /// A whole image that a bundle or CASE names.
        Image = "image",
        /// A part of an image: an index, manifest, config, layer or diff ID.
        Blob = "blob",
        /// Another CASE, chart or bundle that the target needs.
        Dependency = "dependency",
        /// A CASE's signature, or the digest that it signs.
        Signature = "signature",
        /// An unsigned list beside a CASE that must agree with it.
        Listing = "listing",
        /// A digest that the user or a registry gave for the target.
        Expectation = "expectation",
        /// A digest under a key that digestry does not know.
        Unknown = "unknown",
    }
}

/// A digest and size, as recorded or as measured.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Content {
    #[serde(skip_serializing_if = "Option::is_none")]
    digest: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
}

impl Content {
    /// What a document records. The digest need not be well-formed.
    pub fn new(digest: &str, size: Option<u64>) -> Self {
        Self { digest: Some(bounded(digest).into()), size }
    }

    /// What was measured, in the algorithm of the digest that it is held against.
    pub(crate) fn measured(actual: &Measurement, like: &Digest) -> Option<Self> {
        let digest = actual.digest(like.algorithm().unwrap_or(Algorithm::Sha256));
        // Two equal digests share one text.
        let digest = digest.map(|own| if own.as_str() == like.as_str() { like } else { own });
        let content = Self { digest: digest.map(Arc::from), size: Some(actual.size()) };
        actual.is_whole().then_some(content)
    }

    /// The digest, as text.
    pub fn digest(&self) -> Option<&str> {
        self.digest.as_deref()
    }

    /// The size in bytes.
    pub fn size(&self) -> Option<u64> {
        self.size
    }
}

impl From<&Expected> for Content {
    fn from(expected: &Expected) -> Self {
        Self { size: expected.size(), ..expected.digest().into() }
    }
}

impl From<&Digest> for Content {
    fn from(digest: &Digest) -> Self {
        // Only the digest of an unknown algorithm can be too long for a report.
        if digest.algorithm().is_ok() {
            Self { digest: Some(digest.into()), size: None }
        } else {
            Self::new(digest.as_str(), None)
        }
    }
}

/// A document's statement that some content has a digest and size, and what became of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Claim {
    subject: Box<str>,
    kind: ClaimKind,
    pub(crate) status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) expected: Option<Content>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) actual: Option<Content>,
    #[serde(flatten)]
    details: Option<Box<Details>>,
}

/// Boxed, because the many claims of a large list have none of these.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
struct Details {
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Box<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<Box<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    journal: Option<Box<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    needs: Option<Box<Needed>>,
}

/// The name and the version of a dependency, apart.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
struct Needed {
    name: String,
    version: String,
}

impl Claim {
    /// A claim that is not settled yet.
    pub fn new(kind: ClaimKind, subject: impl Into<String>) -> Self {
        let (subject, status) = (bounded(subject).into(), Status::Unchecked);
        Self { subject, kind, status, expected: None, actual: None, details: None }
    }

    fn details(&mut self) -> &mut Details {
        self.details.get_or_insert_default()
    }

    /// Replaces the subject.
    pub fn renamed(mut self, subject: impl Into<String>) -> Self {
        self.subject = bounded(subject).into();
        self
    }

    /// Sets what the document records.
    pub fn expecting(mut self, expected: impl Into<Content>) -> Self {
        self.expected = Some(expected.into());
        self
    }

    /// Sets what was found.
    pub fn finding(mut self, actual: impl Into<Content>) -> Self {
        self.actual = Some(actual.into());
        self
    }

    /// Sets why the claim has its status.
    pub fn because(mut self, reason: impl Into<String>) -> Self {
        self.details().reason = Some(bounded(reason).into());
        self
    }

    /// Sets the name and version of the dependency that the claim is about.
    #[doc(hidden)]
    pub fn needing(mut self, name: impl Into<String>, version: impl Into<String>) -> Self {
        self.details().needs =
            Some(Needed { name: bounded(name), version: bounded(version) }.into());
        self
    }

    /// Sets where content outside the target was found.
    pub fn read_from(mut self, source: impl Into<String>) -> Self {
        self.details().source = Some(bounded(source).into());
        self
    }

    /// Sets when an earlier run read the content, if this one took the result from a journal.
    #[doc(hidden)]
    pub fn recalled(mut self, time: Option<&str>) -> Self {
        if let Some(time) = time {
            self.details().journal = Some(time.into());
        }
        self
    }

    /// When an earlier run read the content, if this one took the result from a journal.
    pub fn journal(&self) -> Option<&str> {
        self.details.as_ref()?.journal.as_deref()
    }

    /// The content that the claim is about, such as a path or `app:1.2 > linux/arm64 > layer 3`.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// What sort of content that is.
    pub fn kind(&self) -> ClaimKind {
        self.kind
    }

    /// How the claim was settled.
    pub fn status(&self) -> Status {
        self.status
    }

    /// What the document records.
    pub fn expected(&self) -> Option<&Content> {
        self.expected.as_ref()
    }

    /// What was found.
    pub fn actual(&self) -> Option<&Content> {
        self.actual.as_ref()
    }

    /// Why the claim has its status. Every skipped or unchecked claim has a reason.
    pub fn reason(&self) -> Option<&str> {
        self.details.as_ref()?.reason.as_deref()
    }

    /// Where content outside the target was found.
    pub fn source(&self) -> Option<&str> {
        self.details.as_ref()?.source.as_deref()
    }
}
