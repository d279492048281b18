//! The systems that digestry is built for, and how a Linux machine builds for each.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::shell::{Binary, builder, cargo, command, output, require, show, target_folder};

/// The glibc of RHEL 7. Zig has the symbols of every version to link against.
const OLDEST_GLIBC: [u32; 2] = [2, 17];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Platform {
    #[value(name = "linux-x86_64")]
    Linux,
    #[value(name = "linux-aarch64")]
    LinuxArm,
    #[value(name = "windows-x86_64")]
    Windows,
    #[value(name = "macos-aarch64")]
    Macos,
}

impl Platform {
    pub fn own() -> Result<Self> {
        let name = format!("{}-{}", std::env::consts::OS, std::env::consts::ARCH);
        clap::ValueEnum::from_str(&name, false)
            .ok()
            .with_context(|| format!("there is no release for {name}"))
    }

    pub fn triple(self) -> &'static str {
        match self {
            Self::Linux => "x86_64-unknown-linux-gnu",
            Self::LinuxArm => "aarch64-unknown-linux-gnu",
            Self::Windows => "x86_64-pc-windows-gnu",
            Self::Macos => "aarch64-apple-darwin",
        }
    }

    pub fn binary_name(self) -> &'static str {
        if self == Self::Windows { "digestry.exe" } else { "digestry" }
    }

    fn is_linux(self) -> bool {
        matches!(self, Self::Linux | Self::LinuxArm)
    }

    pub fn build(self, profile: &str) -> Result<Binary> {
        if self == Self::Windows && !cfg!(windows) {
            require(&[("x86_64-w64-mingw32-gcc", "apt-get install gcc-mingw-w64-x86-64-win32")])?;
        }
        ensure!(
            self != Self::Macos || cfg!(target_os = "macos"),
            "linking for macOS needs a Mac. `cargo xtask compile-macos` shows elsewhere that the code compiles"
        );
        let verb = if self.is_linux() { "zigbuild" } else { "build" };
        self.run_cargo(verb, &format!("--profile {profile}"))?;
        let binary = target_folder()?.join(self.triple()).join(profile).join(self.binary_name());
        if self.is_linux() {
            check_symbols(&binary)?;
        }
        Ok(Binary(binary))
    }

    /// Compiles all Rust and C code, and links nothing.
    pub fn compile(self) -> Result<()> {
        self.run_cargo("check", "")
    }

    fn run_cargo(self, verb: &str, flags: &str) -> Result<()> {
        let [major, minor] = OLDEST_GLIBC;
        let glibc = if self.is_linux() { format!(".{major}.{minor}") } else { String::new() };
        let words = format!(
            "{verb} --quiet --locked --package digestry --target {}{glibc} {flags}",
            self.triple()
        );
        let mut build = if verb == "build" {
            cargo(&words)
        } else {
            require(&[("cargo-zigbuild", "pip install cargo-zigbuild ziglang")])?;
            builder("cargo-zigbuild", &words)
        };
        // Without `rustup target add`, the standard library is built from the sources of the rust-src component.
        let mut ask = command("rustc", "--print target-libdir --target");
        if !Path::new(output(ask.arg(self.triple()))?.trim()).exists() {
            build.arg("-Zbuild-std=std,panic_unwind").env("RUSTC_BOOTSTRAP", "1");
        }
        show(&mut build)
    }
}

/// Fails unless a Linux binary needs nothing but a glibc as old as `OLDEST_GLIBC`.
pub fn check_symbols(binary: &Path) -> Result<()> {
    require(&[("readelf", "apt-get install binutils")])?;
    let listing = output(command("readelf", "--wide --dynamic --version-info").arg(binary))?;
    check_listing(&listing)
}

fn check_listing(listing: &str) -> Result<()> {
    const OF_GLIBC: [&str; 5] = ["libc.", "libm.", "libdl.", "libpthread.", "ld-linux"];
    for needed in listing.split("Shared library: [").skip(1) {
        let library = needed.split(']').next().unwrap_or(needed);
        ensure!(OF_GLIBC.iter().any(|own| library.starts_with(own)), "the binary needs {library}");
    }
    let mut versions = listing
        .split("Name: GLIBC_")
        .skip(1)
        .filter_map(|rest| rest.split_whitespace().next())
        .peekable();
    ensure!(versions.peek().is_some(), "readelf lists no version of glibc");
    for version in versions {
        let numbers: Result<Vec<u32>, _> = version.split('.').map(str::parse).collect();
        ensure!(
            numbers.is_ok_and(|numbers| numbers[..] <= OLDEST_GLIBC[..]),
            "the binary needs glibc {version}"
        );
    }
    Ok(())
}

#[test]
fn a_newer_glibc_or_another_library_is_refused() {
    let with = |line: &str| {
        check_listing(&format!("Shared library: [libc.so.6]\nName: GLIBC_2.2.5  Flags\n{line}"))
    };
    assert!(with("Name: GLIBC_2.17  Flags").is_ok());
    for line in [
        "Name: GLIBC_2.34 Flags",
        "Name: GLIBC_ABI_DT_RELR Flags",
        "Shared library: [libgcc_s.so.1]",
    ] {
        assert!(with(line).is_err(), "{line}");
    }
}
