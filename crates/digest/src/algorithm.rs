use std::{fmt, str::FromStr};

use crate::{Digest, hasher::State};

/// A hash algorithm that digestry can compute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// SHA-256, which nearly all content uses.
    Sha256,
    /// SHA-384.
    Sha384,
    /// SHA-512.
    Sha512,
    /// BLAKE3 with 256 bits of output.
    Blake3,
    /// BLAKE2b-512, spelled `blake2b` or `blake2`.
    Blake2b,
    /// MD5, which CNAB allows. It does not resist forgery.
    Md5,
    /// SHA-1, which older lists of sums use. It does not resist forgery.
    Sha1,
}

impl Algorithm {
    /// Every algorithm.
    pub const ALL: &[Self] = &[
        Self::Sha256,
        Self::Sha384,
        Self::Sha512,
        Self::Blake3,
        Self::Blake2b,
        Self::Md5,
        Self::Sha1,
    ];

    /// The name that stands before the colon of a digest.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
            Self::Blake3 => "blake3",
            Self::Blake2b => "blake2b",
            Self::Md5 => "md5",
            Self::Sha1 => "sha1",
        }
    }

    /// The number of hexadecimal digits after the colon.
    pub fn hex_len(self) -> usize {
        match self {
            Self::Md5 => 32,
            Self::Sha1 => 40,
            Self::Sha256 | Self::Blake3 => 64,
            Self::Sha384 => 96,
            Self::Sha512 | Self::Blake2b => 128,
        }
    }

    /// Whether two contents with one digest can be made on purpose.
    pub fn is_weak(self) -> bool {
        matches!(self, Self::Md5 | Self::Sha1)
    }

    /// The digest of bytes in memory.
    pub fn digest(self, bytes: &[u8]) -> Digest {
        let mut state = State::new(self);
        state.update(bytes);
        state.finish()
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = if name == "blake2" { "blake2b" } else { name };
        Self::ALL.iter().copied().find(|algorithm| algorithm.name() == name)
    }
}

impl FromStr for Algorithm {
    type Err = Unsupported;

    fn from_str(name: &str) -> Result<Self, Unsupported> {
        Self::named(name).ok_or_else(|| Unsupported(name.to_owned()))
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// An algorithm name that digestry does not know.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the algorithm `{0}` is not supported (known: {known})", known = known_names())]
pub struct Unsupported(pub(crate) String);

fn known_names() -> String {
    Algorithm::ALL.iter().map(|algorithm| algorithm.name()).collect::<Vec<_>>().join(", ")
}
