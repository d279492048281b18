//! `cargo xtask`: everything that is done to the project besides building it.

mod bench;
mod ci;
mod corpus;
mod dist;
mod generate;
mod interop;
mod platform;
mod promises;
mod registry;
mod release_check;
mod shell;
mod steps;
mod windows;

use std::{path::PathBuf, process::ExitCode};

use clap::Parser;

use crate::platform::Platform;

/// Builds, checks and measures digestry.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Format, clippy, docs and tests
    Ci,
    /// Hold the binary against every table of a corpus of real files
    Corpus {
        /// A folder with case, cnab, json, oci, signatures and stores in it
        folder: PathBuf,
        /// A binary, or a script that starts one in an emulator, in place of building one
        #[arg(long, value_name = "FILE")]
        binary: Option<PathBuf>,
    },
    /// Check what the real tools for images and signatures write and serve
    Interop,
    /// Check that no released item has changed, and the licences and sources of the dependencies
    Promises,
    /// Write testdata/ and the reference pages that come from the code
    Generate {
        /// Change nothing, and fail if they are out of date
        #[arg(long)]
        check: bool,
    },
    /// Build the release archives and their SHA256SUMS in target/dist
    Dist {
        /// The systems to build for [default: this one]
        platforms: Vec<Platform>,
    },
    /// Build for Windows, check under Wine what is particular to it, and write a script that runs that binary
    Windows {
        /// A binary for Windows, in place of building one
        #[arg(long, value_name = "FILE")]
        binary: Option<PathBuf>,
    },
    /// Compile all code for macOS, without linking
    CompileMacos,
    /// Check that a release is fit to publish
    ReleaseCheck {
        /// Bundles, CASEs or images that must pass `check --strict` too
        paths: Vec<PathBuf>,
        /// A folder that `dist` made, in place of building one
        #[arg(long, value_name = "FOLDER")]
        dist: Option<PathBuf>,
    },
    /// Time the binary beside other tools
    Bench(bench::Args),
}

fn main() -> ExitCode {
    let outcome = run(Task::parse()).inspect_err(|error| eprintln!("error: {error:#}"));
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn run(task: Task) -> anyhow::Result<()> {
    match task {
        Task::Ci => ci::run(),
        Task::Corpus { folder, binary } => corpus::run(&folder, binary.as_deref()),
        Task::Interop => interop::run(),
        Task::Promises => promises::run(),
        Task::Generate { check: true } => generate::check(),
        Task::Generate { check: false } => generate::write(),
        Task::Dist { platforms } => {
            dist::build(&platforms).map(|folder| println!("{}", folder.display()))
        }
        Task::Windows { binary } => windows::run(binary.as_deref()),
        Task::CompileMacos => Platform::Macos.compile(),
        Task::ReleaseCheck { paths, dist } => release_check::run(&paths, dist),
        Task::Bench(args) => bench::run(&args),
    }
}
