//! The one model of a store, into which each reader turns the names of its files.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::{Arc, atomic::AtomicBool},
};

use digestry_digest::Digest;
use digestry_report::{Code, Finding};
use digestry_source::Tree;

use crate::parts::{Part, Purpose};

/// A store whose file names have been read. None of its blobs is checked yet.
#[derive(Debug)]
pub struct Stored {
    pub(super) files: Files,
    pub(super) contents: BTreeMap<String, Contents>,
    /// What is wrong or odd in the names and links.
    pub(super) findings: Vec<Finding>,
    /// The entries that are no part of the form, by the index of their tree.
    pub(super) unknown: Vec<(usize, String)>,
    pub(super) parts: Vec<Part>,
    /// The names of the files that the store's tool keeps for itself, and that no digest covers.
    pub(super) tool_files: Vec<String>,
}

/// What all repositories of a store share.
#[derive(Debug)]
pub(super) struct Files {
    pub(super) trees: Vec<Tree>,
    pub(super) form: Form,
    pub(super) blobs: Vec<Blob>,
    /// The blobs that are stored once for all repositories.
    pub(super) shared: HashMap<Digest, usize>,
    pub(super) history: History,
    /// What is wrong with the archives themselves.
    pub(super) faults: Vec<Finding>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    OcDisk,
    Skopeo,
    Storage,
    /// A set of oc-mirror, or an archive of imgpkg.
    Packed,
}

/// What earlier runs of the tool have sent, and this store may therefore lack.
#[derive(Debug, PartialEq)]
pub(super) enum History {
    /// Everything that the store names must be in it.
    None,
    /// Its links may name images of another configuration, but each image that it holds must be whole.
    FirstOfSeveral,
    /// With the digests that were sent, if the store lists them.
    Incremental(Option<HashSet<Digest>>),
}

/// Content that must have a digest.
#[derive(Debug)]
pub(super) struct Blob {
    pub(super) digest: Digest,
    pub(super) data: Data,
    pub(super) is_used: AtomicBool,
    pub(super) is_announced: AtomicBool,
}

#[derive(Debug)]
pub(super) enum Data {
    /// An entry of the tree with this index.
    Entry(usize, String),
    Inline(Arc<Vec<u8>>),
}

/// What one repository holds. The value is an index into the blobs, or `None` for a shared blob.
#[derive(Debug, Default)]
pub(super) struct Contents {
    pub(super) manifests: BTreeMap<Digest, Option<usize>>,
    pub(super) blobs: HashMap<Digest, Option<usize>>,
    /// Whether it may use each shared blob, with no link.
    pub(super) admits_all: bool,
    pub(super) tags: BTreeMap<String, Digest>,
    /// A root that no name pins, so that its digest is only computed.
    pub(super) unpinned: Option<Digest>,
    /// Its `signature-N` files, with the manifest that each is for.
    pub(super) signatures: Vec<(Digest, Data)>,
}

impl Stored {
    pub(super) fn new(trees: Vec<Tree>, form: Form) -> Self {
        let faults = trees.iter().flat_map(Tree::findings).collect();
        let files = Files {
            trees,
            form,
            blobs: Vec::new(),
            shared: HashMap::new(),
            history: History::None,
            faults,
        };
        Self {
            files,
            contents: BTreeMap::new(),
            findings: Vec::new(),
            unknown: Vec::new(),
            parts: Vec::new(),
            tool_files: Vec::new(),
        }
    }

    pub(super) fn add_blob(&mut self, digest: Digest, data: Data) -> usize {
        self.files.blobs.push(Blob {
            digest,
            data,
            is_used: false.into(),
            is_announced: false.into(),
        });
        self.files.blobs.len() - 1
    }

    /// Says what an entry is for.
    pub(super) fn describe(&mut self, tree: usize, entry: &str, purpose: Purpose) {
        self.parts.push(Part::new(tree, entry, purpose));
    }

    /// The data of an entry that is named by a digest. The entry may be a link to another.
    pub(super) fn blob_entry(
        &mut self,
        (index, tree): (usize, &Tree),
        entry: &str,
        digest: &Digest,
    ) -> Data {
        self.describe(index, entry, Purpose::Blob(digest.clone()));
        Data::Entry(index, tree.follow(entry))
    }

    pub(super) fn add_shared(&mut self, digest: Digest, data: Data) {
        let index = self.add_blob(digest.clone(), data);
        self.files.shared.entry(digest).or_insert(index);
    }

    pub(super) fn repository(&mut self, name: &str) -> &mut Contents {
        self.contents.entry(name.to_owned()).or_default()
    }

    /// Adds a name to the one warning with this message.
    pub(super) fn warn(&mut self, message: &str, name: &str) {
        self.findings.push(Finding::new(Code::StoreEntry, message).about(name));
    }
}

/// The digest in a file name, where some systems have put another character for the colon.
pub(super) fn digest_in_name(name: &str) -> Option<Digest> {
    name.replacen(['-', '_', '\u{f03a}'], ":", usize::from(!name.contains(':')))
        .parse()
        .ok()
        .filter(|digest: &Digest| digest.algorithm().is_ok())
}

/// The digest that a small file holds as text.
pub(super) fn digest_in_file(tree: &Tree, name: &str) -> Result<Option<Digest>, Finding> {
    let is_small = tree.size(&tree.follow(name))? < 1024;
    let bytes = is_small.then(|| tree.read(&tree.follow(name))).transpose()?;
    Ok(bytes.and_then(|bytes| str::from_utf8(&bytes).ok()?.trim().parse().ok()))
}
