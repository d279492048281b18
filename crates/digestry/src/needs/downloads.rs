//! A named file that is no target by itself is held against the lists beside it. Only that file is asked about.

use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, Status, TargetReport};
use digestry_source::FileId;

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

/// The jobs for the lists beside each download that nothing proves so far.
pub(crate) fn lists_beside(gathered: &Gathered, detector: Detector<'_>, run: &Run<'_>) -> Vec<Job> {
    let has_own_anchor = run.options.expect.is_some() || run.options.signature.is_some();
    if has_own_anchor || !gathered.targets.iter().any(is_download) {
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
    for Target { place, .. } in gathered.targets.iter().filter(|target| is_download(target)) {
        if is_proven(place.file) || delivery.is_stream(place.file) {
            continue;
        }
        let beside =
            place.folder.and_then(|folder| delivery.children(folder).ok()).unwrap_or_default();
        let is_list = |file: &&FileId| {
            delivery.size(**file).is_some()
                && lists.mark(Clue::FileName(&delivery.name(**file))) != Mark::None
        };
        jobs.extend(
            beside
                .iter()
                .filter(is_list)
                .map(|&list| Job::at(place.beside(list, delivery), Origin::Beside(place.file))),
        );
    }
    jobs
}

/// Makes what those lists say a part of each download's own report.
pub(crate) fn finish(gathered: &mut Gathered, run: &Run<'_>) {
    let is_beside = |target: &mut Target| matches!(target.origin, Origin::Beside(_));
    let mut lists: Vec<_> = gathered.targets.extract_if(.., is_beside).collect();
    if gathered.targets.iter().any(is_download) {
        let proof = run.trust.is_asked().then(|| gathered.solve());
        let agreements = gathered.agreements(Target::is_list);
        for download in gathered.targets.iter_mut().filter(|target| is_download(target)) {
            let file = download.place.file;
            for list in lists.extract_if(.., |list| list.origin == Origin::Beside(file)) {
                take_list(list, download, proof.as_ref(), run);
            }
            conclude(download, agreements.get(&file).copied(), run);
        }
    }
    // A download that differs from a list which the user named is blamed in that list's report.
    gathered.retain_targets(|target| !is_download(target));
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
