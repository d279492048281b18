//! Turns what the user named into jobs. A folder without marks is searched.

use std::path::Path;

use digestry_digest::{Expected, Limit};
use digestry_report::Kind;
use digestry_source::{FileKind, stream_at};

use super::stream;
use crate::{
    detect::Detector,
    error::Error,
    gathered::Gathered,
    job::{Job, Source, registry_name},
    place::Place,
    run::Run,
    target::{Container, Origin},
    trust::seal::Sealing,
};

/// A path, `-` or a name in a registry, as the user gave it.
pub(crate) fn job(target: &Path, run: &Run<'_>) -> Job {
    let elsewhere = |source| {
        let place =
            Place { file: run.delivery.add_elsewhere(), shown: target.to_owned(), folder: None };
        Job { source, ..Job::at(place, Origin::Named) }
    };
    if let Some(name) = registry_name(target) {
        return elsewhere(Source::Registry(name.into()));
    }
    match stream_at(target) {
        Some(Ok(content)) => {
            stream::job(target, content, Some(run.delivery.at_path(".".as_ref())), run)
        }
        Some(Err(error)) => {
            elsewhere(Source::Stream((Err(error.into()), Sealing::default()).into()))
        }
        None => Job::at(Place::at(target, &run.delivery), Origin::Named),
    }
}

pub(super) fn jobs(
    named: Vec<Job>,
    gathered: &mut Gathered,
    detector: Detector<'_>,
    run: &Run<'_>,
) -> Result<Vec<Job>, Error> {
    if named.is_empty() {
        return Err(Error::new("there is no target to check"));
    }
    let mut is_one_target = named.len() == 1;
    let mut jobs = Vec::new();
    for mut job in named {
        if matches!(job.source, Source::Delivery) && !is_meant_alone(&job.place, run) {
            job.place = detector.whole_of(job.place);
        }
        let folder = job.place.file;
        if run.delivery.kind(folder) != FileKind::Folder
            || detector.of_any_kind().is_marked(folder, Origin::Named)
        {
            jobs.push(job);
        } else if !gathered.is_searched(folder) {
            is_one_target = false;
            jobs.extend(search(job.place, gathered, detector, run));
        }
    }

    for (flag, is_given) in [
        ("--expect", run.options.expect.is_some()),
        ("--signature", run.options.signature.is_some()),
    ] {
        if is_given && !is_one_target {
            return Err(Error::new(format!("{flag} takes one target, and not a folder to search")));
        }
    }
    Ok(jobs)
}

/// Whether the user means one numbered part by itself, and not the archive that it belongs to.
fn is_meant_alone(place: &Place, run: &Run<'_>) -> bool {
    let has_expected_digest = || {
        let Some(expected) = run.options.expect.clone() else { return false };
        let scan = run.delivery.scan(place.file, &run.options.plan().unpacking(false));
        scan.is_ok_and(|scan| Expected::from(expected).check(scan.raw()).is_ok())
    };
    run.delivery.archive_with_part(place.file).is_some()
        && (run.options.kind == Some(Kind::File) || has_expected_digest())
}

fn search(
    folder: Place,
    gathered: &mut Gathered,
    detector: Detector<'_>,
    run: &Run<'_>,
) -> Vec<Job> {
    let container = Container { top: folder.clone(), root: folder.clone(), clean_packing: None };
    let files = gathered.add_collection(container, Origin::Named, run);
    let candidates = detector.candidates(&folder, &files);
    if let Err(exceeded) = run.context().limits().check(Limit::Entries, candidates.len() as u64) {
        gathered
            .targets
            .last_mut()
            .into_iter()
            .for_each(|collection| collection.report.add(exceeded.into()));
        return Vec::new();
    }
    candidates.into_iter().map(|place| Job::at(place, Origin::Found)).collect()
}
