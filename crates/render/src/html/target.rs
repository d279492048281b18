//! One target of the page.

use digestry_report::{DigestKind, Finding, Status, TargetReport, count};
use maud::{Markup, html};

use super::{prose, short_path};
use crate::{
    escape::escape,
    finding::{describe, lead, position},
    run::RunReport,
    summary,
};

/// The page is for people, and must open at once. The JSON report has the rest.
const MOST_FINDINGS: usize = 100;
const MOST_ITEMS: usize = 25;

fn more(total: usize, shown: usize, what: &str) -> Markup {
    html! { @if total > shown { p.quiet { "The JSON report has " (count(total - shown, what)) "." } } }
}

pub(super) fn render(target: &TargetReport, group: &str, report: &RunReport) -> Markup {
    let is_alone = report.targets().len() == 1;
    let (what, counts) = summary::halves(target);
    let mut findings: Vec<_> = target.findings().iter().collect();
    findings.sort_by_key(|finding| {
        (!finding.decides(), finding.waiver_reason().is_some(), finding.severity())
    });
    let unproven: Vec<_> = target
        .claims()
        .iter()
        .filter(|claim| matches!(claim.status(), Status::Skipped | Status::Unchecked))
        .collect();
    let digests = [DigestKind::File, DigestKind::Root, DigestKind::Case, DigestKind::Jcs]
        .map(|kind| Some((kind, target.digest(kind)?)));
    html! {
        details class={ "target " (group) } open[is_alone || group != "pass"] {
            summary { span.badge { (group) } " " b { (escape(short_path(target.target(), report))) } (escape(&what)) ": " (prose(&counts)) }
            dl { @for (kind, digest) in digests.into_iter().flatten() { dt { (kind.name()) " digest" } dd { code { (digest.as_str()) } } } }
            @for found in findings.iter().take(MOST_FINDINGS) { (finding(found)) }
            (more(findings.len() + target.findings_omitted(), MOST_FINDINGS, "more finding"))
            @if !unproven.is_empty() { details {
                summary { (count(unproven.len(), "claim")) " not proven" }
                ul { @for claim in unproven.iter().take(MOST_ITEMS) { li { (escape(claim.subject())) " (" (prose(claim.reason().unwrap_or_default())) ")" } } }
                (more(unproven.len(), MOST_ITEMS, "more claim"))
            } }
        }
    }
}

fn finding(finding: &Finding) -> Markup {
    let lead = lead(finding).0;
    html! {
        div class={ "finding " (lead.split('[').next().unwrap_or_default()) } {
            p {
                b { (lead) } " "
                @if let Some(subject) = finding.subject() { (escape(subject)) ": " }
                (prose(finding.message()))
            }
            @if finding.location().is_some() || finding.expected().is_some() { dl {
                @if let Some(place) = finding.location() { dt { "at" } dd { code { (escape(&position(place))) } } }
                @for (label, content) in [("expected", finding.expected()), ("actual", finding.actual())] {
                    @if let Some(content) = content { dt { (label) } dd { code { (escape(&describe(content))) } } }
                }
            } }
            @if !finding.items().is_empty() {
                p { (escape(&Vec::from_iter(finding.items().iter().take(MOST_ITEMS).map(String::as_str)).join(", "))) }
                (more(finding.items().len(), MOST_ITEMS, "more item"))
            }
            @match finding.waiver_reason() {
                Some(reason) => p { "Waived, because: " (escape(reason)) },
                None => p.quiet { (prose(finding.help())) },
            }
        }
    }
}
