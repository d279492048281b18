//! A file of the delivery, together with the path by which the user knows it.

use std::{
    borrow::Cow,
    path::{Path, PathBuf},
};

use digestry_source::{Delivery, FileId};

#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(crate) file: FileId,
    /// The path as the user wrote it. That of a member starts with the path of its archive.
    pub(crate) shown: PathBuf,
    /// The folder that holds the name. For a link, that is not the folder of the file behind it.
    pub(crate) folder: Option<FileId>,
}

impl Place {
    /// A path that the user gave.
    pub(crate) fn at(path: &Path, delivery: &Delivery) -> Self {
        let folder = path.parent().map(|folder| delivery.at_path(folder));
        Self { file: delivery.at_path(path), shown: path.to_owned(), folder }
    }

    /// The place of a file in this folder or archive.
    pub(crate) fn below(&self, file: FileId, delivery: &Delivery) -> Self {
        if file == self.file {
            return self.clone();
        }
        // The empty last part ends the path with a separator. Joining a name such as `C:x` would replace the path on Windows.
        let mut shown = self.shown.join("").into_os_string();
        shown.push(delivery.path_below(self.file, file));
        Self { file, shown: shown.into(), folder: delivery.parent(file) }
    }

    /// The place of another file in the same folder.
    pub(crate) fn beside(&self, file: FileId, delivery: &Delivery) -> Self {
        Self {
            file,
            shown: self.shown.with_file_name(delivery.raw_name(file)),
            folder: self.folder,
        }
    }

    /// The place of `folder`. The names that a stream gives lead from the current folder.
    pub(crate) fn around(&self, delivery: &Delivery) -> Option<Self> {
        let folder = self.folder?;
        let shown = match self.shown.parent() {
            Some(parent) if !delivery.is_stream(self.file) => parent.to_owned(),
            _ => PathBuf::new(),
        };
        Some(Self { file: folder, shown, folder: delivery.parent(folder) })
    }

    pub(crate) fn name(&self) -> Cow<'_, str> {
        file_name(&self.shown)
    }

    /// What reports call the place.
    pub(crate) fn label(&self) -> String {
        if self.shown.as_os_str().is_empty() {
            return ".".into();
        }
        path_label(&self.shown)
    }

    /// What a report on this folder calls a file: its path from here, which may start with `../`.
    pub(crate) fn name_of(&self, file: FileId, delivery: &Delivery) -> String {
        let mut way_up = String::new();
        for above in delivery.ancestors(self.file) {
            if delivery.is_within(file, above) {
                return way_up + &delivery.name_below(above, file);
            }
            way_up.push_str("../");
        }
        delivery.name(file)
    }
}

/// A path as reports give it: with `/` between its parts, on Windows too.
pub(crate) fn path_label(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

pub(crate) fn file_name(path: &Path) -> Cow<'_, str> {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy()
}

/// The folders around a file, the nearest first, up to the top of the disk or archive that it lies in.
pub(crate) fn folders_around(file: FileId, delivery: &Delivery) -> impl Iterator<Item = FileId> {
    let top = delivery.archive_of(file);
    std::iter::successors(delivery.parent(file), move |&folder| {
        if Some(folder) == top { None } else { delivery.parent(folder) }
    })
}
