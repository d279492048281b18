//! Running other programs.

use std::{
    env,
    ffi::OsStr,
    path::{Path, PathBuf},
    process::{Command, Output},
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is in the workspace")
}

pub fn target_folder() -> Result<PathBuf> {
    Ok(metadata()?["target_directory"].as_str().context("cargo names no target folder")?.into())
}

pub fn metadata() -> Result<Value> {
    Ok(serde_json::from_str(&output(&mut cargo("metadata --no-deps --format-version 1"))?)?)
}

pub fn command(program: impl AsRef<OsStr>, words: &str) -> Command {
    let mut command = Command::new(program);
    command.args(words.split_whitespace());
    command
}

pub fn cargo(words: &str) -> Command {
    builder(env::var_os("CARGO").unwrap_or("cargo".into()), words)
}

/// Cargo, or a program that runs it.
pub fn builder(program: impl AsRef<OsStr>, words: &str) -> Command {
    let mut cargo = command(program, words);
    // `cargo run` sets these for the xtask. Build scripts watch them, and would all run again.
    let is_of_xtask =
        |name: &String| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    env::vars_os()
        .filter_map(|(name, _)| name.into_string().ok())
        .filter(is_of_xtask)
        .for_each(|name| _ = cargo.env_remove(name));
    cargo.current_dir(root());
    cargo
}

/// Runs a command whose output the user should see.
pub fn show(command: &mut Command) -> Result<()> {
    let status =
        command.status().with_context(|| format!("cannot run {:?}", command.get_program()))?;
    ensure!(status.success(), "{} failed", describe(command));
    Ok(())
}

/// Runs a command that must succeed, and gives what it printed.
pub fn output(command: &mut Command) -> Result<String> {
    let output =
        command.output().with_context(|| format!("cannot run {:?}", command.get_program()))?;
    ensure!(output.status.success(), "{} failed:\n{}", describe(command), printed(&output));
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

fn describe(command: &Command) -> String {
    std::iter::once(command.get_program())
        .chain(command.get_args())
        .map(OsStr::to_string_lossy)
        .collect::<Vec<_>>()
        .join(" ")
}

fn printed(output: &Output) -> String {
    String::from_utf8_lossy(&[output.stdout.as_slice(), &output.stderr].concat()).trim_end().into()
}

/// Fails, naming the install command, unless each program is on the path.
pub fn require(programs: &[(&str, &str)]) -> Result<()> {
    let folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    let missing = programs
        .iter()
        .filter(|(program, _)| !folders.iter().any(|folder| folder.join(program).is_file()));
    let advice: Vec<_> = missing
        .map(|(program, install)| format!("{program} is missing. Install it with: {install}"))
        .collect();
    if advice.is_empty() { Ok(()) } else { bail!(advice.join("\n")) }
}

/// The `digestry` command.
pub struct Binary(pub PathBuf);

impl Binary {
    /// Builds it as the tests do.
    pub fn for_tests() -> Result<Self> {
        show(&mut cargo("build --quiet --locked --package digestry --profile test"))?;
        Ok(Self(target_folder()?.join(format!("debug/digestry{}", env::consts::EXE_SUFFIX))))
    }

    /// A binary that the user named, or else the one that `build` gives.
    pub fn given_or(path: Option<&Path>, build: impl FnOnce() -> Result<Self>) -> Result<Self> {
        match path {
            Some(path) => Ok(Self(std::path::absolute(path)?)),
            None => build(),
        }
    }

    pub fn command(&self, words: &str) -> Command {
        command(&self.0, words)
    }
}

/// Runs `digestry check`, and gives its JSON report once the exit code agrees with that.
pub fn report(check: &mut Command) -> Result<Value> {
    let output = check.args(["--format", "json"]).output()?;
    let report: Value = serde_json::from_slice(&output.stdout).with_context(|| printed(&output))?;
    let code =
        ["pass", "fail", "inconclusive"].iter().position(|verdict| report["verdict"] == *verdict);
    ensure!(
        output.status.code() == code.map(|code| code as i32),
        "{} for the verdict {}",
        output.status,
        report["verdict"]
    );
    Ok(report)
}

/// The items of a JSON list.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Fails unless a report has this verdict, and then shows its findings.
pub fn expect_verdict(report: &Value, verdict: &str) -> Result<()> {
    let findings = items(&report["targets"]).flat_map(|target| items(&target["findings"]));
    let findings: Vec<_> = findings
        .map(|finding| {
            format!("{} {}: {}", finding["code"], finding["subject"], finding["message"])
        })
        .collect();
    ensure!(
        report["verdict"] == verdict,
        "the verdict is {}, not {verdict}\n{}",
        report["verdict"],
        findings.join("\n")
    );
    Ok(())
}
