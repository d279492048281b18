//! The entries of a folder or an archive, by their whole names.

use std::{
    collections::BTreeMap,
    io,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard},
};

use digestry_digest::Measurement;
use digestry_report::{Code, Finding};

use crate::{id::FileId, known::Known, lock::lock, method::Method, scan::Scan, shape::Shape};

/// What a name in a [`Tree`](crate::Tree) is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file, with its size.
    File(u64),
    /// A folder.
    Folder,
    /// A symbolic or hard link, with the name that it leads to if that is inside the root.
    Link(Option<String>),
    /// Something that is not read, such as a pipe or a name that is not UTF-8, described.
    Other(&'static str),
}

pub(crate) const SPECIAL: EntryKind = EntryKind::Other("a pipe or device");
pub(crate) const NOT_UTF8: EntryKind = EntryKind::Other("a name that is not UTF-8");

/// About what an entry and its scan take in memory, beside its name.
pub(crate) const ENTRY_BYTES: u64 = 500;

pub(crate) type Entries = BTreeMap<String, Entry>;

/// What one reading of an archive showed, or the listing of a folder.
#[derive(Debug, Default)]
pub(crate) struct Pass {
    pub(crate) entries: Entries,
    pub(crate) findings: Vec<Finding>,
    /// Whether the archive's end was reached, so that an absent name is truly absent.
    pub(crate) is_whole: bool,
    pub(crate) is_zip: bool,
    /// Whether bytes that belong to no member lie before, between or after the members.
    pub(crate) has_stray_bytes: bool,
    pub(crate) measured: Option<Measurement>,
    /// The first bytes of the archive.
    pub(crate) head: [u8; 8],
}

impl Pass {
    /// A pass that a failure to read has voided. Whatever looked like damage may come from that failure.
    pub(crate) fn unread(error: io::Error) -> Self {
        Self { findings: vec![error.into()], ..Self::default() }
    }

    /// The scan of the archive's own bytes, if all were read.
    pub(crate) fn own_scan(&self) -> Option<Scan> {
        Some(Scan::raw_only(self.measured.clone()?, self.head))
    }

    /// An entry below a link would be unpacked to wherever the link leads.
    pub(crate) fn find_entries_below_files(&mut self) {
        for (name, entry) in &self.entries {
            if entry.kind != EntryKind::Folder
                && below(&self.entries, &format!("{name}/")).next().is_some()
            {
                let message = "this entry is not a folder, yet the archive has entries below it";
                self.findings.push(Finding::new(Code::PathConflict, message).about(name));
            }
        }
    }
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) kind: EntryKind,
    pub(crate) location: Location,
    pub(crate) shape: Shape,
    pub(crate) is_hard_link: bool,
    pub(crate) scan: Known,
    pub(crate) held: Mutex<Option<Arc<Vec<u8>>>>,
    /// The pass over this entry, if it is an archive inside a stream and too large to hold.
    pub(crate) inner: Mutex<Option<Box<Pass>>>,
}

/// Where the bytes of an entry are.
#[derive(Debug)]
pub(crate) enum Location {
    /// The entry is no regular file.
    Nowhere,
    /// The entry is a file of a folder.
    File(FileId),
    /// At these offsets of a zip, or of a tar without its compression.
    Packed(Range<u64>, Method),
    Unreadable(Finding),
}

impl Entry {
    pub(crate) fn new(kind: EntryKind, location: Location, scan: Option<Scan>) -> Self {
        Self {
            kind,
            location,
            shape: Shape::Other,
            is_hard_link: false,
            scan: Known::new(scan),
            held: Mutex::default(),
            inner: Mutex::default(),
        }
    }

    pub(crate) fn size(&self) -> u64 {
        if let EntryKind::File(size) = self.kind { size } else { 0 }
    }

    /// The content, if it is kept in memory.
    pub(crate) fn held(&self) -> MutexGuard<'_, Option<Arc<Vec<u8>>>> {
        lock(&self.held)
    }
}

/// The names below `prefix`, which is empty or ends in a slash.
pub(crate) fn below<'a>(
    entries: &'a Entries,
    prefix: &str,
) -> impl Iterator<Item = (&'a str, &'a Entry)> + use<'a> {
    let prefix = prefix.to_owned();
    let from_prefix = entries.range(prefix.clone()..);
    from_prefix.map_while(move |(name, entry)| Some((name.strip_prefix(&prefix)?, entry)))
}

/// The name at the end of a chain of links, unless it leaves the root or loops.
pub(crate) fn resolve<'a>(entries: &'a Entries, name: &'a str) -> Option<&'a str> {
    const MOST_HOPS: usize = 16;
    let mut name = name;
    for _ in 0..MOST_HOPS {
        match entries.get(name).map(|entry| &entry.kind) {
            Some(EntryKind::Link(target)) => name = target.as_deref()?,
            _ => return Some(name),
        }
    }
    None
}

/// The regular file that a hard link is a second name of.
pub(crate) fn resolve_hard_links<'a>(
    entries: &'a Entries,
    name: &'a str,
) -> Option<(&'a str, &'a Entry)> {
    let EntryKind::Link(Some(first_name)) = &entries.get(name)?.kind else { return None };
    let entry = entries.get(first_name)?;
    matches!(entry.kind, EntryKind::File(_)).then_some((first_name, entry))
}

/// A warning for an entry that is neither read nor followed.
pub(crate) fn oddity(entries: &Entries, name: &str, kind: &EntryKind) -> Option<Finding> {
    let exists = |name: &str| {
        name.is_empty()
            || entries.contains_key(name)
            || below(entries, &format!("{name}/")).next().is_some()
    };
    let what = match kind {
        EntryKind::Other(what) => what,
        EntryKind::Link(_) if !resolve(entries, name).is_some_and(exists) => {
            "a link that leads out of the target, in a circle or nowhere"
        }
        _ => return None,
    };
    Some(Finding::new(Code::UnusualEntry, format!("this is {what}, so digestry did not read it")))
}
