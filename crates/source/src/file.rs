//! Opens files so that a pipe cannot block the run, and a change during it cannot go unnoticed.

use std::{
    fs::{self, File, Metadata, OpenOptions},
    io,
    path::{Path, PathBuf},
    time::UNIX_EPOCH,
};

use digestry_report::{Code, Finding};

use crate::bytes::ReadAt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Links {
    /// For a path that the user gave.
    Follow,
    /// For a name inside a delivery.
    Refuse,
}

/// What changes when a file is written to, renamed, deleted or replaced, even by someone who sets its time back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Stamp {
    size: u64,
    /// The device and the inode, where the system has them.
    identity: [u64; 2],
    /// The times of the last change to the content and to the inode, folded into one number to spare memory.
    times: u64,
}

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let modified = metadata.modified().map(|time| time.duration_since(UNIX_EPOCH));
        let age = modified
            .map(|age| age.unwrap_or_else(|earlier| earlier.duration()))
            .unwrap_or_default();
        let [device, inode, changed] = inode(metadata);
        let times = age.as_nanos() as u64 ^ changed.rotate_left(32);
        Self { size: metadata.len(), identity: [device, inode], times }
    }
}

/// A regular file that is open.
pub(crate) struct SteadyFile {
    file: File,
    path: PathBuf,
    links: Links,
    stamp: Stamp,
}

impl SteadyFile {
    /// Opens a file. If the run has seen it before, it must still have that stamp.
    pub(crate) fn open(path: &Path, links: Links, seen: Option<Stamp>) -> Result<Self, Finding> {
        let file = options(links).open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            let why = Finding::new(Code::Unreadable, "the path is a folder, and a file is needed");
            return Err(why.with_help("Name a file in the folder."));
        }
        if !metadata.is_file() {
            return Err(pipe_or_device());
        }
        let stamp = Stamp::of(&metadata);
        if seen.is_some_and(|seen| seen != stamp) {
            return Err(Finding::changed());
        }
        Ok(Self { file, path: path.to_owned(), links, stamp })
    }
}

pub(crate) fn pipe_or_device() -> Finding {
    Finding::new(Code::Unreadable, "the path is a pipe or device, and a file is needed")
        .with_help("Send the content to standard input, and name `-` as the target.")
}

pub(crate) fn no_such_path() -> Finding {
    Finding::new(Code::Unreadable, "there is no such file or folder")
        .with_help("Check the path. An image in a registry is written docker://NAME.")
}

impl ReadAt for SteadyFile {
    fn size(&self) -> u64 {
        self.stamp.size
    }

    fn read_at(&self, into: &mut [u8], offset: u64) -> io::Result<usize> {
        let length = read_at(&self.file, into, offset)?;
        if length == 0 && !into.is_empty() && offset < self.size() {
            return Err(io::Error::other(Finding::changed()));
        }
        Ok(length)
    }

    /// Asks by the path and not by the open file, which outlives its name.
    fn check_untouched(&self) -> io::Result<()> {
        let now = match self.links {
            Links::Follow => fs::metadata(&self.path),
            Links::Refuse => fs::symlink_metadata(&self.path),
        };
        let is_same = now.is_ok_and(|now| Stamp::of(&now) == self.stamp);
        // The kernel's own files say that they are empty, and have content all the same.
        let hides_content = self.size() == 0 && read_at(&self.file, &mut [0], 0)? > 0;
        if !is_same || hides_content {
            return Err(io::Error::other(Finding::changed()));
        }
        Ok(())
    }
}

/// The listing of a folder on Windows may give a size and a time that are out of date, which would look like a change.
pub(crate) fn listed_metadata(entry: &fs::DirEntry) -> io::Result<Metadata> {
    if cfg!(windows) { fs::symlink_metadata(entry.path()) } else { entry.metadata() }
}

#[cfg(unix)]
fn read_at(file: &File, into: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::unix::fs::FileExt::read_at(file, into, offset)
}

#[cfg(windows)]
fn read_at(file: &File, into: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::windows::fs::FileExt::seek_read(file, into, offset)
}

#[cfg(unix)]
fn inode(metadata: &Metadata) -> [u64; 3] {
    use std::os::unix::fs::MetadataExt;
    let changed = metadata.ctime().wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec());
    [metadata.dev(), metadata.ino(), changed.cast_unsigned()]
}

#[cfg(not(unix))]
fn inode(_: &Metadata) -> [u64; 3] {
    [0; 3]
}

/// Whether a file has several hard links. All of them have one stamp.
#[cfg(unix)]
pub(crate) fn has_other_names(metadata: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(metadata) > 1
}

#[cfg(not(unix))]
pub(crate) fn has_other_names(_: &Metadata) -> bool {
    false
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
    use std::io::Read;

    use super::*;
    use crate::{bytes::Bytes, progress::Progress};

    #[test]
    fn a_file_that_changes_or_loses_its_name_while_open_is_an_error() {
        let edits: [fn(&Path) -> io::Result<()>; 6] = [
            |top| fs::write(top.join("d/file"), "longer than before"),
            |top| fs::write(top.join("d/file"), "cut"),
            |top| fs::remove_file(top.join("d/file")),
            |top| fs::rename(top.join("d/file"), top.join("d/moved")),
            |top| fs::rename(top.join("d/other"), top.join("d/file")),
            |top| fs::rename(top.join("d"), top.join("moved")),
        ];
        for edit in edits {
            let top = tempfile::tempdir().unwrap();
            digestry_testkit::Files::one("d/file", "before")
                .with("d/other", "BEFORE")
                .write(top.path());
            let file = SteadyFile::open(&top.path().join("d/file"), Links::Refuse, None).unwrap();
            edit(top.path()).unwrap();
            let read = Bytes::new(file, &Progress::default()).whole().read_to_end(&mut Vec::new());
            assert_eq!(Finding::from(read.unwrap_err()), Finding::changed());
        }
    }
}
