//! The one work list. It examines jobs on all threads, and serves the needs that come of them until none is left.

use std::collections::HashSet;

use digestry_oci::Level;
use digestry_source::{FileId, Shape};
use digestry_sums::Naming;

use super::examine;
use crate::{
    checker::seam::{Clue, Mark},
    detect::Detector,
    gathered::Gathered,
    job::{Inside, Job, Outcome, PassedOver, Reading, Source},
    needs::{
        archives::Archives,
        dependencies::{self, Dependencies},
        downloads, entries, listings, nested_layouts, own_signatures, part_headers,
        signatures::Signatures,
    },
    run::Run,
    target::{Need, Origin, Target},
};

pub(super) struct WorkList<'a> {
    run: &'a Run<'a>,
    detector: Detector<'a>,
    gathered: Gathered,
    /// The files that have been examined.
    seen: HashSet<FileId>,
    /// The files that a list names, if the run only hashes those.
    listed: HashSet<FileId>,
    archives: Archives,
}

impl<'a> WorkList<'a> {
    pub(super) fn new(gathered: Gathered, detector: Detector<'a>, run: &'a Run<'a>) -> Self {
        Self {
            run,
            detector,
            gathered,
            seen: HashSet::new(),
            listed: HashSet::new(),
            archives: Archives::default(),
        }
    }

    /// Does the jobs, and all that they lead to.
    pub(super) fn drain(mut self, mut jobs: Vec<Job>) -> Gathered {
        let run = self.run;
        let (mut signatures, mut dependencies) = (Signatures::default(), Dependencies::default());
        let mut has_looked_beside = false;
        loop {
            while !jobs.is_empty() {
                jobs = self.examine(jobs);
            }
            // An archive that a list names has been read by now, and is not read again.
            entries::settle(&mut self.gathered, run);
            signatures.verify_new(&mut self.gathered, run);

            // Each of the next steps depends on what the steps before it have proven.
            jobs = dependencies.jobs(&self.gathered, run);
            if jobs.is_empty() && !std::mem::replace(&mut has_looked_beside, true) {
                jobs = downloads::lists_beside(&self.gathered, self.detector, run);
            }
            if jobs.is_empty() {
                let Some(found) =
                    self.archives.search_unproven(&mut self.gathered, self.detector, run)
                else {
                    break;
                };
                jobs = found;
            }
        }

        // What follows needs every target to be known.
        let mut gathered = self.gathered;
        entries::settle_doubts(&mut gathered);
        self.archives.finish(&mut gathered, run);
        downloads::finish(&mut gathered, run);
        listings::hold(&mut gathered, run);
        part_headers::hold(&mut gathered, run);
        nested_layouts::hand_over(&mut gathered, run);
        dependencies::settle(&mut gathered, run);
        own_signatures::require(&mut gathered, run);
        gathered
    }

    /// Does each job that is not done yet, and gives the jobs that follow from them.
    fn examine(&mut self, mut jobs: Vec<Job>) -> Vec<Job> {
        self.gather_sets(&mut jobs);
        // A file that is both named and met is checked as named.
        let named: HashSet<_> = jobs
            .iter()
            .filter(|job| job.origin == Origin::Named)
            .map(|job| job.place.file)
            .collect();
        jobs.retain(|job| match job.origin {
            Origin::Beside(_) => true,
            Origin::Named => self.seen.insert(job.place.file),
            _ => !named.contains(&job.place.file) && self.seen.insert(job.place.file),
        });

        // A list says which archives are only hashed, and in which algorithms, so documents go first.
        let is_document = |job: &Job| {
            self.detector.of_any_kind().mark(Clue::FileName(&job.place.name())) != Mark::None
        };
        let (documents, mut others): (Vec<_>, Vec<_>) =
            jobs.into_iter().enumerate().partition(|(_, job)| is_document(job));
        let mut done = self.on_all_threads(documents);
        if self.run.options.scope.level == Level::Blobs {
            let targets = done.iter().flat_map(|(_, _, outcome)| &outcome.targets);
            self.listed.extend(targets.flat_map(listed_files));
        }
        for (_, job) in &mut others {
            let is_listed = job.origin == Origin::Listed
                || job.origin == Origin::Found && self.listed.contains(&job.place.file);
            if is_listed && job.reading == Reading::AsNeeded {
                job.reading = Reading::Skim;
            }
        }
        done.extend(self.on_all_threads(others));
        done.sort_by_key(|(position, ..)| *position);
        done.into_iter().flat_map(|(_, job, outcome)| self.take(job, outcome)).collect()
    }

    fn gather_sets(&self, jobs: &mut [Job]) {
        // One digest can only be that of one file.
        if self.run.options.expect.is_some() {
            return;
        }
        for job in jobs.iter_mut().filter(|job| matches!(job.source, Source::Delivery)) {
            let set = self.detector.set_of(&job.place);
            if let Some(first) = set.first() {
                job.place = first.clone();
                job.source = Source::Set(set);
            }
        }
    }

    fn on_all_threads(&self, jobs: Vec<(usize, Job)>) -> Vec<(usize, Job, Outcome)> {
        let (run, delivery) = (self.run, &self.run.delivery);
        for (_, job) in
            jobs.iter().filter(|(_, job)| Shape::promised_by(&job.place.name()).is_some())
        {
            delivery.announce(job.place.file);
        }
        // Waiting for a registry needs no core.
        let only_waits = jobs.iter().all(|(_, job)| matches!(job.source, Source::Registry(_)));
        let context = if only_waits {
            run.sources.network_context().unwrap_or(run.context())
        } else {
            run.context()
        };
        let urgency = |(_, job): &(usize, Job)| delivery.urgency(job.place.file);
        let outcomes = run.budget.map(context, &jobs, urgency, Outcome::kept_bytes, |(_, job)| {
            examine::job(job, self.detector, run)
        });

        let finish = |((position, job), outcome): ((usize, Job), Result<Outcome, _>)| {
            let outcome = outcome.unwrap_or_else(|refusal| examine::unread(&job, refusal, run));
            (position, job, outcome)
        };
        jobs.into_iter().zip(outcomes).map(finish).collect()
    }

    /// Files an outcome, and gives the jobs that it leads to.
    fn take(&mut self, job: Job, outcome: Outcome) -> Vec<Job> {
        let (file, mut jobs) = (job.place.file, Vec::new());
        if let Origin::Beside(download) = job.origin {
            let is_own_sidecar =
                Naming::of(&job.place.name()).is_sidecar_of(&self.run.delivery.name(download));
            let lists = outcome.targets.into_iter().filter(|list| {
                is_own_sidecar || listed_files(list).any(|listed| listed == download)
            });
            lists.for_each(|list| self.gathered.add_target(list, self.run));
            return jobs;
        }

        self.gathered.meet(file, &self.run.delivery);
        for target in outcome.targets {
            jobs.extend(self.jobs_for_listed_files(&target));
            self.gathered.add_target(target, self.run);
        }
        match outcome.inside {
            Some(Inside::Leftovers(places, tree)) if !tree.is_archive() => {
                jobs.extend(places.into_iter().map(|place| Job::at(place, Origin::Inside)))
            }
            Some(inside) => self.archives.add(&job, Some(inside)),
            None if outcome.passed_over == Some(PassedOver::Skimmed) => {
                // Something else may need the whole archive later.
                self.seen.remove(&file);
                self.archives.add(&job, None);
            }
            None => {}
        }
        match outcome.passed_over {
            Some(why) => self.gathered.passed_over.insert(file, (job.place, why)),
            None => self.gathered.passed_over.remove(&file),
        };
        jobs
    }

    /// The files that a list names may be targets too.
    fn jobs_for_listed_files(&self, list: &Target) -> Vec<Job> {
        let (run, mut jobs) = (self.run, Vec::new());
        let origin = if matches!(list.origin, Origin::Named | Origin::Listed) {
            Origin::Listed
        } else {
            Origin::Found
        };
        for need in &list.needs {
            let Need::Entries { folder, files, .. } = need else { continue };
            let is_new = |file: &FileId| {
                !self.seen.contains(file) && !self.gathered.passed_over.contains_key(file)
            };
            let is_met = |&file: &FileId| {
                run.delivery.is_within(file, folder.file)
                    && !run.excluded.matches_on_the_way(folder, file, &run.delivery)
            };
            let files: Vec<_> = files.iter().copied().filter(is_new).filter(is_met).collect();
            run.delivery.hash_small(&files);
            jobs.extend(
                self.detector
                    .candidates(folder, &files)
                    .into_iter()
                    .map(|place| Job::at(place, origin)),
            );
        }
        jobs
    }
}

fn listed_files(target: &Target) -> impl Iterator<Item = FileId> {
    target
        .needs
        .iter()
        .flat_map(
            |need| if let Need::Entries { files, .. } = need { files.as_slice() } else { &[] },
        )
        .copied()
}
