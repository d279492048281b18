//! Lists all that lies below a folder, or in an archive that is mounted. No link is followed.

use digestry_digest::Limit;
use digestry_report::{Code, Finding};
use digestry_source::{Delivery, FileId, FileKind, Reach, Shape};

use crate::place::Place;

/// Each target in a folder has the limit on entries to itself, and the folder this many times as much.
const TARGETS_AT_THE_LIMIT: u64 = 2;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Entry {
    File,
    Folder,
    Link,
    /// A pipe, socket or device.
    Special,
    Unreadable(Finding),
    /// Left out by `--exclude`, with all below it.
    Excluded,
    /// Git's own folder, or the file that points to it.
    Git,
}

/// The entries below `top`, sorted, each folder before its content.
pub(crate) fn list(
    top: FileId,
    delivery: &Delivery,
    is_excluded: impl Fn(FileId) -> bool,
) -> Result<Vec<(FileId, Entry)>, Finding> {
    let mut waiting: Vec<_> = delivery.children(top)?.iter().rev().copied().collect();
    let mut entries = Vec::new();
    while let Some(file) = waiting.pop() {
        delivery
            .context()
            .limits()
            .check(Limit::Entries, entries.len() as u64 / TARGETS_AT_THE_LIMIT)?;
        let entry = match delivery.kind(file) {
            _ if is_excluded(file) => Entry::Excluded,
            _ if is_git(file, delivery) => Entry::Git,
            FileKind::Folder => match delivery.children(file) {
                Ok(children) => {
                    waiting.extend(children.iter().rev());
                    Entry::Folder
                }
                Err(why) => Entry::Unreadable(why),
            },
            FileKind::File(_) => Entry::File,
            FileKind::Link(_) => Entry::Link,
            FileKind::Special(_) => Entry::Special,
            FileKind::Unreadable(why) => Entry::Unreadable(why),
        };
        entries.push((file, entry));
    }
    Ok(entries)
}

/// A work tree has a one-line file in place of the folder. Any other file of that name is content.
fn is_git(file: FileId, delivery: &Delivery) -> bool {
    if delivery.raw_name(file) != ".git" {
        return false;
    }
    match delivery.kind(file) {
        FileKind::Folder => true,
        FileKind::File(..4096) => delivery.read(file).is_ok_and(|text| {
            text.starts_with(b"gitdir: ") && !text.trim_ascii_end().contains(&b'\n')
        }),
        _ => false,
    }
}

/// The finding for an entry behind which a target could lie unseen.
pub(crate) fn why_not_searched(
    file: FileId,
    entry: &Entry,
    root: &Place,
    delivery: &Delivery,
) -> Option<Finding> {
    let not_read = |what| {
        Finding::new(Code::NotSearched, format!("this is {what}, so the search did not read it"))
    };
    let why = match entry {
        Entry::Unreadable(why) => why.clone(),
        Entry::Link if !is_second_name(file, root.file, delivery) => not_read("a link"),
        Entry::Special => not_read("a pipe or device"),
        _ => return None,
    };
    Some(why.about(root.below(file, delivery).label()))
}

/// Whether a link is only a second name for a folder or archive that the search meets anyway. Any
/// other file is known by its name, so a link to it could hide it.
fn is_second_name(link: FileId, root: FileId, delivery: &Delivery) -> bool {
    let Ok(end) = delivery.follow(root, &delivery.name_below(root, link), Reach::Inside) else {
        return false;
    };
    let mut way_down = delivery.ancestors(end.file).take_while(|&above| above != root);
    let has_archive_name = |file| Shape::promised_by(&delivery.name(file)).is_some();
    let is_known_by_content = delivery.kind(end.file) == FileKind::Folder
        || has_archive_name(end.file) && has_archive_name(link);
    is_known_by_content && way_down.all(|step| delivery.raw_name(step) != ".git")
}

#[cfg(test)]
mod tests {
    use digestry_source::Context;
    use digestry_testkit::Files;

    use super::*;

    #[test]
    fn every_path_is_listed_once_and_nothing_below_an_excluded_one() {
        let scratch = tempfile::tempdir().unwrap();
        let files =
            Files::one("a/x", "").with("a/.git", "not Git's").with("b/.git", "gitdir: ../g\n");
        files.with(".git/HEAD", "").with("logs/1", "").write(scratch.path());
        let delivery = Delivery::new(&Context::default());
        let top = delivery.at_path(scratch.path());

        let entries = list(top, &delivery, |file| delivery.name(file) == "logs").unwrap();
        let found: Vec<_> = entries
            .iter()
            .map(|(file, entry)| format!("{} {entry:?}", delivery.name_below(top, *file)))
            .collect();
        assert_eq!(
            found,
            [
                ".git Git",
                "a Folder",
                "a/.git File",
                "a/x File",
                "b Folder",
                "b/.git Git",
                "logs Excluded"
            ]
        );
    }
}
