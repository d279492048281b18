use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use digestry_digest::Algorithm;
use digestry_report::{Code, Finding};

use crate::{Plan, Scan};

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

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) kind: EntryKind,
    scan: ScanCell,
    held: Mutex<Option<Arc<Vec<u8>>>>,
}

/// What reading a file showed. All names of one file share it.
pub(crate) type ScanCell = Arc<Mutex<Option<Arc<Scan>>>>;

impl Entry {
    pub(crate) fn new(kind: EntryKind, scan: Option<Scan>) -> Self {
        Self::sharing(kind, Arc::new(Mutex::new(scan.map(Arc::new))))
    }

    pub(crate) fn sharing(kind: EntryKind, scan: ScanCell) -> Self {
        Self { kind, scan, held: Mutex::default() }
    }

    pub(crate) fn cell(&self) -> &ScanCell {
        &self.scan
    }

    pub(crate) fn scan(&self) -> MutexGuard<'_, Option<Arc<Scan>>> {
        lock(&self.scan)
    }

    /// The content, if it is kept in memory.
    pub(crate) fn held(&self) -> MutexGuard<'_, Option<Arc<Vec<u8>>>> {
        lock(&self.held)
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The scan in a cell if it answers the plan, and else a new one from `read`.
pub(crate) fn scan_once(
    cell: &ScanCell,
    plan: &Plan,
    read: impl FnOnce(&Plan) -> Result<Scan, Finding>,
) -> Result<Arc<Scan>, Finding> {
    // Held while the file is read, so that a second thread waits for the result.
    let mut known = lock(cell);
    if let Some(scan) = known.as_ref().filter(|scan| scan.answers(plan)) {
        return Ok(scan.clone());
    }
    // What an earlier reading gave is computed again, so that two plans cannot take turns for ever.
    let plan = known.iter().fold(plan.clone(), |plan, earlier| plan.and(&earlier.plan()));
    let scan = read(&plan)?;
    learn(&mut known, scan)
}

/// Records a reading, which must have met the same bytes as any earlier one.
pub(crate) fn learn(known: &mut Option<Arc<Scan>>, scan: Scan) -> Result<Arc<Scan>, Finding> {
    let identity = |scan: &Scan| scan.raw().digest(Algorithm::Sha256).cloned();
    match known {
        Some(earlier) if identity(earlier) != identity(&scan) => Err(Finding::changed()),
        Some(earlier) if earlier.answers(&scan.plan()) => Ok(earlier.clone()),
        _ => Ok(known.insert(scan.into()).clone()),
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
    Some(Finding::new(Code::UnusualEntry, format!("this is {what}, so digestry did not read it")))
}
