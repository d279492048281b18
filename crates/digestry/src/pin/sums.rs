//! Writes a list of sums for a folder, byte for byte as `sha256sum` would for its files in sorted order.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use digestry_digest::{Algorithm, Digest, Limit};
use digestry_report::{Code, Finding, Kind, Pinning, TargetReport, count};
use digestry_signature::is_signature_name;
use digestry_source::{FileId, FileKind, Plan, Reach};
use digestry_sums::{Demand, List, NameMatch, Naming, Setting, gnu_line, list_name};

use crate::{
    error::Error,
    inventory::{self, Entry},
    place::Place,
    run::Run,
    save::is_temporary,
};

/// The files of a folder, by what the list does with them. Each has its path below the folder.
#[derive(Default)]
struct Sorted {
    listed: Vec<(String, FileId, Entry)>,
    old_list: Option<(FileId, Entry)>,
    signatures: Vec<String>,
    /// Why each other file is left out.
    notes: Vec<String>,
}

pub(super) fn pin(
    folder: &Path,
    algorithm: Algorithm,
    run: &Run<'_>,
) -> Result<(PathBuf, Pinning), Error> {
    let (root, own_name) = (Place::at(folder, &run.delivery), list_name(algorithm));
    if run.delivery.kind(root.file) != FileKind::Folder {
        return Err(Error::new(format!(
            "--kind sums needs a folder, and {} is none",
            folder.display()
        )));
    }
    let refuse = |why: Finding, path: &Path| Error::of(vec![why.about(path.display().to_string())]);
    let sorted = sort(&root, &own_name, run).map_err(|why| refuse(why, folder))?;
    let digests = hash_all(&sorted, &root, algorithm, run)?;
    let text: String = digests.iter().map(|(name, digest)| gnu_line(digest, name)).collect();
    let own_path = folder.join(&own_name);
    try_out(&own_name, &text, &root, run).map_err(|why| refuse(why, &own_path))?;

    let old = match &sorted.old_list {
        Some((file, Entry::File)) => {
            Some(run.delivery.read(*file).map_err(|why| refuse(why, &own_path))?)
        }
        // Writing through a link would change a file that the list may have just covered.
        Some(_) => return Err(refuse(not_a_file(), &own_path)),
        None => None,
    };
    let mut notes =
        old.as_ref().map(|old| changes(&own_name, old, &digests, run)).unwrap_or_default();
    if old.is_none_or(|old| **old != *text.as_bytes()) {
        notes.extend(sorted.signatures.iter().map(|name| {
            format!("warning: {name} is not a signature of the new list; sign the list again")
        }));
    }
    notes.extend(sorted.notes.iter().cloned());
    notes.push(format!("{own_name} lists {}", count(digests.len(), "file")));
    Ok((own_path, Pinning::new(text.into(), notes)))
}

fn sort(root: &Place, own_name: &str, run: &Run<'_>) -> Result<Sorted, Finding> {
    let delivery = &run.delivery;
    // Two lists that name each other could never both be right.
    let names_this_list = |name: &str, file| {
        let list = || List::read(name, &delivery.read(file).ok()?, run.context().limits()).ok();
        !name.contains('/')
            && matches!(Naming::of(name), Naming::Classic(_))
            && list().is_some_and(|list| list.names().any(|listed| listed == own_name))
    };
    let mut sorted = Sorted::default();
    for (file, entry) in
        inventory::list(root.file, delivery, |file| run.excluded.matches(root, file, delivery))?
    {
        let name = delivery.name_below(root.file, file);
        if matches!(entry, Entry::Folder | Entry::Excluded | Entry::Git) {
            continue;
        } else if name == own_name {
            sorted.old_list = Some((file, entry));
        } else if is_signature_name(&name, own_name) {
            sorted.signatures.push(name);
        } else if is_temporary(&delivery.name(file)) {
            sorted.notes.push(format!("warning: {name} is left out, because a run of digestry that was stopped left it behind; delete it"));
        } else if names_this_list(&name, file) {
            sorted
                .notes
                .push(format!("{name} lists {own_name}, and so is left out; write that list last"));
        } else {
            sorted.listed.push((name, file, entry));
        }
    }
    Ok(sorted)
}

fn hash_all<'a>(
    sorted: &'a Sorted,
    root: &Place,
    algorithm: Algorithm,
    run: &Run<'_>,
) -> Result<BTreeMap<&'a str, Digest>, Error> {
    let delivery = &run.delivery;
    let hash = |&(_, file, ref entry): &(String, FileId, Entry)| match entry {
        Entry::File if delivery.path_below(root.file, file).to_str().is_none() => {
            Err(Finding::new(Code::UnsafePath, "the name is not UTF-8").with_help(RENAME))
        }
        Entry::File => delivery
            .scan(file, &Plan::default().with(algorithm))?
            .raw()
            .digest(algorithm)
            .cloned()
            .ok_or_else(Finding::changed),
        Entry::Unreadable(why) => Err(why.clone()),
        _ => Err(not_a_file()),
    };
    sorted.listed.iter().for_each(|(_, file, _)| delivery.announce(*file));
    let hashed = run.context().map_largest_first(
        &sorted.listed,
        |(_, file, _)| delivery.urgency(*file),
        hash,
    );

    let (mut digests, mut faults) = (BTreeMap::new(), Vec::new());
    for ((name, file, _), hashed) in sorted.listed.iter().zip(hashed) {
        match hashed {
            Ok(digest) => _ = digests.insert(name.as_str(), digest),
            Err(why) => faults.push(why.about(root.below(*file, delivery).label())),
        }
    }
    if sorted.listed.is_empty() {
        faults.push(
            Finding::new(Code::NothingChecked, "the folder holds no file to list")
                .about(root.label()),
        );
    }
    if faults.is_empty() { Ok(digests) } else { Err(Error::of(faults)) }
}

const RENAME: &str = "Rename the file, or leave it out with --exclude.";

/// Reads the new list as `check` would, so that no list is written which `check` refuses.
fn try_out(own_name: &str, text: &str, root: &Place, run: &Run<'_>) -> Result<(), Finding> {
    let limits = run.context().limits();
    limits.check(Limit::DocumentBytes, text.len() as u64)?;
    let list = List::read(own_name, text.as_bytes(), limits)?;
    let entries = list.names().count();
    let setting = Setting {
        list: run.delivery.add_elsewhere(),
        folder: root.file,
        reach: Reach::Inside,
        demand: Demand::All,
    };
    let mut report = TargetReport::new(own_name, Kind::Sums);
    let settled = digestry_sums::check(list, setting, &run.delivery, &mut report);

    if let Some(refusal) = report.findings().iter().find(|finding| finding.decides()) {
        let message = format!("`check` would refuse this name in a list: {}", refusal.message());
        return Err(Finding::new(Code::UnsafePath, message)
            .about(refusal.subject().unwrap_or(own_name))
            .with_help(RENAME));
    }
    if entries != text.lines().count()
        || settled.iter().any(|entry| entry.naming != NameMatch::Exact)
    {
        return Err(Finding::new(
            Code::UnsafePath,
            "the name of a file would be read back from the list as another name",
        )
        .with_help(RENAME));
    }
    Ok(())
}

fn not_a_file() -> Finding {
    Finding::new(
        Code::NotAFile,
        "this is a link, a pipe or a device, for which no digest can vouch",
    )
    .with_help("Put the file itself there, or leave it out with --exclude.")
}

fn changes(own_name: &str, old: &[u8], new: &BTreeMap<&str, Digest>, run: &Run<'_>) -> Vec<String> {
    let list = List::read(own_name, old, run.context().limits()).unwrap_or_default();
    let old: BTreeMap<_, _> =
        list.digests().map(|(name, digests)| (name.trim_start_matches("./"), digests)).collect();
    let kept = new.iter().filter_map(|(name, digest)| match old.get(name) {
        None => Some(format!("added: {name}")),
        Some(recorded) => (!recorded.contains(digest)).then(|| format!("changed: {name}")),
    });
    let dropped = (list.has_prose || list.has_faults()).then(|| {
        "warning: the old list has lines that are no entries, and the new one drops them".to_owned()
    });
    kept.chain(
        old.keys().filter(|name| !new.contains_key(*name)).map(|name| format!("removed: {name}")),
    )
    .chain(dropped)
    .collect()
}
