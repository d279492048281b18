//! The gate before a release, built on the library as any other project's would be.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use digestry::Options;
use digestry_testkit::fixtures;

use crate::{
    dist::{self, VERSION},
    generate,
    platform::Platform,
    shell::{Binary, cargo, expect_verdict, items, metadata, output, report, root},
    steps::Steps,
};

pub fn run(paths: &[PathBuf], dist: Option<PathBuf>) -> Result<()> {
    let mut steps = Steps::default();
    check_archive(&dist.map_or_else(|| dist::build(&[]), Ok)?, &mut steps)?;
    steps.check("the crates have one version", crate_versions());
    steps.check("generated files are current", generate::check());
    steps.check("every crate packages", package_crates());
    for path in paths {
        steps.check(&format!("{} passes strictly", path.display()), gate(path, Options::default()));
    }
    steps.finish("release-check")
}

fn check_archive(folder: &Path, steps: &mut Steps) -> Result<()> {
    let verified = gate(folder, dist::gate());
    let is_intact = verified.is_ok();
    steps.check("the gate accounts for every file of the release", verified);
    let unpacked = tempfile::tempdir()?;
    let binary = || {
        ensure!(is_intact, "the binary of a damaged archive is not run");
        unpack(folder, unpacked.path())
    };
    steps.check(
        "the binary in it has this version and is right on testdata",
        binary().and_then(|binary| try_out(&binary)),
    );
    Ok(())
}

fn gate(path: &Path, options: Options) -> Result<()> {
    let report = digestry::check([path], &options.strict(true))?;
    report.ensure_pass().with_context(|| report.to_string())
}

fn unpack(folder: &Path, into: &Path) -> Result<Binary> {
    let platform = Platform::own()?;
    let name = dist::stem(platform);
    tar::Archive::new(flate2::read::GzDecoder::new(fs::File::open(
        folder.join(format!("{name}.tar.gz")),
    )?))
    .unpack(into)?;
    let top = into.join(name);
    for part in [
        "share/man/man1/digestry-check.1",
        "completions/digestry.bash",
        "LICENSE-APACHE",
        "LICENSE-MIT",
    ] {
        ensure!(top.join(part).is_file(), "the archive lacks {part}");
    }
    Ok(Binary(top.join(format!("bin/{}", platform.binary_name()))))
}

fn try_out(binary: &Binary) -> Result<()> {
    let version = output(&mut binary.command("--version"))?;
    ensure!(version.trim() == format!("digestry {VERSION}"), "it says it is {version}");
    let sample = output(binary.command("check testdata/sound/hello-case").current_dir(root()))?;
    let readme = fs::read_to_string(root().join("README.md"))?;
    ensure!(
        sample.starts_with("PASS") && readme.contains(&sample),
        "for the README's sample it prints {sample}"
    );
    let check = |words: &str| {
        report(binary.command(&format!("check {words}")).current_dir(root().join("testdata")))
    };
    for words in [
        "sound --with sound --require all --exclude *.pem --exclude *.in --exclude trusted-root.json --exclude attested-release",
        "sound/attested-release --repo example/shop --trusted-root sound/trusted-root.json --require coverage",
    ] {
        expect_verdict(&check(words)?, "pass")?;
    }
    for fault in fixtures::faults() {
        let report = check(&format!("{} {}", fault.target, fault.flags))?;
        let mut findings = items(&report["targets"]).flat_map(|target| items(&target["findings"]));
        ensure!(
            findings.any(|finding| finding["code"] == fault.code),
            "it does not find {}",
            fault.code
        );
    }
    Ok(())
}

/// Packages each published crate, and builds the crate from its package alone.
fn package_crates() -> Result<()> {
    let mut package = cargo("package --quiet --locked --allow-dirty --workspace");
    package.args(["--exclude", "xtask", "--exclude", "digestry-testkit"]);
    // A package has no profiles. Those of the workspace, read as configuration, halve the time of these builds.
    package.args(["--config", "Cargo.toml"]);
    output(&mut package).map(drop)
}

fn crate_versions() -> Result<()> {
    for package in items(&metadata()?["packages"]) {
        ensure!(
            package["version"] == VERSION,
            "{} has version {}",
            package["name"],
            package["version"]
        );
        for sibling in items(&package["dependencies"])
            .filter(|dependency| dependency["path"].is_string() && dependency["req"] != "*")
        {
            ensure!(
                sibling["req"] == format!("^{VERSION}"),
                "{} asks for {} {}",
                package["name"],
                sibling["name"],
                sibling["req"]
            );
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use digestry_testkit::Files;

    use super::*;

    /// The steps that fail for a release whose binary passes everything, after `damage` to its folder.
    fn failed_steps(damage: impl Fn(Files, &str) -> Files) -> String {
        let script = format!(
            "#!/bin/sh\n[ $1 = --version ] && echo digestry {VERSION} || echo '{{\"verdict\":\"pass\"}}'\n"
        );
        let parts = [
            "share/man/man1/digestry-check.1",
            "completions/digestry.bash",
            "LICENSE-APACHE",
            "LICENSE-MIT",
        ];
        let files = parts
            .iter()
            .fold(Files::one("bin/digestry", script), |files, part| files.with(part, ""));
        let (name, archive) = dist::pack(files, Platform::own().unwrap()).unwrap();
        let folder = tempfile::tempdir().unwrap();
        dist::write_with_sums(&Files::one(&name, archive), folder.path()).unwrap();
        damage(Files::read(folder.path()), &name).write(folder.path());
        let mut steps = Steps::default();
        check_archive(folder.path(), &mut steps).unwrap();
        steps.finish("test").unwrap_err().to_string()
    }

    #[test]
    fn a_damaged_release_fails() {
        assert!(failed_steps(|files, archive| files.flip(archive)).contains("every file"));
        assert!(failed_steps(|files, _| files.with("stray.txt", "")).contains("every file"));
    }

    #[test]
    fn an_intact_release_with_a_binary_that_finds_nothing_fails() {
        let failed = failed_steps(|files, _| files);
        assert!(failed.contains("testdata") && !failed.contains("every file"), "{failed}");
    }
}
