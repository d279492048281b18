//! The first stage: every path below the folders that a run answers for, once. No link is followed.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use digestry_digest::Limit;
use digestry_report::Finding;
use digestry_source::{Disk, NodeKind};
use globset::{Glob, GlobSet};

use crate::{Error, place::Place};

/// Each target in a folder has the limit on entries to itself, and the folder this many times as much.
const TARGETS_AT_THE_LIMIT: u64 = 2;

/// The `--exclude` globs.
#[derive(Default)]
pub(crate) struct Excluded(GlobSet);

impl Excluded {
    pub(crate) fn new(globs: &[String]) -> Result<Self, Error> {
        let glob = |text: &String| Glob::new(text.trim_start_matches("./").trim_end_matches('/'));
        let globs = globs.iter().map(glob).collect::<Result<Vec<_>, _>>().and_then(GlobSet::new);
        globs.map(Self).map_err(|error| Error::new(format!("--exclude: {error}")))
    }

    /// Matches a path below a folder by its name, by that relative path, or by its whole path.
    pub(crate) fn has(&self, folder: &Path, below: &Path) -> bool {
        let matches = || {
            let path = folder.join(below);
            let names = [
                below.file_name().map(Path::new),
                Some(below),
                path.strip_prefix(".").ok(),
                Some(&path),
            ];
            names.into_iter().flatten().any(|name| self.0.is_match(name))
        };
        !self.0.is_empty() && matches()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PathKind {
    File,
    Folder,
    Link,
    /// A pipe, socket or device.
    Special,
    Unreadable(Finding),
    /// Left out by `--exclude`, with all below it.
    Excluded,
    /// Git's own folder, or the file that points to it.
    Git,
}

#[derive(Default)]
pub(crate) struct Inventory {
    /// The folders that the user named for a search.
    pub(crate) searched: Vec<Place>,
    pub(crate) paths: BTreeMap<PathBuf, PathKind>,
}

impl Inventory {
    /// Adds every path below a folder, unless the inventory has them already.
    pub(crate) fn take(&mut self, root: &Place, disk: &Disk, excluded: &Excluded) {
        if self
            .paths
            .get(&root.id)
            .is_some_and(|kind| !matches!(kind, PathKind::Excluded | PathKind::Git))
        {
            return;
        }
        let (mut waiting, mut count, limits) = (vec![PathBuf::new()], 0, disk.context().limits());
        while let Some(below) = waiting.pop() {
            let folder: PathBuf = root.id.components().chain(below.components()).collect();
            let listing = disk.list(&folder).and_then(|listing| {
                count += listing.nodes().len() as u64;
                limits.check(Limit::Entries, count / TARGETS_AT_THE_LIMIT)?;
                Ok(listing)
            });
            for node in listing.iter().flat_map(|listing| listing.nodes()) {
                let (name, id) = (below.join(&node.name), folder.join(&node.name));
                let kind = match &node.kind {
                    _ if excluded.has(&root.shown, &name) => PathKind::Excluded,
                    kind if node.name == ".git" && is_git(kind, &id, disk) => PathKind::Git,
                    NodeKind::Folder => {
                        waiting.push(name);
                        continue;
                    }
                    NodeKind::File(_) => PathKind::File,
                    NodeKind::Link(_) => PathKind::Link,
                    NodeKind::Special => PathKind::Special,
                    NodeKind::Unreadable(why) => PathKind::Unreadable(why.clone()),
                };
                self.paths.insert(id, kind);
            }
            self.paths
                .insert(folder, listing.map_or_else(PathKind::Unreadable, |_| PathKind::Folder));
        }
    }

    /// A folder itself and all below it, each folder before its content.
    pub(crate) fn below<'a>(
        &'a self,
        folder: &'a Path,
    ) -> impl Iterator<Item = (&'a Path, &'a PathKind)> {
        let from_folder =
            self.paths.range(folder.to_owned()..).map(|(path, kind)| (path.as_path(), kind));
        from_folder.take_while(move |(path, _)| path.starts_with(folder))
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        self.paths
            .iter()
            .filter(|(_, kind)| **kind == PathKind::File)
            .map(|(path, _)| path.as_path())
    }

    /// The nearest folder above a path that the user named for a search.
    pub(crate) fn searched_above(&self, path: &Path) -> Option<&Place> {
        self.searched
            .iter()
            .filter(|root| path.starts_with(&root.id))
            .max_by_key(|root| root.id.as_os_str().len())
    }
}

/// A work tree has a one-line file in place of the folder. Any other file of that name is content.
fn is_git(kind: &NodeKind, path: &Path, disk: &Disk) -> bool {
    let points_to_git =
        |bytes: Vec<u8>| bytes.starts_with(b"gitdir: ") && !bytes.trim_ascii_end().contains(&b'\n');
    *kind == NodeKind::Folder
        || matches!(kind, NodeKind::File(..4096)) && disk.read(path).is_ok_and(points_to_git)
}

#[cfg(test)]
mod tests {
    use digestry_source::Context;

    use super::*;

    #[test]
    fn every_path_is_listed_once_and_nothing_below_an_excluded_one() {
        let scratch = tempfile::tempdir().unwrap();
        for (name, text) in [
            ("a/x", ""),
            ("a/.git", "not Git's"),
            ("b/.git", "gitdir: ../g\n"),
            (".git/HEAD", ""),
            ("logs/1", ""),
        ] {
            let path = scratch.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let (root, mut inventory) = (Place::new(scratch.path()), Inventory::default());
        inventory.take(
            &root,
            &Disk::new(&Context::default(), []),
            &Excluded::new(&["logs".into()]).unwrap(),
        );
        let found: Vec<_> = inventory
            .below(&root.id)
            .map(|(path, kind)| format!("{} {kind:?}", crate::place::relative(&root.id, path)))
            .collect();
        assert_eq!(
            found,
            [
                " Folder",
                ".git Git",
                "a Folder",
                "a/.git File",
                "a/x File",
                "b Folder",
                "b/.git Git",
                "logs Excluded"
            ]
        );
    }
}
