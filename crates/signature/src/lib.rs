//! Verifies signatures of files and images under keys that the user gave. It never signs, and opens no socket.
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call
//! `digestry::check` with a key.

#![doc(hidden)]

mod content;
mod file;
mod helm;
mod image;
mod judged;
mod keyring;
mod minisign;
mod notation;
mod openpgp;
mod public_key;
mod sigstore;
mod simple;

pub use content::{Content, InMemory};
pub use judged::Judged;
pub use keyring::Keyring;

use digestry_digest::Limits;

/// What every verification needs.
#[derive(Clone, Copy)]
pub struct Verifier<'a> {
    /// The keys. With none, signatures are only described.
    pub keys: &'a Keyring,
    /// The limits on untrusted input.
    pub limits: &'a Limits,
    /// The time by which signatures and certificates expire, in seconds since 1970.
    pub now: i64,
}
