//! Checks that every byte of a CNAB bundle, an IBM CASE, an OCI image or a release with a
//! `SHA256SUMS` is what its digest says, and reports what was not proven.
//!
//! A release gate for an xtask:
//!
//! ```
//! use digestry::{Options, Requirement};
//!
//! # std::env::set_current_dir("../../testdata/sound")?;
//! let options = Options::default().strict(true).require(Requirement::Coverage);
//! let report = digestry::check(["release"], &options)?;
//! print!("{report}");
//! for target in report.targets() {
//!     println!("{}: {} claims", target.target(), target.claims().len());
//! }
//! report.ensure_pass()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`check_reader`] checks bytes that are no file, [`pin()`] records digests, [`canonical`] and [`hash_file`]
//! give them, and [`Options::config`] loads rules from a file. `examples/xtask.rs` uses them all.
//!
//! # Features
//!
//! - `cli` (default): the `digestry` command. It turns on `registry`.
//! - `command`: that command without `registry`, which builds sooner.
//! - `signatures` (default): signatures of files and images. Those of CASEs are verified without it.
//! - `registry`: `docker://` targets, [`Options::online`] and mirrors. Without it no HTTP client is
//!   compiled, and asking for any of those is an [`Error`].

mod budget;
mod check;
mod checker;
#[cfg(feature = "command")]
#[doc(hidden)]
pub mod cli;
mod config;
mod containers;
mod detect;
mod digests;
mod error;
mod format;
mod gathered;
mod globs;
mod inventory;
mod job;
mod needs;
mod options;
mod outside;
mod pin;
mod pipeline;
mod place;
mod report;
mod run;
mod save;
mod target;
mod trust;
mod waiver;

pub use check::{check, check_reader};
pub use digestry_canonical::Form;
pub use digestry_digest::{Algorithm, Digest, Limit, Limits};
pub use digestry_oci::{Level, Platform};
pub use digestry_report::{
    Claim, ClaimKind, Code, Content, DigestKind, Finding, Kind, Location, Requirement, Severity,
    Signature, Signer, Status, TargetReport, Verdict,
};
pub use digestry_source::Progress;
pub use digests::{canonical, hash_file};
pub use error::Error;
pub use format::Format;
pub use options::Options;
pub use pin::{Pin, Pinned, pin};
pub use report::{NotPassed, Report};
