use std::collections::BTreeMap;

use digestry_report::{Status, TargetReport, Verdict};
use serde::Serialize;

use crate::{Options, Report};

#[derive(Serialize)]
struct Document<'a> {
    version: u32,
    verdict: Verdict,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    interrupted: bool,
    started: String,
    tool: Tool,
    options: &'a Options,
    totals: Totals,
    ledger: &'a [crate::report::Ledger],
    targets: &'a [TargetReport],
}

#[derive(Serialize)]
struct Tool {
    name: &'static str,
    version: &'static str,
}

#[derive(Serialize)]
struct Totals {
    claims: BTreeMap<Status, usize>,
    images: BTreeMap<Status, usize>,
    waived: usize,
    journal: usize,
}

pub(super) fn render(report: &Report) -> String {
    pretty(&Document {
        version: 1,
        verdict: report.verdict(),
        tool: Tool { name: "digestry", version: env!("CARGO_PKG_VERSION") },
        options: &report.options,
        interrupted: report.is_interrupted(),
        started: report.started.to_string(),
        ledger: &report.ledgers,
        totals: Totals {
            claims: report.claim_totals(),
            images: report.image_totals(),
            waived: report.waived_targets(),
            journal: report.recalled_claims(),
        },
        targets: report.targets(),
    })
}

/// JSON that is also safe to show in a terminal: serde_json leaves C1 controls and the like raw.
pub(crate) fn pretty(value: &impl Serialize) -> String {
    // Only a map with keys that are not text could fail, and a report has none.
    let mut json = serde_json::to_string_pretty(value).unwrap_or_default() + "\n";
    let is_raw = |c| c != '\n' && super::is_unsafe(c);
    if json.contains(is_raw) {
        json = json
            .chars()
            .map(|c| if is_raw(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() })
            .collect();
    }
    json
}
