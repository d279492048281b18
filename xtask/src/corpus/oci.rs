use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::Value;

use super::{each_row, with};
use crate::{
    shell::{Binary, expect_verdict, report},
    steps::Steps,
};

pub fn check(binary: &Binary, folder: &Path, steps: &mut Steps) -> Result<()> {
    each_row(&folder.join("EXPECTED.tsv"), steps, |item, row| {
        let report = report(binary.command("check").arg(folder.join(item)))?;
        expect_verdict(&report, row.get("verdict")?)?;
        let target = &report["targets"][0];
        match (row.get("kind")?, row.get("verdict")?) {
            ("schema1", "pass") => row.expect("why", target["digests"]["root"].clone()),
            (_, "fail") => {
                row.get("why")?.split("; ").try_for_each(|reason| has_reason(target, reason))
            }
            (_, "pass") => {
                let warns = with(&target["findings"], "severity", "warning").next().is_some();
                ensure!(
                    warns == row.get("why")?.contains("warning"),
                    "it has a warning that the table has not, or the reverse"
                );
                Ok(())
            }
            _ => Ok(()),
        }
    })
}

/// A reason is a word for the fault, and often the start of a digest.
fn has_reason(target: &Value, reason: &str) -> Result<()> {
    let mut words = reason.split(' ');
    let code = match words.next().unwrap_or_default() {
        "missing" => "content-missing",
        "config-name" => "digest-mismatch",
        "compression" => "compression-mismatch",
        "diffid" => "diff-id-mismatch",
        "size" => "size-mismatch",
        "signatures" => "document-malformed",
        code => code,
    };
    let digest = words.next().filter(|word| word.starts_with("sha256:")).unwrap_or_default();
    let is_of_digest = |subject: &Value| {
        let mut claims = with(&target["claims"], "subject", subject.as_str().unwrap_or_default());
        digest.is_empty()
            || claims.any(|claim| {
                claim["expected"]["digest"]
                    .as_str()
                    .is_some_and(|expected| expected.starts_with(digest))
            })
    };
    ensure!(
        with(&target["findings"], "code", code).any(|finding| is_of_digest(&finding["subject"])),
        "no finding for: {reason}"
    );
    Ok(())
}
