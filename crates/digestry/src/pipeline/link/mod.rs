//! The fourth stage: what lies between targets. Each format settles its own part.

mod own_signatures;
mod shape;
mod signatures;

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
};

use digestry_digest::{Digest, Expected};
use digestry_report::{ClaimKind, Kind, Status, TargetReport};

pub(crate) use self::shape::is_signature_name;
use super::{
    Cover, Extent, Job, Origin, Run, Target,
    check::{Examined, PassedOver},
    inventory::Inventory,
};
use crate::{outside::ArchiveKind, place::Place};

/// A file that is no content itself, but vouches for other files or was held against them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SideFile {
    Signature,
    /// Only entries, which agree with these targets.
    Agrees(Vec<usize>),
    /// Its content has the right shape, but not all of it was held against something.
    Unproven,
}

/// Everything that the run has found so far.
pub(crate) struct Links<'a> {
    pub(crate) run: &'a Run<'a>,
    pub(crate) inventory: Inventory,
    examined: Examined,
    pub(crate) side_files: HashMap<PathBuf, SideFile>,
}

impl std::ops::Deref for Links<'_> {
    type Target = Examined;
    fn deref(&self) -> &Examined {
        &self.examined
    }
}

impl std::ops::DerefMut for Links<'_> {
    fn deref_mut(&mut self) -> &mut Examined {
        &mut self.examined
    }
}

pub(super) fn all<'a>(examined: Examined, inventory: Inventory, run: &'a Run<'a>) -> Links<'a> {
    let mut links = Links { run, inventory, examined, side_files: HashMap::new() };
    for folder in links.examined.targets.iter().filter_map(|target| target.answers_for.as_ref()) {
        links.inventory.take(folder, run.disk(), &run.excluded);
    }
    let own_entry = |root: &Place| {
        Target::bare(root, Origin::Named, TargetReport::new(root.label(), Kind::Collection))
    };
    links.examined.targets.extend(links.inventory.searched.iter().map(own_entry));
    run.detector.checkers.iter().for_each(|checker| checker.link(&mut links));
    links.targets.iter_mut().for_each(|target| cover_sources(target, run));
    signatures::link(&mut links);
    if run.options.policy.requires(digestry_report::Requirement::Signatures) {
        links.targets.iter_mut().for_each(|target| own_signatures::require(target, run));
    }
    links
}

impl Links<'_> {
    pub(super) fn into_targets(self) -> Vec<Target> {
        self.examined.targets
    }

    /// Checks further files that a target needs. Their targets are added at the end.
    pub(crate) fn examine(&mut self, places: impl IntoIterator<Item = Place>) {
        self.examined.add(
            places.into_iter().map(|place| Job::at(place, Origin::Needed)).collect(),
            self.run,
        );
    }

    /// The report of the searched folder that a path is in.
    pub(crate) fn folder_report(&mut self, path: &Path) -> Option<&mut TargetReport> {
        let root = self.inventory.searched_above(path)?;
        let mut targets = self.examined.targets.iter_mut().rev();
        targets
            .find(|target| target.report.kind() == Kind::Collection && target.place.id == root.id)
            .map(|target| &mut target.report)
    }

    /// The files that were examined and are no target, sorted by path.
    pub(crate) fn other_files(&self) -> Vec<(&Place, ArchiveKind)> {
        let others = self.passed_over.values().filter(|(_, passed)| *passed != PassedOver::Litter);
        let mut others: Vec<_> = others
            .map(|(place, passed)| {
                (
                    place,
                    if let PassedOver::Archive(holds) = passed {
                        *holds
                    } else {
                        ArchiveKind::Other
                    },
                )
            })
            .collect();
        others.sort_unstable_by_key(|(place, _)| &place.id);
        others
    }

    /// The files of the inventory that lie in no target's folder, or that such a target does not know.
    fn free_files(&self) -> impl Iterator<Item = &Path> {
        let folders: HashSet<_> = self
            .targets
            .iter()
            .filter(|target| target.extent == Extent::Folder)
            .map(|target| target.place.id.as_path())
            .collect();
        self.inventory.files().filter(move |file| {
            self.passed_over.contains_key(*file)
                || !file.ancestors().any(|above| folders.contains(above))
        })
    }
}

/// A claim that was settled from a file outside the target, such as a pinned chart, covers that file.
fn cover_sources(target: &mut Target, run: &Run<'_>) {
    let is_on_a_file = |kind| matches!(kind, ClaimKind::Dependency | ClaimKind::Image);
    for claim in target.report.claims().iter().filter(|claim| {
        is_on_a_file(claim.kind()) && claim.actual().is_some_and(|actual| actual.size().is_some())
    }) {
        let Some((source, Ok(digest))) = claim
            .source()
            .zip(claim.expected().and_then(|expected| expected.digest()).map(str::parse::<Digest>))
        else {
            continue;
        };
        let file = Place::new(source.as_ref());
        let is_strong = digest.algorithm().is_ok_and(|algorithm| !algorithm.is_weak());
        let matches = run
            .disk()
            .scanned(&file.id)
            .is_some_and(|scan| Expected::from(digest).check(scan.raw()).is_ok());
        target.covers.push(Cover {
            file: Some(file),
            names: Vec::new(),
            is_proven: claim.status() == Status::Verified && is_strong && matches,
        });
    }
}
