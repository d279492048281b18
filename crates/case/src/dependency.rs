//! The other CASEs and the Helm charts that a CASE needs.

use std::path::Path;

use digestry_digest::{Digest, Expected, Measurement};
use digestry_report::{Claim, ClaimKind, Code, Finding, Location, TargetReport, Verdict};
use serde_json::Value;

use crate::{documents::text, range};

/// The lists of resources.yaml that name dependencies, each with the field that has the name.
pub(crate) const LISTS: [(&str, &str); 3] =
    [("cases", "case"), ("helmCharts", "chart"), ("helmChartsNonOLM", "chart")];

/// A CASE or chart that a CASE needs, by name and version.
#[derive(Clone, Debug)]
pub struct Dependency {
    pub(crate) subject: String,
    is_case: bool,
    name: Option<String>,
    version: String,
    /// A range for the `appSemver` field of the other CASE.
    app_range: Option<String>,
    pub(crate) pin: Pin,
    pub(crate) place: Option<Location>,
}

#[derive(Clone, Debug)]
pub(crate) enum Pin {
    Digests(Vec<Expected>),
    Skipped(&'static str),
    /// digests.yaml has no entry for it.
    Unrecorded,
}

/// A file that has the name and version of a dependency.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub(crate) path: String,
    pub(crate) measured: Result<Measurement, Finding>,
    verdict: Option<Verdict>,
}

impl Candidate {
    /// A file, as it was measured.
    pub fn new(path: &Path, measured: Result<Measurement, Finding>) -> Self {
        Self {
            path: path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"),
            measured,
            verdict: None,
        }
    }

    /// Adds the verdict of a CASE archive's own audit.
    pub fn audited(mut self, verdict: Verdict) -> Self {
        self.verdict = Some(verdict);
        self
    }

    fn file_name(&self) -> &str {
        digestry_source::last_component(&self.path)
    }
}

impl Dependency {
    /// `listed` is its item in resources.yaml, and `fallback` its subject if that gives no name.
    pub(crate) fn new(field: &str, listed: Option<&Value>, fallback: String) -> Self {
        let short = |field| text(listed?, field).filter(|text| text.len() <= 256);
        let (name, version) = (short(field), short("version").unwrap_or_else(|| "*".into()));
        let is_case = field == "case";
        let kind = if is_case { "CASE" } else { "chart" };
        let subject = name.as_ref().map_or(fallback, |name| format!("{kind} {name} {version}"));
        let app_range = short("appSemver").filter(|_| is_case);
        let subject = app_range
            .iter()
            .fold(subject, |subject, range| format!("{subject} (appSemver {range})"));
        Self { subject, is_case, name, version, app_range, pin: Pin::Unrecorded, place: None }
    }

    /// Whether it is a CASE, and not a chart.
    pub fn is_case(&self) -> bool {
        self.is_case
    }

    /// Its name. An entry of digests.yaml past the end of the list in resources.yaml has none.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The digests that are recorded for it.
    pub fn digests(&self) -> impl Iterator<Item = &Digest> {
        let pinned = if let Pin::Digests(pinned) = &self.pin { pinned.as_slice() } else { &[] };
        pinned.iter().map(Expected::digest)
    }

    /// The files that may be it, by their names `<name>-<version>.tgz`. Where no digest decides, that
    /// is the newest version that meets it, as an installer would choose.
    pub fn select<'a>(&self, files: impl Iterator<Item = &'a Path>) -> Vec<&'a Path> {
        let versioned =
            files.filter_map(|file| Some((self.version_in(file.file_name()?.to_str()?)?, file)));
        let met: Vec<_> = versioned.filter(|(version, _)| self.is_met_by(version)).collect();
        let versions = || met.iter().map(|(version, _)| *version);
        let chosen = match versions().find(|version| *version == self.exact_version()) {
            None if self.digests().next().is_none() => versions()
                .max_by_key(|version| range::version(version).map(|version| range::rank(&version))),
            exact => exact,
        };
        met.iter()
            .filter(|(version, _)| chosen.is_none_or(|chosen| chosen == *version))
            .map(|(_, file)| *file)
            .collect()
    }

    /// Whether a file's name has its name and a version that meets it.
    #[doc(hidden)]
    pub fn may_be(&self, file_name: &str) -> bool {
        self.version_in(file_name).is_some_and(|version| self.is_met_by(version))
    }

    /// What the name of every file that may be it starts with.
    #[doc(hidden)]
    pub fn file_prefix(&self) -> Option<String> {
        Some(format!("{}-", self.name()?))
    }

    /// Whether only the `appSemver` inside an archive can tell if the archive meets it.
    #[doc(hidden)]
    pub fn asks_for_app_version(&self) -> bool {
        self.app_range.is_some() && self.digests().next().is_none()
    }

    /// Whether a CASE with this `appSemver` meets it.
    #[doc(hidden)]
    pub fn is_met_by_app(&self, app_version: Option<&str>) -> bool {
        self.app_range.as_ref().is_none_or(|wanted| {
            app_version
                .and_then(range::version)
                .is_some_and(|version| range::contains(wanted, &version))
        })
    }

    /// Dependencies with one key are met by the same files.
    #[doc(hidden)]
    pub fn key(&self) -> (String, Vec<Digest>) {
        (self.subject.clone(), self.digests().cloned().collect())
    }

    /// Whether a version meets it.
    pub fn is_met_by(&self, version: &str) -> bool {
        version == self.version
            || range::version(version)
                .is_some_and(|version| range::contains(&self.version, &version))
    }

    pub(crate) fn is_range(&self) -> bool {
        range::exact(&self.version).is_none()
    }

    /// Whether a candidate has the very version that is named, and so must have the recorded bytes.
    pub(crate) fn is_exactly(&self, candidate: &Candidate) -> bool {
        self.version_in(candidate.file_name()) == Some(self.exact_version())
    }

    fn exact_version(&self) -> &str {
        range::exact(&self.version).unwrap_or(&self.version)
    }

    fn version_in<'a>(&self, file_name: &'a str) -> Option<&'a str> {
        let rest = file_name.strip_prefix(self.name.as_deref()?)?.strip_prefix('-')?;
        rest.strip_suffix(".tgz").or(rest.strip_suffix(".tar.gz"))
    }

    fn claim(&self) -> Claim {
        let claim = Claim::new(ClaimKind::Dependency, &self.subject);
        let Some(name) = &self.name else { return claim.needing(&self.subject, "") };
        let kind = if self.is_case { "CASE" } else { "chart" };
        let app_range = self
            .app_range
            .as_ref()
            .map(|range| format!(" (appSemver {range})"))
            .unwrap_or_default();
        claim.needing(format!("{kind} {name}"), format!("{}{app_range}", self.version))
    }

    pub(crate) fn settle(
        &self,
        candidates: &[Candidate],
        in_collection: bool,
        report: &mut TargetReport,
    ) {
        let claim = self.claim();
        let found: Vec<_> = match &self.pin {
            Pin::Digests(pinned) => self.settle_pinned(&claim, pinned, candidates, report),
            unpinned => {
                let present = candidates
                    .iter()
                    .filter(|found| found.measured.as_ref().is_ok_and(|m| m.size() > 0));
                let found = present
                    .clone()
                    .find(|found| found.verdict.is_none_or(|verdict| verdict == Verdict::Pass))
                    .or(present.clone().next());
                let claim = found.iter().fold(claim, |claim, found| claim.read_from(&found.path));
                let presence = match found {
                    Some(_) => "present but not pinned: ",
                    None if in_collection => "missing, and ",
                    None => "",
                };
                match unpinned {
                    Pin::Skipped(reason) => report.skip(claim, format!("{presence}{reason}")),
                    _ => report.leave_unchecked(
                        claim,
                        format!("{presence}digests.yaml has no entry for this dependency"),
                    ),
                };
                Vec::from_iter(found)
            }
        };
        if found.is_empty() && in_collection && self.name.is_some() {
            report.add(
                Finding::new(Code::DependencyMissing, "no archive of this dependency was found")
                    .about(&self.subject),
            );
        }
        for candidate in found
            .iter()
            .filter(|found| found.verdict.is_some_and(|verdict| verdict != Verdict::Pass))
        {
            report.add(
                Finding::new(Code::DependencyUnsound, format!("{} does not pass", candidate.path))
                    .about(&self.subject),
            );
        }
    }

    /// Every file of the very version must match. Another version that meets it counts only if it does.
    fn settle_pinned<'a>(
        &self,
        claim: &Claim,
        pinned: &[Expected],
        candidates: &'a [Candidate],
        report: &mut TargetReport,
    ) -> Vec<&'a Candidate> {
        let matches = |found: &Candidate| {
            found.measured.as_ref().is_ok_and(|m| pinned.iter().all(|e| e.check(m).is_ok()))
        };
        let found: Vec<_> =
            candidates.iter().filter(|found| self.is_exactly(found) || matches(found)).collect();
        for expected in pinned {
            for found in &found {
                let help = format!(
                    "{} is not the archive that was pinned. It may have been repacked: get it again from its publisher.",
                    found.path
                );
                let explain = |finding: Finding| {
                    let is_mismatch = finding.code() == Code::DigestMismatch;
                    if is_mismatch { finding.with_help(help) } else { finding }
                        .at(self.place.clone())
                };
                report.settle(
                    claim.clone().read_from(&found.path),
                    expected,
                    found.measured.as_ref(),
                    explain,
                );
            }
            if found.is_empty() {
                report
                    .leave_unchecked(claim.clone().expecting(expected), "dependencies: use --with");
            }
        }
        found
    }
}
