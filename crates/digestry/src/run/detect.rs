//! Finds what a path is from its content, and hands it to its checker.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
};

use digestry_canonical::{Document, decode_text};
use digestry_digest::{Algorithm, Digest};
use digestry_oci::{Level, Reference};
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport};
use digestry_source::{Input, Peek, Plan, Tree};

use super::{Done, Job, Origin, Run, key_unused};
use crate::{
    search::{self, file_name, folder_of, has_archive_name},
    sources::Holds,
    sums,
};

/// The folder, for a path to the file that marks a CASE or a layout.
pub(crate) fn stands_for(path: &Path) -> PathBuf {
    let beside = |name| path.with_file_name(name).exists();
    let is_mark = match &*file_name(path) {
        "digests.yaml" | "case.yaml" | "oci-layout" => true,
        "index.json" => beside("oci-layout") || beside("blobs"),
        _ => false,
    };
    if is_mark && path.is_file() { folder_of(path) } else { path }.to_owned()
}

/// Only a scheme makes a target an image name, so a mistyped path never reaches the network.
pub(super) fn registry_name(target: &Path) -> Option<&str> {
    let text = target.to_str()?;
    text.strip_prefix("docker://").or(text.strip_prefix("oci://"))
}

impl Run<'_> {
    /// A panic in a library costs one target its verdict, and not the whole run its report.
    pub(super) fn examine(&self, job: &Job) -> Done {
        catch_unwind(AssertUnwindSafe(|| self.examine_unguarded(job))).unwrap_or_else(|_| {
            let finding = Finding::new(Code::Unreadable, "digestry failed while reading it");
            only(unread(
                job.path.display().to_string(),
                finding
                    .with_help("This is a fault in digestry. Please report it, with this input."),
            ))
        })
    }

    fn examine_unguarded(&self, job: &Job) -> Done {
        let examined = match registry_name(&job.path).filter(|_| job.origin == Origin::Named) {
            Some(name) => return only(self.in_registry(job, name)),
            None if job.path.is_dir() && job.path != Path::new("-") => {
                Tree::folder(&job.path, &self.context).and_then(|tree| self.tree(job, &tree))
            }
            None => self.file(job),
        };
        examined.unwrap_or_else(|finding| only(unread(job.path.display().to_string(), finding)))
    }

    fn in_registry(&self, job: &Job, name: &str) -> TargetReport {
        let label = job.path.display().to_string();
        // People may type a digest in upper case.
        let typed = match name.split_once('@') {
            Some((name, digest)) if !digest.contains('/') => Digest::parse_relaxed(digest)
                .map_or_else(|_| format!("{name}@{digest}"), |digest| format!("{name}@{digest}")),
            Some(_) => {
                let finding = Finding::new(Code::Unrecognised, "a reference takes no login")
                    .with_help("Log in with `docker login`, and leave the login out.");
                return unread(
                    format!(
                        "docker://…@{}",
                        name.split('@').skip(1).find(|part| part.contains('/')).unwrap_or_default()
                    ),
                    finding,
                );
            }
            None => name.to_owned(),
        };
        match (typed.parse::<Reference>(), &self.sources.remote) {
            (Ok(name), Some(remote)) => {
                let mut report = remote.check(&label, &name, &self.request(job));
                if self.options.kind.is_some_and(|kind| kind != report.kind() && kind != Kind::Oci)
                    && report.digest(DigestKind::Root).is_some()
                {
                    report.add(unrecognised("an image of another kind than --kind asks for"));
                }
                report
            }
            (parsed, _) => {
                let why = parsed.err().map(|error| error.to_string()).unwrap_or_default();
                let finding =
                    Finding::new(Code::Unrecognised, format!("it is not an image name: {why}"));
                unread(label, finding.with_help("Write docker://HOST/PATH@DIGEST or docker://HOST/PATH:TAG. A layout on disk needs no scheme."))
            }
        }
    }

    fn file(&self, job: &Job) -> Result<Done, Finding> {
        let name = file_name(&job.path);
        // A file with such a name is never passed over, whatever is wrong with it.
        let is_promising = job.origin != Origin::Met
            || has_archive_name(&job.path)
            || is_bundle_name(&name)
            || sums::named_algorithm(&name).is_some();
        let or_pass_over = |finding: Finding| match is_promising {
            true => Err(finding),
            false => Ok(passed_over(Finding::new(Code::NotSearched, finding.message()))),
        };
        if job.origin == Origin::Met {
            match Peek::at(&job.path) {
                Err(finding) => return or_pass_over(finding),
                Ok(Peek::Litter) => return Ok(Done::default()),
                Ok(Peek::Other) if name.ends_with(".zip") => return Ok(other_archive()),
                Ok(Peek::Other) if !is_promising && !name.ends_with(".json") => {
                    return Ok(Done::default());
                }
                Ok(_) => {}
            }
        }
        let plan = Plan::default()
            .checking(&self.options.expect)
            .unpacking(self.options.scope.level == Level::Full);
        match Input::open(&job.path, &plan, &self.context) {
            Ok(Input::Archive(tree)) => {
                Ok(Done { holds: Holds::of(&tree), ..self.archive(job, &tree)? })
            }
            Ok(Input::Document(bytes)) => self.document(job, &bytes, is_promising),
            Ok(Input::Other(_))
                if self.options.kind.is_some()
                    && job.origin == Origin::Named
                    && job.path.is_file() =>
            {
                Err(Finding::new(
                    Code::DocumentMalformed,
                    "it is neither a tar nor a text document",
                ))
            }
            Ok(Input::Other(what)) if is_promising => Err(unrecognised(what)),
            Ok(Input::OtherFormat(what)) if is_promising => Ok(Done {
                needs_sums: job.origin == Origin::Met,
                ..only(unread(job.path.display().to_string(), unrecognised(what)))
            }),
            Ok(_) => Ok(Done::default()),
            Err(finding) => or_pass_over(finding),
        }
    }

    fn archive(&self, job: &Job, archive: &Tree) -> Result<Done, Finding> {
        let mut roots = search::roots(archive);
        let faults = archive.findings();
        let is_faulty = faults.iter().any(|finding| !finding.code().can_be_allowed());
        let is_forced = self.options.kind.is_some() && job.origin == Origin::Named;
        if !archive.is_whole() || is_faulty && roots.is_empty() {
            // Its checker would only call missing all that comes after the break.
            let kind = roots.first().and_then(|root| search::kinds(root).first().copied());
            let mut report =
                TargetReport::new(job.path.display().to_string(), kind.unwrap_or(Kind::Unknown));
            archive
                .archive_digest(Algorithm::Sha256)
                .inspect(|&digest| report.set_digest(DigestKind::File, digest.clone()));
            report.extend(faults);
            return Ok(only(report));
        }
        match roots.pop() {
            Some(_) if !roots.is_empty() => Err(unrecognised("an archive of several targets")
                .with_help("Unpack it and check the folder.")),
            Some(root) => self.tree(job, &root),
            None if is_forced => self.tree(job, archive),
            // It may be a CASE that was stripped of its marks to get past the key.
            None if job.origin == Origin::Met
                && !self.case.keys.is_empty()
                && Holds::of(archive) != Holds::Chart =>
            {
                Err(key_unused())
            }
            None if job.origin == Origin::Met => Ok(other_archive()),
            None => Err(unrecognised(
                "an archive that holds no bundle.json, CASE, OCI layout or manifest.json",
            )),
        }
    }

    fn tree(&self, job: &Job, tree: &Tree) -> Result<Done, Finding> {
        let kinds = match (self.options.kind, job.origin) {
            (Some(Kind::Sums), Origin::Named) => return Err(unrecognised("not a list of sums")),
            (Some(kind), Origin::Named) => vec![kind],
            (Some(wanted), Origin::Met) => {
                search::kinds(tree).into_iter().filter(|kind| *kind == wanted).collect()
            }
            _ => search::kinds(tree),
        };
        let (label, request, mut done) =
            (job.path.display().to_string(), self.request(job), Done::default());
        for kind in kinds {
            match kind {
                Kind::Case => {
                    done.case = Some(digestry_case::check(&label, tree, &self.case, &request))
                }
                Kind::Cnab => done.reports.push(digestry_cnab::check_thick(&label, tree, &request)),
                Kind::Oci => done.reports.push(digestry_oci::check_layout(
                    &label,
                    tree,
                    &request.scope,
                    request.expect.as_ref(),
                )),
                _ => return Err(unrecognised("not of the kind that was asked for")),
            }
        }
        if job.origin != Origin::Met && done.case.is_none() && done.reports.is_empty() {
            return Err(Finding::changed());
        }
        Ok(done)
    }

    fn document(&self, job: &Job, bytes: &[u8], is_promising: bool) -> Result<Done, Finding> {
        let (label, request) = (job.path.display().to_string(), self.request(job));
        let kind = match (self.options.kind, job.origin) {
            (Some(kind), Origin::Named) => Ok(kind),
            _ => self.kind_of_document(job, bytes),
        };
        match kind {
            Ok(kind)
                if job.origin == Origin::Met
                    && (kind == Kind::Oci && !is_promising
                        || self.options.kind.is_some_and(|wanted| wanted != kind)) =>
            {
                Ok(Done::default())
            }
            Ok(Kind::Cnab) => Ok(only(digestry_cnab::check_thin(&label, bytes, &request))),
            Ok(Kind::Oci) => {
                let local = &self.sources.local.images;
                Ok(only(digestry_oci::check_document(
                    &label,
                    bytes,
                    local,
                    &request.scope,
                    request.expect.as_ref(),
                    &self.context,
                )))
            }
            Ok(Kind::Sums) if !job.path.is_file() => {
                Err(unrecognised("a list of sums with no folder around it")
                    .with_help("Name the file, so that those beside it can be found."))
            }
            Ok(Kind::Sums) => {
                let (report, listed) = sums::check(
                    &job.path,
                    bytes,
                    request.expect.as_ref(),
                    &self.excluded,
                    &self.context,
                );
                Ok(Done { listed, ..only(report) })
            }
            Ok(_) => Err(unrecognised("a text file, not a folder or archive")),
            Err(finding) if is_promising => Err(finding),
            Err(_) => Ok(Done::default()),
        }
    }

    /// By its top-level keys if it is JSON, and else by its text and name, so that a broken file meets its checker.
    fn kind_of_document(&self, job: &Job, bytes: &[u8]) -> Result<Kind, Finding> {
        let name = file_name(&job.path);
        let text = decode_text(&name, bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes));
        if is_bundle_name(&name) {
            return Ok(Kind::Cnab);
        } else if sums::named_algorithm(&name).is_some()
            || job.origin == Origin::Named && sums::is_sums(&text)
        {
            return Ok(Kind::Sums);
        } else if job.origin == Origin::Met && !digestry_cnab::is_bundle(&text)
            || has_archive_name(&job.path) && !text.trim_start().starts_with('{')
        {
            return Err(unrecognised(if bytes.is_empty() {
                "empty"
            } else {
                "text, and not the archive that its name promises"
            }));
        }
        let keys = Document::saved_json(&name, bytes, self.context.limits()).map(|document| {
            let keys = document
                .value()
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, _)| format!("\"{key}\""));
            format!("{{{}", keys.collect::<String>())
        });
        match (keys.as_deref().unwrap_or(&text), &keys) {
            (outline, _) if digestry_cnab::is_bundle(outline) => Ok(Kind::Cnab),
            (outline, _) if digestry_oci::is_document(outline) => Ok(Kind::Oci),
            (outline, Ok(_))
                if job.origin == Origin::Named
                    && ["\"schemaVersion\"", "\"name\"", "\"version\""]
                        .iter()
                        .all(|key| outline.contains(key)) =>
            {
                Ok(Kind::Cnab)
            }
            (_, Err(finding))
                if text.trim_start().starts_with('{')
                    || name.ends_with(".json")
                    || finding.code() == Code::LimitExceeded =>
            {
                Err(finding.clone())
            }
            _ if name.ends_with(".csv") || name.ends_with(".yaml") || name.contains("mapping") => {
                Err(unrecognised("no target by itself")
                    .with_help("Check the folder that it is in."))
            }
            _ => Err(unrecognised(if bytes.is_empty() {
                "empty"
            } else {
                "no bundle, manifest, descriptor or list of sums"
            })),
        }
    }
}

fn is_bundle_name(name: &str) -> bool {
    name == "bundle.json" || name.ends_with(".cnab")
}

fn only(report: TargetReport) -> Done {
    Done { reports: vec![report], ..Done::default() }
}

fn unread(target: String, finding: Finding) -> TargetReport {
    let mut report = TargetReport::new(target, Kind::Unknown);
    report.add(finding);
    report
}

fn passed_over(finding: Finding) -> Done {
    Done { passed_over: Some(finding), ..Done::default() }
}

fn other_archive() -> Done {
    passed_over(Finding::new(Code::OtherArchive, "it is no bundle, CASE or image"))
}

fn unrecognised(what: &str) -> Finding {
    Finding::new(Code::Unrecognised, format!("it is {what}"))
}
