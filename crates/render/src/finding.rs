//! One finding as text.

use anstyle::Style as Paint;
use digestry_report::{Code, Content, Finding, Location, Severity};

use super::page::{CYAN, PLAIN, Page, RED, YELLOW};
use crate::escape::escape;

pub(super) fn is_obstacle(finding: &Finding) -> bool {
    finding.code().is_inconclusive() && finding.severity() != Severity::Error
}

pub(super) fn lead(finding: &Finding) -> (String, Paint) {
    let (word, paint) = match finding.severity() {
        _ if finding.waiver_reason().is_some() => ("waived", CYAN),
        _ if is_obstacle(finding) => ("inconclusive", YELLOW),
        Severity::Error => ("error", RED),
        Severity::Warning => ("warning", YELLOW),
        _ => ("note", CYAN),
    };
    (format!("{word}[{}]", finding.code()), paint)
}

/// The finding in full: its source line, both values and, if asked, what to do.
pub fn write(page: &mut Page, finding: &Finding, with_help: bool) {
    let (lead, paint) = lead(finding);
    page.prose(&lead, paint, &finding.to_string());
    if let Some(place) = finding.location() {
        page.row("  -->", CYAN, &position(place));
        source_line(page, place);
    }
    // With nothing to compare it to, what is expected stands in the source line already.
    let is_in_source_line = finding.actual().is_none() && finding.location().is_some();
    let expected = if is_in_source_line { None } else { finding.expected() };
    for (label, content) in [("  expected", expected), ("  actual  ", finding.actual())] {
        content.inspect(|content| page.prose(label, PLAIN, &describe(content)));
    }
    items(page, finding);
    waiver(page, finding);
    if with_help && finding.waiver_reason().is_none() {
        help(page, finding);
    }
}

/// Findings of one kind on a line each. Those that share a message stand as a list below it.
pub(super) fn write_briefly(page: &mut Page, findings: &[&Finding]) {
    let is_alike = |a: &&Finding, b: &&Finding| {
        a.message() == b.message()
            && a.waiver_reason() == b.waiver_reason()
            && [a, b].iter().all(|f| f.items().is_empty() && f.subject().is_some())
    };
    for alike in findings.chunk_by(is_alike) {
        let Some(first) = alike.first() else { continue };
        let (lead, paint) = lead(first);
        if alike.len() > 1 {
            page.prose(&lead, paint, &format!("{} more: {}", alike.len(), first.message()));
            alike
                .iter()
                .filter_map(|finding| finding.subject())
                .for_each(|subject| page.prose("  -", PLAIN, subject));
        } else {
            let place =
                first.location().map(|place| format!(" ({})", position(place))).unwrap_or_default();
            page.prose(&lead, paint, &format!("{first}{place}"));
            items(page, first);
        }
        waiver(page, first);
    }
}

fn waiver(page: &mut Page, finding: &Finding) {
    finding.waiver_reason().inspect(|reason| page.prose("  reason:", CYAN, reason));
}

pub(super) fn help(page: &mut Page, finding: &Finding) {
    page.prose("  help:", CYAN, finding.help());
}

pub(super) fn position(place: &Location) -> String {
    format!("{}:{}:{}", place.file(), place.line(), place.column())
}

pub(super) fn describe(content: &Content) -> String {
    let size =
        content.size().map(|size| format!("{size} {}", if size == 1 { "byte" } else { "bytes" }));
    size.into_iter().chain(content.digest().map(str::to_owned)).collect::<Vec<_>>().join(", ")
}

fn items(page: &mut Page, finding: &Finding) {
    const MOST_ITEMS: usize = 8;
    let items = finding.items();
    let is_uncovered = matches!(finding.code(), Code::UncoveredFile | Code::UncoveredLicense);
    let shown = if page.style.verbose || is_uncovered || items.len() <= MOST_ITEMS + 1 {
        items.len()
    } else {
        MOST_ITEMS
    };
    if is_uncovered || items.iter().all(|item| !item.contains(' ')) && !items.is_empty() {
        page.prose(
            "  -",
            PLAIN,
            &items.iter().take(shown).map(String::as_str).collect::<Vec<_>>().join(", "),
        );
    } else {
        items.iter().take(shown).for_each(|item| page.prose("  -", PLAIN, item));
    }
    if shown < items.len() {
        page.prose("  -", PLAIN, &format!("and {} more (-v lists them)", items.len() - shown));
    }
}

/// The line, cut so that it fits and the caret below it stays true.
fn source_line(page: &mut Page, place: &Location) {
    const GUTTER: &str = "   |";
    let room =
        page.style.width.map_or(usize::MAX, |width| width.saturating_sub(GUTTER.len() + 1).max(20));
    let (before, after) = place.excerpt();
    let [before, after] = [before.trim_start(), after]
        .map(|text| escape(&text.replace('\t', " ")).chars().collect::<Vec<_>>());
    if before.is_empty() && after.is_empty() {
        return;
    }
    let skipped = (before.len() + 1).saturating_sub(room / 2).min(before.len())
        * usize::from(before.len() + after.len() > room);
    let mut line: Vec<_> = before.iter().skip(skipped).chain(&after).copied().collect();
    if line.len() > room {
        line.truncate(room - 1);
        line.push('…');
    }
    page.row(GUTTER, CYAN, &String::from_iter(line));
    page.row(GUTTER, CYAN, &format!("{}^", " ".repeat(before.len() - skipped)));
}
