use std::{collections::BTreeMap, fmt, path::PathBuf};

use chrono::{DateTime, SecondsFormat, Utc};

use digestry_report::{ClaimKind, Status, TargetReport, Verdict, count};

use crate::{
    Format, Options,
    render::{self, Style},
};

/// The result of a run. Its `Display` is what the command prints into a pipe.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) targets: Vec<TargetReport>,
    pub(crate) options: Options,
    pub(crate) ledgers: Vec<Ledger>,
    /// In the form of RFC 3339, to the second.
    pub(crate) started: String,
    /// The lines with which `oc image mirror` would copy the absent and damaged images again.
    pub(crate) repairs: Vec<String>,
    pub(crate) drafts: Vec<crate::waiver::Draft>,
    /// The files that the run was to write, and that are a part of what it checked.
    #[cfg_attr(not(feature = "command"), allow(dead_code))]
    pub(crate) contested: Vec<PathBuf>,
}

/// How many paths of a searched folder ended in each state.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub(crate) struct Ledger {
    pub(crate) folder: String,
    pub(crate) target: usize,
    pub(crate) covered: usize,
    pub(crate) side_file: usize,
    pub(crate) excluded: usize,
    pub(crate) unaccounted: usize,
    /// Of all those, the paths that no signature vouches for, if a key was given.
    pub(crate) not_vouched: usize,
}

impl Ledger {
    pub(crate) fn new(folder: String) -> Self {
        Self { folder, ..Self::default() }
    }
}

impl Report {
    /// The report of a run that starts now.
    pub(crate) fn new(options: &Options) -> Self {
        let fixed =
            std::env::var("SOURCE_DATE_EPOCH").ok().and_then(|seconds| seconds.trim().parse().ok());
        let started = fixed.and_then(DateTime::from_timestamp_secs).unwrap_or_else(Utc::now);
        Self {
            targets: Vec::new(),
            options: options.clone(),
            ledgers: Vec::new(),
            started: started.to_rfc3339_opts(SecondsFormat::Secs, true),
            repairs: Vec::new(),
            drafts: Vec::new(),
            contested: Vec::new(),
        }
    }

    /// Whether the run was stopped before its end.
    pub(crate) fn is_interrupted(&self) -> bool {
        self.targets.iter().any(|target| target.has(digestry_report::Code::Interrupted))
    }

    /// The worst verdict of any target that is not waived.
    pub fn verdict(&self) -> Verdict {
        self.targets
            .iter()
            .map(|target| if target.is_waived() { Verdict::Pass } else { target.verdict() })
            .max()
            .unwrap_or(Verdict::Inconclusive)
    }

    /// The targets in the order given, those of a folder by path, and then the dependencies that were audited.
    pub fn targets(&self) -> &[TargetReport] {
        &self.targets
    }

    /// Turns any verdict but pass into an error.
    pub fn ensure_pass(&self) -> Result<(), NotPassed> {
        let verdict = self.verdict();
        let named =
            self.targets.iter().filter(|target| target.verdict() == verdict && !target.is_waived());
        let targets = named.map(|target| render::escape(target.target())).collect();
        if verdict == Verdict::Pass { Ok(()) } else { Err(NotPassed { verdict, targets }) }
    }

    /// The report as the command would write it to a file.
    pub fn render(&self, format: Format) -> String {
        render::render(self, format, &Style::default())
    }

    pub(crate) fn waived_targets(&self) -> usize {
        self.targets.iter().filter(|target| target.is_waived()).count()
    }

    /// The number of claims that were taken from a journal.
    pub(crate) fn recalled_claims(&self) -> usize {
        self.targets
            .iter()
            .flat_map(TargetReport::claims)
            .filter(|claim| claim.journal().is_some())
            .count()
    }

    /// The number of claims with each status.
    pub(crate) fn claim_totals(&self) -> BTreeMap<Status, usize> {
        tally(self.targets.iter().flat_map(TargetReport::claims).map(|claim| claim.status()))
    }

    /// The number of distinct images that documents name, by the worst status of a claim on each.
    pub(crate) fn image_totals(&self) -> BTreeMap<Status, usize> {
        let mut images = BTreeMap::new();
        for claim in self
            .targets
            .iter()
            .flat_map(TargetReport::claims)
            .filter(|claim| claim.kind() == ClaimKind::Image)
        {
            let identity =
                claim.expected().and_then(|expected| expected.digest()).unwrap_or(claim.subject());
            images
                .entry(identity)
                .and_modify(|worst: &mut Status| *worst = claim.status().max(*worst))
                .or_insert(claim.status());
        }
        tally(images.into_values())
    }
}

fn tally(statuses: impl Iterator<Item = Status>) -> BTreeMap<Status, usize> {
    let mut totals = BTreeMap::from(
        [Status::Verified, Status::Skipped, Status::Unchecked, Status::Failed]
            .map(|status| (status, 0)),
    );
    statuses.for_each(|status| *totals.entry(status).or_default() += 1);
    totals
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Format::Text))
    }
}

/// A run that failed or was inconclusive.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
pub struct NotPassed {
    verdict: Verdict,
    targets: Vec<String>,
}

impl NotPassed {
    /// The run's verdict.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }
}

impl fmt::Display for NotPassed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = if self.verdict == Verdict::Fail { "failed" } else { "was inconclusive" };
        match self.targets.as_slice() {
            [first, rest @ ..] if rest.len() > 2 => write!(
                f,
                "the check {outcome} for {first} and {}",
                count(rest.len(), "other target")
            ),
            few => write!(f, "the check {outcome} for {}", few.join(", ")),
        }
    }
}

/// `main` prints the error of a `?` this way.
impl fmt::Debug for NotPassed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
