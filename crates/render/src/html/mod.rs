//! One page that loads nothing from elsewhere. maud escapes all text, and a content security policy
//! allows only this page's own style and script, by their hashes.

mod chain;
mod target;

use std::collections::BTreeMap;

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_digest::Algorithm;
use digestry_report::TargetReport;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{json::pretty, summary, unproven};
use crate::{escape::escape, run::RunReport};

const STYLE: &str = include_str!("report.css");
const SCRIPT: &str = include_str!("filter.js");

/// The groups that a reader can filter by, the most urgent first.
const GROUPS: [(&str, &str); 4] = [
    ("fail", "Failed"),
    ("inconclusive", "Inconclusive"),
    ("waived", "Waived"),
    ("pass", "Passed"),
];

fn group(target: &TargetReport) -> &'static str {
    if target.is_waived() { "waived" } else { target.verdict().name() }
}

/// A sentence in which backticks mark code, as they do in every message.
fn prose(text: &str) -> Markup {
    let text = escape(text);
    // A backtick without a partner comes from a name, and nobody can tell which one that is.
    if text.matches('`').count() % 2 == 1 {
        return html! { (text) };
    }
    html! { @for (index, part) in text.split('`').enumerate() {
        @if index % 2 == 1 { code { (part) } } @else { (part) }
    } }
}

/// A path without the searched folder that the page's heading names already.
fn short_path<'a>(path: &'a str, report: &RunReport) -> &'a str {
    let Some((first, others)) = report.ledgers.split_first() else { return path };
    let folder = format!("{}/", first.folder.trim_end_matches('/'));
    if !others.iter().all(|ledger| ledger.folder.starts_with(&folder)) {
        return path;
    }
    path.strip_prefix(&folder).filter(|rest| !rest.is_empty()).unwrap_or(path)
}

fn source_hash(text: &str) -> String {
    let digest = Algorithm::Sha256.digest(text.as_bytes());
    let bytes = digest
        .encoded()
        .as_bytes()
        .chunks(2)
        .filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok());
    format!("'sha256-{}'", STANDARD.encode(Vec::from_iter(bytes)))
}

pub fn render(report: &RunReport) -> String {
    // A browser hashes the text after it has turned CRLF into LF, which a checkout on Windows would give these files.
    let [style, script] = [STYLE, SCRIPT].map(|text| text.replace('\r', ""));
    let policy = format!(
        "default-src 'none'; style-src {}; script-src {}; base-uri 'none'; form-action 'none'",
        source_hash(&style),
        source_hash(&script)
    );
    let (verdict, version) = (report.verdict(), env!("CARGO_PKG_VERSION"));
    let subject = report
        .ledgers
        .first()
        .map(|ledger| ledger.folder.as_str())
        .or(report.targets().first().map(TargetReport::target))
        .unwrap_or_default();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(policy);
                meta name="generator" content={ "digestry " (version) };
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (verdict.name().to_uppercase()) ": " (escape(subject)) }
                style { (PreEscaped(&style)) }
            }
            body { main {
                header class={ "verdict " (verdict.name()) } {
                    h1 { span.badge { (verdict.name()) } " " (escape(subject)) }
                    p { (summary::meaning(report)) " " (summary::totals(report)) }
                    p.quiet { "Checked by digestry " (version) " at " time { (report.started) } ". A claim is one recorded digest of some content." }
                }
                (overview(report))
                @if let Some(chains) = &report.chains { (chain::render(chains, report)) }
                (targets(report))
                details.options { summary { "The options of this run" } pre { (pretty(&report.options)) } }
            } script { (PreEscaped(&script)) } }
        }
    };
    page.into_string() + "\n"
}

fn overview(report: &RunReport) -> Markup {
    let gaps = unproven::all(report);
    let mut signers = BTreeMap::<_, usize>::new();
    for target in report.targets() {
        let name = target.signer().and_then(|signer| signer.key_name());
        let own = target.signatures().iter().map(|signature| {
            (
                !signature.is_pinned(),
                signature.scheme(),
                signature.key(),
                if signature.scheme() == "case" { name } else { None },
                crate::summary::keyless_details(signature),
            )
        });
        std::collections::BTreeSet::from_iter(own)
            .into_iter()
            .for_each(|signer| *signers.entry(signer).or_default() += 1);
    }
    html! {
        section {
            h2 { "What was not proven" }
            @if gaps.is_empty() { p { (unproven::NOTHING) } }
            ul { @for gap in &gaps { li { (prose(gap)) } } }
        }
        @if !report.ledgers.is_empty() { section {
            h2 { "Ledger of files" }
            ul { @for ledger in &report.ledgers { li { (escape(&unproven::ledger(ledger))) } } }
        } }
        section {
            h2 { "Signers" }
            @if signers.is_empty() { p { "No signature was seen." } } @else { table {
                thead { tr { th { "Signer" } th { "Scheme" } th { "Verified" } th { "Targets" } } }
                tbody { @for ((is_unpinned, scheme, key, name, details), targets) in signers { tr {
                    td { @if let Some(name) = name { (name) br; }
                        @if details.is_empty() { code { (escape(key.unwrap_or("not named"))) } }
                        @for (label, value) in &details { (label) ": " code { (escape(value)) } br; }
                    }
                    td { (scheme) } td { @if is_unpinned { "no" } @else { "yes" } } td { (targets) }
                } } }
            } }
            @for root in &report.trusted_roots { p { "Trusted root: " (escape(&root.source)) ", " code { (root.digest) } } }
        }
    }
}

fn targets(report: &RunReport) -> Markup {
    let of =
        |name: &'static str| report.targets().iter().filter(move |target| group(target) == name);
    html! {
        section #targets {
            h2 { "Targets" }
            div.filters {
                fieldset {
                    legend { "Show" }
                    label { input #show-all type="radio" name="show" checked; " All (" (report.targets().len()) ")" }
                    @for (name, label) in GROUPS { @if of(name).next().is_some() {
                        label { input id={ "show-" (name) } type="radio" name="show"; " " (label) " (" (of(name).count()) ")" }
                    } }
                }
                label #search hidden { "Containing " input type="search"; }
                output #matches {}
            }
            @for (name, _) in GROUPS { @for target in of(name) { (target::render(target, name, report)) } }
        }
    }
}
