use anyhow::{Result, ensure};

use crate::shell::{cargo, output, show};

pub fn run() -> Result<()> {
    show(&mut cargo("fmt --all --check"))?;
    show(&mut cargo("fmt --manifest-path fuzz/Cargo.toml --check"))?;
    show(&mut cargo("clippy --locked --workspace --all-targets -- --deny warnings"))?;
    show(&mut cargo(
        "clippy --locked --package digestry --no-default-features -- --deny warnings",
    ))?;
    show(
        cargo("clippy --manifest-path fuzz/Cargo.toml -- --deny warnings")
            .env("RUSTFLAGS", "--cfg fuzzing"),
    )?;
    show(cargo("doc --locked --workspace --no-deps").env("RUSTDOCFLAGS", "--deny warnings"))?;

    let offline = output(&mut cargo(
        "tree --locked --package digestry --no-default-features --edges normal",
    ))?;
    ensure!(
        !offline.contains("ureq") && !offline.contains("rustls"),
        "the library has an HTTP client without its `registry` feature"
    );
    show(&mut cargo("test --workspace"))
}
