//! Digests of files, and the canonical bytes that a bundle's digest is over.

use std::path::Path;

use digestry_canonical::{Document, Form};
use digestry_digest::{Algorithm, Digest, Limits};
use digestry_report::{Code, Finding, quote};
use digestry_source::{Context, measure_file};

/// The digest of a file of any size.
pub fn hash_file(path: impl AsRef<Path>, algorithm: Algorithm) -> Result<Digest, Finding> {
    let measured = measure_file(path.as_ref(), &[algorithm], &Context::default())
        .map_err(|why| why.about(path.as_ref().display().to_string()))?;
    measured.digest(algorithm).cloned().ok_or_else(Finding::changed)
}

/// A JSON document in a canonical form. [`Algorithm::digest`] gives the digest of the result.
///
/// A number that the form would round is an error.
///
/// ```
/// use digestry::{Algorithm, Form};
///
/// let bytes = digestry::canonical(br#"{ "version": "1.0.0", "name": "app" }"#, Form::Jcs)?;
/// assert_eq!(bytes, br#"{"name":"app","version":"1.0.0"}"#);
/// println!("{}", Algorithm::Sha256.digest(&bytes));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn canonical(json: &[u8], form: Form) -> Result<Vec<u8>, Finding> {
    let document = Document::saved_json("the document", json, &Limits::default())?;
    match document.rounded_number() {
        Some((number, place)) if form == Form::Jcs => {
            Err(Finding::new(Code::NotCanonical, format!("RFC 8785 would round {}", quote(number)))
                .at(place))
        }
        _ => Ok(document.canonical(form)?),
    }
}
