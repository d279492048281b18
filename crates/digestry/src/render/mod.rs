//! A report as text, JSON, SARIF, JUnit XML or HTML.

mod faults;
mod finding;
mod html;
mod json;
mod junit;
mod lists;
mod page;
mod sarif;
mod summary;
#[cfg(test)]
mod tests;
mod text;
mod unproven;

#[cfg(feature = "command")]
pub(crate) use self::{
    finding::write as write_finding,
    json::{pretty, write as write_json},
    page::{BOLD, GREEN, PLAIN, Page, RED, YELLOW, verdict_lead},
};
use crate::Report;

/// A way to write a report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// For people.
    #[default]
    Text,
    /// The whole report, for programs and as evidence.
    Json,
    /// SARIF 2.1.0, for code scanning.
    Sarif,
    /// JUnit XML, for the test view of a CI system.
    Junit,
    /// One page that loads nothing from elsewhere, to attach to a ticket.
    Html,
    /// The lines with which `oc image mirror -f` copies the absent and damaged images again.
    #[doc(hidden)]
    Repair,
    /// A waiver without a reason for each finding that keeps the run from passing.
    #[doc(hidden)]
    Waivers,
}

/// How text is laid out. The default is for a pipe: no colour, and no line is broken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Style {
    pub(crate) colour: bool,
    pub(crate) width: Option<usize>,
    pub(crate) verbose: bool,
    pub(crate) quiet: bool,
    /// Whether the text is kept in a file, and so says when it was made.
    pub(crate) is_kept: bool,
}

pub(crate) fn render(report: &Report, format: Format, style: &Style) -> String {
    match format {
        Format::Text => text::render(report, style),
        Format::Json => json::render(report),
        Format::Sarif => sarif::render(report),
        Format::Junit => junit::render(report),
        Format::Html => html::render(report),
        Format::Repair => lists::repair(report),
        Format::Waivers => lists::waivers(report),
    }
}

/// Whether a file that starts and ends so is a report in one of the formats.
#[cfg(feature = "command")]
pub(crate) fn is_report(start: &str, end: &str) -> bool {
    let is_verdict = |line: &str| {
        ["PASS ", "FAIL ", "INCONCLUSIVE "].iter().any(|verdict| line.starts_with(verdict))
    };
    let is_json = start.starts_with('{')
        && start.contains("\"name\": \"digestry\"")
        && start.contains("\"verdict\": ")
        && start.contains("\"tool\": {");
    // The first release wrote SARIF with its keys sorted.
    let is_sorted_sarif = start.contains("sarif-2.1.0.json")
        && end.contains("\"defaultConfiguration\"")
        && start.contains("\"verdict\": ");
    start.starts_with(text::STAMP)
        || is_sorted_sarif
        || start.starts_with(lists::UNFINISHED)
        || start.starts_with("<!DOCTYPE html>")
            && start.contains("name=\"generator\" content=\"digestry")
        || is_json
        || start.starts_with('<') && start.contains("<testsuites name=\"digestry\"")
        || end.lines().rev().take(4).any(is_verdict)
}

/// Whether a file is a list that `--output` wrote in this format, with nothing in it that a person added.
#[cfg(feature = "command")]
pub(crate) fn is_unedited_list(format: Format, text: &str) -> bool {
    let mut lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    match format {
        Format::Repair => {
            let is_name = |name: &str| {
                name.contains('/')
                    && name.trim_start_matches("file://").parse::<digestry_oci::Reference>().is_ok()
            };
            let is_own = |line: &str| {
                line.starts_with("# No mirror map")
                    || line.starts_with("# The run of digestry")
                    || line.starts_with(crate::outside::UNREAD)
            };
            text.lines().all(|line| {
                is_own(line)
                    || line.split_once('=').is_some_and(|(from, to)| is_name(from) && is_name(to))
            })
        }
        _ => {
            text.contains("# Drafted by digestry")
                && lines.all(|line| {
                    ["[[waive]]", "reason = \"\""].contains(&line)
                        || ["code = ", "target = ", "subject = ", "actual = "]
                            .iter()
                            .any(|key| line.starts_with(key))
                })
        }
    }
}

/// Text from a document, with all that could move the cursor, forge a line or reorder it spelled out.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unsafe(c) { escaped.extend(c.escape_default()) } else { escaped.push(c) }
    }
    escaped
}

fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}
