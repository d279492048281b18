//! Holds the workspace to what was released, and its dependencies to `deny.toml`.

use anyhow::Result;

use crate::shell::{cargo, require, show};

/// The commit of the last release.
const RELEASED: &str = "e3ce48d";

/// The crates that were published then.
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
    let packages = String::from_iter(CRATES.map(|name| format!(" --package {name}")));
    show(&mut cargo(&format!(
        "semver-checks --baseline-rev {RELEASED} --release-type minor {packages}"
    )))
}
