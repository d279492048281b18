use std::io::{self, Read};

use crate::{Digest, Hasher, Measurement, Unsupported};

/// What content must be: a digest and, where one is recorded, a size.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Expected {
    digest: Digest,
    size: Option<u64>,
}

/// How content differs from what was expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Mismatch {
    /// It has fewer bytes.
    #[error("the content is shorter than recorded")]
    Short,
    /// It has more bytes.
    #[error("the content is longer than recorded")]
    Long,
    /// It has another digest.
    #[error("the content has another digest than recorded")]
    Different,
    /// The digest cannot be computed, so nothing is known either way.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
}

impl Expected {
    /// Content with this digest and, if given, this size.
    pub fn new(digest: Digest, size: Option<u64>) -> Self {
        Self { digest, size }
    }

    /// The expected digest.
    pub fn digest(&self) -> &Digest {
        &self.digest
    }

    /// The expected size.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// Compares content that was measured, size first.
    pub fn check(&self, actual: &Measurement) -> Result<(), Mismatch> {
        match self.size {
            _ if !actual.is_whole() => Err(Mismatch::Long),
            Some(size) if actual.size() < size => Err(Mismatch::Short),
            Some(size) if actual.size() > size => Err(Mismatch::Long),
            _ if actual.digest(self.digest.algorithm()?) == Some(&self.digest) => Ok(()),
            _ => Err(Mismatch::Different),
        }
    }

    /// Reads a stream and compares it. At most one byte past the expected size is read.
    pub fn verify(&self, content: impl Read) -> io::Result<Result<(), Mismatch>> {
        let mut hasher = Hasher::new(self.digest.algorithm().ok().as_slice());
        let cap = self.size.map_or(u64::MAX, |size| size.saturating_add(1));
        io::copy(&mut content.take(cap), &mut hasher)?;
        Ok(self.check(&hasher.finish()))
    }
}

impl From<Digest> for Expected {
    fn from(digest: Digest) -> Self {
        Self::new(digest, None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Algorithm;

    #[test]
    fn an_endless_stream_is_left_one_byte_past_the_size() {
        let expected = Expected::new(Algorithm::Sha256.digest(b"aaa"), Some(3));
        let mut stream = io::repeat(b'a').take(1000);
        assert_eq!(expected.verify(&mut stream).unwrap(), Err(Mismatch::Long));
        assert_eq!(stream.limit(), 996);
    }

    #[test]
    fn a_digest_that_was_not_computed_never_matches() {
        let expected = Expected::from(Algorithm::Sha512.digest(b"abc"));
        assert!(expected.check(&Measurement::of(b"abc", &[Algorithm::Sha256])).is_err());
        assert!(expected.check(&Measurement::at_least(3)).is_err());
    }

    #[test]
    fn a_wrong_size_is_known_even_in_an_unknown_algorithm() {
        let expected = Expected::new("sha3:ab".parse().unwrap(), Some(3));
        assert_eq!(expected.verify(&b"ab"[..]).unwrap(), Err(Mismatch::Short));
        assert!(matches!(expected.verify(&b"abc"[..]).unwrap(), Err(Mismatch::Unsupported(_))));
    }
}
