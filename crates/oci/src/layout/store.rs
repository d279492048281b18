use std::sync::{Arc, OnceLock};

use digestry_digest::{Digest, Expected};
use digestry_report::{Code, Finding, Kind, TargetReport};
use digestry_source::{EntryKind, Plan, Scan, Tree};

use super::index::read_index;
use crate::{
    Envelope, Graph, Level, Role, Scope, Served, Store,
    attached::{SignatureIndex, parse_node},
    graph::Payload,
    walk::{Absence, Start, Walk},
};

/// No manifest of a signature comes near this size.
const LARGEST_REFERRER: u64 = 256 << 10;

/// The blobs of a layout.
#[derive(Debug)]
pub(crate) struct Blobs {
    pub(crate) tree: Tree,
    naming: Naming,
    signatures: OnceLock<SignatureIndex>,
}

/// Where a layout keeps the blob with a digest.
#[derive(Debug, PartialEq)]
enum Naming {
    /// `blobs/sha256/HEX`.
    Standard,
    /// OCM's `blobs/sha256.HEX`.
    Dotted,
    /// apko keeps its blobs at the top of the archive.
    Flat,
}

impl Naming {
    fn of(tree: &Tree) -> Self {
        if !tree.has_folder("blobs") {
            Self::Flat
        } else if !tree.has_folder("blobs/sha256")
            && tree.entries().any(|(name, _)| name.starts_with("blobs/sha256."))
        {
            Self::Dotted
        } else {
            Self::Standard
        }
    }
}

impl Blobs {
    pub(crate) fn new(tree: &Tree) -> Self {
        Self { tree: tree.clone(), naming: Naming::of(tree), signatures: OnceLock::new() }
    }

    pub(crate) fn is_flat(&self) -> bool {
        self.naming == Naming::Flat
    }

    /// Built only from a parsed digest, so it cannot leave the folder.
    pub(crate) fn name(&self, digest: &Digest) -> String {
        match self.naming {
            Naming::Flat if self.tree.kind(digest.as_str()).is_some() => digest.to_string(),
            Naming::Flat => format!("{}.tar.gz", digest.encoded()),
            Naming::Dotted => format!("blobs/{}.{}", digest.algorithm_name(), digest.encoded()),
            Naming::Standard => format!("blobs/{}/{}", digest.algorithm_name(), digest.encoded()),
        }
    }

    fn path(&self, digest: &Digest) -> Result<String, Finding> {
        readable(&self.tree, &self.name(digest))
    }

    /// The digest that an entry is named by.
    pub(crate) fn digest_of(&self, name: &str) -> Option<Digest> {
        match self.is_flat() {
            true => name
                .strip_suffix(".tar.gz")
                .map_or_else(|| name.to_owned(), |hex| format!("sha256:{hex}"))
                .parse()
                .ok(),
            false => digest_of_path(name)?.ok(),
        }
    }

    /// The manifests and indexes of the layout, with no layer read and nothing reported.
    pub(crate) fn outline(&self) -> Graph {
        let Ok((document, entries)) = read_index(&self.tree) else { return Graph::default() };
        let scope = Scope { level: Level::Manifests, platform: None };
        let walk = Walk {
            store: self,
            scope: &scope,
            context: self.tree.context(),
            absence: Absence::MayBePartial,
        };
        walk.run(&Start::Index(&document, &entries), &mut TargetReport::new("", Kind::Oci))
    }

    /// Finds the signature manifests: those that a walk met, and small blobs that nothing lists.
    pub(crate) fn index_signatures(&self, graph: &Graph) -> &SignatureIndex {
        self.signatures.get_or_init(|| {
            let mut index = SignatureIndex::default();
            for root in graph.roots() {
                for (leaf, visited) in graph
                    .leaves(root.digest())
                    .into_iter()
                    .filter_map(|leaf| Some((leaf, graph.nodes.get(leaf)?)))
                {
                    if visited.payload == Payload::Envelopes {
                        index.add(leaf, visited.subject.as_ref(), root.name());
                    }
                }
            }
            let small = self
                .tree
                .entries()
                .filter(|(_, kind)| matches!(kind, EntryKind::File(..LARGEST_REFERRER)));
            for (name, digest) in small
                .filter_map(|(name, _)| Some((name, self.digest_of(name)?)))
                .filter(|(_, digest)| !graph.named.contains(digest))
            {
                let node = self
                    .tree
                    .read_if_at_hand(name)
                    .and_then(|bytes| parse_node(&bytes, self.tree.context().limits()));
                node.filter(|node| node.subject.is_some())
                    .inspect(|node| index.offer(&digest, node, None));
            }
            index
        })
    }
}

/// The file behind a name. Bazel links blobs from outside the folder, which is not wrong, but is not read unasked.
pub(crate) fn readable(tree: &Tree, name: &str) -> Result<String, Finding> {
    let end = tree.follow(name);
    if !tree.is_archive() && tree.kind(&end) == Some(&EntryKind::Link(None)) {
        let finding = Finding::new(
            Code::Unreadable,
            "the blob is a link that leads out of the folder, or to no file",
        );
        return Err(finding
            .with_help("Pass --follow-links if you trust where the links of this folder lead."));
    }
    Ok(end)
}

impl Store for Blobs {
    fn document(&self, wanted: &Expected, _: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.tree.read(&self.path(wanted.digest())?).map(Served::new)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.tree.scan(&self.path(wanted.digest())?, plan).map(Served::new)
    }

    fn announce(&self, wanted: &Expected) {
        self.path(wanted.digest()).iter().for_each(|path| self.tree.announce(path));
    }

    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        self.tree.size(&self.path(wanted.digest())?)
    }

    fn envelopes(&self, image: &Digest) -> Result<Vec<Envelope>, Finding> {
        let index = self.signatures.get().unwrap_or_else(|| self.index_signatures(&self.outline()));
        index.envelopes(image, self, self.tree.context().limits())
    }
}

/// The digest that a path below `blobs` claims, or why it claims none.
pub(crate) fn digest_of_path(path: &str) -> Option<Result<Digest, Finding>> {
    let below = path.strip_prefix("blobs/")?;
    let text = below.replacen(if below.starts_with("sha256.") { '.' } else { '/' }, ":", 1);
    Some(text.parse().map_err(|error| Finding::bad_digest(&text, &error)))
}
