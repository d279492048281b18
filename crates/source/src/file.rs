//! Opens files so that a pipe cannot block the run and a change during it cannot go unnoticed.

use std::{
    fs::{File, Metadata, OpenOptions},
    io::{self, Read},
    ops::Range,
    path::Path,
    time::SystemTime,
};

use digestry_report::{Code, Finding};

use crate::Progress;

/// A regular file that fails at its end if it changed since it was opened.
pub(crate) struct SteadyFile {
    file: File,
    stamp: (u64, Option<SystemTime>),
    last_change: (i64, i64),
    progress: Progress,
    read: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Links {
    /// For a path that the user gave.
    Follow,
    /// For a name inside a target.
    Refuse,
}

impl SteadyFile {
    pub(crate) fn open(path: &Path, links: Links, progress: &Progress) -> Result<Self, Finding> {
        let file = options(links).open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(Finding::new(
                Code::Unreadable,
                "the path is a folder, and a file is needed",
            )
            .with_help("Name a file in the folder."));
        }
        if !metadata.is_file() {
            return Err(Finding::new(
                Code::Unreadable,
                "the path is a pipe or device, and a file is needed",
            )
            .with_help("Send the content to standard input, and name `-` as the target."));
        }
        Ok(Self {
            file,
            stamp: stamp(&metadata),
            last_change: last_change(&metadata),
            progress: progress.clone(),
            read: 0,
        })
    }

    pub(crate) fn size(&self) -> u64 {
        self.stamp.0
    }
}

/// A part of a file, which can be read while other threads read other parts.
pub(crate) struct Section<'a> {
    file: &'a SteadyFile,
    range: Range<u64>,
    counts: bool,
}

impl SteadyFile {
    pub(crate) fn section(&self, range: Range<u64>) -> Section<'_> {
        Section { file: self, range, counts: false }
    }

    /// Fails if the file was written to since it was opened, even by someone who set its time back.
    pub(crate) fn check_untouched(&self) -> io::Result<()> {
        let now = self.file.metadata()?;
        if (stamp(&now), last_change(&now)) == (self.stamp, self.last_change) {
            Ok(())
        } else {
            Err(io::Error::other(Finding::changed()))
        }
    }
}

impl Section<'_> {
    /// Makes what is read count towards progress.
    pub(crate) fn counted(self) -> Self {
        Self { counts: true, ..self }
    }

    pub(crate) fn position(&self) -> u64 {
        self.range.start
    }
}

impl Read for Section<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.file.progress.may_go_on().map_err(io::Error::other)?;
        let most = usize::try_from(self.range.end.saturating_sub(self.range.start))
            .unwrap_or(usize::MAX)
            .min(into.len());
        let length =
            read_at(&self.file.file, into.get_mut(..most).unwrap_or_default(), self.range.start)?;
        self.range.start += length as u64;
        self.file.progress.advance(if self.counts { length as u64 } else { 0 });
        Ok(length)
    }
}

#[cfg(unix)]
fn read_at(file: &File, into: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::unix::fs::FileExt::read_at(file, into, offset)
}

#[cfg(unix)]
fn last_change(metadata: &Metadata) -> (i64, i64) {
    use std::os::unix::fs::MetadataExt;
    (metadata.ctime(), metadata.ctime_nsec())
}

/// Elsewhere a file is read only as one stream.
#[cfg(not(unix))]
fn read_at(_: &File, _: &mut [u8], _: u64) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(not(unix))]
fn last_change(_: &Metadata) -> (i64, i64) {
    (0, 0)
}

impl Read for SteadyFile {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.progress.may_go_on().map_err(io::Error::other)?;
        let length = self.file.read(into)?;
        self.read += length as u64;
        self.progress.advance(length as u64);
        let is_done = length == 0 && !into.is_empty();
        if self.read > self.size() || is_done && stamp(&self.file.metadata()?) != self.stamp {
            return Err(io::Error::other(Finding::changed()));
        }
        Ok(length)
    }
}

fn stamp(metadata: &Metadata) -> (u64, Option<SystemTime>) {
    (metadata.len(), metadata.modified().ok())
}

/// What all hard links to one file have in common.
pub(crate) type FileId = (u64, u64, (u64, Option<SystemTime>));

/// The identity of a file that has several names.
#[cfg(unix)]
pub(crate) fn shared_id(metadata: &Metadata) -> Option<FileId> {
    use std::os::unix::fs::MetadataExt;
    (metadata.nlink() > 1).then(|| (metadata.dev(), metadata.ino(), stamp(metadata)))
}

#[cfg(not(unix))]
pub(crate) fn shared_id(_: &Metadata) -> Option<FileId> {
    None
}

#[cfg(unix)]
fn options(links: Links) -> OpenOptions {
    use std::os::unix::fs::OpenOptionsExt;
    let no_follow = if links == Links::Refuse { libc::O_NOFOLLOW } else { 0 };
    OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK | no_follow).clone()
}

#[cfg(not(unix))]
fn options(_: Links) -> OpenOptions {
    OpenOptions::new().read(true).clone()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_grows_or_shrinks_while_open_is_an_error() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        for later in ["longer than before", "cut"] {
            std::fs::write(&path, "before").unwrap();
            let mut file = SteadyFile::open(&path, Links::Refuse, &Progress::default()).unwrap();
            std::fs::write(&path, later).unwrap();
            assert_eq!(
                Finding::from(file.read_to_end(&mut Vec::new()).unwrap_err()),
                Finding::changed()
            );
        }
    }
}
