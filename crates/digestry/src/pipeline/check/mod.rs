//! The third stage: examines each path on all threads, and then the paths that the results lead to.

mod examine;

use std::{
    collections::{HashMap, HashSet},
    io::{self, Read},
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
};

use digestry_digest::{Hasher, Measurement};
use digestry_report::{Code, Finding};
use digestry_source::{Input, Plan};

use super::{Extent, Interest, Origin, Run, Target, Whole, detect};
use crate::{
    outside::ArchiveKind,
    place::{Place, has_archive_name},
};

/// One thing to look at.
pub(crate) struct Job {
    pub(crate) place: Place,
    origin: Origin,
    source: Source,
}

enum Source {
    Disk,
    Set(Vec<Place>),
    Registry(String),
    Stream(Box<Streamed>),
}

/// A stream, after the only reading that it allows.
pub(crate) struct Streamed {
    input: Result<Input, Finding>,
    /// The digests of all its bytes, if the options ask about them.
    measured: Option<Measurement>,
}

impl Streamed {
    pub(crate) fn read(content: impl Read, run: &Run<'_>) -> Self {
        struct Tee<R>(R, Hasher);
        impl<R: Read> Read for Tee<R> {
            fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
                self.0
                    .read(into)
                    .inspect(|&length| self.1.update(into.get(..length).unwrap_or_default()))
            }
        }
        let plan = run.options.plan();
        let algorithms = if run.options.expect.is_some() { plan.algorithms() } else { &[] };
        let mut content = Tee(content, Hasher::new(algorithms));
        let input = Input::read(&mut content, &plan, run.context());
        let is_whole = !algorithms.is_empty() && io::copy(&mut content, &mut io::sink()).is_ok();
        Self { input, measured: is_whole.then(|| content.1.finish()) }
    }
}

impl Job {
    pub(crate) fn at(place: Place, origin: Origin) -> Self {
        Self { place, origin, source: Source::Disk }
    }

    pub(crate) fn stream(name: &Path, streamed: Streamed) -> Self {
        Self {
            place: Place::elsewhere(name),
            origin: Origin::Named,
            source: Source::Stream(streamed.into()),
        }
    }

    /// A path, `-` or a name in a registry, as the user gave it.
    pub(crate) fn named(target: &Path, run: &Run<'_>) -> Self {
        // The shell's `<(…)` is a pipe that already has its writer, so opening it cannot block.
        let is_pipe = (target.starts_with("/dev/fd") || target == Path::new("/dev/stdin"))
            && !target.is_file();
        match Self::registry_name(target) {
            Some(name) => Self {
                place: Place::elsewhere(target),
                origin: Origin::Named,
                source: Source::Registry(name.into()),
            },
            None if target == Path::new("-") => {
                Self::stream(target, Streamed::read(io::stdin(), run))
            }
            None if is_pipe => Self::stream(
                target,
                match std::fs::File::open(target) {
                    Ok(pipe) => Streamed::read(pipe, run),
                    Err(error) => Streamed { input: Err(error.into()), measured: None },
                },
            ),
            None => Self::at(Place::new(target), Origin::Named),
        }
    }

    /// Only a scheme makes a target an image name, so a mistyped path never reaches the network.
    pub(crate) fn registry_name(target: &Path) -> Option<&str> {
        let text = target.to_str()?;
        text.strip_prefix("docker://").or(text.strip_prefix("oci://"))
    }

    pub(super) fn is_on_disk(&self) -> bool {
        matches!(self.source, Source::Disk)
    }
}

/// Why a file that a search met is not a target.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PassedOver {
    Unknown,
    /// macOS left the file behind.
    Litter,
    /// An archive of no kind that digestry checks.
    Archive(ArchiveKind),
    Unreadable(Finding),
}

enum Outcome {
    Targets(Vec<Target>),
    PassedOver(PassedOver),
    /// An archive that could not be looked into. That is no loss if a list of sums proves its bytes.
    Unopened(Box<Target>),
}

impl Outcome {
    fn kept_bytes(&self) -> u64 {
        match self {
            Self::Targets(targets) => targets.iter().map(Target::kept_bytes).sum(),
            Self::Unopened(target) => target.kept_bytes(),
            Self::PassedOver(_) => 0,
        }
    }
}

/// What came of all jobs so far.
#[derive(Default)]
pub(crate) struct Examined {
    pub(crate) targets: Vec<Target>,
    /// Also holds the places of the files, by which dependencies are found.
    pub(crate) passed_over: HashMap<PathBuf, (Place, PassedOver)>,
    seen: HashSet<PathBuf>,
    unopened: HashSet<PathBuf>,
}

pub(super) fn all(jobs: Vec<Job>, run: &Run<'_>) -> Examined {
    let mut examined = Examined::default();
    examined.add(jobs, run);
    let covers = examined.targets.iter().flat_map(|target| &target.covers);
    let listed: HashSet<_> =
        covers.filter_map(|cover| Some(cover.file.as_ref()?.id.clone())).collect();
    let is_excused = |target: &mut Target| {
        examined.unopened.contains(&target.place.id) && listed.contains(&target.place.id)
    };
    for Target { place, .. } in examined.targets.extract_if(.., is_excused) {
        examined
            .passed_over
            .insert(place.id.clone(), (place, PassedOver::Archive(ArchiveKind::Other)));
    }
    examined
}

impl Examined {
    /// Does the jobs, and those that their results lead to in turn.
    pub(super) fn add(&mut self, mut jobs: Vec<Job>, run: &Run<'_>) {
        let mut marked = HashMap::new();
        let mut is_marked = |folder: &Path| {
            *marked
                .entry(folder.to_owned())
                .or_insert_with(|| run.detector.is_marked(folder, run.options.kind))
        };
        while !jobs.is_empty() {
            let first_new = self.targets.len();
            self.work(jobs, run);
            jobs = self
                .targets
                .iter()
                .skip(first_new)
                .flat_map(|target| leads(target, run, &mut is_marked))
                .collect();
        }
    }

    /// Does each job that is not done yet. A file that is both named and met is checked as named.
    fn work(&mut self, mut jobs: Vec<Job>, run: &Run<'_>) {
        // One digest can only be that of one file.
        let reads_sets = run.options.expect.is_none()
            && run.options.kind.is_none_or(|kind| kind == digestry_report::Kind::Store);
        for job in jobs.iter_mut().filter(|job| reads_sets && job.is_on_disk()) {
            if let Some(Whole::Set(parts)) = run.detector.whole_of(&job.place)
                && let Some(first) = parts.first()
            {
                (job.place, job.source) = (first.clone(), Source::Set(parts));
            }
        }
        let named: HashSet<_> = jobs
            .iter()
            .filter(|job| job.origin == Origin::Named)
            .map(|job| job.place.id.clone())
            .collect();
        jobs.retain(|job| {
            (job.origin == Origin::Named || !named.contains(&job.place.id))
                && self.seen.insert(job.place.id.clone())
        });
        let size = |job: &Job| {
            job.place
                .id
                .metadata()
                .ok()
                .filter(|found| found.is_file())
                .map_or(u64::MAX, |found| found.len())
        };
        jobs.iter()
            .filter(|job| has_archive_name(&job.place.id) && size(job) < u64::MAX)
            .for_each(|job| run.disk().announce(&job.place.id, size(job)));
        // Waiting for a registry needs no core.
        let waiting = run
            .sources
            .network_context()
            .filter(|_| jobs.iter().all(|job| matches!(job.source, Source::Registry(_))));
        let map = |jobs: &[&Job]| {
            run.budget.map(
                waiting.unwrap_or(run.context()),
                jobs,
                |job| size(job),
                Outcome::kept_bytes,
                |job| guarded(job, run),
            )
        };
        // A list says in which algorithms the archives beside it are to be hashed, so documents go first.
        let is_document =
            |job: &Job| run.detector.interest(&job.place.name(), None) != Interest::None;
        let (documents, others): (Vec<_>, Vec<_>) = jobs.iter().partition(|job| is_document(job));
        let (mut documents, mut others) = (map(&documents).into_iter(), map(&others).into_iter());
        for job in jobs {
            let Some(outcome) = (if is_document(&job) { documents.next() } else { others.next() })
            else {
                break;
            };
            let (outcome, place) =
                (outcome.unwrap_or_else(|why| examine::refused(&job, run, why)), job.place);
            match outcome {
                Outcome::Targets(targets) => self.targets.extend(targets),
                Outcome::PassedOver(passed) => {
                    _ = self.passed_over.insert(place.id.clone(), (place, passed))
                }
                Outcome::Unopened(target) => {
                    self.unopened.insert(place.id);
                    self.targets.push(*target);
                }
            }
        }
    }
}

/// A panic in a library costs one target its verdict, and not the whole run its report.
fn guarded(job: &Job, run: &Run<'_>) -> Outcome {
    let examined = catch_unwind(AssertUnwindSafe(|| examine::job(job, run))).unwrap_or_else(|_| {
        let finding = Finding::new(Code::Unreadable, "digestry failed while reading this target");
        Err(finding.with_help("This is a fault in digestry. Please report it, with this input."))
    });
    examined
        .unwrap_or_else(|why| Outcome::Targets(vec![Target::unread(&job.place, job.origin, why)]))
}

/// The files that a target covers, and those in its folder that it does not know, may be targets too.
fn leads(target: &Target, run: &Run<'_>, is_marked: &mut impl FnMut(&Path) -> bool) -> Vec<Job> {
    let mut jobs = Vec::new();
    if target.extent == Extent::Folder {
        let unknown = target
            .report
            .uncovered()
            .iter()
            .filter_map(|name| detect::lead(&target.place, name.as_ref(), run, is_marked));
        jobs.extend(unknown.map(|place| Job::at(place, Origin::Inside)));
    } else if !target.covers.is_empty() {
        let folder = target.place.folder();
        let files = target
            .covers
            .iter()
            .filter_map(|cover| cover.file.as_ref()?.id.strip_prefix(&folder.id).ok());
        jobs.extend(
            files
                .filter_map(|below| detect::lead(&folder, below, run, is_marked))
                .map(|place| Job::at(place, Origin::Found)),
        );
    }
    jobs.dedup_by(|a, b| a.place.id == b.place.id);
    jobs
}

/// The plan for a file that is only hashed.
fn hashing(run: &Run<'_>) -> Plan {
    run.options.plan().unpacking(false)
}
