//! Builds bundles, CASEs, images and registries for digestry's tests, its xtask and `testdata/`.
//!
//! It uses none of digestry's crates, so that what it expects does not come from the code under test.
//! It panics on any trouble, as a test would.
//!
//! ```
//! let (files, root) = digestry_testkit::image::simple();
//! assert_eq!(digestry_testkit::sha256(files.get(&root.path())), root.digest);
//! ```

pub mod bundle;
pub mod case;
pub mod cluster;
mod envelopes;
mod files;
pub mod fixtures;
pub mod image;
pub mod server;
pub mod signer;
pub mod sigstore;
pub mod store;
pub mod zip;

pub use files::{Files, Tar, gzip, zstd};
use sha2::{Digest, Sha256, Sha512};

/// `sha256:` and the digest of the bytes.
pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    format!("sha256:{}", hex(&Sha256::digest(bytes)))
}

/// The digits of the SHA-256 of the bytes.
pub fn sha256_hex(bytes: impl AsRef<[u8]>) -> String {
    hex(&Sha256::digest(bytes))
}

/// `sha512:` and the digest of the bytes.
pub fn sha512(bytes: impl AsRef<[u8]>) -> String {
    format!("sha512:{}", hex(&Sha512::digest(bytes)))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The bytes in standard base64.
pub fn base64(bytes: impl AsRef<[u8]>) -> String {
    ::base64::Engine::encode(&::base64::engine::general_purpose::STANDARD, bytes)
}

/// The bytes that standard base64 spells.
pub fn from_base64(text: &str) -> Vec<u8> {
    ::base64::Engine::decode(&::base64::engine::general_purpose::STANDARD, text).unwrap()
}
