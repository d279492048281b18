use std::sync::Arc;

use digestry_digest::{Digest, Expected};
use digestry_report::{Code, Finding};
use digestry_source::{Plan, Scan};

use crate::Envelope;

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

    /// The size of a blob, which a store should learn without reading it.
    #[doc(hidden)]
    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        Ok(self.scan(wanted, &Plan::default())?.content.raw().size())
    }

    /// How to replace a damaged blob, where copying it again is not enough.
    #[doc(hidden)]
    fn remedy(&self, _damaged: &Digest) -> Option<String> {
        None
    }

    /// The signatures and attestations that may be for an image. Nothing in them is believed yet.
    #[doc(hidden)]
    fn envelopes(&self, _image: &Digest) -> Result<Vec<Envelope>, Finding> {
        Ok(Vec::new())
    }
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
    pub(crate) journal: Option<String>,
}

impl<T> Served<T> {
    /// Content with no remarks.
    pub fn new(content: T) -> Self {
        Self { content, digests: Vec::new(), media_type: None, is_cut: false, journal: None }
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

    /// Says that the content was not read now, but by an earlier run at this time.
    #[doc(hidden)]
    pub fn recalled(mut self, time: String) -> Self {
        self.journal = Some(time);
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
        let Self { content, digests, media_type, is_cut, journal } = self;
        Served { content: change(content), digests, media_type, is_cut, journal }
    }
}

/// How to replace a blob in a registry's storage.
pub fn registry_remedy(damaged: &Digest) -> String {
    let (algorithm, hex) = (damaged.algorithm_name(), damaged.encoded());
    format!(
        "A registry skips a blob that it believes it has, so copying again changes nothing. First delete the folder docker/registry/v2/blobs/{algorithm}/{}/{hex} from the registry's storage and restart the registry. Then copy the image again, with `oc image mirror --force` if you use oc.",
        hex.get(..2).unwrap_or_default()
    )
}

impl Served<Arc<Scan>> {
    /// Whether every digest that the store gave for the content is one that it has.
    #[doc(hidden)]
    pub fn is_consistent(&self) -> bool {
        let holds = |digest: Digest| {
            digest.algorithm().is_err() || Expected::from(digest).check(self.content.raw()).is_ok()
        };
        self.digests.iter().all(|text| Digest::parse_relaxed(text).is_ok_and(holds))
    }
}

/// Reads from a second store what the first one lacks.
pub(crate) struct WithFallback<'a>(pub(crate) &'a dyn Store, pub(crate) &'a dyn Store);

impl WithFallback<'_> {
    fn either<T>(&self, read: impl Fn(&dyn Store) -> Result<T, Finding>) -> Result<T, Finding> {
        read(self.0).or_else(|why| if is_absent(&why) { read(self.1) } else { Err(why) })
    }
}

impl Store for WithFallback<'_> {
    fn document(&self, wanted: &Expected, role: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.either(|store| store.document(wanted, role))
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.either(|store| store.scan(wanted, plan))
    }

    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        self.either(|store| store.size(wanted))
    }
}

pub(crate) fn is_absent(finding: &Finding) -> bool {
    finding.code() == Code::ContentMissing
}

/// What earlier runs of a tool have sent, from which an incremental set takes what it lacks.
pub trait Earlier: Store {
    /// Whether content with this digest is there.
    fn holds(&self, digest: &Digest) -> bool;
}

/// Holds nothing.
pub(crate) struct NoStore;

impl Store for NoStore {
    fn document(&self, _: &Expected, _: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        Err(digestry_source::absent())
    }

    fn scan(&self, _: &Expected, _: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        Err(digestry_source::absent())
    }
}

impl Earlier for NoStore {
    fn holds(&self, _: &Digest) -> bool {
        false
    }
}
