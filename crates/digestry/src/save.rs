//! The only code that changes a file. Each is replaced whole or not at all, and keeps its mode.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

use crate::error::Error;

const TEMPORARY_PREFIX: &str = ".digestry-";

/// Saves the files whose content is not these bytes yet.
pub(crate) fn save<'a>(files: impl IntoIterator<Item = (&'a Path, &'a [u8])>) -> Result<(), Error> {
    let has_bytes = |path: &Path, bytes: &[u8]| {
        !is_device(path) && fs::read(path).is_ok_and(|old| old == bytes)
    };
    let changed = files.into_iter().filter(|(path, bytes)| !has_bytes(path, bytes));
    save_streams(changed.map(|(path, bytes)| (path, |out: &mut dyn Write| out.write_all(bytes))))
}

/// Writes every file beside its place first, so that a full disk changes none of them.
pub(crate) fn save_streams<'a, W: FnOnce(&mut dyn Write) -> io::Result<()>>(
    files: impl IntoIterator<Item = (&'a Path, W)>,
) -> Result<(), Error> {
    let failed = |path: &Path, error: io::Error| {
        Error::new(format!("cannot write {}: {}", path.display(), error.kind()))
    };
    let mut staged = Vec::new();
    for (path, write) in files {
        staged.extend(
            stage(path, write).map_err(|error| failed(path, error))?.map(|ready| (path, ready)),
        );
    }
    for (path, (place, file)) in staged {
        file.persist(place).map_err(|error| failed(path, error.error))?;
    }
    Ok(())
}

/// A device such as /dev/stderr is written to, never replaced.
pub(crate) fn is_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file())
        || ["/dev/fd", "/dev/stdout", "/dev/stderr"].iter().any(|device| path.starts_with(device))
}

/// The file to replace and its new content, or `None` if nothing is left to do.
fn stage(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<Option<(PathBuf, NamedTempFile)>> {
    let fill = |file: &fs::File| {
        let mut out = io::BufWriter::with_capacity(64 << 10, file);
        write(&mut out)?;
        out.flush()
    };
    if is_device(path) {
        return fill(&fs::OpenOptions::new().append(true).open(path)?).map(|()| None);
    }
    // A link stays a link, and what it leads to is replaced.
    let place = identity(path);
    let create = |name: &Path| fs::File::create_new(name);
    let file =
        tempfile::Builder::new().prefix(TEMPORARY_PREFIX).make_in(folder_of(&place), create)?;
    if let Ok(existing) = fs::metadata(path) {
        file.as_file().set_permissions(existing.permissions())?;
    }
    fill(file.as_file())?;
    file.as_file().sync_all()?;
    Ok(Some((place, file)))
}

/// Whether a name is that of a file which a save that was killed left behind.
pub(crate) fn is_temporary(name: &str) -> bool {
    name.strip_prefix(TEMPORARY_PREFIX).is_some_and(|random| {
        random.len() == 6 && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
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
