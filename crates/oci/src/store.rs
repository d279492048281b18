use std::sync::Arc;

use digestry_digest::Expected;
use digestry_report::{Code, Finding};
use digestry_source::{Plan, Scan};

/// Content by digest. A store is not trusted: the walk checks all that it returns.
///
/// Absent content is a finding with the code [`Code::ContentMissing`].
pub trait Store: Sync {
    /// The bytes of a document, within the limit on documents. A store that cannot know the length
    /// beforehand stops one byte past the expected size, and says so with [`Served::cut`].
    fn document(&self, wanted: &Expected, role: Role) -> Result<Served<Arc<Vec<u8>>>, Finding>;

    /// Reads a blob through [`digestry_source::scan`], without keeping it.
    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding>;

    /// Hears of a blob that is about to be scanned, for the count of progress.
    fn announce(&self, _wanted: &Expected) {}
}

/// What a document is wanted as. Registries keep manifests apart from blobs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// A manifest or index.
    Manifest,
    /// A config or another blob.
    Blob,
}

/// Content, with what its store said about it.
#[derive(Clone, Debug)]
pub struct Served<T> {
    pub(crate) content: T,
    pub(crate) digests: Vec<String>,
    pub(crate) media_type: Option<String>,
    pub(crate) is_cut: bool,
}

impl<T> Served<T> {
    /// Content with no remarks.
    pub fn new(content: T) -> Self {
        Self { content, digests: Vec::new(), media_type: None, is_cut: false }
    }

    /// Adds the digests and media type that the store gave. They are checked as second claims.
    pub fn labelled(mut self, digests: Vec<String>, media_type: Option<String>) -> Self {
        (self.digests, self.media_type) = (digests, media_type);
        self
    }

    /// Says whether the store stopped before the end of the content.
    pub fn cut(mut self, is_cut: bool) -> Self {
        self.is_cut = is_cut;
        self
    }

    /// Whether the store stopped before the end of the content.
    pub fn is_cut(&self) -> bool {
        self.is_cut
    }

    /// The content.
    pub fn content(&self) -> &T {
        &self.content
    }

    pub(crate) fn map<U>(self, change: impl FnOnce(T) -> U) -> Served<U> {
        let Self { content, digests, media_type, is_cut } = self;
        Served { content: change(content), digests, media_type, is_cut }
    }
}

pub(crate) fn is_absent(finding: &Finding) -> bool {
    finding.code() == Code::ContentMissing
}
