//! Goes through a folder for what may be a target, without following links.

use std::{
    fs,
    path::{Path, PathBuf},
};

use digestry_digest::Limit;
use digestry_report::{Code, Finding, Kind};
use digestry_source::{Context, Tree};
use globset::{Glob, GlobSet};
use walkdir::WalkDir;

use crate::Error;

/// The `--exclude` globs.
#[derive(Default)]
pub(crate) struct Excluded(GlobSet);

impl Excluded {
    pub(crate) fn new(globs: &[String]) -> Result<Self, Error> {
        let glob = |text: &String| Glob::new(text.trim_start_matches("./").trim_end_matches('/'));
        let globs = globs.iter().map(glob).collect::<Result<Vec<_>, _>>().and_then(GlobSet::new);
        globs.map(Self).map_err(|error| Error::new(format!("--exclude: {error}")))
    }

    /// By its name, its path below the folder that is searched, or its whole path.
    pub(crate) fn has(&self, root: &Path, path: &Path) -> bool {
        let names = [
            path.file_name().map(Path::new),
            path.strip_prefix(root).ok(),
            path.strip_prefix(".").ok(),
            Some(path),
        ];
        !self.0.is_empty() && names.into_iter().flatten().any(|name| self.0.is_match(name))
    }
}

/// What a search met, in the order of the paths.
#[derive(Default)]
pub(crate) struct Search {
    /// Files, and the folders that are targets as a whole.
    pub(crate) found: Vec<Found>,
    pub(crate) findings: Vec<Finding>,
}

pub(crate) struct Found {
    pub(crate) path: PathBuf,
    pub(crate) is_folder: bool,
}

pub(crate) fn search(root: &Path, excluded: &Excluded, context: &Context) -> Search {
    let mut search = Search::default();
    let mut walk = WalkDir::new(root)
        .min_depth(1)
        .sort_by(|a, b| a.file_name().cmp(b.file_name()))
        .into_iter();
    let mut count = 0;
    while let Some(entry) = walk.next() {
        count += 1;
        if let Err(exceeded) = context.limits().check(Limit::Entries, count) {
            search.findings.push(exceeded.into());
            break;
        }
        let entry = match entry {
            Ok(entry) => entry,
            Err(error) => {
                let path = error.path().unwrap_or(root).display().to_string();
                let finding = error.into_io_error().map_or_else(
                    || Finding::new(Code::Unreadable, "cannot be read"),
                    Finding::from,
                );
                search.findings.push(finding.about(path));
                continue;
            }
        };
        let (path, kind) = (entry.path(), entry.file_type());
        let is_left_out = excluded.has(root, path) || entry.file_name() == ".git";
        let is_target =
            !is_left_out && (kind.is_file() || kind.is_dir() && is_marked(path, context));
        if is_target {
            search.found.push(Found { path: path.into(), is_folder: kind.is_dir() });
        }
        if kind.is_dir() && (is_left_out || is_target) {
            walk.skip_current_dir();
        } else if !is_left_out && !kind.is_dir() && !kind.is_file() && !is_second_name(path, root) {
            let what = if kind.is_symlink() { "a link" } else { "a pipe or device" };
            let finding =
                Finding::new(Code::NotSearched, format!("it is {what}, and was not read"));
            search.findings.push(finding.about(path.display().to_string()));
        }
    }
    search
}

/// Whether a link is only a second name for a folder or archive that the search meets anyway. Any
/// other file is known by its name, so a link to it could hide it.
fn is_second_name(link: &Path, root: &Path) -> bool {
    let Some((end, root)) = fs::canonicalize(link).ok().zip(fs::canonicalize(root).ok()) else {
        return false;
    };
    let is_met = end.strip_prefix(root).is_ok_and(|below| below.iter().all(|part| part != ".git"));
    is_met && (end.is_dir() || end.is_file() && has_archive_name(&end) && has_archive_name(link))
}

/// Whether a folder is a target as a whole. One that may be and cannot be listed counts, so that its error shows.
pub(crate) fn is_marked(folder: &Path, context: &Context) -> bool {
    let has = |name| folder.join(name).symlink_metadata().is_ok();
    let may_be = ["case.yaml", "digests.yaml", "oci-layout", "manifest.json", "artifacts/layout"]
        .into_iter()
        .any(has)
        || has("index.json") && has("blobs")
        || has("bundle.json") && (has("relocation-mapping.json") || has("artifacts"));
    may_be && Tree::folder(folder, context).map_or(true, |tree| !kinds(&tree).is_empty())
}

/// Every kind whose marks a tree has. Each is checked, so that the marks of one cannot hide another.
pub(crate) fn kinds(tree: &Tree) -> Vec<Kind> {
    let marks = [
        (Kind::Case, digestry_case::is_case(tree)),
        (Kind::Cnab, digestry_cnab::is_packed(tree)),
        (Kind::Oci, digestry_oci::is_layout(tree)),
    ];
    marks.into_iter().filter_map(|(kind, is_marked)| is_marked.then_some(kind)).collect()
}

/// The folders of an archive that are targets: its top, or else those below a chain of single folders.
pub(crate) fn roots(archive: &Tree) -> Vec<Tree> {
    const MOST_LEVELS: usize = 8;
    let mut at = archive.clone();
    if !kinds(&at).is_empty() {
        return vec![at];
    }
    for _ in 0..MOST_LEVELS {
        let mut folders: Vec<_> = at
            .entries()
            .filter_map(|(name, _)| Some(name.split_once('/')?.0))
            .filter(|name| *name != "__MACOSX")
            .collect();
        folders.dedup();
        let mut below: Vec<_> = folders.into_iter().map(|folder| at.rooted_at(folder)).collect();
        let marked: Vec<_> = below.iter().filter(|tree| !kinds(tree).is_empty()).cloned().collect();
        match below.pop() {
            Some(only) if below.is_empty() && marked.is_empty() => at = only,
            _ => return marked,
        }
    }
    Vec::new()
}

pub(crate) fn file_name(path: &Path) -> std::borrow::Cow<'_, str> {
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

/// What tells two paths to one file from two files.
pub(crate) fn identity(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}
