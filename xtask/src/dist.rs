//! The release archive. The same sources and toolchain give the same bytes.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use digestry::{Algorithm, Options, Pin, Requirement};
use digestry_testkit::{Files, gzip};

use crate::shell::{Binary, command, output, root, target_folder};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Builds the archive and its SHA256SUMS, and gives the folder that holds just those.
pub fn build() -> Result<PathBuf> {
    let binary = Binary::build("release")?;
    let mut files =
        Files::one(&format!("bin/digestry{}", std::env::consts::EXE_SUFFIX), fs::read(&binary.0)?);
    let pages = tempfile::tempdir()?;
    output(binary.command("man").arg(pages.path()))?;
    files = files.and(Files::read(pages.path()).below("share/man/man1"));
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
    files = files.and(Files::read(&root().join("docs")).below("docs"));

    let host = output(&mut command("rustc", "--print host-tuple"))?;
    let folder = target_folder()?.join("dist");
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    let name = format!("digestry-{VERSION}-{}", host.trim());
    pack(files, &name, &folder)?;
    let report = digestry::check([&folder], &gate().require_file(format!("{name}.tar.gz")))?;
    report.ensure_pass().with_context(|| report.to_string())?;
    Ok(folder)
}

/// What every release must meet.
pub fn gate() -> Options {
    Options::default().strict(true).require(Requirement::Coverage).require_file("digestry-*.tar.gz")
}

/// Writes `NAME.tar.gz` with sorted entries, no owner and a fixed time, and the SHA256SUMS for it.
pub fn pack(files: Files, name: &str, folder: &Path) -> Result<()> {
    let mut tar = tar::Builder::new(Vec::new());
    for (path, content) in files.below(name).0 {
        let mut header = tar::Header::new_ustar();
        header.set_mode(if path.contains("/bin/") { 0o755 } else { 0o644 });
        header.set_uid(0);
        header.set_gid(0);
        // GNU tar warns of a time of 0, so it is the first second of 2000.
        header.set_mtime(946_684_800);
        header.set_size(content.len() as u64);
        tar.append_data(&mut header, path, content.as_slice())?;
    }
    Files::one(&format!("{name}.tar.gz"), gzip(tar.into_inner()?)).write(folder);
    Ok(digestry::pin(folder, Pin::Sums(Algorithm::Sha256), &Options::default())?.write()?)
}
