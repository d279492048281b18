//! Finds the archives that CASEs depend on, and has each audited once.

use std::{
    collections::{HashMap, HashSet},
    path::PathBuf,
};

use digestry_case::{Candidate, Dependency, Needs};
use digestry_report::{Kind, Verdict};
use digestry_source::Plan;

use super::needs_of;
use crate::{
    outside::{ArchiveKind, Files},
    pipeline::{Links, Run, Target},
    place::{Place, has_archive_name},
};

pub(super) fn settle(links: &mut Links<'_>) {
    if links.targets.iter().filter_map(needs_of).all(|needs| needs.dependencies.is_empty()) {
        return;
    }
    let at_hand = files_at_hand(links);
    let (mut followed, mut asked) = (0, HashSet::new());
    while followed < links.targets.len() {
        let needed = links
            .targets
            .iter()
            .skip(followed)
            .filter_map(needs_of)
            .flat_map(|needs| &needs.dependencies);
        let new =
            needed.filter(|dependency| dependency.is_case() && asked.insert(dependency.key()));
        // Only the archive itself gives its appSemver, so each that may meet such a range is audited.
        let archives: Vec<_> = new
            .flat_map(|dependency| match dependency.asks_for_app_version() {
                true => at_hand.may_meet(dependency),
                false => Files::select(dependency, &at_hand.may_meet(dependency)),
            })
            .cloned()
            .collect();
        followed = links.targets.len();
        links.examine(archives);
    }

    let audited: HashMap<_, _> = links
        .targets
        .iter()
        .filter(|target| needs_of(target).is_some())
        .map(|target| (&target.place.id, target))
        .collect();
    let mut candidates = HashMap::new();
    for dependency in
        links.targets.iter().filter_map(needs_of).flat_map(|needs| &needs.dependencies)
    {
        candidates
            .entry(dependency.key())
            .or_insert_with(|| find(dependency, &at_hand, &audited, links.run));
    }
    let in_collection: Vec<_> = links
        .targets
        .iter()
        .map(|target| links.inventory.searched_above(&target.place.id).is_some())
        .collect();
    for (Target { detail, report, .. }, in_collection) in
        links.targets.iter_mut().zip(in_collection)
    {
        let Some(needs) = detail.downcast_ref::<Needs>() else { continue };
        needs.settle(
            |dependency| candidates.get(&dependency.key()).cloned().unwrap_or_default(),
            in_collection,
            report,
        );
    }
}

fn files_at_hand(links: &Links<'_>) -> Files {
    let mut files = links.run.sources.local.files.clone();
    let targets = links
        .targets
        .iter()
        .filter(|target| target.files().len() == 1)
        .map(|target| (&target.place, ArchiveKind::Target(target.report.kind())));
    targets
        .chain(links.other_files())
        .filter(|(place, _)| has_archive_name(&place.shown))
        .for_each(|(place, holds)| files.add(place.clone(), holds));
    files
}

fn find(
    dependency: &Dependency,
    at_hand: &Files,
    audited: &HashMap<&PathBuf, &Target>,
    run: &Run<'_>,
) -> Vec<Candidate> {
    let app_version = |place: &Place| needs_of(audited.get(&place.id)?)?.app_version.as_deref();
    let mut possible = at_hand.may_meet(dependency);
    possible.retain(|place| {
        !dependency.asks_for_app_version() || dependency.is_met_by_app(app_version(place))
    });
    let candidate = |place: &Place| {
        let measured =
            run.sources.local.measure(place, &Plan::default().checking(dependency.digests()));
        let candidate = Candidate::new(&place.shown, measured);
        // Without a digest, only the archive itself can say that it is not another CASE under this file name.
        let is_it = |target: &&&Target| {
            let report = &target.report;
            report.kind() == Kind::Case
                && (dependency.digests().next().is_some()
                    || report.name() == dependency.name()
                        && report.version().is_some_and(|version| dependency.is_met_by(version)))
        };
        let verdict = audited
            .get(&place.id)
            .filter(is_it)
            .map_or(Verdict::Inconclusive, |target| target.report.verdict());
        if dependency.is_case() { candidate.audited(verdict) } else { candidate }
    };
    Files::select(dependency, &possible).into_iter().map(candidate).collect()
}
