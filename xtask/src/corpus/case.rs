use std::{collections::BTreeSet, fs, path::Path};

use anyhow::{Context, Result, ensure};
use digestry_testkit::sha256;
use serde_json::Value;

use super::{Row, each_row, with};
use crate::{
    shell::{Binary, expect_verdict, items, output, report},
    steps::Steps,
};

pub fn check(binary: &Binary, folder: &Path, steps: &mut Steps) -> Result<()> {
    each_row(&folder.join("EXPECTED.tsv"), steps, |file, row| {
        let (archive, unpacked) = (folder.join(file), tempfile::tempdir()?);
        let target = report(binary.command("check").arg(&archive))?["targets"][0].take();
        check_columns(&target, row)?;
        let flattened = output(binary.command("canon").arg(&archive))?;
        row.expect("case_size", flattened.len())?;
        row.expect("case_digest", sha256(flattened))?;

        tar::Archive::new(flate2::read::GzDecoder::new(fs::File::open(&archive)?))
            .unpack(&unpacked)?;
        let case = fs::read_dir(&unpacked)?.next().context("the archive is empty")??.path();
        let as_folder = &report(binary.command("check").arg(&case))?["targets"][0];
        ensure!(as_folder["claims"] == target["claims"], "unpacked, it has other claims");
        if row.get("verdict")? == "pass" && row.get("plain_yaml")? == "yes" {
            let pinned = output(binary.command("pin").arg(&case))?;
            ensure!(
                pinned == fs::read_to_string(case.join("digests.yaml"))?,
                "pin gives another digests.yaml"
            );
        }
        Ok(())
    })?;
    steps.check(
        "the repository passes, with its pinned dependency verified",
        collection(binary, &folder.join("repository"), "dependency"),
    );
    steps.check(
        "the workspace passes, with its CSVs verified",
        collection(binary, &folder.join("workspace"), "listing"),
    );
    Ok(())
}

fn check_columns(target: &Value, row: &Row<'_>) -> Result<()> {
    row.expect("verdict", target["verdict"].clone())?;
    row.expect("case_digest", target["digests"]["case"].clone())?;
    let flattened = with(&target["claims"], "subject", "flattened CASE").next();
    row.expect("case_matches", flattened.map(|claim| claim["status"] == "verified"))?;
    row.expect("key", target["signer"]["key"].clone())?;
    let is_sound =
        with(&target["claims"], "kind", "signature").all(|claim| claim["status"] == "verified");
    row.expect(
        "signature",
        match target["signer"]["form"].as_str() {
            _ if !is_sound => "invalid",
            None => "absent",
            Some("json") => "valid",
            Some("json-newline") => "valid-newline",
            Some(_) => "valid-yaml",
        },
    )?;

    let failed = with(&target["claims"], "status", "failed")
        .filter(|claim| claim["kind"] == "file" && Some(*claim) != flattened);
    let failed =
        Vec::from_iter(BTreeSet::from_iter(failed.filter_map(|claim| claim["subject"].as_str())));
    row.expect("failed_files", Some(failed.join("|")).filter(|names| !names.is_empty()))?;
    if row.get("uncovered")? != "-" {
        row.expect("uncovered", items(&target["uncovered"]).count())?;
    }
    row.expect("skipped", with(&target["claims"], "status", "skipped").count())?;
    let ill_formed = ["digest-malformed", "digest-length", "digest-upper-case"]
        .map(|code| with(&target["findings"], "code", code).count());
    row.expect("malformed", ill_formed.iter().sum::<usize>())
}

fn collection(binary: &Binary, folder: &Path, kind: &str) -> Result<()> {
    let report = report(binary.command("check").arg(folder))?;
    let mut claims =
        items(&report["targets"]).flat_map(|target| with(&target["claims"], "kind", kind));
    ensure!(claims.any(|claim| claim["status"] == "verified"), "no {kind} is verified");
    expect_verdict(&report, "pass")
}
