//! The two files that a person works on after a run: images to copy again, and waivers to give reasons for.

use std::{collections::HashSet, fmt::Write};

use super::json::pretty;
use crate::{escape::escape, run::RunReport};

pub(super) const UNFINISHED: &str =
    "# The run of digestry did not come to its end, so this list is not complete.\n";

fn start(report: &RunReport) -> String {
    if report.is_interrupted() { UNFINISHED.into() } else { String::new() }
}

pub fn repair(report: &RunReport) -> String {
    report.repairs.iter().fold(start(report), |text, line| text + line + "\n")
}

pub fn waivers(report: &RunReport) -> String {
    let mut text = start(report);
    _ = writeln!(
        text,
        "# Drafted by digestry at {}. Write a reason for each finding that you accept, and delete the others.",
        report.started
    );
    text.push_str("# A waiver can also have a last day, such as `until = 2027-03-01`. Use this file with --config.\n");
    let mut seen = HashSet::new();
    for draft in
        report.drafts.iter().filter(|draft| draft.fields.is_empty() || seen.insert(&draft.fields))
    {
        _ = writeln!(text, "\n# {}", escape(&draft.comment));
        if draft.fields.is_empty() {
            text.push_str(
                "# This cannot be waived, because it was not read or no digest stands for it.\n",
            );
        } else {
            text.push_str("[[waive]]\n");
            // A JSON string is a TOML string too.
            draft
                .fields
                .iter()
                .for_each(|(key, value)| _ = write!(text, "{key} = {}", pretty(value)));
            text.push_str("reason = \"\"\n");
        }
    }
    text
}
