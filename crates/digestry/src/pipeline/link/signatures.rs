//! Finds the signatures that lie beside files, and has them verified if there is a key.

use std::{
    collections::{BTreeMap, HashMap},
    ffi::OsString,
    path::{Path, PathBuf},
};

use digestry_digest::Limit;
use digestry_report::{Code, Finding, Kind, Signature, TargetReport};
use digestry_source::read_document;

use super::{
    Links, SideFile,
    shape::{self, CERTIFICATE_ENDINGS, ENDINGS},
};
use crate::{
    pipeline::{Extent, Origin, Run, Target, Unvouched, inventory::PathKind},
    place::{Place, file_name},
    trust::{Detached, Sealing},
};

/// A file that has the name of a signature.
struct Beside {
    path: PathBuf,
    scheme: Option<&'static str>,
    bytes: Result<Vec<u8>, Finding>,
}

pub(super) fn link(links: &mut Links<'_>) {
    let run = links.run;
    let signed = find(links);
    let signed: Vec<_> = signed.iter().collect();
    let mut by_file = HashMap::<PathBuf, Vec<usize>>::new();
    for (index, target) in links.targets.iter().enumerate() {
        if let [file] = target.files() {
            by_file.entry(file.clone()).or_default().push(index);
        }
    }
    let checked = run.context().map(&signed, |(file, paths)| {
        let mut found: Vec<_> = paths.iter().map(|path| read(path, run)).collect();
        // Beside a loose file, `NAME.bundle` or `NAME.gpg` may be something else entirely.
        found.retain(|found| {
            found.scheme.is_some()
                || by_file.contains_key(*file) && !by_file.contains_key(&found.path)
        });
        let detached: Vec<_> = found
            .iter()
            .map(|found| Detached {
                name: file_name(&found.path).into(),
                scheme: found.scheme,
                bytes: found.bytes.as_deref(),
            })
            .collect();
        let is_file = by_file.contains_key(*file)
            || links.passed_over.contains_key(*file)
            || links.inventory.paths.get(*file) == Some(&PathKind::File);
        let sealing = (!found.is_empty() && is_file)
            .then(|| run.trust.seal_file(file, &detached, run.disk()));
        let shaped = found.iter().filter_map(|found| {
            Some((
                found.path.clone(),
                side_file(found.scheme?, &found.path, sealing.as_ref(), links),
            ))
        });
        (shaped.collect::<Vec<_>>(), sealing)
    });
    for ((file, _), (shaped, sealing)) in signed.into_iter().zip(checked) {
        note_certificates(file, !shaped.is_empty(), links);
        links.side_files.extend(shaped);
        let Some(sealing) = sealing else { continue };
        let owners = by_file.get(file).cloned().unwrap_or_else(|| {
            Vec::from_iter(run.trust.is_asked().then(|| add_file_target(file, links)).flatten())
        });
        if owners.is_empty()
            && !run.trust.is_asked()
            && let Some(report) = links.folder_report(file)
        {
            sealing.clone().into_report(report);
        }
        for owner in owners {
            if let Some(target) = links.targets.get_mut(owner) {
                target.seal.merge(sealing.clone().into_report(&mut target.report));
            }
        }
    }
}

/// A provenance file or an envelope has room for any text, so its shape alone does not make it only a signature.
fn side_file(scheme: &str, path: &Path, sealing: Option<&Sealing>, links: &Links<'_>) -> SideFile {
    let name = file_name(path);
    let mut stems = name.match_indices('.').filter_map(|(end, _)| name.get(..end));
    let is_signature = match scheme {
        "helm" => sealing.is_some_and(|sealing| sealing.seen_in(&name).any(Signature::is_pinned)),
        "notation" => {
            sealing.is_some_and(|sealing| sealing.seen_in(&name).any(|seen| seen.key().is_some()))
        }
        _ => {
            stems.any(|stem| {
                links.inventory.paths.get(&path.with_file_name(stem)) == Some(&PathKind::File)
            }) || sealing.is_some()
        }
    };
    if is_signature { SideFile::Signature } else { SideFile::Unproven }
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    OsString::from_iter([path.as_os_str(), ending.as_ref()]).into()
}

/// The paths that are named like signatures, by the file that they would sign.
fn find(links: &Links<'_>) -> BTreeMap<PathBuf, Vec<PathBuf>> {
    let mut signed = BTreeMap::<PathBuf, Vec<PathBuf>>::new();
    for path in links.free_files() {
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        if let Some(stem) = ENDINGS
            .iter()
            .find_map(|ending| name.strip_suffix(ending))
            .filter(|stem| !stem.is_empty())
        {
            signed.entry(path.with_file_name(stem)).or_default().push(path.to_owned());
        }
    }
    for target in links.targets.iter().filter(|target| {
        target.origin.must_be_target() && target.files().len() == 1 && target.place.id.is_absolute()
    }) {
        let beside = ENDINGS
            .iter()
            .map(|ending| with_ending(&target.place.shown, ending))
            .filter(|path| path.is_file());
        let paths =
            match links.run.options.signature.as_ref().filter(|_| target.origin == Origin::Named) {
                Some(named) => vec![named.clone()],
                None => beside.collect(),
            };
        let beside = signed.insert(
            target.place.id.clone(),
            paths.iter().map(|path| Place::new(path).id).collect(),
        );
        // With --signature the others are not used, but they are still side files. No file has this name.
        signed.insert(with_ending(&target.place.id, "\0"), beside.unwrap_or_default());
    }
    signed
}

fn read(path: &Path, run: &Run<'_>) -> Beside {
    let size = path.metadata().map_or(0, |found| found.len());
    let within_limit =
        run.context().limits().check(Limit::SignatureBytes, size).map_err(Finding::from);
    let bytes = within_limit.and_then(|()| {
        if path.is_file() { run.disk().read(path) } else { read_document(path, run.context()) }
    });
    let may_be_raw =
        run.options.signature.as_ref().is_some_and(|named| Place::new(named).id == path)
            || path.extension().is_some_and(|ending| ending == "sig")
                && path.with_extension("").is_file();
    Beside {
        path: path.to_owned(),
        scheme: bytes.as_ref().ok().and_then(|bytes| shape::scheme(bytes, may_be_raw)),
        bytes,
    }
}

fn note_certificates(signed: &Path, has_signature: bool, links: &mut Links<'_>) {
    for path in CERTIFICATE_ENDINGS.map(|ending| with_ending(signed, ending)) {
        if has_signature
            && links.inventory.paths.contains_key(&path)
            && links.run.disk().read(&path).is_ok_and(|bytes| shape::is_certificate(&bytes))
        {
            links.side_files.insert(path, SideFile::Unproven);
        }
    }
}

/// A loose file with a signature of its own is a target, once there is a key to check it with.
fn add_file_target(file: &Path, links: &mut Links<'_>) -> Option<usize> {
    let place = links.passed_over.remove(file).map(|(place, _)| place).or_else(|| {
        let folders = links.targets.iter().filter_map(|target| target.answers_for.as_ref());
        folders
            .chain(&links.inventory.searched)
            .find(|folder| file.starts_with(&folder.id))
            .map(|folder| folder.below(file))
    })?;
    let mut report = TargetReport::new(place.label(), Kind::File);
    match links.run.disk().scan(file, &Default::default()) {
        Ok(scan) => report.set_file_digest(scan.raw()),
        Err(why) => report.add(Finding::new(Code::Unreadable, why.message())),
    }
    let target = Target {
        extent: Extent::Files(vec![file.to_owned()]),
        unvouched: Unvouched::Fails,
        ..Target::bare(&place, Origin::Found, report)
    };
    links.targets.push(target);
    Some(links.targets.len() - 1)
}
