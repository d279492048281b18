//! Recognises what an earlier run wrote, so that only such a file is replaced.

use super::{lists, markdown, text};

/// Whether a file that starts and ends so is a report in one of the formats.
pub fn is_report(start: &str, end: &str) -> bool {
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
        || start.starts_with(markdown::STAMP)
        || is_sorted_sarif
        || start.starts_with(lists::UNFINISHED)
        || start.starts_with("<!DOCTYPE html>")
            && start.contains("name=\"generator\" content=\"digestry")
        || is_json
        || start.starts_with('<') && start.contains("<testsuites name=\"digestry\"")
        || end.lines().rev().take(4).any(is_verdict)
}
