//! Settles each entry of a list against the files around it.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
    sync::Arc,
};

use digestry_digest::{Digest, Expected};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, count};
use digestry_source::{Disk, Plan, Reach, Resolved, Scan, clean_path};

use crate::{
    List,
    list::Entry,
    locate::{Likeness, Located, absent, is_absent, locate},
};

/// The choices that concern lists.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// Whether an absent file is skipped, and not an error.
    pub ignore_missing: bool,
    /// Where links may lead.
    pub reach: Reach,
}

/// What became of one entry.
#[derive(Debug)]
pub struct Named {
    /// The file that the entry was held against, if there is one.
    pub file: Option<Resolved>,
    /// The path that the entry would have if its name is taken as it stands.
    pub path: Option<PathBuf>,
    /// Whether the file matches, by an algorithm that resists forgery.
    pub is_proven: bool,
}

/// The files that a list in `folder` may be about. The disk hears in which algorithms they will be hashed.
pub fn foresee(list: &List, folder: &Path, disk: &Disk, reach: Reach) -> Vec<PathBuf> {
    let file = |entry: &Entry| {
        let file = file_of(&locate(&entry.name, folder, disk, reach))?.file.clone();
        disk.foresee(&file, Plan::default().checking(entry.digests.first()));
        Some(file)
    };
    list.entries.iter().filter_map(file).collect()
}

/// Checks a list that lies in `folder`.
pub fn check(
    list: &List,
    folder: &Path,
    disk: &Disk,
    settings: Settings,
    report: &mut TargetReport,
) -> Vec<Named> {
    let context = disk.context();
    let mut located: Vec<_> = list
        .entries
        .iter()
        .map(|entry| locate(&entry.name, folder, disk, settings.reach))
        .collect();
    let files: Vec<_> = list
        .entries
        .iter()
        .zip(&located)
        .filter_map(|(entry, found)| Some((entry, file_of(found)?)))
        .collect();
    files
        .iter()
        .filter(|(_, file)| disk.scanned(&file.file).is_none())
        .for_each(|(_, file)| disk.announce(&file.file, file.size));
    context.map_largest_first(
        &files,
        |(_, file)| file.size,
        |(entry, file)| _ = measure(entry, file, disk),
    );
    choose_stand_ins(list, &folder.join(&list.name), &mut located, disk);

    for (number, fault) in &list.faults {
        report.reject(
            Claim::new(ClaimKind::File, format!("{} line {number}", list.name)),
            fault.clone(),
        );
    }
    let by_base_name = list
        .entries
        .iter()
        .zip(&located)
        .filter(|(_, found)| matches!(found, Located::StandIn(_, Likeness::BaseName)));
    let by_base_name: Vec<_> = by_base_name.map(|(entry, _)| &entry.name).collect();
    if !by_base_name.is_empty() {
        let message = format!(
            "for {} whose path does not exist, the file of the same name beside the list was checked",
            count(by_base_name.len(), "entry")
        );
        report.add(Finding::new(Code::BuildPath, message).listing(by_base_name));
    }
    let named = list
        .entries
        .iter()
        .zip(located)
        .map(|(entry, found)| settle(entry, found, folder, disk, settings, report))
        .collect();

    if report.count(Status::Verified) == 0 && !report.is_explained() {
        let (message, help) = match list.entries.is_empty() {
            true => {
                ("the list names no file", "Write the list again, after the files are in place.")
            }
            false => (
                "none of the files that the list names is present",
                "Put the download beside the list, under the name that the list gives it.",
            ),
        };
        report.add(Finding::new(Code::NothingChecked, message).with_help(help));
    }
    named
}

fn file_of(located: &Located) -> Option<&Resolved> {
    match located {
        Located::Exactly(file) | Located::StandIn(file, _) => Some(file),
        Located::Absent | Located::Nowhere(_) => None,
    }
}

/// The entry's digest that the file matches, or else its first, and the file's scan.
fn measure<'a>(
    entry: &'a Entry,
    file: &Resolved,
    disk: &Disk,
) -> Option<(&'a Digest, Result<Arc<Scan>, Finding>)> {
    let scan = |digest| (digest, disk.scan(&file.file, &Plan::default().checking([digest])));
    entry.digests.iter().map(scan).find(is_match).or_else(|| entry.digests.first().map(scan))
}

fn is_match((digest, scan): &(&Digest, Result<Arc<Scan>, Finding>)) -> bool {
    scan.as_ref().is_ok_and(|scan| Expected::from((*digest).clone()).check(scan.raw()).is_ok())
}

/// One file stands in for one name, and never where an entry names it directly. Otherwise a deleted
/// `vendor/LICENSE` would pass because of the `LICENSE` beside the list.
fn choose_stand_ins(list: &List, own_path: &Path, located: &mut [Located], disk: &Disk) {
    let exact = located.iter().filter_map(|found| {
        if let Located::Exactly(file) = found { Some(name_of(file)) } else { None }
    });
    let taken: HashSet<_> = exact.chain([own_path]).map(Path::to_owned).collect();
    let mut chosen = HashMap::<PathBuf, (&str, bool)>::new();
    for (entry, found) in list.entries.iter().zip(&*located) {
        if let Located::StandIn(file, _) = found
            && !taken.contains(name_of(file))
        {
            let matches = measure(entry, file, disk).is_some_and(|measured| is_match(&measured));
            let choice = chosen.entry(name_of(file).to_owned()).or_insert((&entry.name, matches));
            if matches && !choice.1 {
                *choice = (&entry.name, true);
            }
        }
    }
    for (entry, found) in list.entries.iter().zip(located) {
        if let Located::StandIn(file, _) = found
            && chosen.get(name_of(file)).is_none_or(|(name, _)| *name != entry.name)
        {
            *found = clean_path(&entry.name).err().map_or(Located::Absent, Located::Nowhere);
        }
    }
}

/// The path by which a file was reached: its link, if it has one.
fn name_of(file: &Resolved) -> &Path {
    file.links.first().unwrap_or(&file.file)
}

fn settle(
    entry: &Entry,
    located: Located,
    folder: &Path,
    disk: &Disk,
    settings: Settings,
    report: &mut TargetReport,
) -> Named {
    let clean = clean_path(&entry.name).ok();
    let subject = clean.as_deref().unwrap_or(&entry.name);
    let claim = Claim::new(
        ClaimKind::File,
        if matches!(located, Located::StandIn(..)) { subject.trim_end() } else { subject },
    );
    let path = clean.map(|name| folder.join(name));
    let file = match located {
        Located::Exactly(file) | Located::StandIn(file, _) => file,
        nowhere => {
            let why = if let Located::Nowhere(why) = nowhere { why } else { absent() };
            let claim = entry.digests.iter().take(1).fold(claim, Claim::expecting);
            match settings.ignore_missing && is_absent(&why) {
                true => report.skip(claim, "absent, and left out by --ignore-missing"),
                false => report.reject(claim, why.at(entry.place.clone())),
            };
            return Named { file: None, path, is_proven: false };
        }
    };
    let is_proven = measure(entry, &file, disk).is_some_and(|(digest, scan)| {
        let expected = Expected::from(digest.clone());
        let looks_again = report.findings().len() < 100;
        let status =
            report.settle(claim, &expected, scan.as_ref().map(|scan| scan.raw()), |finding| {
                let content = || Some(disk.read(&file.file).ok()?.into());
                let finding = finding.at(entry.place.clone());
                if looks_again {
                    digestry_source::explain_line_ends(finding, &expected, file.size, content)
                } else {
                    finding
                }
            });
        status == Status::Verified && digest.algorithm().is_ok_and(|algorithm| !algorithm.is_weak())
    });
    Named { file: Some(file), path, is_proven }
}
