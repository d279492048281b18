//! Mounts an archive: its members become files of the delivery, with the archive as their folder.

use std::{collections::HashMap, path::Path, sync::Arc};

use super::table::{Delivery, FileKind, Holder, Record};
use crate::{
    archive::opened::Archive,
    entry::{self, Entries, Entry, EntryKind},
    id::FileId,
    lock::lock,
    shape::Shape,
};

impl Delivery {
    pub(crate) fn mount_archive(&self, file: FileId, archive: &Arc<Archive>) {
        lock(&self.0.archives).insert(file, archive.clone());
        let record = self.record(file);
        let mut top = lock(&record.children);
        if top.is_some() {
            return;
        }
        let entries = &archive.pass.entries;
        // An archive need not list its folders, so each is made when a name first leads through it.
        let mut folders = HashMap::from([("", file)]);
        let mut children = HashMap::from([(file, Vec::new())]);
        for (name, entry) in entries {
            let mut parent = file;
            let mut start = 0;
            let ends = name.match_indices('/').map(|(slash, _)| slash).chain([name.len()]);
            for end in ends {
                let (Some(path), Some(own_name)) = (name.get(..end), name.get(start..end)) else {
                    break;
                };
                start = end + 1;
                if let Some(&known) = folders.get(path) {
                    parent = known;
                    continue;
                }
                let (kind, holder) = if end == name.len() {
                    describe(file, name, entry, entries)
                } else {
                    (FileKind::Folder, Holder::Archive(file, "".into(), Shape::Other))
                };
                let is_folder = kind == FileKind::Folder;
                let added = self.add(Record::new(Some(parent), own_name, kind, holder));
                children.entry(parent).or_default().push((own_name, added));
                if is_folder {
                    folders.insert(path, added);
                    children.insert(added, Vec::new());
                }
                parent = added;
            }
        }
        for (folder, mut named) in children {
            named.sort_by_key(|(name, _)| *name);
            let sorted = named.into_iter().map(|(_, child)| child).collect();
            let listing = Some(Box::new(Ok(sorted)));
            if folder == file {
                *top = listing;
            } else {
                *lock(&self.record(folder).children) = listing;
            }
        }
    }

    /// Frees what was kept of an archive's content. Its members keep their IDs, and can no longer be read.
    pub fn release(&self, archive: FileId) {
        let released = lock(&self.0.archives).remove(&archive);
        drop(released);
    }

    /// Whether the members of an archive are files of the delivery.
    pub fn is_mounted(&self, file: FileId) -> bool {
        let record = self.record(file);
        matches!(record.kind, FileKind::File(_)) && lock(&record.children).is_some()
    }

    /// The innermost archive that a file lies in.
    pub fn archive_of(&self, file: FileId) -> Option<FileId> {
        match &self.record(file).holder {
            Holder::Archive(archive, ..) => Some(*archive),
            Holder::Parts(parts) => self.archive_of(*parts.first()?),
            Holder::Disk(_) | Holder::Stream(_) => None,
        }
    }
}

/// What an entry would be if the archive were unpacked.
fn describe(archive: FileId, name: &str, entry: &Entry, entries: &Entries) -> (FileKind, Holder) {
    let hard_link_end =
        if entry.is_hard_link { entry::resolve_hard_links(entries, name) } else { None };
    let (content_name, entry) = hard_link_end.unwrap_or((name, entry));
    let kind = match &entry.kind {
        EntryKind::File(size) => FileKind::File(*size),
        EntryKind::Folder => FileKind::Folder,
        EntryKind::Link(Some(end)) => {
            let to_top = "../".repeat(name.matches('/').count());
            FileKind::Link(Path::new(&format!("{to_top}{end}")).into())
        }
        EntryKind::Link(None) => FileKind::Link(Path::new("/").into()),
        EntryKind::Other(what) => FileKind::Special(what),
    };
    (kind, Holder::Archive(archive, content_name.into(), entry.shape))
}
