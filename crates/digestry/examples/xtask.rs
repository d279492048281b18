//! A whole release task that needs no crate but `digestry`. Run it from the root of the repository:
//!
//! ```sh
//! cargo run --example xtask -- testdata/sound
//! ```

use std::{error::Error, fs, path::Path};

use digestry::{Algorithm, Form, Options, Pin};

/// A real project keeps this file beside its Cargo.toml, so that CI can pass it to `--config` too.
const RULES: &str = "strict = true\nrequire = [\"coverage\"]\n";

fn main() -> Result<(), Box<dyn Error>> {
    let sources = std::env::args_os().nth(1).ok_or("name the folder with the sources")?;
    let scratch = std::env::temp_dir().join(format!("digestry-example-{}", std::process::id()));
    fs::create_dir(&scratch)?;
    let released = release(sources.as_ref(), &scratch);
    fs::remove_dir_all(scratch)?;
    released
}

fn release(sources: &Path, scratch: &Path) -> Result<(), Box<dyn Error>> {
    let (dist, rules) = (scratch.join("dist"), scratch.join("digestry.toml"));
    fs::create_dir(&dist)?;
    fs::write(&rules, RULES)?;
    let options = Options::default().config(rules)?.with(sources.join("image"));

    // Record the digest of each image, and check the bundle while it is still in memory.
    let bundle =
        digestry::pin(sources.join("unpinned.json.in"), Pin::ForPush { update: false }, &options)?;
    digestry::check_reader("bundle.json", bundle.bytes(), &options)?.ensure_pass()?;
    let canonical = digestry::canonical(bundle.bytes(), Form::Jcs)?;
    println!("the bundle's digest: {}", Algorithm::Sha256.digest(&canonical));
    fs::write(dist.join("bundle.json"), canonical)?;
    fs::write(dist.join("notes.txt"), "The first release.\n")?;

    // List every file, and then apply the gate. A list approves whatever is there, so the gate also says what must be.
    digestry::pin(&dist, Pin::Sums(Algorithm::Sha256), &options)?.write()?;
    let report =
        digestry::check([&dist], &options.require_file("bundle.json").require_file("*.txt"))?;
    print!("{report}");
    report.ensure_pass()?;
    println!(
        "the digest to publish: {}",
        digestry::hash_file(dist.join("SHA256SUMS"), Algorithm::Sha256)?
    );
    Ok(())
}
