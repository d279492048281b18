//! Files by their names, which is how dependencies and VM images are found.

use std::collections::{BTreeMap, HashSet};

use digestry_case::Dependency;
use digestry_report::Kind;

use crate::place::Place;

/// What an archive holds. A CASE and its own chart often have the very same file name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ArchiveKind {
    Target(Kind),
    /// Something that a target may pin, such as a Helm chart.
    Companion,
    Other,
}

#[derive(Clone, Default)]
pub(crate) struct Files(BTreeMap<String, Vec<(Place, ArchiveKind)>>);

impl Files {
    pub(crate) fn add(&mut self, place: Place, holds: ArchiveKind) {
        let alike = self.0.entry(place.name().into()).or_default();
        if alike.iter().all(|(known, _)| known.file != place.file) {
            alike.push((place, holds));
        }
    }

    pub(crate) fn named(&self, name: &str) -> impl Iterator<Item = &Place> {
        self.0.get(name).into_iter().flatten().map(|(place, _)| place)
    }

    /// The files whose names have a version that meets a dependency.
    pub(crate) fn may_meet(&self, dependency: &Dependency) -> Vec<&Place> {
        let Some(prefix) = dependency.file_prefix() else { return Vec::new() };
        let other_kind = if dependency.is_case() {
            ArchiveKind::Companion
        } else {
            ArchiveKind::Target(Kind::Case)
        };
        let named =
            self.0.range(prefix.clone()..).take_while(|(name, _)| name.starts_with(&prefix));
        let files = named.filter(|(name, _)| dependency.may_be(name)).flat_map(|(_, files)| files);
        files.filter(|(_, holds)| *holds != other_kind).map(|(place, _)| place).collect()
    }

    /// Those of the files that an installer would take.
    pub(crate) fn select<'a>(dependency: &Dependency, files: &[&'a Place]) -> Vec<&'a Place> {
        let chosen: HashSet<_> = dependency
            .select(files.iter().map(|place| place.shown.as_path()))
            .into_iter()
            .collect();
        files.iter().copied().filter(|place| chosen.contains(place.shown.as_path())).collect()
    }
}
