//! Chooses the reader for a store.

use std::sync::Arc;

use digestry_source::Tree;

use super::{
    disk,
    model::{Form, Stored},
    ocm,
    repository::Repository,
    set, skopeo, storage,
};

impl Stored {
    /// Whether a tree has the marks of a store at its top.
    pub fn is_marked(tree: &Tree) -> bool {
        skopeo::is_marked(tree)
            || storage::prefix(tree).is_some()
            || disk::is_marked(tree)
            || ocm::is_marked(tree)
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
        } else if ocm::is_marked(tree) {
            ocm::read(tree)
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

    pub(crate) fn into_repositories(self) -> Vec<Arc<Repository>> {
        Repository::all(self.files.into(), self.contents)
    }
}
