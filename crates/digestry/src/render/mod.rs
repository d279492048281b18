//! A report as text, JSON, SARIF or JUnit XML.

mod finding;
mod json;
mod junit;
mod page;
mod sarif;
mod summary;
mod text;

#[cfg(feature = "cli")]
pub(crate) use self::{finding::write as write_finding, page::Page};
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
}

/// How text is laid out. The default is for a pipe: no colour, and no line is broken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Style {
    pub(crate) colour: bool,
    pub(crate) width: Option<usize>,
    pub(crate) verbose: bool,
    pub(crate) quiet: bool,
}

pub(crate) fn render(report: &Report, format: Format, style: &Style) -> String {
    match format {
        Format::Text => text::render(report, style),
        Format::Json => json::render(report),
        Format::Sarif => sarif::render(report),
        Format::Junit => junit::render(report),
    }
}

/// Whether a file that starts and ends so is a report in one of the formats.
#[cfg(feature = "cli")]
pub(crate) fn is_report(start: &str, end: &str) -> bool {
    let is_verdict = |line: &str| {
        ["PASS ", "FAIL ", "INCONCLUSIVE "].iter().any(|verdict| line.starts_with(verdict))
    };
    let is_json = start.starts_with('{')
        && start.contains("\"name\": \"digestry\"")
        && start.contains("\"verdict\": ")
        && start.contains("\"tool\": {");
    is_json
        || start.starts_with('<') && start.contains("<testsuites name=\"digestry\"")
        || end.lines().rev().take(4).any(is_verdict)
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
