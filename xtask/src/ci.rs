use anyhow::{Result, ensure};

use crate::shell::{cargo, command, output, require, root, show};

pub fn run() -> Result<()> {
    show(&mut cargo("fmt --all --check"))?;
    show(&mut cargo("fmt --manifest-path fuzz/Cargo.toml --check"))?;
    show(&mut cargo("clippy --locked --workspace --all-targets -- --deny warnings"))?;
    show(&mut cargo(
        "clippy --locked --package digestry --no-default-features -- --deny warnings",
    ))?;
    show(&mut cargo(
        "clippy --locked --package digestry --no-default-features --features command -- --deny warnings",
    ))?;
    show(&mut cargo(
        "run --quiet --locked --package digestry --no-default-features --example xtask -- testdata/sound",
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
    ensure!(!offline.contains("pgp"), "the library has OpenPGP without its `signatures` feature");
    require(&[("tsc", "apt-get install node-typescript")])?;
    show(command("tsc", "--noEmit --allowJs --checkJs --strict --target es2020 --lib es2020,dom,dom.iterable crates/render/src/html/filter.js").current_dir(root()))?;
    show(&mut cargo("test --workspace"))
}
