//! What a signature is held against.

use std::io::{self, Read};

use digestry_digest::{Algorithm, Digest, Limit, Limits};
use digestry_report::Finding;

use crate::judged::{changed, invalid};

/// Content that can be read more than once, and is the same each time.
pub trait Content {
    /// Its digest.
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding>;
    /// Its length.
    fn size(&self) -> Result<u64, Finding>;
    /// Lets `read` go through it from the start.
    fn stream(&self, read: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding>;
}

/// Content, with what is known of it beside its bytes.
#[derive(Clone, Copy)]
pub struct Signed<'a> {
    /// The bytes.
    pub content: &'a dyn Content,
    /// The name of the file. An image and a stream have none.
    pub name: Option<&'a str>,
    /// Whether the user chose this file, and not a search.
    pub is_named: bool,
    /// The certificate that cosign wrote beside a bare signature.
    pub certificate: Option<&'a str>,
}

impl<'a> Signed<'a> {
    /// Content that is no file.
    pub fn unnamed(content: &'a dyn Content) -> Self {
        Self { content, name: None, is_named: false, certificate: None }
    }
}

/// Bytes as content.
pub struct InMemory<'a>(pub &'a [u8]);

impl Content for InMemory<'_> {
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        Ok(algorithm.digest(self.0))
    }

    fn size(&self) -> Result<u64, Finding> {
        Ok(self.0.len() as u64)
    }

    fn stream(&self, read: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding> {
        Ok(read(&mut { self.0 })?)
    }
}

/// All of the content, for the schemes that cannot take a digest.
pub(crate) fn whole(content: &dyn Content, limits: &Limits) -> Result<Vec<u8>, Finding> {
    limits.check(Limit::MessageBytes, content.size()?)?;
    let mut bytes = Vec::new();
    content.stream(&mut |reader| reader.read_to_end(&mut bytes).map(drop))?;
    Ok(bytes)
}

/// The bytes that a digest spells in hex.
pub(crate) fn bytes_of(digest: &Digest) -> Vec<u8> {
    digest
        .encoded()
        .as_bytes()
        .chunks(2)
        .filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok())
        .collect()
}

/// Holds a digest that was signed against the content.
pub(crate) fn hold(signed: &str, content: &dyn Content) -> Result<(), Finding> {
    let signed: Digest = signed.parse().map_err(|_| invalid("what is signed holds no digest"))?;
    let algorithm = signed
        .algorithm()
        .ok()
        .filter(|algorithm| !algorithm.is_weak())
        .ok_or_else(|| invalid("the signed digest is in a weak or unknown algorithm"))?;
    let actual = content.digest(algorithm)?;
    if actual == signed { Ok(()) } else { Err(changed().comparing(&signed, &actual)) }
}
