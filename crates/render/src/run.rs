//! All that a run reports.

use std::collections::BTreeMap;

use digestry_report::{ClaimKind, Code, Status, TargetReport, Verdict};

use crate::chain::Chains;

/// The targets of a run, and what concerns them all.
#[derive(Clone, Debug, Default)]
pub struct RunReport {
    pub targets: Vec<TargetReport>,
    pub ledgers: Vec<Ledger>,
    pub tolerated: Vec<Tolerated>,
    /// What the solver decided, if a signer was demanded and a report will draw the tree.
    pub chains: Option<Chains>,
    pub trusted_roots: Vec<TrustedRoot>,
    /// In the form of RFC 3339, to the second.
    pub started: String,
    /// The lines with which `oc image mirror` would copy the absent and damaged images again.
    pub repairs: Vec<String>,
    pub drafts: Vec<Draft>,
    /// The options, as the JSON report records them.
    pub options: serde_json::Value,
    pub is_lint: bool,
    /// Whether layers were only looked for by their size.
    pub only_sizes_layers: bool,
    /// Whether the user demanded a signer.
    pub demands_signer: bool,
}

/// A file that passes under a key although nobody signed it.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Tolerated {
    pub path: String,
    /// The row of the table of tolerated files.
    pub why: &'static str,
}

/// A file of roots under which keyless signatures were verified.
#[derive(Clone, Debug, serde::Serialize)]
pub struct TrustedRoot {
    /// The path, or `built-in`.
    pub source: String,
    pub digest: String,
}

/// How many paths of a searched folder ended in each state.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Ledger {
    pub folder: String,
    pub target: usize,
    pub covered: usize,
    pub side_file: usize,
    pub excluded: usize,
    pub unaccounted: usize,
    /// Of all those, the paths that no signature vouches for, if a key was given.
    pub not_vouched: usize,
}

impl Ledger {
    pub fn new(folder: String) -> Self {
        Self { folder, ..Self::default() }
    }
}

/// What a waiver of one finding would say, but for its reason.
#[derive(Clone, Debug, PartialEq)]
pub struct Draft {
    /// The target and the finding, for the person who writes the reason.
    pub comment: String,
    /// The keys and values, or none if the finding cannot be waived.
    pub fields: Vec<(&'static str, String)>,
}

impl RunReport {
    pub(crate) fn targets(&self) -> &[TargetReport] {
        &self.targets
    }

    /// Whether the run was stopped before its end.
    pub(crate) fn is_interrupted(&self) -> bool {
        self.targets.iter().any(|target| target.has(Code::Interrupted))
    }

    /// The worst verdict of any target that is not waived.
    pub fn verdict(&self) -> Verdict {
        let verdicts = self
            .targets
            .iter()
            .map(|target| if target.is_waived() { Verdict::Pass } else { target.verdict() });
        verdicts.max().unwrap_or(Verdict::Inconclusive)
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
