//! The state of one path in the ledger.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    path::Path,
};

use digestry_report::Kind;
use digestry_source::Peek;

use crate::{
    pipeline::{Extent, Links, check::PassedOver, inventory::PathKind},
    place::{Place, file_name},
    report::Ledger,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    /// The path is a target or lies in one.
    InTarget,
    /// A claim about the path was settled.
    Covered,
    SideFile,
    Excluded,
    /// Excluded too, because macOS left it behind.
    Litter,
    Unaccounted,
}

impl State {
    pub(super) fn count_in(self, ledger: &mut Ledger) {
        *match self {
            Self::InTarget => &mut ledger.target,
            Self::Covered => &mut ledger.covered,
            Self::SideFile => &mut ledger.side_file,
            Self::Excluded | Self::Litter => &mut ledger.excluded,
            Self::Unaccounted => &mut ledger.unaccounted,
        } += 1;
    }
}

/// The index of a target, and the folder that it answers for.
type Home<'a> = (usize, &'a Place);

/// The nearest targets above a path that answer for it.
pub(super) struct Homes<'a> {
    pub(super) list: Option<Home<'a>>,
    pub(super) folder: Option<Home<'a>>,
}

pub(super) struct States<'a> {
    links: &'a Links<'a>,
    /// The files and folders that are targets, and not side files.
    targets: HashSet<&'a Path>,
    lists: HashSet<&'a Path>,
    covered: HashSet<&'a Path>,
    places: BTreeSet<&'a Path>,
    list_homes: HashMap<&'a Path, Home<'a>>,
    folder_homes: HashMap<&'a Path, Home<'a>>,
}

impl<'a> States<'a> {
    pub(super) fn new(links: &'a Links<'a>) -> Self {
        let mut states = Self {
            links,
            targets: HashSet::new(),
            lists: HashSet::new(),
            covered: HashSet::new(),
            places: BTreeSet::new(),
            list_homes: HashMap::new(),
            folder_homes: HashMap::new(),
        };
        for (index, target) in links.targets.iter().enumerate() {
            if target.report.kind() == Kind::Collection {
                states.folder_homes.insert(&target.place.id, (index, &target.place));
                continue;
            }
            states.places.insert(&target.place.id);
            let own = target
                .files()
                .iter()
                .chain((target.extent == Extent::Folder).then_some(&target.place.id))
                .map(|path| path.as_path());
            if target.is_side_file() {
                states.lists.extend(own)
            } else {
                states.targets.extend(own)
            }
            for cover in &target.covers {
                states.covered.extend(
                    cover
                        .file
                        .iter()
                        .map(|file| &file.id)
                        .chain(&cover.names)
                        .map(|path| path.as_path()),
                );
            }
            if let Some(folder) = &target.answers_for {
                states.list_homes.entry(&folder.id).or_insert((index, folder));
            }
        }
        states
    }

    pub(super) fn of(&self, path: &Path, kind: &PathKind) -> State {
        match kind {
            PathKind::Excluded | PathKind::Git => State::Excluded,
            _ if self.lists.contains(path) => State::SideFile,
            _ if self.targets.contains(path) => State::InTarget,
            PathKind::File if !self.covered.contains(path) && self.is_litter(path) => State::Litter,
            _ if path.ancestors().any(|above| self.targets.contains(above)) => State::InTarget,
            _ if self.covered.contains(path) => State::Covered,
            _ if self.links.side_files.contains_key(path) => State::SideFile,
            _ => State::Unaccounted,
        }
    }

    pub(super) fn is_listed(&self, path: &Path) -> bool {
        self.covered.contains(path)
    }

    pub(super) fn homes(&self, path: &Path) -> Homes<'a> {
        let nearest = |homes: &HashMap<&'a Path, Home<'a>>| {
            path.ancestors()
                .filter(|_| !homes.is_empty())
                .find_map(|above| homes.get(above).copied())
        };
        Homes { list: nearest(&self.list_homes), folder: nearest(&self.folder_homes) }
    }

    pub(super) fn holds_target(&self, folder: &'a Path) -> bool {
        self.places.range(folder..).next().is_some_and(|first| first.starts_with(folder))
    }

    fn is_litter(&self, path: &Path) -> bool {
        match self.links.passed_over.get(path) {
            Some((_, passed)) => *passed == PassedOver::Litter,
            None => {
                file_name(path).starts_with('.')
                    && Peek::at(path).is_ok_and(|peek| peek == Peek::Litter)
            }
        }
    }
}
