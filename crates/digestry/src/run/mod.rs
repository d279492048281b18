//! One run: turns what the user named into jobs, does them on all threads, and then settles what
//! lies between the targets.

mod collection;
mod dependencies;
mod detect;

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
    time::SystemTime,
};

use digestry_case::{Audit, Key};
use digestry_digest::Digest;
use digestry_oci::Request;
use digestry_report::{Code, Finding, Kind, TargetReport};
use digestry_source::{Context, read_document};

use self::collection::Collection;
#[cfg(feature = "cli")]
pub(crate) use self::detect::stands_for;
use crate::{
    Error, Options, Report,
    search::{self, Excluded},
    sources::{Holds, Sources},
};

/// Checks files, folders, `-` for standard input, and `docker://` or `oci://` references.
///
/// A folder that is not itself a CASE, layout or thick bundle is searched. Whatever is wrong with a
/// target, or keeps it from being read, is in the report: an error means that the options cannot be used.
pub fn check(
    targets: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &Options,
) -> Result<Report, Error> {
    let targets: Vec<PathBuf> =
        targets.into_iter().map(|target| detect::stands_for(target.as_ref())).collect();
    let uses_network = options.names_registries()
        || targets.iter().any(|target| detect::registry_name(target).is_some());
    let context = options.context(uses_network);
    let is_searched: Vec<_> = targets
        .iter()
        .map(|path| path != Path::new("-") && path.is_dir() && !search::is_marked(path, &context))
        .collect();
    match (options.cannot_allow, is_searched.as_slice()) {
        (Some(refusal), _) => return Err(Error::new(refusal)),
        (_, []) => return Err(Error::new("there is no target to check")),
        (_, [true] | [_, _, ..]) if options.expect.is_some() => {
            return Err(Error::new("--expect takes one target, and not a folder to search"));
        }
        _ => {}
    }
    let mut case = digestry_case::Options::default();
    (case.no_skip, case.now) = (options.no_skip, Some(SystemTime::now()));
    case.keys = options.keys.iter().map(|key| read_key(key, &context)).collect::<Result<_, _>>()?;
    let (excluded, sources) =
        (Excluded::new(&options.exclude)?, Sources::new(options, uses_network, &context)?);
    let run = Run { options, context, excluded, sources, case };
    Ok(Report {
        targets: run.check(targets.into_iter().zip(is_searched)),
        options: options.clone(),
    })
}

fn read_key(key: &Path, context: &Context) -> Result<Key, Error> {
    let key_or_finding =
        match key.to_str().filter(|text| text.to_ascii_lowercase().starts_with("sha256:")) {
            Some(text) => Digest::parse_relaxed(text)
                .map_err(|error| Finding::bad_digest(text, &error))
                .and_then(Key::from_fingerprint),
            None => read_document(key, context).and_then(|pem| Key::from_pem(&pem)),
        };
    key_or_finding.map_err(|finding| Error::in_file("--key", key, &finding))
}

struct Run<'a> {
    options: &'a Options,
    context: Context,
    excluded: Excluded,
    sources: Sources,
    case: digestry_case::Options,
}

/// One path to look at.
struct Job {
    path: PathBuf,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// The user named it, so it must be a target.
    Named,
    /// A search or a list of sums met it, and it may be anything.
    Met,
    /// It has the name of a CASE that another needs.
    Dependency,
}

/// What came of a job.
#[derive(Default)]
struct Done {
    path: PathBuf,
    identity: PathBuf,
    reports: Vec<TargetReport>,
    case: Option<Audit>,
    holds: Holds,
    /// The files that a list of sums vouches for, and the targets that are folders of them.
    listed: Vec<PathBuf>,
    /// Whether it is an archive of a format that is not read, which is fine if a list of sums vouches for it.
    needs_sums: bool,
    /// Why a file that a search met was left alone, where that is worth saying.
    passed_over: Option<Finding>,
}

impl Run<'_> {
    fn check(&self, targets: impl Iterator<Item = (PathBuf, bool)>) -> Vec<TargetReport> {
        let (mut jobs, mut collections) = (Vec::new(), Vec::new());
        for (path, is_searched) in targets {
            if is_searched {
                let collection = Collection::search(path, self);
                jobs.extend(
                    collection.paths().map(|path| Job { path: path.into(), origin: Origin::Met }),
                );
                collections.push(collection);
            } else {
                jobs.push(Job { path, origin: Origin::Named });
            }
        }
        let mut done = Vec::new();
        self.work(jobs, &mut done);
        self.follow_sums(&mut done);

        let folders: Vec<_> =
            collections.iter().filter_map(|collection| collection.check(&mut done, self)).collect();
        let mut reports = dependencies::settle(done, &collections, self);
        reports.extend(folders);
        self.conclude(&mut reports);
        reports
    }

    /// Checks as such the targets among the files that lists of sums name.
    fn follow_sums(&self, done: &mut Vec<Done>) {
        self.follow(done, Origin::Met, |done| done.listed.clone());
        let listed = done.iter().flat_map(|done| &done.listed);
        let listed: HashSet<_> = listed.map(|path| search::identity(path)).collect();
        for done in done.iter_mut().filter(|done| listed.contains(&done.identity)) {
            done.passed_over = None;
            done.reports.retain(|_| !done.needs_sums);
        }
    }

    /// Looks at the paths that finished jobs lead to, and at those that they lead to in turn.
    fn follow(
        &self,
        done: &mut Vec<Done>,
        origin: Origin,
        leads_to: impl Fn(&Done) -> Vec<PathBuf>,
    ) {
        let mut followed = 0;
        while followed < done.len() {
            let paths = done.iter().skip(followed).flat_map(&leads_to);
            let jobs = paths.map(|path| Job { path, origin }).collect();
            followed = done.len();
            self.work(jobs, done);
        }
    }

    /// Does each job that is not done yet. A file that is both named and met is checked as named.
    fn work(&self, jobs: Vec<Job>, done: &mut Vec<Done>) {
        let jobs: Vec<_> = jobs.into_iter().map(|job| (search::identity(&job.path), job)).collect();
        let named: HashSet<_> = jobs
            .iter()
            .filter(|(_, job)| job.origin == Origin::Named)
            .map(|(identity, _)| identity)
            .collect();
        let mut seen: HashSet<_> = done.iter().map(|done| &done.identity).collect();
        let is_new = |(identity, job): &&(PathBuf, Job)| {
            job.origin == Origin::Named || !named.contains(identity)
        };
        let jobs: Vec<_> =
            jobs.iter().filter(is_new).filter(|(identity, _)| seen.insert(identity)).collect();
        let size = |(_, job): &&(PathBuf, Job)| {
            job.path
                .metadata()
                .map_or(u64::MAX, |found| if found.is_file() { found.len() } else { u64::MAX })
        };
        let results = self.context.map_largest_first(&jobs, size, |(identity, job)| Done {
            path: job.path.clone(),
            identity: identity.clone(),
            ..self.examine(job)
        });
        done.extend(results);
    }

    fn request(&self, job: &Job) -> Request<'_> {
        let mut request = Request::new(&self.context);
        (request.scope, request.outside) = (self.options.scope.clone(), &self.sources);
        request.expect = self.options.expect.clone().filter(|_| job.origin == Origin::Named);
        request
    }

    /// Adds what concerns the run as a whole, and applies the policy.
    fn conclude(&self, reports: &mut [TargetReport]) {
        if let Some(first) = reports.first_mut() {
            first.extend(self.sources.findings());
        }
        let has_case = reports.iter().any(|report| report.kind() == Kind::Case);
        for report in reports {
            let is_unsigned_kind = matches!(report.kind(), Kind::Cnab | Kind::Oci)
                || report.kind() == Kind::Sums && !has_case;
            if is_unsigned_kind && !self.case.keys.is_empty() {
                report.add(key_unused());
            }
            self.options.policy.apply(report);
        }
    }
}

fn key_unused() -> Finding {
    Finding::new(Code::KeyUnused, "--key was given, and this is not a CASE")
}
