//! Gathers the entries below a folder of a delivery.

use digestry_digest::Limit;
use digestry_report::{Code, Finding};

use crate::{
    delivery::{
        resolve::Reach,
        table::{Delivery, FileKind},
    },
    entry::{Entry, EntryKind, Location, NOT_UTF8, Pass},
    id::FileId,
    path::{link_target, name_from_bytes},
};

/// The entries, and a finding for each part that could not be listed. `.git` is one entry.
pub(super) fn list(delivery: &Delivery, root: FileId, reach: Reach) -> Result<Pass, Finding> {
    let mut pass = Pass { is_whole: true, ..Pass::default() };
    let mut waiting = vec![(root, String::new(), true)];
    while let Some((folder, prefix, is_folder_utf8)) = waiting.pop() {
        let children = match delivery.children(folder) {
            Ok(children) => children,
            Err(why) if prefix.is_empty() || why.code() != Code::Unreadable => return Err(why),
            Err(why) => {
                pass.findings.push(why.about(prefix.trim_end_matches('/')));
                continue;
            }
        };
        for &child in children.iter() {
            let count = pass.entries.len() + pass.findings.len() + 1;
            delivery.context().limits().check(Limit::Entries, count as u64)?;
            let raw_name = delivery.raw_name(child);
            let (own_name, is_utf8) = name_from_bytes(raw_name.as_encoded_bytes());
            let (name, is_utf8) = (format!("{prefix}{own_name}"), is_utf8 && is_folder_utf8);
            let mut content = child;
            let kind = match delivery.kind(child) {
                FileKind::Unreadable(why) => {
                    pass.findings.push(why.about(name));
                    continue;
                }
                FileKind::Folder if name == ".git" => EntryKind::Other("a Git folder"),
                FileKind::Folder => {
                    waiting.push((child, format!("{name}/"), is_utf8));
                    EntryKind::Folder
                }
                _ if !is_utf8 => NOT_UTF8,
                FileKind::File(size) => EntryKind::File(size),
                FileKind::Link(to) => {
                    let inside = to.to_str().and_then(|to| link_target(&name, to));
                    if inside.is_none() && reach == Reach::Anywhere {
                        content = delivery.beyond_links(folder, raw_name.as_ref()).unwrap_or(child);
                    }
                    delivery.size(content).map_or(EntryKind::Link(inside), EntryKind::File)
                }
                FileKind::Special(what) => EntryKind::Other(what),
            };
            // A name that is not UTF-8 could be spelled like another entry's, and must not hide it.
            if pass
                .entries
                .insert(name.clone(), Entry::new(kind, Location::File(content), None))
                .is_some()
            {
                pass.findings.push(
                    Finding::new(Code::Unreadable, "two entries read as this name").about(name),
                );
            }
        }
    }
    pass.findings.sort_by(|a, b| a.subject().cmp(&b.subject()));
    Ok(pass)
}
