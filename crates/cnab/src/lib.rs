//! Validates CNAB bundles before they are signed, verifies their images, and records their digests.
//!
//! ```
//! use digestry_cnab::oci::Request;
//! use digestry_cnab::report::{DigestKind, Verdict};
//! use digestry_cnab::source::Context;
//!
//! let bytes = std::fs::read("../../testdata/sound/bundle.json")?;
//! let context = Context::default();
//! let report = digestry_cnab::check_thin("bundle.json", &bytes, &Request::new(&context));
//!
//! assert_eq!(report.verdict(), Verdict::Pass);
//! assert_eq!(report.digest(DigestKind::File), report.digest(DigestKind::Jcs));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bundle;
mod definitions;
mod dependencies;
mod images;
mod pin;
mod pushed;
mod rules;
mod shape;
mod stored;
mod thick;
mod thin;

pub use bundle::is_bundle;
pub use pin::pin;
pub use stored::{check_stored, is_stored};
pub use thick::{check_thick, is_packed, relocation_map};
pub use thin::check_thin;
#[doc(hidden)]
pub use {
    pin::{Purpose, pin_for},
    stored::check_listed,
};

// The crates whose types this one takes and gives, so that it is the only dependency needed.
pub use {
    digestry_digest as digest, digestry_oci as oci, digestry_report as report,
    digestry_source as source,
};
