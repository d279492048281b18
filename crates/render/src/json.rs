use std::{collections::BTreeMap, io};

use digestry_report::{Status, TargetReport, Verdict};
use serde::Serialize;

use crate::{
    escape::is_unsafe,
    run::{Ledger, RunReport, Tolerated, TrustedRoot},
};

#[derive(Serialize)]
struct Document<'a> {
    version: u32,
    verdict: Verdict,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    interrupted: bool,
    started: String,
    tool: Tool,
    options: &'a serde_json::Value,
    totals: Totals,
    ledger: &'a [Ledger],
    tolerated: &'a [Tolerated],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    trusted_roots: &'a [TrustedRoot],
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

/// Writes the report without holding its text, which is larger than the report itself.
pub fn write(report: &RunReport, out: impl io::Write) -> io::Result<()> {
    write_pretty(&document(report), out)
}

fn document(report: &RunReport) -> Document<'_> {
    Document {
        version: 1,
        verdict: report.verdict(),
        tool: Tool { name: "digestry", version: env!("CARGO_PKG_VERSION") },
        options: &report.options,
        interrupted: report.is_interrupted(),
        started: report.started.clone(),
        ledger: &report.ledgers,
        tolerated: &report.tolerated,
        trusted_roots: &report.trusted_roots,
        totals: Totals {
            claims: report.claim_totals(),
            images: report.image_totals(),
            waived: report.waived_targets(),
            journal: report.recalled_claims(),
        },
        targets: report.targets(),
    }
}

/// JSON that is also safe to show in a terminal: serde_json leaves C1 controls and the like raw.
pub fn pretty(value: &impl Serialize) -> String {
    let mut json = Vec::new();
    // Only a map with keys that are not text could fail, and a report has none.
    _ = write_pretty(value, &mut json);
    String::from_utf8(json).unwrap_or_default()
}

pub(crate) fn write_pretty(value: &impl Serialize, out: impl io::Write) -> io::Result<()> {
    let mut out = Escaping(out);
    serde_json::to_writer_pretty(&mut out, value)?;
    out.0.write_all(b"\n")?;
    out.0.flush()
}

/// Relies on serde_json, which never splits a character between two writes.
struct Escaping<W>(W);

impl<W: io::Write> io::Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.iter().all(|&byte| byte < 0x7f) {
            return self.0.write_all(bytes).map(|()| bytes.len());
        }
        for c in String::from_utf8_lossy(bytes).chars() {
            if is_unsafe(c) {
                write!(self.0, "\\u{:04x}", u32::from(c))?
            } else {
                write!(self.0, "{c}")?
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
