//! What a run did not prove, and how its files were accounted for, in sentences that the formats share.

use std::collections::BTreeMap;

use digestry_report::{ClaimKind, Status, TargetReport, Verdict, count};

use crate::run::{Ledger, RunReport};

pub(super) const NOTHING: &str = "Every claim was settled, and every file is covered.";

/// All that a run did not prove.
pub(super) fn all(report: &RunReport) -> Vec<String> {
    [caveats(report), gaps(report), tolerated(report, false)].concat()
}

/// `dist: every file is accounted for: 3 covered by a digest, 1 side file.`
pub(super) fn ledger(ledger: &Ledger) -> String {
    let states = [
        (ledger.target, if ledger.target == 1 { "in a target" } else { "in targets" }),
        (ledger.covered, "covered by a digest"),
        (ledger.side_file, "listing or signing others"),
        (ledger.excluded, "excluded"),
    ];
    let accounted: Vec<_> = states
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, state)| format!("{number} {state}"))
        .collect();
    let total =
        count(states.iter().map(|(number, _)| number).sum::<usize>() + ledger.unaccounted, "file");
    let mut text = match ledger.unaccounted {
        0 if accounted.is_empty() => format!("{} holds no file", ledger.folder),
        0 => format!("{} has {total}, all accounted for: {}", ledger.folder, accounted.join(", ")),
        open => format!(
            "{} has {total}: {}",
            ledger.folder,
            [accounted, vec![format!("{open} not accounted for")]].concat().join(", ")
        ),
    };
    text.extend(
        (ledger.not_vouched > 0)
            .then(|| format!(". No signature vouches for {}", count(ledger.not_vouched, "file"))),
    );
    text + "."
}

/// `Not signed and tolerated (signature): dist/SHA256SUMS.sig.` for each row of the table.
pub(super) fn tolerated(report: &RunReport, names_all: bool) -> Vec<String> {
    const MOST_NAMED: usize = 3;
    let mut rows = BTreeMap::<_, Vec<_>>::new();
    for file in &report.tolerated {
        rows.entry(file.why).or_default().push(file.path.as_str());
    }
    let sentence = |(why, mut paths): (&str, Vec<&str>)| {
        let mut more = String::new();
        if !names_all && paths.len() > MOST_NAMED {
            more = format!(" and {} more (-v lists them)", paths.split_off(MOST_NAMED).len());
        }
        format!("Not signed and tolerated ({why}): {}{more}.", paths.join(", "))
    };
    rows.into_iter().map(sentence).collect()
}

/// What the options left out, where a bare "pass" would promise more than was done.
pub(super) fn caveats(report: &RunReport) -> Vec<String> {
    let oldest = report
        .targets()
        .iter()
        .flat_map(TargetReport::claims)
        .filter_map(|claim| claim.journal())
        .min();
    [
        report.is_interrupted().then(|| "The run was interrupted, so this report holds only what was settled until then.".to_owned()),
        report.is_lint.then(|| "This was a lint: a bundle needs neither digests nor a canonical form to pass it, and is not fit to sign.".to_owned()),
        report.only_sizes_layers.then(|| "At --level present, layers were only looked for by their size. None was read, so none is verified.".to_owned()),
        oldest.map(|time| format!("The journal settled {} without reading the layers again. The oldest reading is from {time}.", count(report.recalled_claims(), "claim"))),
    ].into_iter().flatten().collect()
}

/// Each reason for which something was not proven, with how often it applies, the commonest first.
fn gaps(report: &RunReport) -> Vec<String> {
    const MOST_REASONS: usize = 12;
    let mut reasons = BTreeMap::<_, usize>::new();
    for claim in report
        .targets()
        .iter()
        .flat_map(TargetReport::claims)
        .filter(|claim| matches!(claim.status(), Status::Skipped | Status::Unchecked))
    {
        *reasons.entry((claim.status(), claim.reason().unwrap_or_default())).or_default() += 1;
    }
    let mut reasons = Vec::from_iter(reasons);
    reasons.sort_by_key(|(_, number)| std::cmp::Reverse(*number));
    let others: usize = reasons.iter().skip(MOST_REASONS).map(|(_, number)| number).sum();
    let mut gaps: Vec<_> = reasons
        .into_iter()
        .take(MOST_REASONS)
        .map(|((status, reason), number)| {
            format!("{} {status} ({reason}).", count(number, "claim"))
        })
        .collect();
    gaps.extend(
        (others > 0).then(|| format!("{} unproven for other reasons.", count(others, "claim"))),
    );
    let uncovered: usize = report.targets().iter().map(|target| target.uncovered().len()).sum();
    gaps.extend((uncovered > 0).then(|| format!("No digest covers {}.", count(uncovered, "file"))));
    let not_vouched: usize = report.ledgers.iter().map(|ledger| ledger.not_vouched).sum();
    if not_vouched > 0 {
        gaps.push(format!("No signature vouches for {}.", count(not_vouched, "file")));
    }
    let unread = report.targets().iter().filter(|target| target.verdict() == Verdict::Inconclusive);
    if let number @ 1.. = unread.count() {
        gaps.push(format!("The check of {} was inconclusive.", count(number, "target")));
    }
    let has_anchor = report.demands_signer
        || report
            .targets()
            .iter()
            .flat_map(TargetReport::claims)
            .any(|claim| claim.kind() == ClaimKind::Expectation);
    gaps.extend((!has_anchor).then(|| "No key, keyless signer or --expect was given, so a pass shows only that the content agrees with its own digests.".to_owned()));
    gaps
}
