//! Writes a list of sums for a folder, byte for byte as `sha256sum` would for its files in sorted order.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding, Pinning, count};
use digestry_source::measure_file;
use digestry_sums::{List, Naming, gnu_line, list_name};

use crate::{
    Error,
    pipeline::{
        Run,
        inventory::{Inventory, PathKind},
        is_signature_name,
    },
    place::{Place, relative},
};

pub(super) fn pin(
    folder: &Path,
    algorithm: Algorithm,
    run: &Run<'_>,
) -> Result<(PathBuf, Pinning), Error> {
    if !folder.is_dir() {
        return Err(Error::new(format!(
            "--kind sums needs a folder, and {} is none",
            folder.display()
        )));
    }
    let (root, own_name, mut inventory) =
        (Place::new(folder), list_name(algorithm), Inventory::default());
    inventory.take(&root, run.disk(), &run.excluded);
    let paths = inventory
        .below(&root.id)
        .filter(|(_, kind)| !matches!(kind, PathKind::Folder | PathKind::Excluded | PathKind::Git));
    let (own, paths): (Vec<_>, Vec<_>) = paths
        .map(|(path, kind)| (relative(&root.id, path), path, kind))
        .partition(|(name, ..)| *name == own_name || is_signature_name(name, &own_name));
    // Two lists that name each other could never both be right.
    let names_this_list = |(name, path, _): &(String, &Path, &PathKind)| {
        let list = || List::read(name, &run.disk().read(path).ok()?, run.context().limits()).ok();
        !name.contains('/')
            && matches!(Naming::of(name), Naming::Classic(_))
            && list().is_some_and(|list| list.names().any(|listed| listed == own_name))
    };
    let (siblings, paths): (Vec<_>, Vec<_>) = paths.into_iter().partition(names_this_list);
    let size = |(_, path, _): &(String, &Path, &PathKind)| {
        path.symlink_metadata().map_or(0, |found| found.len())
    };
    let (mut digests, mut faults) = (BTreeMap::new(), Vec::new());
    for ((name, ..), hashed) in
        paths.iter().zip(run.context().map_largest_first(&paths, size, |(_, path, kind)| {
            hash(path.strip_prefix(&root.id).unwrap_or(path), path, kind, algorithm, run)
        }))
    {
        match hashed {
            Ok(digest) => _ = digests.insert(name.as_str(), digest),
            Err(why) => faults.push(why.about(root.join(name).label())),
        }
    }
    // Writing through a link would change a file that the list may have just covered.
    faults.extend(
        own.iter()
            .filter(|(name, _, kind)| *name == own_name && **kind != PathKind::File)
            .map(|(name, ..)| not_a_file().about(root.join(name).label())),
    );
    if digests.is_empty() && faults.is_empty() {
        faults.push(
            Finding::new(Code::NothingChecked, "the folder holds no file to list")
                .about(root.label()),
        );
    }
    if !faults.is_empty() {
        return Err(Error::of(faults));
    }
    let text: String = digests.iter().map(|(name, digest)| gnu_line(digest, name)).collect();
    let old = own
        .iter()
        .find(|(name, ..)| *name == own_name)
        .map(|(name, path, _)| {
            run.disk().read(path).map_err(|why| Error::of(vec![why.about(name)]))
        })
        .transpose()?;
    let mut notes =
        old.as_ref().map(|old| changes(&own_name, old, &digests, run)).unwrap_or_default();
    let signatures = own
        .iter()
        .filter(|(name, ..)| *name != own_name && old.as_deref() != Some(text.as_bytes()));
    notes.extend(signatures.map(|(name, ..)| {
        format!("warning: {name} is not a signature of the new list; sign the list again")
    }));
    notes.extend(siblings.iter().map(|(name, ..)| {
        format!("{name} lists {own_name}, and so is left out; write that list last")
    }));
    notes.push(format!("{own_name} lists {}", count(digests.len(), "file")));
    Ok((folder.join(own_name), Pinning::new(text.into(), notes)))
}

fn not_a_file() -> Finding {
    Finding::new(
        Code::NotAFile,
        "this is a link, a pipe or a device, for which no digest can vouch",
    )
    .with_help("Put the file itself there, or leave it out with --exclude.")
}

fn hash(
    name: &Path,
    path: &Path,
    kind: &PathKind,
    algorithm: Algorithm,
    run: &Run<'_>,
) -> Result<Digest, Finding> {
    match kind {
        PathKind::File if name.to_str().is_none() => {
            Err(Finding::new(Code::UnsafePath, "the name is not UTF-8")
                .with_help("Rename the file, or leave it out with --exclude."))
        }
        PathKind::File => measure_file(path, &[algorithm], run.context())?
            .digest(algorithm)
            .cloned()
            .ok_or_else(Finding::changed),
        PathKind::Unreadable(why) => Err(why.clone()),
        _ => Err(not_a_file()),
    }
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
