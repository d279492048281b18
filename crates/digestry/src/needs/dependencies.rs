//! Finds the archives that CASEs depend on, and has each audited once.

use std::collections::{HashMap, HashSet};

use digestry_case::{Candidate, Dependency, Needs};
use digestry_digest::{Digest, Expected};
use digestry_report::{ClaimKind, Kind, Status, Verdict};
use digestry_source::{FileId, Plan, Shape};

use crate::{
    gathered::Gathered,
    job::{Job, PassedOver},
    outside::files::{ArchiveKind, Files},
    place::Place,
    run::Run,
    target::{Agreement, Cover, Fact, Node, Origin, Target},
};

/// The dependencies that have been looked for, each by its subject and its digests.
#[derive(Default)]
pub(crate) struct Dependencies(HashSet<(String, Vec<Digest>)>);

impl Dependencies {
    /// The jobs for the CASEs that are needed and have not been looked for yet.
    pub(crate) fn jobs(&mut self, gathered: &Gathered, run: &Run<'_>) -> Vec<Job> {
        let new: Vec<_> = all_dependencies(gathered)
            .filter(|dependency| dependency.is_case() && self.0.insert(dependency.key()))
            .collect();
        if new.is_empty() {
            return Vec::new();
        }
        let at_hand = files_at_hand(gathered, run);
        let mut jobs = Vec::new();
        for dependency in new {
            let possible = at_hand.may_meet(dependency);
            // Only the archive itself gives its appSemver, so each that may meet such a range is audited.
            let chosen = if dependency.asks_for_app_version() {
                possible
            } else {
                Files::select(dependency, &possible)
            };
            jobs.extend(chosen.into_iter().map(|place| Job::at(place.clone(), Origin::Needed)));
        }
        jobs
    }
}

fn all_dependencies(gathered: &Gathered) -> impl Iterator<Item = &Dependency> {
    gathered.targets.iter().filter_map(Target::surroundings).flat_map(|needs| &needs.dependencies)
}

fn files_at_hand(gathered: &Gathered, run: &Run<'_>) -> Files {
    let targets = gathered.targets.iter().filter(|target| target.files().len() == 1);
    let targets = targets.map(|target| (&target.place, ArchiveKind::Target(target.report.kind())));
    let holds = |why: &PassedOver| {
        if let PassedOver::Archive(holds) = why { *holds } else { ArchiveKind::Other }
    };
    let mut others: Vec<_> =
        gathered.passed_over.values().map(|(place, why)| (place, holds(why))).collect();
    others.sort_by_key(|(place, _)| &place.shown);

    let mut files = run.sources.local.files.clone();
    for (place, holds) in
        targets.chain(others).filter(|(place, _)| Shape::promised_by(&place.name()).is_some())
    {
        files.add(place.clone(), holds);
    }
    files
}

/// Settles the dependencies of every CASE, and states which files outside the targets their claims cover.
pub(crate) fn settle(gathered: &mut Gathered, run: &Run<'_>) {
    let mut found = HashMap::new();
    if all_dependencies(gathered).next().is_some() {
        let at_hand = files_at_hand(gathered, run);
        let cases = gathered.targets.iter().filter(|target| target.surroundings().is_some());
        let audited: HashMap<_, _> = cases.map(|target| (target.place.file, target)).collect();
        for dependency in all_dependencies(gathered) {
            found
                .entry(dependency.key())
                .or_insert_with(|| find(dependency, &at_hand, &audited, run));
        }
    }

    let in_collection: Vec<_> = gathered
        .targets
        .iter()
        .map(|target| gathered.collection_around(target.place.file, &run.delivery).is_some())
        .collect();
    for (target, in_collection) in gathered.targets.iter_mut().zip(in_collection) {
        if let Some((needs, report)) = target.surroundings_and_report() {
            let of = |dependency: &Dependency| found.get(&dependency.key()).into_iter().flatten();
            needs.settle(
                |dependency| of(dependency).map(|(_, candidate)| candidate.clone()).collect(),
                in_collection,
                report,
            );
            target.sources =
                needs.dependencies.iter().flat_map(of).map(|(place, _)| place.clone()).collect();
        }
        gathered.facts.extend(cover_sources(target, run));
    }
}

fn find(
    dependency: &Dependency,
    at_hand: &Files,
    audited: &HashMap<FileId, &Target>,
    run: &Run<'_>,
) -> Vec<(Place, Candidate)> {
    let app_version = |place: &Place| {
        audited
            .get(&place.file)?
            .surroundings()
            .and_then(|needs: &Needs| needs.app_version.as_deref())
    };
    let mut possible = at_hand.may_meet(dependency);
    possible.retain(|place| {
        !dependency.asks_for_app_version() || dependency.is_met_by_app(app_version(place))
    });

    let with_candidate = |place: &Place| {
        let measured =
            run.sources.local.measure(place, &Plan::default().checking(dependency.digests()));
        let mut candidate = Candidate::new(place.label().as_ref(), measured);
        if dependency.is_case() {
            candidate = candidate.audited(
                audited
                    .get(&place.file)
                    .map_or(Verdict::Inconclusive, |audit| verdict_as(dependency, audit)),
            );
        }
        (place.clone(), candidate)
    };
    Files::select(dependency, &possible).into_iter().map(with_candidate).collect()
}

/// Without a digest, only the archive itself can say that it is not another CASE under this file name.
fn verdict_as(dependency: &Dependency, audit: &Target) -> Verdict {
    let report = &audit.report;
    let is_pinned = dependency.digests().next().is_some();
    let has_name_and_version = report.name() == dependency.name()
        && report.version().is_some_and(|version| dependency.is_met_by(version));
    if report.kind() == Kind::Case && (is_pinned || has_name_and_version) {
        report.verdict()
    } else {
        Verdict::Inconclusive
    }
}

/// A claim that was settled from a file outside the target, such as a chart or a VM image, covers that file.
fn cover_sources(target: &mut Target, run: &Run<'_>) -> Vec<Fact> {
    let document = target
        .anchors
        .iter()
        .map(|anchor| anchor.node.clone())
        .find(|node| matches!(node, Node::File(_)));
    let document = document.unwrap_or(Node::File(target.place.file));
    let mut facts = Vec::new();
    for claim in target
        .report
        .claims()
        .iter()
        .filter(|claim| matches!(claim.kind(), ClaimKind::Dependency | ClaimKind::Image))
    {
        let (Some(source), Some(_)) =
            (claim.source(), claim.actual().and_then(|actual| actual.size()))
        else {
            continue;
        };
        let dependency =
            target.sources.iter().find(|place| place.label() == source).map(|place| place.file);
        let Some(file) = dependency.or_else(|| run.sources.local.file_called(source)) else {
            continue;
        };
        let Some(digest) =
            claim.expected().and_then(|expected| expected.digest()?.parse::<Digest>().ok())
        else {
            continue;
        };

        let matches = run
            .delivery
            .scanned(file)
            .is_some_and(|scan| Expected::from(digest.clone()).check(scan.raw()).is_ok());
        let agreement = match claim.status() == Status::Verified && matches {
            true if digest.is_strong() => Agreement::Strong,
            true => Agreement::Weak,
            false => Agreement::Wrong,
        };
        target.covers.push(Cover { file, agreement });
        if agreement == Agreement::Strong {
            facts.push(Fact::Pins { from: document.clone(), to: Node::File(file) });
        }
    }
    facts
}
