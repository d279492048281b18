//! Finds the archives that CASEs depend on, audits each once, and finishes every report.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
};

use digestry_case::{Candidate, Dependency};
use digestry_digest::{Algorithm, Digest};
use digestry_report::{DigestKind, Finding, TargetReport, Verdict};
use digestry_source::Plan;

use super::{Collection, Done, Origin, Run};
use crate::search;

/// What the audit of an archive showed, apart from its own dependencies, which answer for themselves.
struct Audited {
    verdict: Verdict,
    name: Option<String>,
    version: Option<String>,
    file: Option<Digest>,
}

pub(super) fn settle(
    mut done: Vec<Done>,
    collections: &[Collection],
    run: &Run<'_>,
) -> Vec<TargetReport> {
    let mut at_hand = run.sources.local.files.clone();
    done.iter()
        .filter(|done| search::has_archive_name(&done.path))
        .for_each(|done| at_hand.add(&done.path, done.holds));
    let select = |dependency: &Dependency| -> Vec<(PathBuf, PathBuf)> {
        let (selected, mut seen) = (at_hand.meeting(dependency).into_iter(), HashSet::new());
        selected
            .map(|path| (path.to_owned(), search::identity(path)))
            .filter(|(_, identity)| seen.insert(identity.clone()))
            .collect()
    };

    run.follow(&mut done, Origin::Dependency, |done| {
        let needed = done.case.iter().flat_map(|case| case.dependencies());
        let cases = needed.filter(|dependency| dependency.is_case());
        cases.flat_map(select).map(|(path, _)| path).collect()
    });

    let audited: HashMap<_, _> = done
        .iter()
        .filter_map(|done| Some((done.identity.clone(), audited(done.case.as_ref()?.report()))))
        .collect();
    let candidates = |dependency: &Dependency| {
        select(dependency)
            .iter()
            .map(|(path, identity)| candidate(dependency, path, audited.get(identity), run))
            .collect()
    };
    let mut reports = Vec::new();
    for done in done {
        let in_collection = collections.iter().any(|collection| collection.holds(&done));
        reports.extend(done.case.map(|case| case.finish(candidates, in_collection)));
        reports.extend(done.reports);
    }
    reports
}

fn audited(report: &TargetReport) -> Audited {
    let [name, version] = [report.name(), report.version()].map(|text| text.map(str::to_owned));
    Audited {
        verdict: report.verdict(),
        name,
        version,
        file: report.digest(DigestKind::File).cloned(),
    }
}

fn candidate(
    dependency: &Dependency,
    path: &Path,
    audited: Option<&Audited>,
    run: &Run<'_>,
) -> Candidate {
    let measured =
        run.sources.local.measure(path, &Plan::default().checking(dependency.digests())).and_then(
            |measured| {
                let is_what_was_audited = audited
                    .and_then(|audited| audited.file.as_ref())
                    .is_none_or(|file| measured.digest(Algorithm::Sha256) == Some(file));
                is_what_was_audited.then_some(measured).ok_or_else(Finding::changed)
            },
        );
    if !dependency.is_case() {
        return Candidate::new(path, measured);
    }
    // Without a digest, only the archive itself can say that it is not another CASE under this file name.
    let is_it = |audited: &&Audited| {
        dependency.digests().next().is_some()
            || audited.name.as_deref() == dependency.name()
                && audited.version.as_deref().is_some_and(|version| dependency.is_met_by(version))
    };
    Candidate::new(path, measured)
        .audited(audited.filter(is_it).map_or(Verdict::Inconclusive, |audited| audited.verdict))
}
