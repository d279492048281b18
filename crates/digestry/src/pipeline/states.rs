//! The state of each file in the ledger, and the targets that answer for it.

use std::collections::{HashMap, HashSet};

use digestry_source::{Delivery, FileId};

use crate::{
    gathered::Gathered,
    inventory::Entry,
    place::{Place, folders_around},
    target::Extent,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    /// The file is a target or lies in one.
    InTarget,
    /// A claim about the file was settled.
    Covered,
    SideFile,
    Excluded,
    /// Left out too, because macOS left it behind.
    Litter,
    Unaccounted,
}

/// The index of a target, and the folder that it answers for.
pub(super) type Home<'a> = (usize, &'a Place);

/// What lies around the files of one folder.
#[derive(Clone, Copy, Default)]
pub(super) struct Surroundings<'a> {
    /// The nearest list that should cover them.
    pub(super) list: Option<Home<'a>>,
    /// The nearest folder or archive that is searched.
    pub(super) collection: Option<Home<'a>>,
    pub(super) is_in_target: bool,
}

pub(super) struct States<'a> {
    gathered: &'a Gathered,
    delivery: &'a Delivery,
    /// The files that are targets, and not lists.
    targets: HashSet<FileId>,
    folder_targets: HashSet<FileId>,
    lists: HashSet<FileId>,
    covered: HashSet<FileId>,
    list_homes: HashMap<FileId, Home<'a>>,
    surroundings: HashMap<Option<FileId>, Surroundings<'a>>,
}

impl<'a> States<'a> {
    pub(super) fn new(gathered: &'a Gathered, delivery: &'a Delivery) -> Self {
        let mut states = Self {
            gathered,
            delivery,
            targets: HashSet::new(),
            folder_targets: HashSet::new(),
            lists: HashSet::new(),
            covered: HashSet::new(),
            list_homes: HashMap::new(),
            surroundings: HashMap::new(),
        };
        for (index, target) in gathered.targets.iter().enumerate() {
            match &target.extent {
                Extent::Folder => _ = states.folder_targets.insert(target.place.file),
                _ if target.is_list() => states.lists.extend(target.files()),
                _ => states.targets.extend(target.files()),
            }
            states.covered.extend(target.covers.iter().map(|cover| cover.file));
            if let Some(folder) = &target.answers_for {
                states.list_homes.entry(folder.file).or_insert((index, folder));
            }
        }
        states
    }

    pub(super) fn surroundings(&mut self, file: FileId) -> Surroundings<'a> {
        let (gathered, delivery) = (self.gathered, self.delivery);
        *self.surroundings.entry(delivery.parent(file)).or_insert_with(|| Surroundings {
            list: folders_around(file, delivery)
                .find_map(|folder| self.list_homes.get(&folder).copied()),
            collection: gathered
                .collection_around(file, delivery)
                .and_then(|index| Some((index, gathered.root_of(index)?))),
            is_in_target: folders_around(file, delivery)
                .any(|folder| self.folder_targets.contains(&folder)),
        })
    }

    /// A numbered part is in the state of the file that it was joined to.
    fn is_among(&self, files: &HashSet<FileId>, file: FileId) -> bool {
        files.contains(&file)
            || self.gathered.wholes.get(&file).is_some_and(|whole| files.contains(whole))
    }

    pub(super) fn is_listed(&self, file: FileId) -> bool {
        self.is_among(&self.covered, file)
    }

    pub(super) fn of(&self, file: FileId, entry: &Entry, around: Surroundings<'_>) -> State {
        let is_listed = self.is_listed(file);
        match entry {
            Entry::Excluded | Entry::Git => State::Excluded,
            _ if self.lists.contains(&file) => State::SideFile,
            _ if self.is_among(&self.targets, file) || self.folder_targets.contains(&file) => {
                State::InTarget
            }
            Entry::File if !is_listed && self.delivery.is_litter(file) => State::Litter,
            _ if around.is_in_target => State::InTarget,
            _ if is_listed => State::Covered,
            _ if self.gathered.side_files.contains_key(&file) => State::SideFile,
            _ => State::Unaccounted,
        }
    }
}
