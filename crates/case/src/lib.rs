//! Audits IBM CASEs: every entry of digests.yaml, the signature over it, the dependencies, and the
//! unsigned listings that travel with a CASE. It also writes digests.yaml.
//!
//! ```
//! use digestry_case::Options;
//! use digestry_case::oci::Request;
//! use digestry_case::report::Verdict;
//! use digestry_case::source::{Context, Tree};
//!
//! let context = Context::default();
//! let tree = Tree::folder("../../testdata/sound/hello-case".as_ref(), &context)?;
//! let audit = digestry_case::check("hello-case", &tree, &Options::default(), &Request::new(&context));
//!
//! // No archives are at hand for its dependencies, and it is not part of a collection.
//! let report = audit.finish(|_| Vec::new(), false);
//! assert_eq!(report.verdict(), Verdict::Pass);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod audit;
mod certificate;
mod check;
mod dependency;
mod documents;
mod entry;
mod flatten;
mod key;
mod listing;
mod pin;
mod range;
mod resources;
mod signature;

pub use audit::{Audit, Options};
pub use check::check;
pub use dependency::{Candidate, Dependency};
pub use documents::is_case;
pub use flatten::flatten;
pub use key::Key;
pub use listing::{check_index, check_mapping, image_mapping};
pub use pin::pin;
#[doc(hidden)]
pub use {
    audit::Needs,
    documents::{files_of_claim, is_stripped_case, names_images},
    listing::{check_version_file, hold_mapping, is_index},
    pin::pin_with_sources,
    signature::{certificates, is_only_a_signature},
};

// The crates whose types this one takes and gives, so that it is the only dependency needed.
pub use {
    digestry_digest as digest, digestry_oci as oci, digestry_report as report,
    digestry_source as source,
};
