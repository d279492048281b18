//! Verifies signatures of files and images, under the keys and the keyless signer that the user gave. It never signs,
//! and opens no socket.
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call
//! `digestry::check` with a key.

#![doc(hidden)]
// Only the verifier calls some of what is always built.
#![cfg_attr(not(feature = "verify"), allow(dead_code))]

mod armour;
mod bundle;
mod content;
mod demand;
mod form;
mod frame;
mod json;
mod judged;
mod names;
mod statement;

#[cfg(feature = "verify")]
mod clear_signed;
#[cfg(feature = "verify")]
mod file;
#[cfg(feature = "verify")]
mod image;
#[cfg(feature = "verify")]
mod keyless;
#[cfg(feature = "verify")]
mod keyring;
#[cfg(feature = "verify")]
mod minisign;
#[cfg(feature = "verify")]
mod notation;
#[cfg(feature = "verify")]
mod openpgp;
#[cfg(feature = "verify")]
mod public_key;
#[cfg(feature = "verify")]
mod sigstore;
#[cfg(feature = "verify")]
mod simple;
#[cfg(feature = "verify")]
mod tests;
#[cfg(not(feature = "verify"))]
mod unverified;
#[cfg(feature = "verify")]
mod verifier;

pub use bundle::claimed_subjects;
pub use content::{Content, InMemory, Signed};
pub use demand::Demand;
pub use form::{Certificate, Form};
pub use frame::SpeaksOf;
pub use judged::{Judged, Seen};
pub use names::{
    CERTIFICATE_ENDINGS, ENDINGS, download_names, is_for_inner_tar, is_signature_name,
    is_statements_name, other_signed_names, signed_name,
};
pub use statement::Subject;
#[cfg(not(feature = "verify"))]
pub use unverified::{BUILT_IN_ROOT, Keyring, Verifier};
#[cfg(feature = "verify")]
pub use {keyless::BUILT_IN_ROOT, keyring::Keyring, verifier::Verifier};
