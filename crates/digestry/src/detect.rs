//! Finds the files and folders that may be targets, by asking the formats what they recognise.

use std::collections::{HashMap, HashSet};

use digestry_report::Kind;
use digestry_source::{Delivery, FileId, FileKind, Reach, Shape, Tree, last_component};

use crate::{
    checker::seam::{Checker, Clue, Content, Mark},
    outside::files::ArchiveKind,
    place::Place,
    target::Origin,
};

#[derive(Clone, Copy)]
pub(crate) struct Detector<'a> {
    pub(crate) checkers: &'static [&'static dyn Checker],
    pub(crate) delivery: &'a Delivery,
    /// The one kind that is to be found.
    pub(crate) only: Option<Kind>,
}

impl Detector<'_> {
    pub(crate) fn of_any_kind(self) -> Self {
        Self { only: None, ..self }
    }

    pub(crate) fn checkers(self) -> impl Iterator<Item = &'static dyn Checker> + use<> {
        let only = self.only;
        self.checkers
            .iter()
            .copied()
            .filter(move |checker| only.is_none_or(|kind| checker.kind() == kind))
    }

    /// The strongest mark that any format gives a clue.
    pub(crate) fn mark(self, clue: Clue<'_>) -> Mark {
        self.checkers().map(|checker| checker.recognise(clue)).max().unwrap_or(Mark::None)
    }

    /// The formats that are surest of some content. Each is checked, so that the marks of one cannot hide another.
    pub(crate) fn formats(self, content: Content<'_>, origin: Origin) -> Vec<&'static dyn Checker> {
        let marks: Vec<_> = self
            .checkers()
            .map(|checker| (checker.recognise(Clue::Content(content, origin)), checker))
            .collect();
        let best = marks.iter().map(|(mark, _)| *mark).fold(Mark::Likely, Mark::max);
        marks.into_iter().filter(|(mark, _)| *mark == best).map(|(_, checker)| checker).collect()
    }

    /// The formats of a tree. Those of other kinds compete too, so that `--kind` does not turn a likeness into a target.
    pub(crate) fn formats_of(self, tree: &Tree, origin: Origin) -> Vec<&'static dyn Checker> {
        let mut formats = self.of_any_kind().formats(Content::Tree(tree), origin);
        formats.retain(|checker| self.only.is_none_or(|kind| checker.kind() == kind));
        formats
    }

    /// Whether a folder is a target as a whole. One that may be and cannot be read counts, so that its error shows.
    pub(crate) fn is_marked(self, folder: FileId, origin: Origin) -> bool {
        let has = |name: &str| self.delivery.child(folder, name).is_some();
        if self.mark(Clue::Folder { name: &self.delivery.name(folder), has: &has }) == Mark::None {
            return false;
        }
        self.delivery
            .tree(folder, Reach::Inside)
            .map_or(true, |tree| !self.formats_of(&tree, origin).is_empty())
    }

    /// What a path stands for: the folder that it marks, the archive that it is a part of, or else itself.
    pub(crate) fn whole_of(self, place: Place) -> Place {
        let delivery = self.delivery;
        let Some(folder) = place.around(delivery) else { return place };
        if delivery.size(place.file).is_none() {
            return place;
        }
        let has_beside = |name: &str| delivery.child(folder.file, name).is_some();
        if self.of_any_kind().mark(Clue::Marker { name: &place.name(), has_beside: &has_beside })
            != Mark::None
        {
            return folder;
        }
        match delivery.archive_with_part(place.file) {
            Some(whole) => place.beside(whole, delivery),
            None => place,
        }
    }

    /// The archives that must be read together with this one, itself among them, or none.
    pub(crate) fn set_of(self, place: &Place) -> Vec<Place> {
        let name = place.name();
        let belongs = |other: &str| self.mark(Clue::Pair(&name, other)) != Mark::None;
        if !belongs(&name) {
            return Vec::new();
        }
        let beside =
            place.folder.and_then(|folder| self.delivery.children(folder).ok()).unwrap_or_default();
        let is_part = |file: &FileId| {
            self.delivery.size(*file).is_some() && belongs(&self.delivery.name(*file))
        };
        let parts: Vec<_> = beside.iter().copied().filter(is_part).collect();
        if !parts.contains(&place.file) {
            return Vec::new();
        }
        parts.into_iter().map(|part| place.beside(part, self.delivery)).collect()
    }

    /// What to examine for some files below a folder: the topmost marked folder around each, the
    /// archive that it is a part of, or the file itself if it may be a target.
    pub(crate) fn candidates(self, folder: &Place, files: &[FileId]) -> Vec<Place> {
        const FILES_FOR_ONE_THREAD: usize = 64;
        let delivery = self.delivery;
        let mut marked = HashMap::new();
        let mut wholes = Vec::new();
        for &file in files {
            let parent = delivery.parent(file);
            wholes.push(
                parent
                    .and_then(|parent| self.topmost_marked(parent, folder.file, &mut marked))
                    .unwrap_or(file),
            );
        }
        wholes.dedup();

        let batches: Vec<_> = wholes.chunks(FILES_FOR_ONE_THREAD).collect();
        let candidates = delivery.context().map(&batches, |batch| {
            Vec::from_iter(batch.iter().filter_map(|&file| self.candidate(file)))
        });
        let mut seen = HashSet::new();
        candidates
            .into_iter()
            .flatten()
            .filter(|&file| seen.insert(file))
            .map(|file| folder.below(file, delivery))
            .collect()
    }

    fn topmost_marked(
        self,
        folder: FileId,
        top: FileId,
        known: &mut HashMap<FileId, Option<FileId>>,
    ) -> Option<FileId> {
        if let Some(&marked) = known.get(&folder) {
            return marked;
        }
        let way_up: Vec<_> = self
            .delivery
            .ancestors(folder)
            .take_while(|&above| above != top && !known.contains_key(&above))
            .collect();
        let mut marked = *way_up
            .last()
            .and_then(|&highest| known.get(&self.delivery.parent(highest)?))
            .unwrap_or(&None);
        // A file that a link led to may lie anywhere, and the folders around it are not the delivery's.
        let is_inside = self.delivery.is_within(folder, top);
        for step in way_up.into_iter().rev() {
            if marked.is_none() && is_inside && self.is_marked(step, Origin::Found) {
                marked = Some(step);
            }
            known.insert(step, marked);
        }
        marked
    }

    fn candidate(self, file: FileId) -> Option<FileId> {
        match self.delivery.kind(file) {
            FileKind::Folder => return Some(file),
            FileKind::File(_) => {}
            _ => return None,
        }
        if self.delivery.is_litter(file) {
            return None;
        }
        if let Some(whole) = self.delivery.archive_with_part(file) {
            return Some(whole);
        }
        let name = self.delivery.name(file);
        let has_marked_name =
            Shape::promised_by(&name).is_some() || self.mark(Clue::FileName(&name)) != Mark::None;
        // What cannot be read is examined too, so that the error is told.
        let may_be_archive = || self.delivery.shape(file) != Ok(Shape::Other);
        (has_marked_name || may_be_archive()).then_some(file)
    }

    /// The folders of an archive that are targets: its top, or else those below a chain of single folders.
    pub(crate) fn roots(self, archive: &Tree, origin: Origin) -> Vec<Tree> {
        let any = self.of_any_kind();
        if any.mark(Clue::Content(Content::Tree(archive), origin)) == Mark::Certain {
            return vec![archive.clone()];
        }
        // A likeness at the top must not hide a target of another kind below it.
        let on_top = any.formats_of(archive, origin);
        let below = any.roots_below(archive, origin);
        let is_of_top =
            |checker: &&dyn Checker| on_top.iter().any(|top| top.kind() == checker.kind());
        if !on_top.is_empty()
            && below.iter().all(|root| any.formats_of(root, origin).iter().all(is_of_top))
        {
            return vec![archive.clone()];
        }
        below
    }

    fn roots_below(self, archive: &Tree, origin: Origin) -> Vec<Tree> {
        const MOST_LEVELS: usize = 8;
        let mut at = archive.clone();
        for _ in 0..MOST_LEVELS {
            let mut below: Vec<_> =
                top_folders(&at).into_iter().map(|folder| at.rooted_at(folder)).collect();
            let marked: Vec<_> = below
                .iter()
                .filter(|tree| !self.formats_of(tree, origin).is_empty())
                .cloned()
                .collect();
            match below.pop() {
                Some(only) if below.is_empty() && marked.is_empty() => at = only,
                _ => return marked,
            }
        }
        Vec::new()
    }

    /// What an archive with these roots holds.
    pub(crate) fn holds(self, archive: &Tree, roots: &[Tree]) -> ArchiveKind {
        let any = self.of_any_kind();
        match roots.first().and_then(|root| any.formats_of(root, Origin::Named).first().copied()) {
            Some(checker) => ArchiveKind::Target(checker.kind()),
            None if any.mark(Clue::Content(Content::Tree(archive), Origin::Found))
                == Mark::Companion =>
            {
                ArchiveKind::Companion
            }
            None => ArchiveKind::Other,
        }
    }

    /// Whether the path of a member suggests something to verify: a list, a signature, an archive or a target.
    pub(crate) fn is_promising(self, path: &str) -> bool {
        let name = last_component(path);
        let has = |entry: &str| entry == name;
        let without_counter = name.rsplit_once('.').map_or(name, |(whole, _)| whole);
        [name, without_counter].into_iter().any(|name| Shape::promised_by(name).is_some())
            || digestry_signature::signed_name(name).is_some()
            || self.mark(Clue::FileName(name)) >= Mark::Likely
            || self.mark(Clue::Folder { name: "", has: &has }) != Mark::None
    }
}

/// The folders at the top of a tree, but for the one in which macOS keeps attributes.
fn top_folders(tree: &Tree) -> Vec<&str> {
    let folders = tree.entries().filter_map(|(name, _)| Some(name.split_once('/')?.0));
    let mut folders: Vec<_> = folders.filter(|name| *name != "__MACOSX").collect();
    folders.dedup();
    folders
}

/// The view of an archive from the one folder around everything in it, or else from its top.
pub(crate) fn passed_through(archive: &Tree) -> Tree {
    let has_file_on_top =
        archive.entries().any(|(name, _)| !name.contains('/') && !archive.is_litter(name));
    match top_folders(archive).as_slice() {
        [only] if !has_file_on_top => archive.rooted_at(only),
        _ => archive.clone(),
    }
}
