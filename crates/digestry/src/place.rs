//! A path as the user sees it, and as the file system knows it.

use std::{
    borrow::Cow,
    fs,
    path::{Path, PathBuf},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    /// As the user wrote it, which is how reports show it.
    pub(crate) shown: PathBuf,
    /// With links resolved, which tells two paths to one file from two files.
    pub(crate) id: PathBuf,
}

impl Place {
    pub(crate) fn new(path: &Path) -> Self {
        Self { shown: path.to_owned(), id: identity(path) }
    }

    /// Something that is not on the disk, such as standard input or an image in a registry.
    pub(crate) fn elsewhere(name: &Path) -> Self {
        Self { shown: name.to_owned(), id: name.to_owned() }
    }

    pub(crate) fn join(&self, relative: impl AsRef<Path>) -> Self {
        Self { shown: self.shown.join(&relative), id: self.id.join(relative) }
    }

    /// The place of a path that was found below this folder.
    pub(crate) fn below(&self, id: &Path) -> Self {
        self.join(id.strip_prefix(&self.id).unwrap_or(id))
    }

    /// The folder that holds the name. For a link, that is not the folder of the file behind it.
    pub(crate) fn folder(&self) -> Self {
        Self {
            shown: self.shown.parent().unwrap_or(Path::new("")).to_owned(),
            id: identity(folder_of(&self.shown)),
        }
    }

    pub(crate) fn name(&self) -> Cow<'_, str> {
        file_name(&self.shown)
    }

    pub(crate) fn label(&self) -> String {
        if self.shown.as_os_str().is_empty() {
            ".".into()
        } else {
            self.shown.display().to_string()
        }
    }
}

pub(crate) fn file_name(path: &Path) -> Cow<'_, str> {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy()
}

pub(crate) fn has_archive_name(path: &Path) -> bool {
    let name = file_name(path).to_lowercase();
    let endings =
        [".tar", ".tgz", ".tar.gz", ".tzst", ".tar.zst", ".txz", ".tar.xz", ".tbz2", ".tar.bz2"];
    endings.iter().any(|ending| name.ends_with(ending))
}

/// The folder that a path is in, which for a bare name is the current one.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The path with links resolved, also for a file that is yet to be written.
pub(crate) fn identity(path: &Path) -> PathBuf {
    let in_folder = || Some(fs::canonicalize(folder_of(path)).ok()?.join(path.file_name()?));
    fs::canonicalize(path).ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}

/// A path as seen from a folder above it, with `/` between its parts.
pub(crate) fn relative(folder: &Path, path: &Path) -> String {
    path.strip_prefix(folder)
        .unwrap_or(path)
        .to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}
