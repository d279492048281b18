//! The file system as one run sees it: each folder is listed once, and each file hashed once.
//!
//! Every path that goes in or out is canonical up to its last part, so it also identifies its file.

mod resolve;

use std::{
    collections::{HashMap, HashSet},
    ffi::{OsStr, OsString},
    fs,
    io::{self, BufRead, Read},
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use digestry_digest::{Algorithm, Limit};
use digestry_report::{Code, Finding};

pub use self::resolve::{Reach, Resolved};
use crate::{
    Context, Input, Memo, Plan, Scan, Share, Tree,
    entry::{ScanCell, learn, lock, scan_once},
    file::{FileId, Links, SteadyFile, shared_id},
    folder,
    input::read_whole,
    scan::Measuring,
};

/// The folders and files that a run has seen. Clones share what was learned.
#[derive(Clone, Debug)]
pub struct Disk(Arc<Seen>);

#[derive(Debug)]
struct Seen {
    context: Context,
    hidden: HashSet<PathBuf>,
    folders: Memo<PathBuf, Result<Arc<Listing>, Finding>>,
    /// Files with several hard links, so that all their names share one reading.
    linked: Memo<FileId, ScanCell>,
    /// Files whose folder was not listed.
    lone: Memo<PathBuf, ScanCell>,
    announced: Memo<PathBuf, ()>,
    foreseen: Mutex<HashMap<PathBuf, Plan>>,
}

/// The entries of one folder, sorted by name.
#[derive(Debug, Default)]
pub struct Listing(Vec<Node>);

/// One entry of a folder.
#[derive(Debug)]
pub struct Node {
    /// Its name in the folder.
    pub name: OsString,
    /// What it is.
    pub kind: NodeKind,
    pub(crate) scan: ScanCell,
}

/// What an entry of a folder is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NodeKind {
    /// A regular file, with its size.
    File(u64),
    /// A folder.
    Folder,
    /// A symbolic link, with its text.
    Link(PathBuf),
    /// A pipe, socket or device.
    Special,
    /// Something of which not even the type could be read.
    Unreadable(Finding),
}

impl Listing {
    /// Every entry.
    pub fn nodes(&self) -> &[Node] {
        &self.0
    }

    /// The entry with this name.
    pub fn get(&self, name: impl AsRef<OsStr>) -> Option<&Node> {
        self.0.get(self.0.binary_search_by(|node| node.name.as_os_str().cmp(name.as_ref())).ok()?)
    }

    /// Whether there is an entry with this name.
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }
}

impl Disk {
    /// A view in which the `hidden` paths, such as the run's own reports, do not exist.
    pub fn new(context: &Context, hidden: impl IntoIterator<Item = PathBuf>) -> Self {
        Self(Arc::new(Seen {
            context: context.clone(),
            hidden: hidden.into_iter().collect(),
            folders: Memo::default(),
            linked: Memo::default(),
            lone: Memo::default(),
            announced: Memo::default(),
            foreseen: Mutex::default(),
        }))
    }

    /// The limits and threads of the run.
    pub fn context(&self) -> &Context {
        &self.0.context
    }

    /// The entries of a folder.
    pub fn list(&self, folder: &Path) -> Result<Arc<Listing>, Finding> {
        self.0.folders.get(folder.to_owned(), || {
            self.context().progress().may_go_on()?;
            let mut nodes = Vec::new();
            for found in fs::read_dir(folder)? {
                let found = found?;
                self.context().limits().check(Limit::Entries, nodes.len() as u64 + 1)?;
                if !self.0.hidden.contains(&found.path()) {
                    nodes.push(self.describe(&found));
                }
            }
            nodes.sort_unstable_by(|a, b| a.name.cmp(&b.name));
            Ok(Arc::new(Listing(nodes)))
        })
    }

    fn describe(&self, found: &fs::DirEntry) -> Node {
        let described = found.metadata().and_then(|metadata| {
            Ok(match metadata.file_type() {
                kind if kind.is_file() => {
                    let shared =
                        shared_id(&metadata).map(|id| self.0.linked.get(id, ScanCell::default));
                    (NodeKind::File(metadata.len()), shared)
                }
                kind if kind.is_dir() => (NodeKind::Folder, None),
                kind if kind.is_symlink() => (NodeKind::Link(fs::read_link(found.path())?), None),
                _ => (NodeKind::Special, None),
            })
        });
        let (kind, shared) =
            described.unwrap_or_else(|error| (NodeKind::Unreadable(error.into()), None));
        let scan = shared.or_else(|| self.0.lone.peek(&found.path())).unwrap_or_default();
        Node { name: found.file_name(), kind, scan }
    }

    /// The files below a folder, as a checker reads them.
    pub fn tree(&self, root: &Path, reach: Reach) -> Result<Tree, Finding> {
        let (entries, findings) = folder::list(self, root, reach)?;
        Ok(Tree::on_disk(root, entries, findings, reach, self.context()))
    }

    /// A file that the user named is read without listing its folder, which may be huge or closed.
    pub(crate) fn cell(&self, file: &Path) -> ScanCell {
        let listed = || {
            let listing = self.0.folders.peek(file.parent()?)?.ok()?;
            Some(listing.get(file.file_name()?)?.scan.clone())
        };
        listed().unwrap_or_else(|| self.0.lone.get(file.to_owned(), || Arc::new(Mutex::new(None))))
    }

    fn open_file(&self, file: &Path) -> Result<SteadyFile, Finding> {
        if !file.try_exists()? {
            return Err(crate::input::no_such_path());
        }
        SteadyFile::open(file, Links::Refuse, self.context().progress())
    }

    /// The digests and size of a file.
    pub fn scan(&self, file: &Path, plan: &Plan) -> Result<Arc<Scan>, Finding> {
        scan_once(&self.cell(file), plan, |plan| {
            let content = self.open_file(file)?;
            let size = content.size();
            Ok(crate::scan(content, Some(size), plan, self.context())?)
        })
    }

    /// Counts a file once among the bytes that are about to be read.
    pub fn announce(&self, file: &Path, size: u64) {
        // Small files would only fill the list.
        if size >= 64 << 10 {
            self.0.announced.get(file.to_owned(), || self.context().progress().announce(size));
        }
    }

    /// What is known of a file without reading it.
    pub fn scanned(&self, file: &Path) -> Option<Arc<Scan>> {
        lock(&self.cell(file)).clone()
    }

    /// The whole content of a file, within the limit on documents.
    pub fn read(&self, file: &Path) -> Result<Vec<u8>, Finding> {
        let content = self.open_file(file)?;
        self.context().limits().check(Limit::DocumentBytes, content.size())?;
        let bytes = read_whole(content, self.context())?;
        learn(&mut lock(&self.cell(file)), Scan::of(&bytes, self.context())?)?;
        Ok(bytes)
    }

    /// Reads a file as an archive or a document. A later claim on the file needs no second reading.
    pub fn open(&self, file: &Path, plan: &Plan, memory: &mut Share<'_>) -> Result<Input, Finding> {
        let content = self.open_file(file)?;
        self.announce(file, content.size());
        let plan = lock(&self.0.foreseen)
            .get(file)
            .map_or(plan.clone(), |foreseen| plan.clone().and(foreseen));
        let input = Input::read_file(content, file, &plan, self.context(), memory)?;
        let scan = match &input {
            Input::Archive(tree) => tree.archive_scan(),
            Input::Document(bytes) => Some(Scan::of(bytes, self.context())?),
            _ => None,
        };
        scan.map(|scan| learn(&mut lock(&self.cell(file)), scan)).transpose()?;
        Ok(input)
    }

    /// Hears that a file will be scanned by this plan, so that opening it as an archive can answer that too.
    pub fn foresee(&self, file: &Path, plan: Plan) {
        if plan != Plan::default() {
            lock(&self.0.foreseen)
                .entry(file.to_owned())
                .and_modify(|known| *known = plan.clone().and(known))
                .or_insert(plan);
        }
    }

    /// Lets `work` read a file, and fails unless every other reading in the run met the same bytes.
    pub fn stream<T>(
        &self,
        file: &Path,
        work: impl FnOnce(&mut dyn Read) -> io::Result<T>,
    ) -> Result<T, Finding> {
        let content = self.open_file(file)?;
        let size = content.size();
        let mut content = Measuring::new(content, Some(size), &[Algorithm::Sha256], self.context());
        let head = Scan::head_of(content.fill_buf()?);
        let result = work(&mut content);
        learn(&mut lock(&self.cell(file)), Scan::raw_only(content.finish()?, head))?;
        Ok(result?)
    }
}

pub(crate) fn not_a_file(what: &str) -> Finding {
    Finding::new(Code::NotAFile, format!("{what} stands where a file must be"))
}

pub(crate) fn absent() -> Finding {
    Finding::new(Code::ContentMissing, "the file is absent")
}
