//! Searches the archives whose bytes nothing proves from outside. Their members then count as files of the delivery.

use std::collections::HashSet;

use digestry_digest::Algorithm;
use digestry_report::{ClaimKind, Code, DigestKind, Finding, Kind, TargetReport};
use digestry_source::{FileId, Tree};

use crate::{
    checker::seam::mount,
    detect::{Detector, passed_through},
    gathered::Gathered,
    job::{Inside, Job, PassedOver, Reading},
    place::Place,
    run::Run,
    target::{Agreement, Extent, Origin, Target, Unvouched},
};

#[derive(Default)]
pub(crate) struct Archives {
    waiting: Vec<Waiting>,
    searched: Vec<(Place, Tree)>,
}

struct Waiting {
    place: Place,
    origin: Origin,
    /// `None` if only the start of the archive has been read.
    inside: Option<Inside>,
}

impl Archives {
    pub(crate) fn add(&mut self, job: &Job, inside: Option<Inside>) {
        self.waiting.push(Waiting { place: job.place.clone(), origin: job.origin, inside });
    }

    /// Gives the jobs in the archives that wait, or `None` if none does.
    pub(crate) fn search_unproven(
        &mut self,
        gathered: &mut Gathered,
        detector: Detector<'_>,
        run: &Run<'_>,
    ) -> Option<Vec<Job>> {
        if self.waiting.is_empty() {
            return None;
        }
        let proven = self.proven_from_outside(gathered, run);
        let mut jobs = Vec::new();
        for Waiting { place, origin, inside } in std::mem::take(&mut self.waiting) {
            match inside {
                _ if proven.contains(&place.file) => run.delivery.release(place.file),
                None => jobs.push(Job { reading: Reading::Whole, ..Job::at(place, Origin::Found) }),
                Some(Inside::Leftovers(places, _)) => {
                    jobs.extend(places.into_iter().map(|place| Job::at(place, Origin::Inside)))
                }
                Some(Inside::Members(tree)) => {
                    // A search of an archive that breaks off would only call missing all that comes after the break.
                    if tree.is_whole() {
                        let files = gathered.add_collection(
                            mount(&place, &passed_through(&tree), &run.delivery),
                            origin,
                            run,
                        );
                        jobs.extend(
                            detector
                                .candidates(&place, &files)
                                .into_iter()
                                .map(|place| Job::at(place, Origin::Found)),
                        );
                    }
                    self.searched.push((place, tree));
                }
            }
        }
        Some(jobs)
    }

    /// The archives that need no search. One that differs from its list has failed already.
    fn proven_from_outside(&self, gathered: &Gathered, run: &Run<'_>) -> HashSet<FileId> {
        let has_key = run.trust.is_asked();
        let proof = gathered.solve();
        let agreements =
            gathered.agreements(|list| !has_key || proof.of_file(list.place.file).is_vouched());
        let is_settled = |file: &FileId| match agreements.get(file) {
            Some(Agreement::Wrong) => true,
            _ if has_key => proof.of_file(*file).is_vouched(),
            agreement => agreement >= Some(&Agreement::Weak),
        };
        let has_own_anchor =
            run.options.signature.is_some() || run.options.expect.is_some() && !has_key;
        let is_proven = |waiting: &&Waiting| {
            let parts = run.delivery.parts_of(waiting.place.file);
            waiting.origin == Origin::Named && has_own_anchor
                || is_settled(&waiting.place.file)
                || !parts.is_empty() && parts.iter().all(is_settled)
        };
        self.waiting.iter().filter(is_proven).map(|waiting| waiting.place.file).collect()
    }

    /// An archive in which the search found something gives its folder's verdict. Any other is a plain file again.
    pub(crate) fn finish(self, gathered: &mut Gathered, run: &Run<'_>) {
        excuse_unopened(gathered);
        let delivery = &run.delivery;
        let found = gathered.targets.iter().filter(|target| !target.is_collection());
        let fruitful: HashSet<_> =
            found.flat_map(|target| delivery.ancestors(target.place.file).skip(1)).collect();

        let mut superseded = HashSet::new();
        let mut own_targets = Vec::new();
        for (place, tree) in &self.searched {
            let (damage, remarks): (Vec<_>, Vec<_>) =
                tree.findings().into_iter().partition(|finding| !finding.code().can_be_allowed());
            let mut targets =
                gathered.targets.iter_mut().filter(|target| target.place.file == place.file);
            if !fruitful.contains(&place.file) {
                if let Some(plain) = targets.find(|target| !target.is_collection()) {
                    report_damage(damage, tree, &mut plain.report);
                }
                continue;
            }

            let mut own = Target::new(
                place,
                Origin::Found,
                Extent::Files(vec![place.file]),
                TargetReport::new(place.label(), Kind::File),
                Unvouched::NothingToAdd,
            );
            for target in targets {
                if target.is_collection() {
                    // The ledger tells of links and pipes.
                    target.report.extend(
                        remarks
                            .iter()
                            .filter(|remark| remark.code() != Code::UnusualEntry)
                            .cloned(),
                    );
                } else {
                    own.seal.merge(target.seal.clone());
                    keep_expectation(&target.report, &mut own.report);
                }
            }
            let has_stray_bytes = damage.is_empty() && tree.clean_packing().is_none();
            let stray_bytes = has_stray_bytes.then(|| {
                Finding::new(
                    Code::StrayBytes,
                    "the archive holds bytes that belong to none of its members",
                )
            });
            report_damage(damage.into_iter().chain(stray_bytes).collect(), tree, &mut own.report);
            if own.report.is_explained()
                || !own.report.claims().is_empty()
                || own.seal.refusal().is_some()
            {
                own_targets.push(own);
            }
            superseded.insert(place.file);
            gathered.passed_over.remove(&place.file);
        }

        let searched: HashSet<_> = self.searched.iter().map(|(place, _)| place.file).collect();
        gathered.retain_targets(|target| {
            !searched.contains(&target.place.file)
                || target.is_collection() == superseded.contains(&target.place.file)
        });
        gathered.targets.extend(own_targets);
    }
}

/// `--expect` speaks of the archive itself, whatever a search finds in it.
fn keep_expectation(superseded: &TargetReport, report: &mut TargetReport) {
    let claims = superseded.claims().iter();
    for claim in claims.filter(|claim| claim.kind() == ClaimKind::Expectation) {
        report.record(claim.clone(), claim.status());
        let is_kept = |finding: &&Finding| {
            finding.subject() == Some(claim.subject()) || !finding.code().can_be_allowed()
        };
        report.extend(superseded.findings().iter().filter(is_kept).cloned());
    }
}

fn report_damage(damage: Vec<Finding>, archive: &Tree, report: &mut TargetReport) {
    if let Some(digest) = archive.archive_digest(Algorithm::Sha256)
        && !damage.is_empty()
    {
        report.set_digest(DigestKind::File, digest.clone());
    }
    report.extend(damage);
}

/// That an archive could not be looked into is no loss if a list has its digest.
fn excuse_unopened(gathered: &mut Gathered) {
    if gathered.passed_over.values().all(|(_, why)| *why != PassedOver::Unopened) {
        return;
    }
    let listed = gathered.agreements(Target::is_list);
    let unopened = gathered.passed_over.iter().filter(|(_, (_, why))| *why == PassedOver::Unopened);
    let excused: HashSet<_> =
        unopened.map(|(file, _)| *file).filter(|file| listed.contains_key(file)).collect();
    gathered.retain_targets(|target| !excused.contains(&target.place.file));
}
