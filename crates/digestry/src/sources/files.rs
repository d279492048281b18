//! Files by their names, which is how dependencies and VM images are found.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use digestry_case::Dependency;
use digestry_source::Tree;

use crate::search::{self, file_name};

/// What an archive holds. A CASE and its own chart often have the very same file name.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Holds {
    Case,
    Chart,
    #[default]
    Other,
}

impl Holds {
    pub(crate) fn of(archive: &Tree) -> Self {
        if search::roots(archive).iter().any(digestry_case::is_case) {
            Self::Case
        } else if archive
            .entries()
            .any(|(name, _)| name.split_once('/').is_some_and(|(_, file)| file == "Chart.yaml"))
        {
            Self::Chart
        } else {
            Self::Other
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Files(BTreeMap<String, Vec<(PathBuf, Holds)>>);

impl Files {
    pub(crate) fn add(&mut self, path: &Path, holds: Holds) {
        self.0.entry(file_name(path).into()).or_default().push((path.into(), holds));
    }

    pub(crate) fn named(&self, name: &str) -> impl Iterator<Item = &Path> {
        self.0.get(name).into_iter().flatten().map(|(path, _)| path.as_path())
    }

    /// The files that may be a dependency.
    pub(crate) fn meeting(&self, dependency: &Dependency) -> Vec<&Path> {
        let Some(prefix) = dependency.name().map(|name| format!("{name}-")) else {
            return Vec::new();
        };
        let other_kind = if dependency.is_case() { Holds::Chart } else { Holds::Case };
        let named =
            self.0.range(prefix.clone()..).take_while(|(name, _)| name.starts_with(&prefix));
        let files = named.flat_map(|(_, files)| files).filter(|(_, holds)| *holds != other_kind);
        dependency.select(files.map(|(path, _)| path.as_path()))
    }
}
