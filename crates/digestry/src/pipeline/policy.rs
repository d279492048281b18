//! The last stage before the report: applies the user's severities, requirements and waivers.

use digestry_render::Draft;
use digestry_report::TargetReport;

use crate::{
    run::Run,
    target::{Extent, Target},
    waiver::{Waiving, binding::Files},
};

/// Gives the finished reports, and a draft of a waiver for each finding that still keeps one from passing.
pub(super) fn apply(mut targets: Vec<Target>, run: &Run<'_>) -> (Vec<TargetReport>, Vec<Draft>) {
    let options = run.options;
    targets.sort_by_key(Target::is_collection);
    if let Some(Target { report, .. }) = targets.first_mut() {
        report.extend(run.sources.findings());
        report.extend(run.sources.local.unused());
        report.extend(run.trust.notes.iter().cloned());
        report.extend(options.configs.iter().filter_map(|config| config.warning()));
        report.extend(run.context().progress().may_go_on().err());
    }
    // A searched folder has an entry of its own only if there is something to say about it.
    targets.retain(|target| !target.is_collection() || has_content(&target.report));

    let mut waiving = Waiving::new(&options.waivers, options.drafts_waivers, &options.policy);
    let mut reports = Vec::new();
    for mut target in targets {
        options.policy.apply(&mut target.report);
        let own_folder = match target.extent {
            _ if target.is_collection() => {
                target.containers.first().map(|container| container.root.file)
            }
            Extent::Folder => Some(target.place.file),
            _ => None,
        };
        let folder = own_folder.or(target.files_from).or(target.place.folder);
        let files = Files {
            folder,
            is_own: own_folder.is_some(),
            sources: &target.sources,
            delivery: &run.delivery,
        };
        waiving.apply(&mut target.report, files);
        reports.push(target.report);
    }
    let (mut remarks, drafts) = waiving.finish();
    remarks.iter_mut().for_each(|report| options.policy.apply(report));
    reports.extend(remarks);
    (reports, drafts)
}

fn has_content(report: &TargetReport) -> bool {
    !report.claims().is_empty()
        || !report.findings().is_empty()
        || !report.signatures().is_empty()
        || report.described("file").next().is_some()
}
