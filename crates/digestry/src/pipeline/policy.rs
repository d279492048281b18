//! The sixth stage: puts the reports in order, and applies the user's severities and requirements.

use digestry_report::{Kind, TargetReport};

use super::{Run, Target};

pub(super) fn apply(targets: Vec<Target>, run: &Run<'_>) -> Vec<TargetReport> {
    let mut reports: Vec<_> = targets.into_iter().map(|target| target.report).collect();
    reports.sort_by_key(|report| report.kind() == Kind::Collection);
    if let Some(first) = reports.first_mut() {
        first.extend(run.sources.findings());
        first.extend(run.trust.notes().iter().cloned());
        first.extend(run.context().progress().may_go_on().err());
    }
    // A searched folder has an entry of its own only if there is something to say about it.
    let has_content = |report: &TargetReport| {
        !report.claims().is_empty()
            || !report.findings().is_empty()
            || !report.signatures().is_empty()
    };
    reports.retain(|report| report.kind() != Kind::Collection || has_content(report));
    reports.iter_mut().for_each(|report| run.options.policy.apply(report));
    reports
}
