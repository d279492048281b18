//! An auditor's round on a real repository of CASEs, some of which are truly faulty.

use std::{collections::HashSet, fs, path::Path};

use anyhow::{Context, Result, ensure};
use digestry_testkit::Files;

use super::with;
use crate::{
    shell::{Binary, expect_verdict, report},
    steps::Steps,
};

pub fn check(binary: &Binary, corpus: &Path, steps: &mut Steps) -> Result<()> {
    let folder = tempfile::tempdir()?;
    Files::read(corpus).below("case").write(folder.path());
    let command = |words: &str| {
        let mut command = binary.command(&format!("check case {words}"));
        command.current_dir(&folder);
        command
    };
    let first = report(&mut command(
        "--output waivers=draft.toml --output junit=r.xml --output text=r.txt",
    ))?;
    let failing: Vec<_> = with(&first["targets"], "verdict", "fail")
        .filter_map(|target| target["target"].as_str())
        .collect();
    let read = |name| fs::read_to_string(folder.path().join(name));
    steps.check(
        "the text of the audit is short, and names each failing target",
        is_short(&read("r.txt")?, &failing),
    );
    steps.check("each JUnit test has a name of its own", has_distinct_tests(&read("r.xml")?));

    fs::write(
        folder.path().join("waivers.toml"),
        read("draft.toml")?.replace("reason = \"\"", "reason = \"The publisher's own fault\""),
    )?;
    let waived = || {
        expect_verdict(&first, "fail")
            .and_then(|()| expect_verdict(&report(&mut command("--config waivers.toml"))?, "pass"))
    };
    steps.check("the audit fails, and passes with the drafted waivers", waived());

    // The time in the gzip header changes the archive, and nothing in it.
    let archive = folder
        .path()
        .join(failing.iter().find(|name| name.ends_with(".tgz")).context("no archive fails")?);
    let mut bytes = fs::read(&archive)?;
    bytes[4] ^= 1;
    fs::write(archive, bytes)?;
    steps.check(
        "one changed byte of a waived archive fails the audit again",
        report(&mut command("--config waivers.toml"))
            .and_then(|report| expect_verdict(&report, "fail")),
    );
    Ok(())
}

fn is_short(text: &str, failing: &[&str]) -> Result<()> {
    ensure!(text.lines().count() <= 150, "the text has {} lines", text.lines().count());
    failing.iter().try_for_each(|name| {
        text.contains(name).then_some(()).with_context(|| format!("{name} is not named"))
    })
}

fn has_distinct_tests(junit: &str) -> Result<()> {
    let tests: Vec<_> = junit
        .split("<testcase ")
        .skip(1)
        .filter_map(|test| test.split('>').next())
        .map(|test| test.trim_end_matches('/'))
        .collect();
    ensure!(
        !tests.is_empty() && HashSet::<&&str>::from_iter(&tests).len() == tests.len(),
        "names repeat"
    );
    Ok(())
}
