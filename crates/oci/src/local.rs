use std::{
    collections::{BTreeSet, HashMap, HashSet},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use digestry_digest::{Digest, Expected};
use digestry_report::{Code, Finding, Status};
use digestry_source::{Plan, Scan, Tree};

use crate::{
    Graph, Image, Reference, Role, Scope, Served, Store, Stored,
    graph::Visited,
    image::image_id,
    layout::{
        container_findings,
        saved::{Saved, SavedImage},
        saved_check::SavedImageCheck,
        store::Blobs,
    },
    store::Earlier,
    stores::repository::Repository,
    walk::{Absence, Walk},
};

/// Layouts, `docker save` archives and stores that serve as sources for other targets' claims.
#[derive(Debug, Default)]
pub struct LocalImages {
    holders: Vec<Holder>,
    /// The holders of each digest, so that a search does not ask thousands of them.
    by_digest: OnceLock<Index<Digest>>,
    by_image_id: OnceLock<Index<Digest>>,
}

type Index<K> = HashMap<K, Vec<usize>>;

#[derive(Debug)]
struct Holder {
    source: String,
    content: Content,
    faults: OnceLock<Vec<Finding>>,
    is_used: AtomicBool,
}

#[derive(Debug)]
enum Content {
    /// Its manifests are read when an image is first wanted by name or image ID.
    Layout {
        blobs: Arc<Blobs>,
        graph: Box<OnceLock<Graph>>,
        saved: OnceLock<Saved>,
    },
    Repository(Arc<Repository>),
}

impl LocalImages {
    /// Adds a layout or archive, which reports call `source`.
    pub fn add(&mut self, source: String, tree: Tree) {
        match Stored::imgpkg(&tree) {
            Some(Ok(stored)) => self.add_store(&source, stored),
            _ => self.push(
                source,
                Content::Layout {
                    blobs: Blobs::new(&tree).into(),
                    graph: Box::default(),
                    saved: OnceLock::new(),
                },
            ),
        }
    }

    /// Adds each repository of a store.
    #[doc(hidden)]
    pub fn add_store(&mut self, source: &str, stored: Stored) {
        for repository in stored.into_repositories() {
            self.push(source.to_owned(), Content::Repository(repository));
        }
    }

    /// Adds the sources of another, after its own.
    #[doc(hidden)]
    pub fn append(&mut self, other: Self) {
        other.holders.into_iter().for_each(|holder| self.push(holder.source, holder.content));
    }

    fn push(&mut self, source: String, content: Content) {
        self.holders.push(Holder {
            source,
            content,
            faults: OnceLock::new(),
            is_used: false.into(),
        });
        (self.by_digest, self.by_image_id) = Default::default();
    }

    /// Whether there are no sources.
    pub fn is_empty(&self) -> bool {
        self.holders.is_empty()
    }

    /// Walks the image with this manifest or index digest, if any source holds it.
    pub fn by_digest(&self, digest: &Digest, scope: &Scope) -> Option<Image> {
        let as_image_id = |holder: &Holder| {
            holder.saved_image(digest).map(|_| Image::unread(&holder.source, image_id()))
        };
        best(
            self.holders_of(digest).filter_map(|holder| {
                holder.walk(digest, scope, self).or_else(|| as_image_id(holder))
            }),
        )
    }

    /// Walks the image that has this digest as its image ID, or else as its manifest's digest.
    pub fn by_id_or_digest(&self, digest: &Digest, scope: &Scope) -> Option<Image> {
        let by_id = self.indexed(&self.by_image_id, digest, |holder| {
            holder.image_ids().into_iter().map(|(id, _)| id).collect()
        });
        let manifests = by_id.filter_map(|holder| {
            Some((
                holder,
                holder
                    .image_ids()
                    .into_iter()
                    .filter(|(id, _)| id == digest)
                    .map(|(_, manifest)| manifest)
                    .min()?,
            ))
        });
        best(manifests.filter_map(|(holder, manifest)| holder.walk(&manifest, scope, self)))
            .or_else(|| {
                best(self.holders_of(digest).filter_map(|holder| {
                    holder.check_saved(digest, scope).or_else(|| holder.walk(digest, scope, self))
                }))
            })
    }

    /// The digests that the sources list under an image name, or under its bare tag, with whether
    /// the whole name matched.
    pub fn named(&self, name: &Reference) -> (Vec<&Digest>, bool) {
        let matching = |matches: &dyn Fn(&str) -> bool| {
            let tags = self.holders.iter().flat_map(Holder::tags);
            Vec::from_iter(BTreeSet::from_iter(
                tags.filter(|(tag, _)| matches(tag)).map(|(_, digest)| digest),
            ))
        };
        // A store keeps an image under its path, below any prefix.
        let in_store = format!("/{}:{}", name.path(), name.tag().unwrap_or("latest"));
        let whole = matching(&|listed| {
            listed.parse::<Reference>().is_ok_and(|listed| listed.lookup_key() == name.lookup_key())
        });
        if whole.is_empty() {
            (
                matching(&|listed| {
                    Some(listed) == name.tag()
                        || listed.starts_with('/') && listed.ends_with(&in_store)
                }),
                false,
            )
        } else {
            (whole, true)
        }
    }

    /// The sources from which anything was read so far.
    #[doc(hidden)]
    pub fn used_sources(&self) -> HashSet<&str> {
        self.holders
            .iter()
            .filter(|holder| holder.is_used.load(Relaxed))
            .map(|holder| holder.source.as_str())
            .collect()
    }

    /// What is wrong with the archives that hold any of this content.
    pub(crate) fn faults(&self, digests: &HashSet<Digest>) -> Vec<Finding> {
        let used = BTreeSet::from_iter(
            digests.iter().filter_map(|digest| self.index().get(digest)).flatten(),
        );
        used.into_iter()
            .filter_map(|&index| self.holders.get(index))
            .flat_map(|holder| holder.faults().iter().cloned())
            .collect()
    }

    fn index(&self) -> &Index<Digest> {
        self.by_digest.get_or_init(|| self.build_index(Holder::digests))
    }

    fn build_index(&self, keys: impl Fn(&Holder) -> Vec<Digest>) -> Index<Digest> {
        let mut index = Index::<Digest>::new();
        for (position, holder) in self.holders.iter().enumerate() {
            BTreeSet::from_iter(keys(holder))
                .into_iter()
                .for_each(|key| index.entry(key).or_default().push(position));
        }
        index
    }

    fn indexed<'a>(
        &'a self,
        index: &'a OnceLock<Index<Digest>>,
        key: &Digest,
        keys: fn(&Holder) -> Vec<Digest>,
    ) -> impl Iterator<Item = &'a Holder> + use<'a> {
        index
            .get_or_init(|| self.build_index(keys))
            .get(key)
            .into_iter()
            .flatten()
            .filter_map(|&position| self.holders.get(position))
    }

    fn holders_of<'a>(&'a self, digest: &Digest) -> impl Iterator<Item = &'a Holder> + use<'a> {
        self.indexed(&self.by_digest, digest, Holder::digests)
    }

    fn holder_of(&self, digest: &Digest) -> Result<&Holder, Finding> {
        self.holders_of(digest).find(|holder| holder.has(digest)).ok_or_else(|| {
            Finding::new(Code::ContentMissing, "no --with source holds this content")
        })
    }
}

impl Earlier for LocalImages {
    fn holds(&self, digest: &Digest) -> bool {
        self.holder_of(digest).is_ok()
    }
}

impl Store for LocalImages {
    fn document(&self, wanted: &Expected, role: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.holder_of(wanted.digest())?.any_content().document(wanted, role)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.holder_of(wanted.digest())?.any_content().scan(wanted, plan)
    }

    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        self.holder_of(wanted.digest())?.any_content().size(wanted)
    }
}

/// A damaged copy is never passed over for a sound one, but a partial copy is.
fn best(images: impl Iterator<Item = Image>) -> Option<Image> {
    images.min_by_key(|image| (image.status() != Status::Failed, image.status()))
}

impl Holder {
    fn any_content(&self) -> &dyn Store {
        self.is_used.store(true, Relaxed);
        match &self.content {
            Content::Layout { blobs, .. } => &**blobs,
            Content::Repository(repository) => &**repository,
        }
    }

    fn has(&self, digest: &Digest) -> bool {
        match &self.content {
            Content::Layout { blobs, .. } => blobs.tree.kind(&blobs.name(digest)).is_some(),
            Content::Repository(repository) => repository.has(digest),
        }
    }

    fn digests(&self) -> Vec<Digest> {
        match &self.content {
            Content::Layout { blobs, .. } => {
                let ids = self
                    .saved()
                    .into_iter()
                    .flat_map(|(_, saved)| &saved.images)
                    .filter_map(|image| image.id.clone().ok());
                blobs
                    .tree
                    .entries()
                    .filter_map(|(name, _)| blobs.digest_of(name))
                    .chain(ids)
                    .collect()
            }
            Content::Repository(repository) => repository.digests(),
        }
    }

    /// Each config's digest, with that of its manifest.
    fn image_ids(&self) -> Vec<(Digest, Digest)> {
        match &self.content {
            Content::Layout { blobs, graph, .. } => {
                let nodes = graph.get_or_init(|| blobs.outline()).nodes.iter();
                nodes
                    .filter_map(|(manifest, visited)| {
                        Some((visited.config.as_ref()?.digest().clone(), manifest.clone()))
                    })
                    .collect()
            }
            Content::Repository(repository) => repository.survey().image_ids.clone(),
        }
    }

    fn tags(&self) -> Vec<(String, &Digest)> {
        match &self.content {
            Content::Layout { blobs, graph, .. } => graph
                .get_or_init(|| blobs.outline())
                .roots()
                .iter()
                .filter_map(|root| Some((root.name()?.into(), root.digest())))
                .collect(),
            Content::Repository(repository) => {
                repository.tags().map(|(name, digest)| (format!("/{name}"), digest)).collect()
            }
        }
    }

    fn walk(&self, digest: &Digest, scope: &Scope, others: &LocalImages) -> Option<Image> {
        let mut image = match &self.content {
            Content::Layout { blobs, .. } if self.has(digest) => {
                let walk = Walk {
                    store: &**blobs,
                    scope,
                    context: blobs.tree.context(),
                    absence: Absence::MayBePartial,
                };
                Image::walk(&walk, &self.source, digest).held_by(blobs.clone())
            }
            Content::Layout { .. } => return None,
            Content::Repository(repository) => {
                repository.as_source(digest, &self.source, scope, others)?
            }
        };
        self.is_used.store(true, Relaxed);
        image.report.extend(self.faults().iter().cloned());
        Some(image)
    }

    fn check_saved(&self, id: &Digest, scope: &Scope) -> Option<Image> {
        let (tree, saved, mut graph) =
            (self.saved()?.0, std::slice::from_ref(self.saved_image(id)?), Graph::default());
        let mut image = Image::empty(&self.source, Some(id.clone()));
        let config = SavedImageCheck::new(tree, scope, &graph, saved).image(
            saved.first()?,
            "",
            &mut image.report,
        );
        let status =
            if image.report.count(Status::Unchecked) > 0 { Status::Unchecked } else { config };
        graph.nodes.insert(id.clone(), Visited::leaf(status));
        image.graph = graph.into();
        self.is_used.store(true, Relaxed);
        image.report.extend(self.faults().iter().cloned());
        Some(image)
    }

    fn saved(&self) -> Option<(&Tree, &Saved)> {
        let Content::Layout { blobs, saved, .. } = &self.content else { return None };
        Some((&blobs.tree, saved.get_or_init(|| Saved::read(&blobs.tree).unwrap_or_default())))
    }

    fn saved_image(&self, id: &Digest) -> Option<&SavedImage> {
        self.saved()?.1.images.iter().find(|image| image.id.as_ref() == Ok(id))
    }

    /// An archive that readers take in different ways is no source for a verified image.
    fn faults(&self) -> &[Finding] {
        self.faults.get_or_init(|| {
            let findings = match &self.content {
                Content::Layout { blobs, .. } => container_findings(&blobs.tree),
                Content::Repository(repository) => repository.container_faults().to_vec(),
            };
            let in_source = |finding: Finding| {
                let subject = finding
                    .subject()
                    .map_or_else(|| self.source.clone(), |name| format!("{}: {name}", self.source));
                finding.renamed(subject)
            };
            findings
                .into_iter()
                .filter(|finding| !finding.code().can_be_allowed())
                .take(16)
                .map(in_source)
                .collect()
        })
    }
}
