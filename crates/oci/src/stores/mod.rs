//! The forms in which tools keep images by repository. Each reader turns file names into the one
//! model of this file, and each repository of that model is a [`Store`](crate::Store) under the one walk.

mod check;
mod disk;
mod imgpkg;
mod repository;
mod set;
mod skopeo;
mod storage;

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::{Arc, atomic::AtomicBool},
};

use digestry_digest::Digest;
use digestry_report::{Code, Finding};
use digestry_source::Tree;

pub use self::set::part_of_set;
pub(crate) use self::{imgpkg::check_imgpkg, repository::Repository};

/// A store whose file names have been read. None of its blobs is checked yet.
#[derive(Debug)]
pub struct Stored {
    files: Files,
    contents: BTreeMap<String, Contents>,
    /// What is wrong or odd in the names and links.
    findings: Vec<Finding>,
    /// The entries that are no part of the form, by the index of their tree.
    unknown: Vec<(usize, String)>,
}

/// What all repositories of a store share.
#[derive(Debug)]
struct Files {
    trees: Vec<Tree>,
    form: Form,
    blobs: Vec<Blob>,
    /// The blobs that are stored once for all repositories.
    shared: HashMap<Digest, usize>,
    history: History,
    /// What is wrong with the archives themselves.
    faults: Vec<Finding>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    OcDisk,
    Skopeo,
    Storage,
    /// A set of oc-mirror, or an archive of imgpkg.
    Packed,
}

/// What earlier runs of the tool have sent, and this store may therefore lack.
#[derive(Debug, PartialEq)]
enum History {
    /// Everything that the store names must be in it.
    None,
    /// Its links may name images of another configuration, but each image that it holds must be whole.
    FirstOfSeveral,
    /// With the digests that were sent, if the store lists them.
    Incremental(Option<HashSet<Digest>>),
}

/// Content that must have a digest.
#[derive(Debug)]
struct Blob {
    digest: Digest,
    data: Data,
    is_used: AtomicBool,
    is_announced: AtomicBool,
}

#[derive(Debug)]
enum Data {
    /// An entry of the tree with this index.
    Entry(usize, String),
    Inline(Arc<Vec<u8>>),
}

/// What one repository holds. The value is an index into the blobs, or `None` for a shared blob.
#[derive(Debug, Default)]
struct Contents {
    manifests: BTreeMap<Digest, Option<usize>>,
    blobs: HashMap<Digest, Option<usize>>,
    /// Whether it may use each shared blob, with no link.
    admits_all: bool,
    tags: BTreeMap<String, Digest>,
    /// A root that no name pins, so that its digest is only computed.
    unpinned: Option<Digest>,
    /// Its `signature-N` files, with the manifest that each is for.
    signatures: Vec<(Digest, Data)>,
}

impl Stored {
    fn new(trees: Vec<Tree>, form: Form) -> Self {
        let faults = trees.iter().flat_map(Tree::findings).collect();
        let files = Files {
            trees,
            form,
            blobs: Vec::new(),
            shared: HashMap::new(),
            history: History::None,
            faults,
        };
        Self { files, contents: BTreeMap::new(), findings: Vec::new(), unknown: Vec::new() }
    }

    /// Whether a tree has the marks of a store at its top.
    pub fn is_marked(tree: &Tree) -> bool {
        skopeo::is_marked(tree) || storage::prefix(tree).is_some() || disk::is_marked(tree)
    }

    /// Whether an archive holds only folders that `skopeo sync` wrote.
    pub fn is_sync(tree: &Tree) -> bool {
        skopeo::is_sync(tree)
    }

    /// Reads a folder or archive. `name` is the folder's own, which for skopeo names the image.
    pub fn read(tree: &Tree, name: &str) -> Self {
        if set::is_set(std::slice::from_ref(tree)) {
            Self::read_set(&[(name.to_owned(), tree.clone())])
        } else if skopeo::is_marked(tree) || skopeo::is_sync(tree) {
            skopeo::read(tree, name)
        } else {
            let prefix = storage::prefix(tree);
            let mut stored = Self::new(
                vec![tree.clone()],
                if prefix.is_some() { Form::Storage } else { Form::OcDisk },
            );
            for (entry, kind) in tree.entries() {
                let is_known = match prefix {
                    Some(prefix) => entry
                        .strip_prefix(prefix)
                        .is_some_and(|below| storage::add(&mut stored, (0, tree), entry, below)),
                    None => disk::add(&mut stored, (0, tree), entry, kind, name),
                };
                stored.unknown.extend((!is_known).then(|| (0, entry.to_owned())));
            }
            stored
        }
    }

    fn add_blob(&mut self, digest: Digest, data: Data) -> usize {
        self.files.blobs.push(Blob {
            digest,
            data,
            is_used: false.into(),
            is_announced: false.into(),
        });
        self.files.blobs.len() - 1
    }

    fn add_shared(&mut self, digest: Digest, data: Data) {
        let index = self.add_blob(digest.clone(), data);
        self.files.shared.entry(digest).or_insert(index);
    }

    fn repository(&mut self, name: &str) -> &mut Contents {
        self.contents.entry(name.to_owned()).or_default()
    }

    /// Adds a name to the one warning with this message.
    fn warn(&mut self, message: &str, name: &str) {
        self.findings.push(Finding::new(Code::StoreEntry, message).about(name));
    }

    pub(crate) fn into_repositories(self) -> Vec<Arc<Repository>> {
        Repository::all(self.files.into(), self.contents)
    }
}

/// The digest in a file name, where some systems have put another character for the colon.
fn digest_in_name(name: &str) -> Option<Digest> {
    name.replacen(['-', '_', '\u{f03a}'], ":", usize::from(!name.contains(':')))
        .parse()
        .ok()
        .filter(|digest: &Digest| digest.algorithm().is_ok())
}

/// The digest that a small file holds as text.
fn digest_in_file(tree: &Tree, name: &str) -> Result<Option<Digest>, Finding> {
    let is_small = tree.size(&tree.follow(name))? < 1024;
    let bytes = is_small.then(|| tree.read(&tree.follow(name))).transpose()?;
    Ok(bytes.and_then(|bytes| str::from_utf8(&bytes).ok()?.trim().parse().ok()))
}
