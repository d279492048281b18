use std::{fs, path::Path};

use anyhow::{Result, ensure};
use digestry_testkit::{
    image::{INDEX, Layout},
    server::Server,
    sha256,
};

use super::{Row, each_row, with};
use crate::{
    shell::{Binary, expect_verdict, items, report},
    steps::Steps,
};

pub fn check(binary: &Binary, folder: &Path, steps: &mut Steps) -> Result<()> {
    each_row(&folder.join("EXPECTED.tsv"), steps, |file, row| {
        bundle(binary, &folder.join(file), row)
    })?;
    let verdict = |flags: &str, file: &str, verdict| {
        expect_verdict(&report(binary.command(flags).arg(folder.join(file)))?, verdict)
    };
    steps.check(
        "the thick bundle passes with --require all",
        verdict("check --require all", THICK, "pass"),
    );
    steps.check(
        "the archive with no images fails",
        verdict("check", "thick/azure-driver-helloworld-aci-0.1.0.tgz", "fail"),
    );
    steps.check(
        "the clear-signed bundle is refused",
        verdict("check", "signed/cnabio_duffle__tests_bundles_foo.cnab", "inconclusive"),
    );
    for name in ["signy", "dockerhub-fallback"] {
        steps.check(
            &format!("the {name} bundle passes in a registry"),
            stored(binary, folder, name),
        );
    }
    Ok(())
}

const THICK: &str = "thick/signy-helloworld-0.1.1.tgz";

fn bundle(binary: &Binary, file: &Path, row: &Row<'_>) -> Result<()> {
    let target = &report(binary.command("check").arg(file))?["targets"][0];
    let has = |code| with(&target["findings"], "code", code).next().is_some();
    row.expect("verdict", target["verdict"].clone())?;
    row.expect("canonical", !has("not-canonical"))?;
    row.expect("jcs", target["digests"]["jcs"].clone())?;
    row.expect("olpc", target["digests"]["olpc"].clone())?;
    if ["yes", "no"].contains(&row.get("cnab_go_keeps_bytes")?) {
        row.expect(
            "cnab_go_keeps_bytes",
            target["digests"]["cnab_go"] == target["digests"]["jcs"],
        )?;
    }
    row.expect("images", with(&target["claims"], "kind", "image").count())?;
    ensure!(
        (row.get("legacy_digest")? != "0") == (has("legacy-digest-field") || has("draft-bundle")),
        "the earlier field is miscounted"
    );

    // Nearly all fail on form or digests alone, so the other rules are held against the two validators.
    let is_rule = |code: &str| {
        !code.starts_with("digest-") && !matches!(code, "not-canonical" | "reference-invalid")
    };
    let errors: Vec<_> = with(&target["findings"], "severity", "error")
        .filter_map(|finding| finding["code"].as_str())
        .filter(|code| is_rule(code))
        .collect();
    let is_refused = row.get("schema_valid")? == "no" || row.get("cnab_go_validate")? != "ok";
    ensure!(
        !is_refused || !errors.is_empty() || has("null-field") || has("draft-bundle"),
        "a validator refuses it, and no rule does"
    );
    Ok(())
}

/// Serves the documents that cnab-to-oci pushed, with the image of the thick bundle, which is the same one.
fn stored(binary: &Binary, folder: &Path, name: &str) -> Result<()> {
    let mut layout = Layout::default();
    for entry in
        tar::Archive::new(flate2::read::GzDecoder::new(fs::File::open(folder.join(THICK))?))
            .entries()?
    {
        let mut content = Vec::new();
        std::io::copy(&mut entry?, &mut content)?;
        layout.blob("", "", content);
    }
    let read = |file| fs::read(folder.join("registry").join(name).join(file));
    let bundle = sha256(read("bundle.json")?);
    layout.blob("", "", read("bundle.json")?);
    layout.blob("", "", read("config-manifest.json")?);
    let index = layout.blob("", INDEX, read("index.json")?);
    let server = Server::registry(&layout.finish(&[]));
    let report = report(&mut binary.command(&format!(
        "check --require all docker://{}/bundle@{}",
        server.host(),
        index.digest
    )))?;
    expect_verdict(&report, "pass")?;
    ensure!(
        items(&report["targets"])
            .all(|target| target["kind"] == "cnab" && target["digests"]["jcs"] == bundle),
        "it is not read as that bundle"
    );
    Ok(())
}
