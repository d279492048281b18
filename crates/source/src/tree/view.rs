use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use digestry_digest::{Algorithm, Digest, Limit};
use digestry_report::{Code, Finding};

use super::folder;
use crate::{
    archive::opened::Archive,
    context::Context,
    delivery::{
        resolve::Reach,
        table::{Delivery, absent, not_a_file},
    },
    entry::{self, Entry, EntryKind, Location, Pass},
    id::FileId,
    path::{join_path, last_component},
    scan::{Plan, Scan},
    shape::Shape,
};

/// The files of a folder or an archive, by names with `/` between their parts.
///
/// A name always gives the same bytes: a file that is read twice and differs is an error.
#[derive(Clone, Debug)]
pub struct Tree {
    contents: Contents,
    /// The folder that this view shows: empty, or with a final slash.
    prefix: String,
    is_part: bool,
}

#[derive(Clone, Debug)]
enum Contents {
    Folder(Arc<Folder>),
    Archive(Arc<Archive>),
}

/// A folder of a delivery, which may itself lie in an archive.
#[derive(Debug)]
struct Folder {
    delivery: Delivery,
    root: FileId,
    listing: Pass,
    held_bytes: AtomicU64,
}

impl Delivery {
    /// The files below a folder, as a checker reads them.
    pub fn tree(&self, root: FileId, reach: Reach) -> Result<Tree, Finding> {
        let listing = folder::list(self, root, reach)?;
        let folder = Folder { delivery: self.clone(), root, listing, held_bytes: 0.into() };
        Ok(Tree::new(Contents::Folder(folder.into())))
    }

    /// Makes the members of an archive files of the delivery, and gives the folder that this view of it shows.
    pub fn mount(&self, file: FileId, tree: &Tree) -> Option<FileId> {
        match &tree.contents {
            Contents::Archive(archive) => self.mount_archive(file, archive),
            Contents::Folder(_) => {}
        }
        self.find(file, &tree.prefix)
    }
}

impl Tree {
    /// Lists a folder. Its files are read when they are asked for.
    pub fn folder(path: &Path, context: &Context) -> Result<Self, Finding> {
        let delivery = Delivery::new(context);
        delivery.tree(delivery.at_path(path), Reach::Inside)
    }

    pub(crate) fn of_archive(archive: Arc<Archive>) -> Self {
        Self::new(Contents::Archive(archive))
    }

    fn new(contents: Contents) -> Self {
        Self { contents, prefix: String::new(), is_part: false }
    }

    pub(super) fn pass(&self) -> &Pass {
        match &self.contents {
            Contents::Folder(folder) => &folder.listing,
            Contents::Archive(archive) => &archive.pass,
        }
    }

    /// The form of the archive that the tree comes from, unless bytes that belong to no member lie in it.
    #[doc(hidden)]
    pub fn clean_packing(&self) -> Option<Shape> {
        let pass = self.pass();
        let has_trailing_data =
            pass.findings.iter().any(|finding| finding.code() == Code::TrailingData);
        if !self.is_archive() || !pass.is_whole || pass.has_stray_bytes || has_trailing_data {
            return None;
        }
        Some(if pass.is_zip { Shape::Zip } else { Shape::Tar })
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
        match &self.contents {
            Contents::Folder(folder) => folder.delivery.context(),
            Contents::Archive(archive) => archive.context(),
        }
    }

    /// Whether the tree comes from an archive.
    pub fn is_archive(&self) -> bool {
        matches!(self.contents, Contents::Archive(_))
    }

    /// The digest of the archive's own bytes, if all were read and the plan had this algorithm.
    pub fn archive_digest(&self, algorithm: Algorithm) -> Option<&Digest> {
        self.pass().measured.as_ref()?.digest(algorithm)
    }

    /// Whether every entry was seen, which is not so for an archive that breaks off.
    pub fn is_whole(&self) -> bool {
        self.pass().is_whole
    }

    /// What is wrong or unusual in the archive or folder itself. Every checker must report these.
    pub fn findings(&self) -> Vec<Finding> {
        let Pass { entries, findings, is_whole, .. } = self.pass();
        let oddities = entries.iter().filter(|_| *is_whole).filter_map(|(name, entry)| {
            Some(entry::oddity(entries, name, &entry.kind)?.about(self.relative(name)))
        });
        findings.iter().cloned().chain(oddities).collect()
    }

    /// Every entry but folders, sorted by name.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &EntryKind)> {
        let all = entry::below(&self.pass().entries, &self.prefix);
        all.map(|(name, entry)| (name, &entry.kind)).filter(|(_, kind)| **kind != EntryKind::Folder)
    }

    /// The whole tree, and its entries but folders that lie outside this view, unless the view is a part.
    pub(super) fn outside(&self) -> (Self, Vec<String>) {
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
        let end = entry::resolve(&self.pass().entries, &full);
        end.and_then(|end| end.strip_prefix(&self.prefix)).unwrap_or(name).to_owned()
    }

    /// Whether a file is one that macOS leaves behind, by its name and its first bytes.
    pub fn is_litter(&self, name: &str) -> bool {
        last_component(name).starts_with('.') && self.shape(name).is_litter()
    }

    /// What a file starts as.
    #[doc(hidden)]
    pub fn shape(&self, name: &str) -> Shape {
        let Ok((entry, _)) = self.file(name) else { return Shape::Other };
        match self.in_folder(entry) {
            Some((folder, file)) => folder.delivery.shape(file).unwrap_or_default(),
            None => entry.shape,
        }
    }

    /// Tells the count of progress that a file is about to be read.
    pub fn announce(&self, name: &str) {
        if let Ok((entry, size)) = self.file(name)
            && let Some((folder, file)) = self.in_folder(entry)
            && folder.delivery.scanned(file).is_none()
        {
            self.context().progress().announce(size);
        }
    }

    fn in_folder(&self, entry: &Entry) -> Option<(&Folder, FileId)> {
        match (&self.contents, &entry.location) {
            (Contents::Folder(folder), Location::File(file)) => Some((folder, *file)),
            _ => None,
        }
    }

    /// The whole content of a file, within the limit on documents. Links are not followed.
    pub fn read(&self, name: &str) -> Result<Arc<Vec<u8>>, Finding> {
        let (entry, size) = self.file(name)?;
        if let Contents::Archive(archive) = &self.contents {
            return archive.read(entry);
        }
        let (folder, file) = self.in_folder(entry).ok_or_else(absent)?;
        let mut held = entry.held();
        if let Some(bytes) = &*held {
            return Ok(bytes.clone());
        }
        let bytes = folder.delivery.read(file)?;
        if folder.held_bytes.fetch_add(size, Relaxed) + size
            <= self.context().limits().get(Limit::HeldBytes) / 8
        {
            *held = Some(bytes.clone());
        }
        Ok(bytes)
    }

    /// The digests and size of a file. Links are not followed.
    pub fn scan(&self, name: &str, plan: &Plan) -> Result<Arc<Scan>, Finding> {
        let folder = match &self.contents {
            Contents::Archive(archive) => return archive.scan(self.file(name)?.0, plan),
            Contents::Folder(folder) => folder,
        };
        let (entry, _) = self.file(name).inspect_err(|_| {
            folder.delivery.note_wanted(folder.root, format!("{}{name}", self.prefix));
        })?;
        let (_, file) = self.in_folder(entry).ok_or_else(absent)?;
        folder.delivery.scan(file, plan)
    }

    pub(super) fn first_byte(&self, name: &str) -> Option<u8> {
        match self.in_folder(self.entry(name)?) {
            Some((folder, file)) => folder.delivery.head(file).ok()?.first().copied(),
            None => self.scanned(name)?.head().first().copied(),
        }
    }

    /// What is known of a file without reading it. Links are not followed.
    #[doc(hidden)]
    pub fn scanned(&self, name: &str) -> Option<Arc<Scan>> {
        let entry = self.entry(name)?;
        match self.in_folder(entry) {
            Some((folder, file)) => folder.delivery.scanned(file),
            None => entry.scan.get(),
        }
    }

    /// What tells an entry from another of its name: its digest, or where it leads. The name may start with `../`.
    /// A file on disk that is not in memory is read only if `may_read` says so.
    #[doc(hidden)]
    pub fn fingerprint(&self, name: &str, may_read: bool) -> Option<String> {
        let (whole, name) =
            (Self { prefix: String::new(), ..self.clone() }, join_path(&self.prefix, name).ok()?);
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
        match &self.contents {
            Contents::Archive(archive) if !archive.is_seekable() => {
                self.entry(name)?.held().clone()
            }
            _ => self.read(name).ok(),
        }
    }

    /// A name of the whole tree as this view sees it: `../notes.txt` if it lies outside.
    pub(super) fn relative(&self, full_name: &str) -> String {
        let up = || format!("{}{full_name}", "../".repeat(self.prefix.matches('/').count()));
        full_name.strip_prefix(&self.prefix).map_or_else(up, str::to_owned)
    }

    fn entry(&self, name: &str) -> Option<&Entry> {
        self.pass().entries.get(&format!("{}{name}", self.prefix))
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
        let obstacle = self.pass().findings.iter().take(64).find(hides_it);
        obstacle.cloned().unwrap_or_else(absent)
    }
}
