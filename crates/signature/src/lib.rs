//! Verifies signatures of files and images under keys that the user gave. It never signs, and opens no socket.
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call
//! `digestry::check` with a key.

#![doc(hidden)]
// Only the verifier calls some of what is always built.
#![cfg_attr(not(feature = "verify"), allow(dead_code))]

mod content;
#[cfg(feature = "verify")]
mod file;
mod form;
#[cfg(feature = "verify")]
mod helm;
#[cfg(feature = "verify")]
mod image;
mod judged;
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

pub use content::{Content, InMemory};
pub use form::{CERTIFICATE_ENDINGS, Certificate, ENDINGS, Form, is_signature_name, signed_name};
pub use judged::{Judged, Seen};
#[cfg(not(feature = "verify"))]
pub use unverified::{Keyring, Verifier};
#[cfg(feature = "verify")]
pub use {keyring::Keyring, verifier::Verifier};
