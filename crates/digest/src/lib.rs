//! Digests in the OCI grammar, the hash algorithms behind them, and the one comparison of content
//! with a digest and size that every digestry checker uses.
//!
//! ```
//! use digestry_digest::{Digest, Expected, Mismatch};
//!
//! let digest: Digest =
//!     "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad".parse()?;
//! let expected = Expected::new(digest, Some(3));
//!
//! assert_eq!(expected.verify(&b"abc"[..])?, Ok(()));
//! assert_eq!(expected.verify(&b"abd"[..])?, Err(Mismatch::Different));
//! assert_eq!(expected.verify(&b"ab"[..])?, Err(Mismatch::Short));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algorithm;
mod digest;
mod hasher;
mod limits;
mod verify;

pub use algorithm::{Algorithm, Unsupported};
pub use digest::{Digest, ParseError};
pub use hasher::{Hasher, Measurement};
pub use limits::{Limit, LimitExceeded, Limits, SettingError};
pub use verify::{Expected, Mismatch};
