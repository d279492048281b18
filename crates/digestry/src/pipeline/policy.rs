//! The sixth stage: puts the reports in order, and applies the user's severities, requirements and waivers.

use digestry_report::{Kind, TargetReport};

use super::{Extent, Run, Target};
use crate::waiver::{self, Draft, Waiving};

/// Gives the finished reports, and a draft of a waiver for each finding that still keeps one from passing.
pub(super) fn apply(mut targets: Vec<Target>, run: &Run<'_>) -> (Vec<TargetReport>, Vec<Draft>) {
    targets.sort_by_key(|target| target.report.kind() == Kind::Collection);
    if let Some(Target { report, .. }) = targets.first_mut() {
        report.extend(run.sources.findings());
        report.extend(run.trust.notes().iter().cloned());
        report.extend(run.context().progress().may_go_on().err());
    }
    // A searched folder has an entry of its own only if there is something to say about it.
    let has_content = |report: &TargetReport| {
        !report.claims().is_empty()
            || !report.findings().is_empty()
            || !report.signatures().is_empty()
            || report.described("file").next().is_some()
    };
    targets
        .retain(|target| target.report.kind() != Kind::Collection || has_content(&target.report));

    let is_denied = |code| run.options.policy.denies(code);
    let mut waiving = Waiving::new(&run.options.waivers, run.options.drafts_waivers, &is_denied);
    let mut reports = Vec::new();
    for Target { mut report, place, extent, .. } in targets {
        run.options.policy.apply(&mut report);
        let is_folder = extent == Extent::Folder || report.kind() == Kind::Collection;
        let folder = || {
            Some(if is_folder { place.id.clone() } else { place.folder().id })
                .filter(|_| place.id.is_absolute())
        };
        waiving.apply(&mut report, || waiver::Files {
            folder: folder(),
            is_own: is_folder,
            disk: run.disk(),
        });
        reports.push(report);
    }
    let (mut remarks, drafts) = waiving.finish();
    remarks.iter_mut().for_each(|report| run.options.policy.apply(report));
    reports.extend(remarks);
    (reports, drafts)
}
