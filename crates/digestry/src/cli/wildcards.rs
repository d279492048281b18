//! Expands `*` and `?` in targets, which the shells of Windows leave to each program.
//!
//! The values of flags are left alone. PowerShell drops the quotes of `--exclude '*.log'`, and that glob must stay one.

use std::path::{Path, PathBuf};

use super::args::Command;
use crate::job::registry_name;

pub(super) fn expanded(mut command: Command) -> Command {
    let paths = match &mut command {
        Command::Check(check) => &mut check.targets,
        Command::Images(images) => &mut images.targets,
        Command::Digest(digest) => &mut digest.files,
        _ => return command,
    };
    *paths = paths.drain(..).flat_map(|path| matches(&path).unwrap_or(vec![path])).collect();
    command
}

/// `None` if the path is no pattern, matches nothing or leads through a folder that cannot be read. The path then stays as it
/// is, and is reported as absent.
fn matches(path: &Path) -> Option<Vec<PathBuf>> {
    let text = path.to_str()?;
    if registry_name(path).is_some() || !text.trim_start_matches(r"\\?\").contains(['*', '?']) {
        return None;
    }
    // A name on Windows may have brackets, and they mean nothing there.
    let mut pattern = text.replace('[', "[[]");
    // On Windows, `*.*` also matches the names without a dot.
    if path.ends_with("*.*") && pattern.ends_with(".*") {
        pattern.truncate(pattern.len() - ".*".len());
    }
    let options = glob::MatchOptions { case_sensitive: false, ..glob::MatchOptions::new() };
    let found: Vec<_> = glob::glob_with(&pattern, options).ok()?.collect::<Result<_, _>>().ok()?;
    (!found.is_empty()).then_some(found)
}
