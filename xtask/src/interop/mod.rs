//! Checks what other people's tools write and serve.

mod browser;
mod chromium;
mod containers;
mod desk;
mod helm;
mod keyless;
mod layouts;
mod mirror;
mod names;
mod openpgp;
mod registries;
mod shards;
mod signing;

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::{
    registry,
    shell::{Binary, expect_verdict, items, require},
    steps::Steps,
};

const PROGRAMS: [(&str, &str); 15] = [
    ("parallel", "apt-get install parallel"),
    ("jq", "apt-get install jq"),
    ("helm", "micromamba install -c conda-forge kubernetes-helm"),
    ("zip", "apt-get install zip"),
    ("bsdtar", "apt-get install libarchive-tools"),
    ("7z", "apt-get install p7zip-full"),
    ("python3", "apt-get install python3"),
    ("chromium", "apt-get install chromium"),
    ("umoci", "apt-get install umoci"),
    ("htpasswd", "apt-get install apache2-utils"),
    ("gpg", "apt-get install gpg gpg-agent"),
    ("minisign", "apt-get install minisign"),
    ("openssl", "apt-get install openssl"),
    ("cosign", "micromamba install -c conda-forge cosign"),
    ("oc", "micromamba install -c conda-forge openshift-cli"),
];

pub fn run() -> Result<()> {
    require(&[&registry::PROGRAMS[..], &PROGRAMS].concat())?;
    let (binary, mut steps) = (Binary::for_tests()?, Steps::default());
    layouts::check(&binary, &mut steps)?;
    registries::check(&binary, &mut steps)?;
    mirror::check(&binary, &mut steps)?;
    signing::check(&binary, &mut steps)?;
    keyless::check(&binary, &mut steps)?;
    openpgp::check(&binary, &mut steps)?;
    helm::check(&binary, &mut steps)?;
    containers::check(&binary, &mut steps)?;
    names::check(&binary, &mut steps)?;
    shards::check(&binary, &mut steps)?;
    browser::check(&binary, &mut steps)?;
    steps.finish("interop")
}

/// Fails unless a report has this verdict and a finding with this code, whose subject ends so.
fn expect_finding(report: &Value, verdict: &str, code: &str, subject: &str) -> Result<()> {
    expect_verdict(report, verdict)?;
    let findings: Vec<_> =
        items(&report["targets"]).flat_map(|target| items(&target["findings"])).collect();
    let is_it = |finding: &&Value| {
        finding["code"] == code
            && finding["subject"].as_str().unwrap_or_default().ends_with(subject)
    };
    ensure!(findings.iter().any(is_it), "no {code} for {subject} in {findings:?}");
    Ok(())
}
