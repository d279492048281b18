//! One repository of a store on disk. It serves only what its own tool would serve from it.

use std::{
    collections::{BTreeMap, HashSet},
    sync::{Arc, OnceLock, atomic::Ordering::Relaxed},
};

use digestry_digest::{Digest, Expected, Limit};
use digestry_report::{Code, Finding};
use digestry_source::{Context, Plan, Scan, Tree};

use super::model::{Blob, Contents, Data, Files, Form, History};
use crate::{
    Envelope, Image, Role, Scope, Served, Store,
    attached::{SignatureIndex, parse_node},
    node::Children,
    store::{Earlier, WithFallback, registry_remedy},
    walk::{Absence, Walk},
};

#[derive(Debug)]
pub(crate) struct Repository {
    pub(super) name: String,
    files: Arc<Files>,
    pub(super) contents: Contents,
    survey: OnceLock<Survey>,
}

/// What the manifests of a repository say, before any is verified.
#[derive(Debug, Default)]
pub(crate) struct Survey {
    pub(super) children: HashSet<Digest>,
    /// Each config's digest, with that of its manifest.
    pub(crate) image_ids: Vec<(Digest, Digest)>,
    signatures: SignatureIndex,
}

impl Files {
    pub(super) fn context(&self) -> Result<&Context, Finding> {
        Ok(self.tree(0)?.context())
    }

    fn tree(&self, index: usize) -> Result<&Tree, Finding> {
        self.trees.get(index).ok_or_else(Finding::changed)
    }

    fn read(&self, data: &Data) -> Result<Arc<Vec<u8>>, Finding> {
        match data {
            Data::Entry(tree, name) => self.tree(*tree)?.read(name),
            Data::Inline(bytes) => Ok(bytes.clone()),
        }
    }

    pub(super) fn scan(&self, data: &Data, plan: &Plan) -> Result<Arc<Scan>, Finding> {
        match data {
            Data::Entry(tree, name) => self.tree(*tree)?.scan(name, plan),
            Data::Inline(bytes) => Ok(digestry_source::scan(
                bytes.as_slice(),
                Some(bytes.len() as u64),
                plan,
                self.context()?,
            )?
            .into()),
        }
    }

    /// Counts a blob once among the bytes to read. One that `is_read` no more than another name of its file counts as none.
    pub(super) fn announce(&self, blob: &Blob, is_read: bool) {
        if let Data::Entry(tree, name) = &blob.data
            && !blob.is_announced.swap(true, Relaxed)
            && is_read
        {
            self.tree(*tree).iter().for_each(|tree| tree.announce(name));
        }
    }

    pub(super) fn remedy(&self, damaged: &Digest) -> Option<String> {
        match self.form {
            Form::Storage => Some(registry_remedy(damaged)),
            Form::OcDisk => Some("Copy this image again with `oc image mirror --force`. Without that flag, oc keeps the damaged file.".into()),
            Form::Skopeo | Form::Packed => None,
        }
    }
}

impl Repository {
    pub(super) fn all(files: Arc<Files>, contents: BTreeMap<String, Contents>) -> Vec<Arc<Self>> {
        contents
            .into_iter()
            .map(|(name, contents)| {
                Arc::new(Self { name, files: files.clone(), contents, survey: OnceLock::new() })
            })
            .collect()
    }

    fn find(&self, digest: &Digest, role: Role) -> Result<&Blob, Finding> {
        let own = if role == Role::Manifest {
            self.contents.manifests.get(digest)
        } else {
            self.contents.blobs.get(digest)
        };
        let shared = self.files.shared.get(digest).copied();
        let index = match own {
            Some(&own) => own.or(shared),
            None => shared.filter(|_| self.contents.admits_all && role == Role::Blob),
        };
        index.and_then(|index| self.files.blobs.get(index)).ok_or_else(|| {
            match shared.filter(|_| self.files.form == Form::Storage || !self.contents.admits_all) {
                Some(_) => Finding::new(
                    Code::ContentMissing,
                    "the content is stored, but no link admits it to this repository",
                ),
                None => {
                    Finding::new(Code::ContentMissing, "the repository does not hold this content")
                }
            }
        })
    }

    fn take(&self, wanted: &Expected, role: Role) -> Result<&Data, Finding> {
        self.find(wanted.digest(), role)
            .inspect(|blob| blob.is_used.store(true, Relaxed))
            .map(|blob| &blob.data)
    }

    pub(crate) fn has(&self, digest: &Digest) -> bool {
        [Role::Manifest, Role::Blob].iter().any(|&role| self.find(digest, role).is_ok())
    }

    /// Every digest that the repository may be asked for.
    pub(crate) fn digests(&self) -> Vec<Digest> {
        let used = || {
            self.contents.manifests.keys().filter_map(|digest| self.node(digest)).flat_map(|node| {
                Vec::from_iter(node.slots().flatten().map(|part| part.digest().clone()))
            })
        };
        let shared = self.contents.admits_all.then(used).into_iter().flatten();
        self.contents
            .manifests
            .keys()
            .chain(self.contents.blobs.keys())
            .cloned()
            .chain(shared)
            .collect()
    }

    /// Each tag as `NAME:TAG`. A skopeo folder has its tag in its name already.
    pub(crate) fn tags(&self) -> impl Iterator<Item = (String, &Digest)> {
        self.contents.tags.iter().map(|(tag, digest)| {
            (
                if tag.is_empty() { self.name.clone() } else { format!("{}:{tag}", self.name) },
                digest,
            )
        })
    }

    pub(crate) fn container_faults(&self) -> &[Finding] {
        &self.files.faults
    }

    fn node(&self, manifest: &Digest) -> Option<crate::node::Node> {
        parse_node(
            &self.files.read(&self.find(manifest, Role::Manifest).ok()?.data).ok()?,
            self.files.context().ok()?.limits(),
        )
    }

    pub(crate) fn survey(&self) -> &Survey {
        self.survey.get_or_init(|| {
            let mut survey = Survey::default();
            let tags: std::collections::HashMap<_, _> =
                self.contents.tags.iter().map(|(tag, digest)| (digest, tag.as_str())).collect();
            for (digest, node) in self
                .contents
                .manifests
                .keys()
                .filter_map(|digest| Some((digest, self.node(digest)?)))
            {
                survey.signatures.offer(digest, &node, tags.get(digest).copied());
                match &node.children {
                    Children::Index(entries) => survey
                        .children
                        .extend(entries.iter().flatten().map(|entry| entry.digest().clone())),
                    Children::Manifest { config, .. } => survey.image_ids.extend(
                        config
                            .iter()
                            .flatten()
                            .map(|config| (config.digest().clone(), digest.clone())),
                    ),
                }
            }
            survey
        })
    }

    /// Walks one image. Only an incremental set may take from `earlier` what it lacks.
    pub(super) fn walk(
        self: &Arc<Self>,
        root: &Digest,
        source: &str,
        scope: &Scope,
        earlier: &dyn Earlier,
    ) -> Image {
        let context = match self.files.context() {
            Ok(context) => context,
            Err(why) => return Image::unread(source, why),
        };
        let with_earlier = WithFallback(&**self, earlier);
        let is_of_another_run = self.files.history == History::FirstOfSeveral
            && self.contents.manifests.contains_key(root)
            && !self.has(root);
        let (store, absence): (&dyn Store, _) = match self.files.history {
            History::Incremental(_) => (&with_earlier, Absence::OutOfReach),
            _ if is_of_another_run => (&with_earlier, Absence::OutOfReach),
            _ => (&**self, Absence::MayBeSparse),
        };
        let walk = Walk { store, scope, context, absence };
        let body = (self.contents.unpinned.as_ref() == Some(root))
            .then(|| self.document(&root.clone().into(), Role::Manifest));
        let image = match body {
            Some(Ok(body)) => Image::walk_body(&walk, source, &body),
            _ => Image::walk(&walk, source, root),
        };
        image.held_by(self.clone())
    }

    /// The image with this digest, if the repository has its manifest or an earlier set has.
    pub(crate) fn as_source(
        self: &Arc<Self>,
        root: &Digest,
        source: &str,
        scope: &Scope,
        earlier: &dyn Earlier,
    ) -> Option<Image> {
        let is_config = || self.survey().image_ids.iter().any(|(id, _)| id == root);
        match self.contents.manifests.contains_key(root) {
            true if self.files.history == History::None || earlier.holds(root) => {
                Some(self.walk(root, source, scope, earlier))
            }
            false if is_config() => Some(Image::unread(source, crate::image::image_id())),
            _ => None,
        }
    }
}

impl Store for Repository {
    fn document(&self, wanted: &Expected, role: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.files.read(self.take(wanted, role)?).map(Served::new)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.files.scan(self.take(wanted, Role::Blob)?, plan).map(Served::new)
    }

    fn announce(&self, wanted: &Expected) {
        self.find(wanted.digest(), Role::Blob)
            .iter()
            .for_each(|blob| self.files.announce(blob, true));
    }

    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        match self.take(wanted, Role::Blob)? {
            Data::Entry(tree, name) => self.files.tree(*tree)?.size(name),
            Data::Inline(bytes) => Ok(bytes.len() as u64),
        }
    }

    fn remedy(&self, damaged: &Digest) -> Option<String> {
        self.files.remedy(damaged)
    }

    fn envelopes(&self, image: &Digest) -> Result<Vec<Envelope>, Finding> {
        let limits = self.files.context()?.limits();
        let mut envelopes = self.survey().signatures.envelopes(image, self, limits)?;
        for (_, data) in self.contents.signatures.iter().filter(|(signed, _)| signed == image) {
            let bytes = self.files.read(data)?;
            limits.check(Limit::SignatureBytes, bytes.len() as u64)?;
            limits.check(Limit::Signatures, envelopes.len() as u64 + 1)?;
            envelopes.push(Envelope::simple(bytes));
        }
        Ok(envelopes)
    }
}
