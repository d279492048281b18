//! The table of files, and the listing of folders on the disk.

use std::{
    collections::{HashMap, HashSet},
    ffi::{OsStr, OsString},
    fs, io,
    path::{Path, PathBuf},
    sync::{Arc, LazyLock, Mutex},
};

use digestry_digest::Limit;
use digestry_report::{Code, Finding};

use crate::{
    archive::{opened::Archive, request::NameTest},
    context::Context,
    file::{Stamp, has_other_names, listed_metadata, no_such_path},
    id::FileId,
    known::Known,
    lock::lock,
    memo::Memo,
    scan::Plan,
    shape::Shape,
};

/// The files of a run. Each folder is listed once, and each file hashed once. Clones share what was learned.
#[derive(Clone, Debug)]
pub struct Delivery(pub(super) Arc<Table>);

#[derive(Debug, Default)]
pub(super) struct Table {
    context: Context,
    /// Only ever added to, so that all threads read it without a lock.
    records: boxcar::Vec<Record>,
    /// What was reached by a path before its folder was listed, which may be huge or closed.
    reached: Mutex<HashMap<(Option<FileId>, OsString), FileId>>,
    /// The first name of each file with several hard links, so that all its names share one reading.
    first_names: Mutex<HashMap<Stamp, FileId>>,
    /// The archives whose members can be read.
    pub(super) archives: Mutex<HashMap<FileId, Arc<Archive>>>,
    /// The files that the parts in a folder join to.
    pub(super) joined: Memo<FileId, Arc<[FileId]>>,
    pub(super) announced: Mutex<HashSet<FileId>>,
    pub(super) foreseen: Mutex<HashMap<FileId, Plan>>,
    pub(super) setup: Setup,
    /// The outputs of the run that something in the delivery has asked for.
    contested: Mutex<Vec<PathBuf>>,
}

/// What a delivery is told before it reads anything. Paths are canonical.
#[derive(Debug, Default)]
pub struct Setup {
    /// Paths that are no part of the delivery, such as the run's earlier reports.
    pub hidden: Vec<PathBuf>,
    /// The files that the run will write.
    pub outputs: Vec<PathBuf>,
    /// Members with such a name will be read whole, so an archive keeps them in memory before others.
    pub is_document: Option<NameTest>,
}

/// What a name in a delivery is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// A regular file, with its size.
    File(u64),
    /// A folder.
    Folder,
    /// A symbolic link, with its text.
    Link(Box<Path>),
    /// Something that is not read, such as a pipe, described.
    Special(&'static str),
    /// Something of which not even the type could be read.
    Unreadable(Finding),
}

/// What holds a file's bytes.
#[derive(Debug)]
pub(super) enum Holder {
    /// The stamp is that of the moment when the run first saw the file.
    Disk(Option<Box<Stamp>>),
    /// The entry with this name in an archive.
    Archive(FileId, Box<str>, Shape),
    Parts(Box<[FileId]>),
    /// A stream, with its bytes if it was a document.
    Stream(Option<Arc<Vec<u8>>>),
}

#[derive(Debug)]
pub(super) struct Record {
    pub(super) parent: Option<FileId>,
    pub(super) name: Box<OsStr>,
    pub(super) kind: FileKind,
    pub(super) holder: Holder,
    /// The hard link whose `scan` serves for this file too.
    pub(super) first_name: Option<FileId>,
    pub(super) scan: Known,
    /// An archive has children once it is mounted. Boxed, because most files have none.
    pub(super) children: Mutex<Option<Box<Listing>>>,
}

/// What lies in a folder, sorted by name, or why it could not be listed.
type Listing = Result<Arc<[FileId]>, Finding>;

impl Record {
    pub(super) fn new(
        parent: Option<FileId>,
        name: impl AsRef<OsStr>,
        kind: FileKind,
        holder: Holder,
    ) -> Self {
        let name = name.as_ref().into();
        Self {
            parent,
            name,
            kind,
            holder,
            first_name: None,
            scan: Known::default(),
            children: Mutex::default(),
        }
    }
}

impl Delivery {
    /// A delivery with no files yet.
    pub fn new(context: &Context) -> Self {
        Self::with_setup(context, Setup::default())
    }

    /// As `new`, for a run that has outputs or reads lists.
    pub fn with_setup(context: &Context, setup: Setup) -> Self {
        Self(Arc::new(Table { context: context.clone(), setup, ..Table::default() }))
    }

    /// The limits and threads of the run.
    pub fn context(&self) -> &Context {
        &self.0.context
    }

    pub(super) fn add(&self, record: Record) -> FileId {
        FileId(self.0.records.push(record) as u32)
    }

    pub(super) fn record(&self, file: FileId) -> &Record {
        static OF_ANOTHER_DELIVERY: LazyLock<Record> = LazyLock::new(|| {
            Record::new(None, "", FileKind::Unreadable(no_such_path()), Holder::Disk(None))
        });
        self.0.records.get(file.0 as usize).unwrap_or_else(|| &OF_ANOTHER_DELIVERY)
    }

    /// The file or folder at the end of a path that the user gave, with all links followed.
    pub fn at_path(&self, path: &Path) -> FileId {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        let why = match fs::canonicalize(path) {
            Ok(canonical) => return self.at_canonical(&canonical),
            Err(error) if error.kind() == io::ErrorKind::NotFound => no_such_path(),
            Err(error) => error.into(),
        };
        self.add(Record::new(None, path, FileKind::Unreadable(why), Holder::Disk(None)))
    }

    /// An ID for content that is no file, such as an image in a registry.
    pub fn add_elsewhere(&self) -> FileId {
        self.add(Record::new(
            None,
            "",
            FileKind::Special("content elsewhere"),
            Holder::Stream(None),
        ))
    }

    fn at_canonical(&self, path: &Path) -> FileId {
        let parent = path.parent().map(|folder| self.at_canonical(folder));
        let name = path.file_name().unwrap_or(path.as_os_str());
        // While this lock is held, no other thread lists the folder and gives the name a second ID.
        let listing = parent.map(|folder| lock(&self.record(folder).children));
        if let Some(Ok(children)) = listing.as_ref().and_then(|listing| listing.as_deref())
            && let Some(listed) = self.among(children, name)
        {
            return listed;
        }
        let mut reached = lock(&self.0.reached);
        *reached.entry((parent, name.into())).or_insert_with(|| {
            self.add_from_disk(parent, name, fs::symlink_metadata(path), || path.to_owned())
        })
    }

    fn add_from_disk(
        &self,
        parent: Option<FileId>,
        name: &OsStr,
        metadata: io::Result<fs::Metadata>,
        path: impl Fn() -> PathBuf,
    ) -> FileId {
        let plain = |kind| self.add(Record::new(parent, name, kind, Holder::Disk(None)));
        let metadata = match metadata {
            Ok(metadata) if metadata.is_file() => metadata,
            Ok(metadata) if metadata.is_dir() => return plain(FileKind::Folder),
            Ok(metadata) if metadata.is_symlink() => {
                let unreadable = |error: io::Error| FileKind::Unreadable(error.into());
                let link = |to: PathBuf| FileKind::Link(to.into());
                return plain(fs::read_link(path()).map_or_else(unreadable, link));
            }
            Ok(_) => return plain(FileKind::Special("a pipe or device")),
            Err(error) => return plain(FileKind::Unreadable(error.into())),
        };
        let stamp = Stamp::of(&metadata);
        let record = Record::new(
            parent,
            name,
            FileKind::File(metadata.len()),
            Holder::Disk(Some(stamp.into())),
        );
        if !has_other_names(&metadata) {
            return self.add(record);
        }
        let mut first_names = lock(&self.0.first_names);
        let file = self.add(Record { first_name: first_names.get(&stamp).copied(), ..record });
        first_names.entry(stamp).or_insert(file);
        file
    }

    /// What lies in a folder, or at the top of an archive that is mounted, sorted by name.
    pub fn children(&self, folder: FileId) -> Result<Arc<[FileId]>, Finding> {
        let record = self.record(folder);
        let mut children = lock(&record.children);
        let list = || match &record.kind {
            FileKind::Unreadable(why) => Err(why.clone()),
            _ => self.list_on_disk(folder),
        };
        if children.is_none() && matches!(record.kind, FileKind::File(_)) {
            return Err(Finding::new(
                Code::Unreadable,
                "the path is a file, and a folder is needed",
            ));
        }
        Listing::clone(children.get_or_insert_with(|| list().into()))
    }

    fn list_on_disk(&self, folder: FileId) -> Result<Arc<[FileId]>, Finding> {
        const NAMES_FOR_ONE_THREAD: usize = 1000;
        self.context().progress().may_go_on()?;
        let hidden = &self.0.setup.hidden;
        let mut found = Vec::new();
        for entry in fs::read_dir(self.path(folder))? {
            let entry = entry?;
            self.context().limits().check(Limit::Entries, found.len() as u64 + 1)?;
            if hidden.is_empty() || !hidden.contains(&entry.path()) {
                found.push((entry.file_name(), entry));
            }
        }
        found.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
        let add = |(name, entry): &(OsString, fs::DirEntry)| {
            let reached = lock(&self.0.reached).get(&(Some(folder), name.clone())).copied();
            reached.unwrap_or_else(|| {
                self.add_from_disk(Some(folder), name, listed_metadata(entry), || entry.path())
            })
        };
        let chunks: Vec<_> = found.chunks(NAMES_FOR_ONE_THREAD).collect();
        Ok(self
            .context()
            .map(&chunks, |chunk| Vec::from_iter(chunk.iter().map(add)))
            .concat()
            .into())
    }

    fn among(&self, children: &[FileId], name: &OsStr) -> Option<FileId> {
        let index = children.binary_search_by_key(&name, |&child| &self.record(child).name).ok()?;
        children.get(index).copied()
    }

    /// What has this name in a folder. A link is not followed.
    pub fn child(&self, folder: FileId, name: impl AsRef<OsStr>) -> Option<FileId> {
        self.among(&self.children(folder).ok()?, name.as_ref())
    }

    /// What lies at a path with `/` between its parts. No link is followed.
    pub fn find(&self, folder: FileId, path: &str) -> Option<FileId> {
        let mut parts = path.split('/').filter(|part| !part.is_empty());
        parts.try_fold(
            folder,
            |at, part| if part == ".." { self.parent(at) } else { self.child(at, part) },
        )
    }

    /// The folder that holds a file, or the archive at whose top it lies.
    pub fn parent(&self, file: FileId) -> Option<FileId> {
        self.record(file).parent
    }

    /// The file itself, and then each folder and archive around it.
    pub fn ancestors(&self, file: FileId) -> impl Iterator<Item = FileId> {
        std::iter::successors(Some(file), |&file| self.parent(file))
    }

    /// Whether a file is `outer` itself, or lies in it at any depth.
    pub fn is_within(&self, file: FileId, outer: FileId) -> bool {
        self.ancestors(file).any(|above| above == outer)
    }

    /// What a file is.
    pub fn kind(&self, file: FileId) -> FileKind {
        self.record(file).kind.clone()
    }

    /// The size of a regular file.
    pub fn size(&self, file: FileId) -> Option<u64> {
        match self.record(file).kind {
            FileKind::File(size) => Some(size),
            _ => None,
        }
    }

    /// A file's name in its folder, with any bytes that are not UTF-8 replaced.
    pub fn name(&self, file: FileId) -> String {
        self.record(file).name.to_string_lossy().into_owned()
    }

    /// A file's name as it is written.
    pub fn raw_name(&self, file: FileId) -> OsString {
        self.record(file).name.to_os_string()
    }

    /// The path from a folder or archive down to a file in it, with `/` between its parts. For any other file it is the whole path.
    pub fn path_below(&self, outer: FileId, file: FileId) -> PathBuf {
        let mut path = OsString::new();
        // `PathBuf::push` would take a member named `C:x` for a drive on Windows, and drop all before it.
        for record in self.way_down(Some(outer), file) {
            if !path.is_empty() && !path.as_encoded_bytes().ends_with(b"/") {
                path.push("/");
            }
            path.push(&record.name);
        }
        path.into()
    }

    /// As `path_below`, as text.
    pub fn name_below(&self, outer: FileId, file: FileId) -> String {
        self.path_below(outer, file).to_string_lossy().into_owned()
    }

    /// The path by which the system knows a file on the disk.
    pub(super) fn path(&self, file: FileId) -> PathBuf {
        self.way_down(None, file).iter().map(|record| &*record.name).collect()
    }

    fn way_down(&self, outer: Option<FileId>, file: FileId) -> Vec<&Record> {
        let mut records = Vec::new();
        let mut next = Some(file);
        while let Some(step) = next.filter(|&step| Some(step) != outer) {
            let record = self.record(step);
            next = record.parent;
            records.push(record);
        }
        records.reverse();
        records
    }

    /// Hears that a document of the delivery names this path below a folder, or that it is being read.
    pub(crate) fn note_wanted(&self, folder: FileId, below: impl AsRef<Path>) {
        let outputs = &self.0.setup.outputs;
        if outputs.iter().any(|output| output.file_name() == below.as_ref().file_name()) {
            let path = self.path(folder).join(below);
            lock(&self.0.contested).extend(outputs.iter().find(|output| **output == path).cloned());
        }
    }

    /// The outputs of the run that turned out to be a part of what it checks.
    pub fn contested_outputs(&self) -> Vec<PathBuf> {
        lock(&self.0.contested).clone()
    }
}

pub(crate) fn not_a_file(what: &str) -> Finding {
    Finding::new(Code::NotAFile, format!("{what} stands where a file must be"))
}

/// The finding for a file that something names, and that is not there.
pub fn absent() -> Finding {
    Finding::new(Code::ContentMissing, "the file is absent")
}
