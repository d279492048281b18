//! A short summary for the page of a CI job or for a pull request.
//!
//! Text from a delivery stands only in code spans and code blocks. Escapes would not do: GitHub and
//! GitLab look for mentions, links and references after they have read the Markdown.

use std::{cmp::Reverse, collections::HashSet, fmt::Write};

use digestry_report::{Finding, Status, TargetReport, Verdict, count};

use crate::{
    escape::escape,
    faults, finding,
    page::{PLAIN, Page, Style},
    run::RunReport,
    summary, unproven,
};

/// The first line, by which an earlier summary is known. A job can find its own comment by it too.
pub(crate) const STAMP: &str = "<!-- digestry summary -->";

// Together these keep the summary below the 65,536 characters of a comment on GitHub.
const MOST_TARGETS: usize = 25;
const MOST_FINDINGS: usize = 10;
const CELL_BYTES: usize = 250;
const FINDING_BYTES: usize = 2500;
const UNPROVEN_BYTES: usize = 8000;

/// A code block does not wrap, so its lines are broken here.
const BLOCK_STYLE: Style =
    Style { colour: false, width: Some(110), verbose: false, quiet: false, is_kept: false };

pub fn render(report: &RunReport) -> String {
    let verdict = report.verdict().name().to_uppercase();
    let mut text = format!(
        "{STAMP}\n## digestry: {verdict}\n\n{} {}\n",
        summary::meaning(report),
        summary::totals(report)
    );
    let mut targets: Vec<_> = report.targets().iter().collect();
    targets.sort_by_key(|target| (target.is_waived(), Reverse(target.verdict())));
    targets.sort_by_key(|target| target.verdict() == Verdict::Pass);
    table(&mut text, &targets);
    findings(&mut text, &targets);
    not_proven(&mut text, report);
    _ = writeln!(
        text,
        "\nChecked by digestry {} at {}. The JSON and HTML reports have the details.",
        env!("CARGO_PKG_VERSION"),
        report.started
    );
    text
}

fn table(text: &mut String, targets: &[&TargetReport]) {
    text.push_str("\n| Verdict | Target | Errors | Verified | Skipped | Unchecked |\n");
    text.push_str("|---|---|--:|--:|--:|--:|\n");
    for target in targets.iter().take(MOST_TARGETS) {
        let verdict = match target.verdict() {
            _ if target.is_waived() => "waived".to_owned(),
            Verdict::Pass => "pass".to_owned(),
            other => format!("**{other}**"),
        };
        let [verified, skipped, unchecked] =
            [Status::Verified, Status::Skipped, Status::Unchecked].map(|of| target.count(of));
        let (name, errors) = (cell(target.target()), summary::errors(target));
        _ = writeln!(
            text,
            "| {verdict} | {name} | {errors} | {verified} | {skipped} | {unchecked} |"
        );
    }
    if targets.len() > MOST_TARGETS {
        let more = count(targets.len() - MOST_TARGETS, "more target");
        _ = writeln!(text, "\nThe table leaves out {more}. Those that pass come last.");
    }
}

/// The first findings: those that decide before the others, and one of each kind before a second of any.
fn findings(text: &mut String, targets: &[&TargetReport]) {
    let mut all = Vec::new();
    let (mut faults, mut kinds) = (HashSet::new(), HashSet::new());
    for target in targets {
        for found in target.findings() {
            if faults.insert(faults::identity(found)) {
                let is_repeat = !kinds.insert(found.code());
                let is_remark = !found.decides() || found.waiver_reason().is_some();
                all.push(((is_remark, is_repeat, found.severity()), target.target(), found));
            }
        }
    }
    if all.is_empty() {
        return;
    }
    all.sort_by_key(|(rank, ..)| *rank);

    text.push_str("\n### Findings\n");
    for (_, target, found) in all.iter().take(MOST_FINDINGS) {
        _ = write!(text, "\nIn {}:\n{}", cell(target), finding_block(found));
    }
    if all.len() > MOST_FINDINGS {
        let more = count(all.len() - MOST_FINDINGS, "more finding");
        _ = writeln!(text, "\nThe summary leaves out {more}.");
    }
}

/// The cure is cut apart from the finding, so that a long list of names cannot crowd it out.
fn finding_block(found: &Finding) -> String {
    let (mut what, mut cure) = (Page::new(&BLOCK_STYLE), Page::new(&BLOCK_STYLE));
    finding::write(&mut what, found, false);
    if found.waiver_reason().is_none() {
        finding::help(&mut cure, found);
    }
    let parts = [what, cure].map(|page| indented(&page.finish(), FINDING_BYTES / 2));
    format!("\n{}", parts.concat())
}

fn not_proven(text: &mut String, report: &RunReport) {
    text.push_str("\n### What was not proven\n\n");
    let sentences = unproven::all(report);
    if sentences.is_empty() {
        _ = writeln!(text, "{}", unproven::NOTHING);
        return;
    }
    let mut page = Page::new(&BLOCK_STYLE);
    for sentence in &sentences {
        page.prose("-", PLAIN, &shortened(sentence, 2 * CELL_BYTES));
    }
    text.push_str(&indented(&page.finish(), UNPROVEN_BYTES));
}

/// A code block by indentation, which has no fence that its content could close.
fn indented(lines: &str, most_bytes: usize) -> String {
    let block: String = lines.lines().map(|line| format!("    {line}\n")).collect();
    if block.len() <= most_bytes {
        return block;
    }
    let kept = block.get(..block.floor_char_boundary(most_bytes)).unwrap_or_default();
    format!("{}…\n", kept.trim_end())
}

/// A code span. The two characters that could end the span or its cell are spelled out.
fn cell(text: &str) -> String {
    let safe = escape(text).replace('`', "\\u{60}").replace('|', "\\u{7c}");
    format!("` {} `", shortened(&safe, CELL_BYTES))
}

fn shortened(text: &str, most_bytes: usize) -> String {
    if text.len() <= most_bytes {
        return text.to_owned();
    }
    format!("{}…", text.get(..text.floor_char_boundary(most_bytes)).unwrap_or_default())
}
