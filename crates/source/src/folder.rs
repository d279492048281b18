//! Lists a folder without following links.

use std::{fs, path::Path};

use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use walkdir::WalkDir;

use crate::{
    EntryKind,
    entry::{Entries, Entry, NOT_UTF8, SPECIAL},
    path::{link_target, name_from_bytes},
};

/// The entries, and a finding for each part that could not be listed. `.git` is one entry.
pub(crate) fn list(root: &Path, limits: &Limits) -> Result<(Entries, Vec<Finding>), Finding> {
    fs::read_dir(root)?;
    let (mut entries, mut findings) = (Entries::new(), Vec::new());
    let mut walk = WalkDir::new(root).min_depth(1).into_iter();
    while let Some(found) = walk.next() {
        limits.check(Limit::Entries, (entries.len() + findings.len() + 1) as u64)?;
        match found.and_then(|found| Ok((found.metadata()?, found))) {
            Ok((metadata, found)) => {
                let (name, is_utf8) = name_below(root, found.path());
                let kind = match found.file_type() {
                    kind if kind.is_dir() && name == ".git" => {
                        walk.skip_current_dir();
                        EntryKind::Other("a Git folder")
                    }
                    kind if kind.is_dir() => EntryKind::Folder,
                    _ if !is_utf8 => NOT_UTF8,
                    kind if kind.is_file() => EntryKind::File(metadata.len()),
                    kind if kind.is_symlink() => {
                        let target = fs::read_link(found.path()).ok();
                        EntryKind::Link(target.and_then(|to| link_target(&name, to.to_str()?)))
                    }
                    _ => SPECIAL,
                };
                // A name that is not UTF-8 could be spelled like another entry's, and must not hide it.
                if entries.insert(name.clone(), Entry::new(kind, None)).is_some() {
                    findings.push(
                        Finding::new(Code::Unreadable, "two entries read as this name").about(name),
                    );
                }
            }
            Err(error) => {
                let (name, _) = name_below(root, error.path().unwrap_or(root));
                let cause = error.io_error().map_or_else(|| error.to_string(), ToString::to_string);
                findings.push(
                    Finding::new(Code::Unreadable, format!("cannot be read: {cause}")).about(name),
                );
            }
        }
    }
    findings.sort_by(|a, b| a.subject().cmp(&b.subject()));
    Ok((entries, findings))
}

fn name_below(root: &Path, path: &Path) -> (String, bool) {
    let parts = path.strip_prefix(root).unwrap_or(path).iter();
    name_from_bytes(&parts.map(|part| part.as_encoded_bytes()).collect::<Vec<_>>().join(&b'/'))
}
