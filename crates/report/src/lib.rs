//! What the digestry checkers return: claims, findings and verdicts. Data only.
//!
//! A document makes [`Claim`]s about content. A checker settles them in a [`TargetReport`] and adds
//! a [`Finding`] for each thing that is wrong or unproven. The [`Verdict`] follows from both.
//!
//! ```
//! use digestry_digest::{Algorithm, Expected, Measurement};
//! use digestry_report::{Claim, ClaimKind, Code, Kind, TargetReport, Verdict};
//!
//! let expected = Expected::from(Algorithm::Sha256.digest(b"released"));
//! let actual = Measurement::of(b"tampered", &[Algorithm::Sha256]);
//!
//! let mut report = TargetReport::new("SHA256SUMS", Kind::Sums);
//! report.settle(Claim::new(ClaimKind::File, "notes.txt"), &expected, Ok(&actual), |f| f);
//!
//! assert_eq!(report.verdict(), Verdict::Fail);
//! assert_eq!(report.findings()[0].code(), Code::DigestMismatch);
//! ```

/// Declares an enum whose variants have the stable names that reports show.
macro_rules! named_enum {
    ($(#[$meta:meta])* $enum:ident { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
        #[non_exhaustive]
        pub enum $enum { $($(#[$doc])* #[serde(rename = $name)] $variant,)* }

        impl $enum {
            /// The name that reports and the command line use.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }

        impl std::fmt::Display for $enum {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

mod claim;
mod code;
mod finding;
mod location;
mod pinning;
mod policy;
mod settle;
mod signature;
mod signer;
mod target;
mod unmet;
mod wording;

pub use claim::{Claim, ClaimKind, Content, Status};
pub use code::{Code, UnknownCode};
pub use finding::{Finding, Severity};
pub use location::Location;
pub use pinning::Pinning;
pub use policy::{CannotAllow, Policy, Requirement};
#[doc(hidden)]
pub use signature::Identity;
pub use signature::Signature;
pub use signer::Signer;
pub use target::{DigestKind, Kind, TargetReport, Verdict};
#[doc(hidden)]
pub use unmet::Unmet;
pub use wording::{count, quote};
