use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use digestry_report::{Code, Finding};

use crate::Scan;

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

pub(crate) type Entries = BTreeMap<String, Entry>;

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) kind: EntryKind,
    known: Mutex<Known>,
}

/// What has been learned of a file's content.
#[derive(Debug, Default)]
pub(crate) struct Known {
    pub(crate) scan: Option<Arc<Scan>>,
    pub(crate) bytes: Option<Arc<Vec<u8>>>,
}

impl Entry {
    pub(crate) fn new(kind: EntryKind, scan: Option<Scan>) -> Self {
        Self { kind, known: Mutex::new(Known { scan: scan.map(Arc::new), bytes: None }) }
    }

    pub(crate) fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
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
    Some(Finding::new(Code::UnusualEntry, format!("it is {what}, and was not read")))
}
