//! What stands after the findings: a line for each target, or a table, and the total.

use std::collections::{BTreeMap, BTreeSet};

use digestry_report::{
    ClaimKind, Code, DigestKind, Kind, Severity, Signature, Status, TargetReport, Verdict, count,
};

use super::page::{BOLD, CYAN, PLAIN, Page, verdict_lead};
use crate::run::RunReport;

const STATUSES: [Status; 4] =
    [Status::Failed, Status::Verified, Status::Skipped, Status::Unchecked];

/// The values that a person takes away: the key, and the digest to sign or pin.
pub(super) fn values(page: &mut Page, target: &TargetReport) {
    if let Some(signer) = target.signer() {
        page.prose("key", CYAN, signer.key().as_str());
        signer
            .claimed_subject()
            .inspect(|subject| page.prose("subject (a claim only):", CYAN, subject));
    }
    let digest = |kind| target.digest(kind).map(|digest| digest.as_str());
    match target.kind() {
        Kind::Cnab if target.has(Code::NotCanonical) || target.has(Code::FormsDiffer) => {
            for (label, kind) in [("jcs ", DigestKind::Jcs), ("olpc", DigestKind::Olpc)] {
                digest(kind).inspect(|digest| page.prose(label, CYAN, digest));
            }
        }
        Kind::Oci | Kind::Store => {
            _ = digest(DigestKind::Root).inspect(|root| page.prose("root", CYAN, root))
        }
        _ => {}
    }
    signers(page, target, "");
}

/// Who signed, for signatures that are not a CASE's own.
pub(super) fn signers(page: &mut Page, target: &TargetReport, indent: &str) {
    let mut lines = BTreeMap::<_, usize>::new();
    let has_pinned = target.signatures().iter().any(|signature| signature.is_pinned());
    for signature in target
        .signatures()
        .iter()
        .filter(|signature| signature.scheme() != "case" && signature.is_pinned() == has_pinned)
    {
        *lines.entry((describe(signature), keyless_details(signature))).or_default() += 1;
    }
    let lead = if has_pinned { "signed:" } else { "signature not verified:" };
    for ((signer, details), number) in lines.into_iter().take(8) {
        let times = if number > 1 { format!(" ({number} times)") } else { String::new() };
        page.prose(&format!("{indent}{lead}"), CYAN, &format!("{signer}{times}"));
        for (label, value) in details {
            page.prose(&format!("{indent}  {label}:"), CYAN, &value);
        }
    }
}

fn describe(signature: &Signature) -> String {
    match (signature.identity(), signature.key()) {
        (Some(_), _) => format!("{}, keyless", signature.scheme()),
        (None, Some(key)) => format!("{}, key {key}", signature.scheme()),
        (None, None) => signature.scheme().into(),
    }
}

/// The identity, issuer, source and predicate of a keyless signature, each with its label.
pub(super) fn keyless_details(signature: &Signature) -> Vec<(&'static str, String)> {
    let Some(signer) = signature.keyless_signer() else { return Vec::new() };
    let source: Vec<_> = [&signer.source_repository, &signer.source_ref, &signer.source_digest]
        .into_iter()
        .flatten()
        .map(String::as_str)
        .collect();
    let details = [
        (
            if signature.is_pinned() { "identity" } else { "claimed identity" },
            signer.identity.clone(),
        ),
        ("issuer", signer.issuer.clone()),
        ("source", (!source.is_empty()).then(|| source.join(" "))),
        ("predicate", signature.predicate_type().map(str::to_owned)),
    ];
    details.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
}

/// That of the index in a registry, or else of the file. A bundle that is not canonical must not be signed.
pub(super) fn digest_to_sign(page: &mut Page, target: &TargetReport, indent: &str) {
    let is_signable = target.kind() == Kind::Cnab
        && target.verdict() == Verdict::Pass
        && !target.has(Code::NotCanonical)
        && target.digest(DigestKind::Jcs).or(target.digest(DigestKind::Olpc)).is_some();
    if is_signable
        && let Some(digest) = target.digest(DigestKind::Root).or(target.digest(DigestKind::File))
    {
        page.prose(&format!("{indent}digest to sign:"), CYAN, digest.as_str());
    }
}

pub(super) fn line(page: &mut Page, target: &TargetReport) {
    let (lead, paint) = verdict_lead(target.verdict());
    let lead = if target.is_waived() { format!("{lead} (waived)") } else { lead };
    let (what, counts) = halves(target);
    let what = format!("{}{what}", target.target());
    if page
        .style
        .width
        .is_some_and(|width| lead.len() + what.chars().count() + counts.len() + 3 > width)
    {
        page.prose(&lead, paint, &format!("{what}:"));
        page.prose("   ", PLAIN, &counts);
    } else {
        page.prose(&lead, paint, &sentence(target));
    }
}

/// `shop.tgz (CASE shop 1.2.0, unsigned): 31 verified, 14 unchecked (images: use --online)`.
pub(super) fn sentence(target: &TargetReport) -> String {
    let (what, counts) = halves(target);
    format!("{}{what}: {counts}", target.target())
}

pub(super) fn errors(target: &TargetReport) -> usize {
    target.findings().iter().filter(|finding| finding.severity() == Severity::Error).count()
}

/// The kind, name and signer in brackets, and the counts.
pub(super) fn halves(target: &TargetReport) -> (String, String) {
    let kind = match target.kind() {
        Kind::Cnab => Some("CNAB bundle"),
        Kind::Case => Some("CASE"),
        Kind::Oci => Some("OCI"),
        Kind::Sums => Some("checksums"),
        Kind::Collection if target.name().is_none() => Some("folder"),
        Kind::Store => Some("store of images"),
        Kind::Helm => Some("Helm index"),
        Kind::Images => Some("list of images"),
        Kind::Zarf => Some("Zarf"),
        Kind::Collection | Kind::Unknown => None,
        other => Some(other.name()),
    };
    let signature = signature(target).map(|signature| format!(", {signature}")).unwrap_or_default();
    let what =
        kind.into_iter().chain(target.name()).chain(target.version()).collect::<Vec<_>>().join(" ");
    let what = if what.is_empty() { what } else { format!(" ({what}{signature})") };

    let errors = errors(target);
    let mut parts =
        Vec::from_iter((errors > target.count(Status::Failed)).then(|| count(errors, "error")));
    for status in STATUSES.into_iter().filter(|&status| target.count(status) > 0) {
        let advice = if status == Status::Unchecked { advice(target) } else { String::new() };
        parts.push(format!("{} {status}{advice}", target.count(status)));
    }
    let open = if target.kind() == Kind::Collection { "not accounted for" } else { "uncovered" };
    parts.extend(
        (!target.uncovered().is_empty())
            .then(|| format!("{} {open}", count(target.uncovered().len(), "file"))),
    );
    let counts = match target.findings().len() {
        _ if !parts.is_empty() => parts.join(", "),
        _ if target.kind() != Kind::Collection => "nothing could be verified".into(),
        0 => "nothing is wrong with the folder itself".into(),
        remarks => format!("see the {} above", count(remarks, "remark")),
    };
    (what, counts)
}

/// The reasons that are short advice. A long one is a finding's message, which stands above.
fn advice(target: &TargetReport) -> String {
    let unchecked = target.claims().iter().filter(|claim| claim.status() == Status::Unchecked);
    let reasons = BTreeSet::from_iter(
        unchecked.filter_map(|claim| claim.reason()).filter(|reason| reason.len() <= 42),
    );
    if reasons.is_empty() || reasons.len() > 3 {
        String::new()
    } else {
        format!(" ({})", Vec::from_iter(reasons).join("; "))
    }
}

fn signature(target: &TargetReport) -> Option<String> {
    let is_unsigned = target.has(Code::SignatureMissing)
        || target.claims().iter().all(|claim| claim.subject() != "signature.yaml");
    let is_vouched = target
        .claims()
        .iter()
        .any(|claim| claim.kind() == ClaimKind::Signature && claim.status() == Status::Verified);
    let signed = match target.signer() {
        // An archive that breaks off may have lost its signature.
        _ if target.kind() != Kind::Case
            || target.claims().is_empty() && target.digest(DigestKind::Case).is_none() =>
        {
            return None;
        }
        None if is_unsigned && is_vouched => return Some("vouched for".into()),
        None => return Some(if is_unsigned { "unsigned" } else { "signature not valid" }.into()),
        Some(signer) => {
            let short = signer.key().as_str().get(..19).unwrap_or_default();
            match (signer.key_name(), signer.is_pinned()) {
                (Some(name), true) => format!("signed by {name}, pinned"),
                (Some(name), false) => format!("signed by {name}"),
                (None, true) => format!("signed by pinned key {short}"),
                (None, false) => format!("signed by unpinned key {short}"),
            }
        }
    };
    Some(if target.has(Code::DigestsChanged) {
        format!("changed since it was {signed}")
    } else {
        signed
    })
}

pub(super) fn table(page: &mut Page, targets: &[&TargetReport]) {
    let signer = |target: &TargetReport| match (target.signer(), signature(target)) {
        (_, None) => "",
        (Some(_), _) if target.has(Code::DigestsChanged) => "stale",
        (Some(signer), _) if signer.is_pinned() => "pinned",
        (Some(signer), _) => {
            if signer.key_name().is_some() {
                "IBM"
            } else {
                "other"
            }
        }
        (None, Some(word)) => {
            if word == "signature not valid" {
                "bad"
            } else {
                "none"
            }
        }
    };
    let room = page.style.width.map_or(usize::MAX, |width| width.saturating_sub(35).max(24));
    page.row(
        &format!("{:6} {:>4} {:>4} {:>4} {:>5} {:6}", "", "err", "ok", "skip", "unchk", "signer"),
        BOLD,
        "target",
    );
    for target in targets {
        let (lead, paint) = verdict_lead(target.verdict());
        let counts = STATUSES.map(|status| {
            if status == Status::Failed { errors(target) } else { target.count(status) }
        });
        let [failed, verified, skipped, unchecked] =
            counts.map(|count| if count > 0 { count.to_string() } else { "-".into() });
        let name = fitted(target.target(), room);
        let lead = if target.is_waived() {
            "WAIVED"
        } else if lead.len() > 6 {
            "INCONC"
        } else {
            &lead
        };
        page.row(
            &format!("{lead:6}"),
            paint,
            &format!(
                "{failed:>4} {verified:>4} {skipped:>4} {unchecked:>5} {:6} {name}",
                signer(target)
            ),
        );
    }
}

/// A path that is too long loses its folders first, and then the end of its file name.
fn fitted(path: &str, room: usize) -> String {
    let fits = |text: &str| text.chars().count() <= room;
    let short = match path.rsplit_once('/') {
        Some((_, name)) if !fits(path) => format!("…/{name}"),
        _ => path.to_owned(),
    };
    if fits(&short) { short } else { short.chars().take(room - 1).chain(['…']).collect() }
}

pub(super) fn total(page: &mut Page, report: &RunReport) {
    let (lead, paint) = verdict_lead(report.verdict());
    page.prose(&lead, paint, &totals(report));
}

/// What the run's verdict means, for a reader who has not met digestry.
pub(super) fn meaning(report: &RunReport) -> &'static str {
    match report.verdict() {
        Verdict::Pass if report.waived_targets() > 0 => {
            "Nothing is wrong beyond the faults that waivers accept."
        }
        Verdict::Pass => "Everything that was read has the digest that is recorded for it.",
        Verdict::Fail => "Some content is not what its digest or signature says.",
        _ => "Nothing was found wrong, but not everything could be proven.",
    }
}

/// `3 targets: 1 failed, 2 passed. Claims: 1 failed, 40 verified.`
pub(super) fn totals(report: &RunReport) -> String {
    let with = |verdict| {
        report
            .targets()
            .iter()
            .filter(|target| target.verdict() == verdict && !target.is_waived())
            .count()
    };
    let verdicts = [
        (Verdict::Fail, "failed"),
        (Verdict::Inconclusive, "inconclusive"),
        (Verdict::Pass, "passed"),
    ];
    let verdicts: Vec<_> = verdicts
        .into_iter()
        .filter(|(verdict, _)| with(*verdict) > 0)
        .map(|(verdict, word)| format!("{} {word}", with(verdict)))
        .chain((report.waived_targets() > 0).then(|| format!("{} waived", report.waived_targets())))
        .collect();
    let mut text = format!("{}: {}.", count(report.targets().len(), "target"), verdicts.join(", "));
    for (what, totals) in
        [("Claims", report.claim_totals()), ("Distinct images", report.image_totals())]
    {
        text.extend(counts(&totals).map(|counts| format!(" {what}: {counts}.")));
    }
    let uncovered = report.targets().iter().map(|target| target.uncovered().len()).sum();
    text.extend((uncovered > 0).then(|| format!(" {} uncovered.", count(uncovered, "file"))));
    text
}

fn counts(totals: &BTreeMap<Status, usize>) -> Option<String> {
    let parts = STATUSES.iter().filter_map(|status| {
        totals.get(status).filter(|&&total| total > 0).map(|total| format!("{total} {status}"))
    });
    Some(parts.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
}
