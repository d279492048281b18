//! A named file is held against the lists beside it. Only that file is asked about.
//!
//! A file that is no target by itself takes its proof from them. For a target, they can only add a fault.

use std::collections::HashMap;

use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, Status, TargetReport, Verdict};
use digestry_source::{FileId, Shape};
use digestry_sums::Naming;

use crate::{
    checker::seam::{Clue, Mark},
    detect::Detector,
    gathered::Gathered,
    job::Job,
    run::Run,
    target::{Agreement, Need, Origin, Proof, Target},
    trust::seal::{Seal, unsigned},
};

fn is_download(target: &Target) -> bool {
    target.needs.iter().any(|need| matches!(need, Need::Proof(_)))
}

/// Whether a named target may have taken a download's place. Anyone can make an archive an image, or end a script with a
/// line of sums, and such a file agrees with itself.
fn may_be_download(target: &Target, run: &Run<'_>) -> bool {
    let file = target.place.file;
    let is_list_by_content =
        || target.report.kind() == Kind::Sums && Naming::of(&target.place.name()) == Naming::Other;
    target.origin == Origin::Named
        && run.delivery.size(file).is_some()
        && (matches!(run.delivery.shape(file), Ok(Shape::Tar | Shape::Zip)) || is_list_by_content())
}

/// The jobs for the lists beside each download that nothing proves so far.
pub(crate) fn lists_beside(gathered: &Gathered, detector: Detector<'_>, run: &Run<'_>) -> Vec<Job> {
    let has_own_anchor = run.options.expect.is_some() || run.options.signature.is_some();
    let is_asked_about = |target: &&Target| is_download(target) || may_be_download(target, run);
    let named: Vec<_> = gathered.targets.iter().filter(is_asked_about).collect();
    if has_own_anchor || named.is_empty() {
        return Vec::new();
    }
    let (proof, agreements) = (gathered.solve(), gathered.agreements(|_| true));
    let is_proven = |file| {
        if run.trust.is_asked() {
            proof.of_file(file).is_vouched()
        } else {
            agreements.contains_key(&file)
        }
    };
    let lists = Detector { only: Some(Kind::Sums), ..detector };
    let delivery = &run.delivery;

    let mut jobs = Vec::new();
    let mut lists_in = HashMap::new();
    for target in named {
        let place = &target.place;
        let is_settled = if is_download(target) {
            is_proven(place.file)
        } else {
            agreements.contains_key(&place.file)
        };
        let Some(folder) = place.folder else { continue };
        if is_settled || delivery.is_stream(place.file) {
            continue;
        }
        let is_list = |file: &FileId| {
            delivery.size(*file).is_some()
                && lists.mark(Clue::FileName(&delivery.name(*file))) != Mark::None
        };
        let beside = lists_in.entry(folder).or_insert_with(|| {
            Vec::from_iter(
                delivery.children(folder).unwrap_or_default().iter().copied().filter(is_list),
            )
        });
        for &list in beside.iter().filter(|&&list| list != place.file) {
            // A folder of many targets may have a sidecar for each.
            let is_of_another = matches!(Naming::of(&delivery.name(list)), Naming::Sidecar(of, _) if of != place.name());
            if is_download(target) || !is_of_another {
                jobs.push(Job::at(place.beside(list, delivery), Origin::Beside(place.file)));
            }
        }
    }
    jobs
}

/// Makes what those lists say a part of each download's own report.
pub(crate) fn finish(gathered: &mut Gathered, run: &Run<'_>) {
    let is_beside = |target: &mut Target| matches!(target.origin, Origin::Beside(_));
    let mut lists: Vec<_> = gathered.targets.extract_if(.., is_beside).collect();
    // A builder may record a file without a digest, which says nothing of it.
    lists.retain(|list| {
        list.report.is_explained()
            || list.report.count(Status::Skipped) < list.report.claims().len()
    });
    if !lists.is_empty() || gathered.targets.iter().any(is_download) {
        let proof = run.trust.is_asked().then(|| gathered.solve());
        let agreements = gathered.agreements(Target::is_list);
        for download in gathered.targets.iter_mut().filter(|target| is_download(target)) {
            let file = download.place.file;
            for list in lists.extract_if(.., |list| list.origin == Origin::Beside(file)) {
                take_list(list, download, proof.as_ref(), run);
            }
            conclude(download, agreements.get(&file).copied(), run);
        }
        for list in lists {
            take_fault(list, gathered, proof.as_ref());
        }
    }
    // A download that differs from a list which the user named is blamed in that list's report.
    gathered.retain_targets(|target| !is_download(target));
}

/// Tells a named target that a list beside it has another digest for it.
fn take_fault(list: Target, gathered: &mut Gathered, proof: Option<&Proof>) {
    if list.report.verdict() != Verdict::Fail || proof.is_some_and(|proof| !list.is_vouched(proof))
    {
        return;
    }
    let mut targets = gathered.targets.iter_mut();
    if let Some(target) = targets.find(|target| list.origin == Origin::Beside(target.place.file)) {
        target.report.absorb(list.report);
    }
}

/// Under a key only a list that is vouched for counts. Any other can only explain why the download is refused.
fn take_list(list: Target, download: &mut Target, proof: Option<&Proof>, run: &Run<'_>) {
    let name = list.place.name();
    if proof.is_none_or(|proof| list.is_vouched(proof)) {
        download.report.absorb(list.report);
        call_it_a_file(&mut download.report);
    } else if let Some(refused) = list
        .anchors
        .iter()
        .map(|anchor| &anchor.seal)
        .chain([&list.seal])
        .find(|seal| seal.refusal().is_some())
    {
        download.seal.merge(refused.clone());
    } else {
        let help = format!(
            "{name} names this file, and is not signed either. Get the publisher's signature of it, and put that beside it."
        );
        download.seal.merge(Seal::Refused(
            (run.demand_claim(), unsigned("this target").with_help(help)).into(),
        ));
    }
}

/// `agreement` is that of the download with the other lists of the run.
fn conclude(download: &mut Target, agreement: Option<Agreement>, run: &Run<'_>) {
    let report = &mut download.report;
    if agreement == Some(Agreement::Wrong) && has_nothing_to_say(report) {
        return;
    }
    if agreement >= Some(Agreement::Weak) {
        report.accept(
            Claim::new(ClaimKind::File, download.place.name())
                .because("a list of this run has its digest"),
        );
        call_it_a_file(report);
    }
    if let Some(scan) = run.delivery.scanned(download.place.file)
        && report.kind() == Kind::File
    {
        report.set_file_digest(scan.raw());
    }
    for need in download.needs.drain(..) {
        if let Need::Proof(why_not) = need
            && !run.trust.is_asked()
            && has_nothing_to_say(report)
        {
            report.add(with_advice(why_not));
        }
    }
}

/// A list of images or charts has claims even if none of those was read.
fn has_nothing_to_say(report: &TargetReport) -> bool {
    let is_unread = |claim: &Claim| {
        matches!(claim.kind(), ClaimKind::Image | ClaimKind::Listing)
            && claim.status() == Status::Unchecked
    };
    report.claims().iter().all(is_unread) && !report.is_explained()
}

fn call_it_a_file(report: &mut TargetReport) {
    if report.kind() == Kind::Unknown {
        report.set_kind(Kind::File);
    }
}

fn with_advice(why_not: Finding) -> Finding {
    if why_not.code() != Code::Unrecognised || why_not.help() != Code::Unrecognised.remedy() {
        return why_not;
    }
    why_not.with_help("No list of sums beside the file names it. Put the publisher's list there, or pass --expect or --key. If the file is a damaged bundle, CASE or image, say so with --kind.")
}
