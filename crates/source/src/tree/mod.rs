mod memory;
mod reread;
mod settle;

use std::{
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use digestry_digest::{Algorithm, Digest, Limit};
use digestry_report::{Code, Finding};

pub use self::settle::{explain_line_ends, litter_note};
use crate::{
    Context, Disk, EntryKind, Peek, Plan, Reach, Scan,
    archive::{Pass, PassPlan},
    disk::{absent, not_a_file},
    entry::{self, Entries, Entry, learn, scan_once},
    file::{Links, SteadyFile},
    input::read_whole,
};

/// The files of a folder or an archive, by names with `/` between their parts.
///
/// A name always gives the same bytes: a file that is read twice and differs is an error.
#[derive(Clone, Debug)]
pub struct Tree {
    contents: Arc<Contents>,
    /// The folder that this view shows: empty, or with a final slash.
    prefix: String,
    is_part: bool,
}

#[derive(Debug)]
struct Contents {
    pass: Pass,
    origin: Origin,
    context: Context,
}

#[derive(Debug)]
enum Origin {
    Folder {
        root: PathBuf,
        held_bytes: AtomicU64,
        reach: Reach,
    },
    /// With what the last pass computed, and the number of further passes so far.
    File(PathBuf, Mutex<(PassPlan, usize)>),
    Stream,
}

impl Tree {
    /// Lists a folder. Its files are read when they are asked for.
    pub fn folder(path: &Path, context: &Context) -> Result<Self, Finding> {
        Disk::new(context, []).tree(path, Reach::Inside)
    }

    pub(crate) fn on_disk(
        root: &Path,
        entries: Entries,
        findings: Vec<Finding>,
        reach: Reach,
        context: &Context,
    ) -> Self {
        let pass = Pass { entries, findings, is_whole: true, ..Pass::default() };
        Self::new(
            pass,
            Origin::Folder { root: root.to_owned(), held_bytes: 0.into(), reach },
            context,
        )
    }

    pub(crate) fn archive(
        pass: Pass,
        path: Option<&Path>,
        request: PassPlan,
        context: &Context,
    ) -> Self {
        let origin =
            path.map_or(Origin::Stream, |path| Origin::File(path.into(), (request, 0).into()));
        Self::new(pass, origin, context)
    }

    fn new(pass: Pass, origin: Origin, context: &Context) -> Self {
        let contents = Contents { pass, origin, context: context.clone() };
        Self { contents: contents.into(), prefix: String::new(), is_part: false }
    }

    /// The view of the folder that is the target. What lies outside it is the target's to report.
    pub fn rooted_at(&self, folder: &str) -> Self {
        Self { is_part: false, ..self.within(folder) }
    }

    /// The view of one folder, as a part of the target.
    pub fn within(&self, folder: &str) -> Self {
        let slash = if folder.is_empty() { "" } else { "/" };
        Self {
            contents: self.contents.clone(),
            prefix: format!("{}{folder}{slash}", self.prefix),
            is_part: true,
        }
    }

    /// The limits and threads of the run.
    pub fn context(&self) -> &Context {
        &self.contents.context
    }

    /// Whether the tree comes from an archive.
    pub fn is_archive(&self) -> bool {
        !matches!(self.contents.origin, Origin::Folder { .. })
    }

    /// The digest of the archive's own bytes, if all were read and the plan had this algorithm.
    pub fn archive_digest(&self, algorithm: Algorithm) -> Option<&Digest> {
        self.contents.pass.measured.as_ref()?.digest(algorithm)
    }

    pub(crate) fn archive_scan(&self) -> Option<Scan> {
        Some(Scan::raw_only(self.contents.pass.measured.clone()?, self.contents.pass.head))
    }

    /// Whether every entry was seen, which is not so for an archive that breaks off.
    pub fn is_whole(&self) -> bool {
        self.contents.pass.is_whole
    }

    /// What is wrong or unusual in the archive or folder itself. Every checker must report these.
    pub fn findings(&self) -> Vec<Finding> {
        let Pass { entries, findings, is_whole, .. } = &self.contents.pass;
        let oddities = entries.iter().filter(|_| *is_whole).filter_map(|(name, entry)| {
            Some(entry::oddity(entries, name, &entry.kind)?.about(self.relative(name)))
        });
        findings.iter().cloned().chain(oddities).collect()
    }

    /// Every entry but folders, sorted by name.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &EntryKind)> {
        let all = entry::below(&self.contents.pass.entries, &self.prefix);
        all.map(|(name, entry)| (name, &entry.kind)).filter(|(_, kind)| **kind != EntryKind::Folder)
    }

    /// The whole tree, and its entries but folders that lie outside this view, unless the view is a part.
    fn outside(&self) -> (Self, Vec<String>) {
        let whole = Self { contents: self.contents.clone(), prefix: String::new(), is_part: false };
        let names = whole
            .entries()
            .map(|(name, _)| name)
            .filter(|name| !self.is_part && !name.starts_with(&self.prefix));
        let names = names.map(str::to_owned).collect();
        (whole, names)
    }

    /// What a name is, if there is such an entry. An archive need not list its folders.
    pub fn kind(&self, name: &str) -> Option<&EntryKind> {
        self.entry(name).map(|entry| &entry.kind)
    }

    /// Whether there is a folder of this name.
    pub fn has_folder(&self, name: &str) -> bool {
        self.kind(name) == Some(&EntryKind::Folder) || self.within(name).entries().next().is_some()
    }

    /// The name at the end of a chain of links inside this view, or else the name itself.
    pub fn follow(&self, name: &str) -> String {
        let full = format!("{}{name}", self.prefix);
        let end = entry::resolve(&self.contents.pass.entries, &full);
        end.and_then(|end| end.strip_prefix(&self.prefix)).unwrap_or(name).to_owned()
    }

    /// Whether a file is one that macOS leaves behind, by its name and its first bytes.
    pub fn is_litter(&self, name: &str) -> bool {
        let base = crate::last_component(name);
        let starts_as_litter = |scan: Arc<Scan>| Peek::of(base, scan.head()) == Peek::Litter;
        base.starts_with('.') && self.scan(name, &Plan::default()).is_ok_and(starts_as_litter)
    }

    /// Tells the count of progress that a file is about to be read.
    pub fn announce(&self, name: &str) {
        if let Ok((entry, size)) = self.file(name)
            && entry.scan().is_none()
        {
            self.context().progress().announce(size);
        }
    }

    /// The whole content of a file, within the limit on documents. Links are not followed.
    pub fn read(&self, name: &str) -> Result<Arc<Vec<u8>>, Finding> {
        let (entry, size) = self.file(name)?;
        let limits = self.context().limits();
        limits.check(Limit::DocumentBytes, size)?;
        let Origin::Folder { held_bytes, .. } = &self.contents.origin else {
            return self.recall(name, None, || entry.held().clone());
        };
        let mut held = entry.held();
        if let Some(bytes) = &*held {
            return Ok(bytes.clone());
        }
        let bytes = Arc::new(read_whole(self.open(name)?, self.context())?);
        learn(&mut entry.scan(), Scan::of(&bytes, self.context())?)?;
        if held_bytes.fetch_add(size, Relaxed) + size <= limits.get(Limit::HeldBytes) / 8 {
            *held = Some(bytes.clone());
        }
        Ok(bytes)
    }

    /// The digests and size of a file. Links are not followed.
    pub fn scan(&self, name: &str, plan: &Plan) -> Result<Arc<Scan>, Finding> {
        let (entry, size) = self.file(name)?;
        let held = entry.held().clone();
        if held.is_none() && self.is_archive() {
            return self.recall(name, Some(plan), || {
                entry.scan().clone().filter(|scan| scan.answers(plan))
            });
        }
        scan_once(entry.cell(), plan, |plan| {
            Ok(match held {
                Some(bytes) => crate::scan(bytes.as_slice(), Some(size), plan, self.context())?,
                None => crate::scan(self.open(name)?, Some(size), plan, self.context())?,
            })
        })
    }

    /// What tells an entry from another of its name: its digest, or where it leads. The name may start with `../`.
    /// A file on disk that is not in memory is read only if `may_read` says so.
    #[doc(hidden)]
    pub fn fingerprint(&self, name: &str, may_read: bool) -> Option<String> {
        let (whole, name) = (
            Self { prefix: String::new(), ..self.clone() },
            crate::join_path(&self.prefix, name).ok()?,
        );
        let entry = whole.entry(&name)?;
        match &entry.kind {
            EntryKind::File(_) if may_read || self.is_archive() || entry.held().is_some() => Some(
                whole
                    .scan(&name, &Plan::default())
                    .ok()?
                    .raw()
                    .digest(Algorithm::Sha256)?
                    .to_string(),
            ),
            EntryKind::Link(Some(to)) => Some(format!("a link to {}", self.relative(to))),
            _ => None,
        }
    }

    /// The path of the folder that this view shows, unless that is the top.
    #[doc(hidden)]
    pub fn folder_name(&self) -> Option<&str> {
        self.prefix.strip_suffix('/')
    }

    /// The size of a file, which is not read.
    #[doc(hidden)]
    pub fn size(&self, name: &str) -> Result<u64, Finding> {
        Ok(self.file(name)?.1)
    }

    /// The content of a file, unless that would take another pass over an archive.
    #[doc(hidden)]
    pub fn read_if_at_hand(&self, name: &str) -> Option<Arc<Vec<u8>>> {
        if self.is_archive() { self.entry(name)?.held().clone() } else { self.read(name).ok() }
    }

    /// A name of the whole tree as this view sees it: `../notes.txt` if it lies outside.
    fn relative(&self, full_name: &str) -> String {
        let up = || format!("{}{full_name}", "../".repeat(self.prefix.matches('/').count()));
        full_name.strip_prefix(&self.prefix).map_or_else(up, str::to_owned)
    }

    fn entry(&self, name: &str) -> Option<&Entry> {
        self.contents.pass.entries.get(&format!("{}{name}", self.prefix))
    }

    fn file(&self, name: &str) -> Result<(&Entry, u64), Finding> {
        let entry = self.entry(name).ok_or_else(|| self.why_absent(name))?;
        let what = match entry.kind {
            EntryKind::File(size) => return Ok((entry, size)),
            EntryKind::Folder => "a folder",
            EntryKind::Link(_) => "a link",
            EntryKind::Other(what) => what,
        };
        Err(not_a_file(what))
    }

    /// A file in a folder that could not be listed may well be there.
    fn why_absent(&self, name: &str) -> Finding {
        let full = format!("{}{name}", self.prefix);
        let hides_it = |finding: &&Finding| {
            finding.code() == Code::Unreadable
                && finding.subject().is_some_and(|folder| Path::new(&full).starts_with(folder))
        };
        let obstacle = self.contents.pass.findings.iter().take(64).find(hides_it);
        obstacle.cloned().unwrap_or_else(absent)
    }

    fn open(&self, name: &str) -> Result<SteadyFile, Finding> {
        let Origin::Folder { root, reach, .. } = &self.contents.origin else {
            return Err(absent());
        };
        let links = if *reach == Reach::Anywhere { Links::Follow } else { Links::Refuse };
        SteadyFile::open(&root.join(&self.prefix).join(name), links, self.context().progress())
    }
}
