use std::io;

use sha2::Digest as _;

use crate::{Algorithm, Digest};

/// Computes the size of a stream and its digests in several algorithms at once.
pub struct Hasher {
    states: Vec<State>,
    size: u64,
}

impl Hasher {
    /// A hasher for these algorithms.
    pub fn new(algorithms: &[Algorithm]) -> Self {
        let distinct = Algorithm::ALL.iter().filter(|algorithm| algorithms.contains(algorithm));
        Self { states: distinct.copied().map(State::new).collect(), size: 0 }
    }

    /// Takes the next bytes of the stream.
    pub fn update(&mut self, bytes: &[u8]) {
        self.size += bytes.len() as u64;
        self.states.iter_mut().for_each(|state| state.update(bytes));
    }

    /// Ends the stream.
    pub fn finish(self) -> Measurement {
        // `collect` would keep the states' far larger allocation, once for each file of a run.
        let mut digests = Vec::with_capacity(self.states.len());
        digests.extend(self.states.into_iter().map(State::finish));
        Measurement { size: self.size, digests, whole: true }
    }
}

impl io::Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The size and digests of bytes that were read. Only hashing can give it a digest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Measurement {
    size: u64,
    digests: Vec<Digest>,
    whole: bool,
}

impl Measurement {
    /// Measures bytes in memory.
    pub fn of(bytes: &[u8], algorithms: &[Algorithm]) -> Self {
        let mut hasher = Hasher::new(algorithms);
        hasher.update(bytes);
        hasher.finish()
    }

    /// Content that was abandoned after `size` bytes because it was too long. It matches nothing.
    pub fn at_least(size: u64) -> Self {
        Self { size, digests: Vec::new(), whole: false }
    }

    /// What an earlier run measured, as its journal has it.
    #[doc(hidden)]
    pub fn recalled(size: u64, digests: Vec<Digest>) -> Self {
        Self { size, digests, whole: true }
    }

    /// The number of bytes read.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Whether the content was read to its end.
    pub fn is_whole(&self) -> bool {
        self.whole
    }

    /// Every digest that was computed.
    #[doc(hidden)]
    pub fn digests(&self) -> &[Digest] {
        &self.digests
    }

    /// The digest in one algorithm, if it was computed.
    pub fn digest(&self, algorithm: Algorithm) -> Option<&Digest> {
        self.digests.iter().find(|digest| digest.algorithm() == Ok(algorithm))
    }
}

pub(crate) enum State {
    Sha256(sha2::Sha256),
    Sha384(sha2::Sha384),
    Sha512(sha2::Sha512),
    Blake3(Box<blake3::Hasher>),
    Blake2b(blake2::Blake2b512),
    Md5(md5::Md5),
    Sha1(sha1::Sha1),
}

impl State {
    pub(crate) fn new(algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::Sha256 => Self::Sha256(Default::default()),
            Algorithm::Sha384 => Self::Sha384(Default::default()),
            Algorithm::Sha512 => Self::Sha512(Default::default()),
            Algorithm::Blake3 => Self::Blake3(Default::default()),
            Algorithm::Blake2b => Self::Blake2b(Default::default()),
            Algorithm::Md5 => Self::Md5(Default::default()),
            Algorithm::Sha1 => Self::Sha1(Default::default()),
        }
    }

    pub(crate) fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha256(state) => state.update(bytes),
            Self::Sha384(state) => state.update(bytes),
            Self::Sha512(state) => state.update(bytes),
            Self::Blake3(state) => _ = state.update(bytes),
            Self::Blake2b(state) => state.update(bytes),
            Self::Md5(state) => state.update(bytes),
            Self::Sha1(state) => state.update(bytes),
        }
    }

    pub(crate) fn finish(self) -> Digest {
        match self {
            Self::Sha256(state) => Digest::from_hash(Algorithm::Sha256, &state.finalize()),
            Self::Sha384(state) => Digest::from_hash(Algorithm::Sha384, &state.finalize()),
            Self::Sha512(state) => Digest::from_hash(Algorithm::Sha512, &state.finalize()),
            Self::Blake3(state) => {
                Digest::from_hash(Algorithm::Blake3, state.finalize().as_bytes())
            }
            Self::Blake2b(state) => Digest::from_hash(Algorithm::Blake2b, &state.finalize()),
            Self::Md5(state) => Digest::from_hash(Algorithm::Md5, &state.finalize()),
            Self::Sha1(state) => Digest::from_hash(Algorithm::Sha1, &state.finalize()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// "abc" is the example of FIPS 180-4, RFC 7693 and RFC 1321.
    #[test]
    fn every_algorithm_gives_its_published_digest_of_abc() {
        let published = [
            "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
            "sha384:cb00753f45a35e8bb5a03d699ac65007272c32ab0eded1631a8b605a43ff5bed\
             8086072ba1e7cc2358baeca134c825a7",
            "sha512:ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a\
             2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f",
            "blake3:6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85",
            "blake2b:ba80a53f981c4d0d6a2797b69f12f6e94c212f14685ac4b74b12bb6fdbffa2d1\
             7d87c5392aab792dc252d5de4533cc9518d38aa8dbf1925ab92386edd4009923",
            "md5:900150983cd24fb0d6963f7d28e17f72",
            "sha1:a9993e364706816aba3e25717850c26c9cd0d89d",
        ];
        let mut hasher = Hasher::new(Algorithm::ALL);
        hasher.update(b"a");
        hasher.update(b"bc");
        let measured = hasher.finish();
        assert_eq!(measured.size(), 3);
        assert_eq!(measured.digests.iter().map(Digest::as_str).collect::<Vec<_>>(), published);
    }
}
