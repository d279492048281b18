//! Gathers the entries below a folder.

use std::{fs, path::Path};

use digestry_digest::Limit;
use digestry_report::{Code, Finding};

use crate::{
    Disk, EntryKind, NodeKind, Reach,
    entry::{Entries, Entry, NOT_UTF8, SPECIAL},
    path::{link_target, name_from_bytes},
};

/// The entries, and a finding for each part that could not be listed. `.git` is one entry.
pub(crate) fn list(
    disk: &Disk,
    root: &Path,
    reach: Reach,
) -> Result<(Entries, Vec<Finding>), Finding> {
    let (mut entries, mut findings) = (Entries::new(), Vec::new());
    let mut waiting = vec![(root.to_owned(), String::new(), true)];
    while let Some((folder, prefix, is_folder_utf8)) = waiting.pop() {
        let listing = match disk.list(&folder) {
            Ok(listing) => listing,
            Err(why) if prefix.is_empty() || why.code() != Code::Unreadable => return Err(why),
            Err(why) => {
                findings.push(why.about(prefix.trim_end_matches('/')));
                continue;
            }
        };
        for node in listing.nodes() {
            disk.context()
                .limits()
                .check(Limit::Entries, (entries.len() + findings.len() + 1) as u64)?;
            let (own_name, is_utf8) = name_from_bytes(node.name.as_encoded_bytes());
            let (name, is_utf8) = (format!("{prefix}{own_name}"), is_utf8 && is_folder_utf8);
            let mut scan = node.scan.clone();
            let kind = match &node.kind {
                NodeKind::Unreadable(why) => {
                    findings.push(why.clone().about(name));
                    continue;
                }
                NodeKind::Folder if name == ".git" => EntryKind::Other("a Git folder"),
                NodeKind::Folder => {
                    waiting.push((folder.join(&node.name), format!("{name}/"), is_utf8));
                    EntryKind::Folder
                }
                _ if !is_utf8 => NOT_UTF8,
                &NodeKind::File(size) => EntryKind::File(size),
                NodeKind::Link(to) => {
                    let inside = to.to_str().and_then(|to| link_target(&name, to));
                    let may_leave = inside.is_none() && reach == Reach::Anywhere;
                    let end =
                        may_leave.then(|| fs::canonicalize(folder.join(&node.name)).ok()).flatten();
                    match end.and_then(|end| {
                        Some((end.metadata().ok().filter(fs::Metadata::is_file)?, end))
                    }) {
                        Some((metadata, end)) => {
                            scan = disk.cell(&end);
                            EntryKind::File(metadata.len())
                        }
                        None => EntryKind::Link(inside),
                    }
                }
                NodeKind::Special => SPECIAL,
            };
            // A name that is not UTF-8 could be spelled like another entry's, and must not hide it.
            if entries.insert(name.clone(), Entry::sharing(kind, scan)).is_some() {
                findings.push(
                    Finding::new(Code::Unreadable, "two entries read as this name").about(name),
                );
            }
        }
    }
    findings.sort_by(|a, b| a.subject().cmp(&b.subject()));
    Ok((entries, findings))
}
