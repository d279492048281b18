//! The second stage: which paths may be targets, and which formats recognise some content.

use std::path::Path;

use digestry_digest::Limit;
use digestry_report::Kind;
use digestry_source::{Disk, NodeKind, Reach, Tree};

use super::{
    Checker, Interest, Job, Mark, Origin, Run, Whole,
    inventory::{Inventory, PathKind},
};
use crate::{Error, outside::ArchiveKind, place::Place};

/// Asks the formats what they recognise.
pub(crate) struct Detector {
    pub(crate) checkers: &'static [&'static dyn Checker],
    pub(crate) disk: Disk,
    pub(crate) reach: Reach,
}

impl Detector {
    /// The formats that `--kind` leaves.
    pub(super) fn of_kind(
        &self,
        only: Option<Kind>,
    ) -> impl Iterator<Item = &'static dyn Checker> + use<> {
        self.checkers
            .iter()
            .copied()
            .filter(move |checker| only.is_none_or(|kind| checker.kind() == kind))
    }

    pub(super) fn interest(&self, name: &str, only: Option<Kind>) -> Interest {
        self.of_kind(only).map(|checker| checker.interest(name)).max().unwrap_or(Interest::None)
    }

    /// Every format whose marks a tree has. Each is checked, so that the marks of one cannot hide another.
    pub(crate) fn formats(&self, tree: &Tree) -> Vec<&'static dyn Checker> {
        let marks: Vec<_> =
            self.of_kind(None).map(|checker| (checker.recognise_tree(tree), checker)).collect();
        let best = marks.iter().map(|(mark, _)| *mark).fold(Mark::Likely, Mark::max);
        marks.into_iter().filter_map(|(mark, checker)| (mark == best).then_some(checker)).collect()
    }

    /// Whether a folder is a target as a whole. One that may be and cannot be read counts, so that its error shows.
    pub(crate) fn is_marked(&self, folder: &Path, only: Option<Kind>) -> bool {
        let may_be = self.disk.list(folder).is_ok_and(|listing| {
            self.of_kind(only)
                .any(|checker| checker.may_mark(&crate::place::file_name(folder), &listing))
        });
        let has_marks = |tree| {
            self.formats(&tree).iter().any(|checker| only.is_none_or(|kind| checker.kind() == kind))
        };
        may_be && self.disk.tree(folder, Reach::Inside).map_or(true, has_marks)
    }

    /// The folders of an archive that are targets: its top, or else those below a chain of single folders.
    pub(crate) fn roots(&self, archive: &Tree) -> Vec<Tree> {
        let on_top = self.formats(archive);
        if on_top.iter().any(|checker| checker.recognise_tree(archive) == Mark::Certain) {
            return vec![archive.clone()];
        }
        // A likeness at the top must not hide a target of another kind below it.
        let below = self.roots_below(archive);
        let is_of_top =
            |checker: &&dyn Checker| on_top.iter().any(|top| top.kind() == checker.kind());
        if !on_top.is_empty() && below.iter().all(|root| self.formats(root).iter().all(is_of_top)) {
            vec![archive.clone()]
        } else {
            below
        }
    }

    fn roots_below(&self, archive: &Tree) -> Vec<Tree> {
        const MOST_LEVELS: usize = 8;
        let mut at = archive.clone();
        for _ in 0..MOST_LEVELS {
            let folders = at.entries().filter_map(|(name, _)| Some(name.split_once('/')?.0));
            let mut folders: Vec<_> = folders.filter(|name| *name != "__MACOSX").collect();
            folders.dedup();
            let mut below: Vec<_> =
                folders.into_iter().map(|folder| at.rooted_at(folder)).collect();
            let marked: Vec<_> =
                below.iter().filter(|tree| !self.formats(tree).is_empty()).cloned().collect();
            match below.pop() {
                Some(only) if below.is_empty() && marked.is_empty() => at = only,
                _ => return marked,
            }
        }
        Vec::new()
    }

    /// What an archive with these roots holds.
    pub(super) fn holds(&self, archive: &Tree, roots: &[Tree]) -> ArchiveKind {
        match roots.first().and_then(|root| self.formats(root).first().copied()) {
            Some(checker) => ArchiveKind::Target(checker.kind()),
            None if self
                .of_kind(None)
                .any(|checker| checker.recognise_tree(archive) == Mark::Companion) =>
            {
                ArchiveKind::Companion
            }
            None => ArchiveKind::Other,
        }
    }

    pub(crate) fn whole_of(&self, file: &Place) -> Option<Whole> {
        self.of_kind(None).find_map(|checker| checker.whole_of(file, &self.disk))
    }

    /// The folder, for a path to the file that marks it.
    pub(crate) fn marked_folder_or_file(&self, place: Place) -> Place {
        if place.id.is_file() && matches!(self.whole_of(&place), Some(Whole::Folder)) {
            place.folder()
        } else {
            place
        }
    }

    /// The files below a folder of the inventory, with each marked folder in place of its files.
    pub(super) fn candidates(
        &self,
        root: &Place,
        inventory: &Inventory,
        only: Option<Kind>,
    ) -> Vec<Place> {
        let (mut found, mut marked) = (Vec::new(), None::<&Path>);
        for (path, kind) in inventory.below(&root.id).skip(1) {
            match kind {
                _ if marked.is_some_and(|marked| path.starts_with(marked)) => continue,
                PathKind::Folder if self.is_marked(path, only) => marked = Some(path),
                PathKind::File => {}
                _ => continue,
            }
            found.push(root.below(path));
        }
        found
    }
}

/// Turns what the user named into jobs. A folder without marks is searched.
pub(super) fn jobs(
    named: Vec<Job>,
    inventory: &mut Inventory,
    run: &Run<'_>,
) -> Result<Vec<Job>, Error> {
    let (detector, count, mut jobs) = (&run.detector, named.len(), Vec::new());
    for mut job in named {
        if job.is_on_disk() {
            job.place = detector.marked_folder_or_file(job.place);
        }
        if !job.is_on_disk() || !job.place.id.is_dir() || detector.is_marked(&job.place.id, None) {
            jobs.push(job);
        } else if inventory.searched.iter().all(|root| root.id != job.place.id) {
            inventory.take(&job.place, run.disk(), &run.excluded);
            let found = detector.candidates(&job.place, inventory, run.options.kind);
            match run.context().limits().check(Limit::Entries, found.len() as u64) {
                Ok(()) => jobs.extend(found.into_iter().map(|place| Job::at(place, Origin::Found))),
                Err(exceeded) => {
                    _ = inventory
                        .paths
                        .insert(job.place.id.clone(), PathKind::Unreadable(exceeded.into()))
                }
            }
            inventory.searched.push(job.place);
        }
    }
    let for_one_target = [
        ("--expect", run.options.expect.is_some()),
        ("--signature", run.options.signature.is_some()),
    ];
    match for_one_target.iter().find(|(_, is_given)| *is_given) {
        _ if count == 0 => Err(Error::new("there is no target to check")),
        Some((flag, _)) if count > 1 || !inventory.searched.is_empty() => {
            Err(Error::new(format!("{flag} takes one target, and not a folder to search")))
        }
        _ => Ok(jobs),
    }
}

/// What to examine for a file below `base`: the topmost marked folder between the two, or else the file.
pub(super) fn lead(
    base: &Place,
    below: &Path,
    run: &Run<'_>,
    is_marked: &mut impl FnMut(&Path) -> bool,
) -> Option<Place> {
    let mut steps: Vec<_> = below.ancestors().filter(|step| !step.as_os_str().is_empty()).collect();
    steps.reverse();
    for step in steps {
        let path = base.id.join(step);
        let listing = run.disk().list(path.parent()?).ok()?;
        match listing.get(path.file_name()?)?.kind {
            _ if run.excluded.has(&base.shown, step) => return None,
            NodeKind::Folder if !is_marked(&path) => {}
            NodeKind::Folder | NodeKind::File(_) => return Some(base.join(step)),
            _ => return None,
        }
    }
    None
}
