//! Holds the workspace to what was released, and its dependencies to `deny.toml`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::Result;

use crate::shell::{cargo, command, require, root, show, target_folder};

/// The commits of the releases.
const RELEASES: [&str; 2] = ["e3ce48d", "db9d4b7"];

/// The crates whose items are promised. The others are hidden from the documentation as a whole.
const CRATES: [&str; 9] = [
    "digestry",
    "digestry-canonical",
    "digestry-case",
    "digestry-cnab",
    "digestry-digest",
    "digestry-oci",
    "digestry-registry",
    "digestry-report",
    "digestry-source",
];

pub fn run() -> Result<()> {
    require(&[
        ("cargo-deny", "cargo install --locked cargo-deny"),
        ("cargo-semver-checks", "cargo install --locked cargo-semver-checks"),
    ])?;
    show(&mut cargo("deny --locked check licenses bans sources"))?;
    let folder = target_folder()?.join("promises");
    let current = describe(root(), &folder, "current")?;
    for commit in RELEASES {
        let sources = folder.join(commit);
        if !sources.join("Cargo.toml").exists() {
            let packed = command("git", "archive").arg(commit).current_dir(root()).output()?;
            tar::Archive::new(packed.stdout.as_slice()).unpack(&sources)?;
        }
        compare(&describe(&sources, &folder, "released")?, &current)?;
    }
    Ok(())
}

fn compare(released: &Path, current: &Path) -> Result<()> {
    CRATES.iter().try_for_each(|name| {
        let file = format!("{}.json", name.replace('-', "_"));
        show(
            cargo("semver-checks --release-type minor")
                .arg("--baseline-rustdoc")
                .arg(released.join(&file))
                .arg("--current-rustdoc")
                .arg(current.join(&file)),
        )
    })
}

/// Writes rustdoc's JSON for all crates at once. Left to itself, cargo-semver-checks builds the dependencies of each anew.
fn describe(sources: &Path, folder: &Path, name: &str) -> Result<PathBuf> {
    let flags = "-Z unstable-options --output-format=json --document-private-items --document-hidden-items --cap-lints=allow";
    let (packages, written, kept) = (
        String::from_iter(CRATES.map(|name| format!(" --package {name}"))),
        folder.join("doc"),
        folder.join(name),
    );
    _ = (fs::remove_dir_all(&written), fs::remove_dir_all(&kept));
    show(
        cargo(&format!("doc --quiet --locked --lib --no-deps {packages}"))
            .arg("--target-dir")
            .arg(folder)
            .current_dir(sources)
            .env("RUSTC_BOOTSTRAP", "1")
            .env("RUSTDOCFLAGS", flags),
    )?;
    fs::rename(written, &kept)?;
    Ok(kept)
}
