//! `cargo xtask`: everything that is done to the project besides building it.

mod bench;
mod ci;
mod corpus;
mod dist;
mod generate;
mod interop;
mod promises;
mod registry;
mod release_check;
mod shell;
mod steps;

use std::{path::PathBuf, process::ExitCode};

use clap::Parser;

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
    /// Build the release archive and its SHA256SUMS in target/dist
    Dist,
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
        Task::Corpus { folder } => corpus::run(&folder),
        Task::Interop => interop::run(),
        Task::Promises => promises::run(),
        Task::Generate { check: true } => generate::check(),
        Task::Generate { check: false } => generate::write(),
        Task::Dist => dist::build().map(|folder| println!("{}", folder.display())),
        Task::ReleaseCheck { paths, dist } => release_check::run(&paths, dist),
        Task::Bench(args) => bench::run(&args),
    }
}
