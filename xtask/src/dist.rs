//! The release archives. The same sources and toolchain give the same bytes.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use digestry::{Algorithm, Options, Pin, Requirement};
use digestry_testkit::{Files, gzip};

use crate::{
    platform::Platform,
    shell::{Binary, output, root, target_folder},
};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Builds an archive for each platform and their SHA256SUMS, and gives the folder that holds just those.
pub fn build(platforms: &[Platform]) -> Result<PathBuf> {
    let own = Platform::own()?;
    let platforms = if platforms.is_empty() { &[own] } else { platforms };
    let extras = extras(&own.build("release")?)?;
    let (mut archives, mut gate) = (Files::default(), gate());
    for &platform in platforms {
        let binary = fs::read(platform.build("release")?.0)?;
        let files = extras.clone().with(&format!("bin/{}", platform.binary_name()), binary);
        let (name, archive) = pack(files, platform)?;
        gate = gate.require_file(&name);
        archives = archives.with(&name, archive);
    }

    let folder = target_folder()?.join("dist");
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    write_with_sums(&archives, &folder)?;
    let report = digestry::check([&folder], &gate)?;
    report.ensure_pass().with_context(|| report.to_string())?;
    Ok(folder)
}

/// What every archive holds beside its binary. `binary` is one that runs here.
fn extras(binary: &Binary) -> Result<Files> {
    let pages = tempfile::tempdir()?;
    output(binary.command("man").arg(pages.path()))?;
    let mut files = Files::read(pages.path()).below("share/man/man1");
    for (shell, name) in [
        ("bash", "digestry.bash"),
        ("zsh", "_digestry"),
        ("fish", "digestry.fish"),
        ("powershell", "digestry.ps1"),
    ] {
        files = files.with(
            &format!("completions/{name}"),
            output(binary.command("completions").arg(shell))?,
        );
    }
    for name in ["README.md", "CHANGELOG.md", "SECURITY.md", "LICENSE-APACHE", "LICENSE-MIT"] {
        files = files.with(name, fs::read(root().join(name))?);
    }
    Ok(files.and(Files::read(&root().join("docs")).below("docs")))
}

/// What every release must meet.
pub fn gate() -> Options {
    Options::default().strict(true).require(Requirement::Coverage).require_file("digestry-*")
}

/// The name of an archive without its ending, and of the folder in it. cargo-binstall tries this name by default.
pub fn stem(platform: Platform) -> String {
    format!("digestry-{VERSION}-{}", platform.triple())
}

/// The name and the bytes of an archive with sorted entries, no owner and a fixed time.
pub fn pack(files: Files, platform: Platform) -> Result<(String, Vec<u8>)> {
    let name = stem(platform);
    if platform == Platform::Windows {
        return Ok((format!("{name}.zip"), files.below(&name).zip()));
    }
    let mut tar = tar::Builder::new(Vec::new());
    for (path, content) in files.below(&name).0 {
        let mut header = tar::Header::new_ustar();
        header.set_mode(if path.contains("/bin/") { 0o755 } else { 0o644 });
        header.set_uid(0);
        header.set_gid(0);
        // GNU tar warns of a time of 0, so it is the first second of 2000.
        header.set_mtime(946_684_800);
        header.set_size(content.len() as u64);
        tar.append_data(&mut header, path, content.as_slice())?;
    }
    Ok((format!("{name}.tar.gz"), gzip(tar.into_inner()?)))
}

pub fn write_with_sums(archives: &Files, folder: &Path) -> Result<()> {
    archives.write(folder);
    Ok(digestry::pin(folder, Pin::Sums(Algorithm::Sha256), &Options::default())?.write()?)
}
