use std::{cmp::Ordering, fmt, hash::Hash, str::FromStr, sync::Arc};

use crate::{Algorithm, Unsupported};

/// A well-formed digest, `algorithm:encoded`.
///
/// The algorithm may be one that digestry cannot compute. Neither part can hold `/` or be `..`, so
/// both are safe in a path or URL.
#[derive(Clone)]
pub struct Digest {
    text: Arc<str>,
    algorithm: Option<Algorithm>,
}

/// Why a text is not a digest.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// The text does not follow the grammar.
    #[error("{0}")]
    Malformed(&'static str),
    /// The number of digits is not the algorithm's.
    #[error("{algorithm} takes {} hex digits, and this has {found}", algorithm.hex_len())]
    WrongLength {
        /// The algorithm that the text names.
        algorithm: Algorithm,
        /// The number of digits in the text.
        found: usize,
    },
    /// The text would be a digest in lower case.
    #[error("the text has upper-case letters, and a digest is written in lower case")]
    UpperCase,
}

impl Digest {
    /// Reads a digest as a person types it or an HTTP header carries it, where upper case is allowed.
    /// Use [`str::parse`] for a digest in a document.
    pub fn parse_relaxed(text: &str) -> Result<Self, ParseError> {
        match text.trim().parse() {
            Err(ParseError::UpperCase) => text.trim().to_ascii_lowercase().parse(),
            other => other,
        }
    }

    /// The digest that an algorithm gave as these bytes.
    #[doc(hidden)]
    pub fn from_bytes(algorithm: Algorithm, hash: &[u8]) -> Option<Self> {
        (hash.len() * 2 == algorithm.hex_len()).then(|| Self::from_hash(algorithm, hash))
    }

    /// The bytes that the digits of a SHA-256 spell. They take a third of the memory of the digest.
    #[doc(hidden)]
    pub fn sha256_bytes(&self) -> Option<[u8; 32]> {
        if self.algorithm != Some(Algorithm::Sha256) {
            return None;
        }
        let value = |digit: u8| if digit <= b'9' { digit - b'0' } else { digit - b'a' + 10 };
        let mut bytes = [0; 32];
        let (pairs, _) = self.encoded().as_bytes().as_chunks();
        for (byte, &[high, low]) in bytes.iter_mut().zip(pairs) {
            *byte = value(high) << 4 | value(low);
        }
        Some(bytes)
    }

    /// The algorithm, if digestry can compute it.
    pub fn algorithm(&self) -> Result<Algorithm, Unsupported> {
        self.algorithm.ok_or_else(|| Unsupported(self.algorithm_name().to_owned()))
    }

    /// Whether the algorithm is known, and resists forgery.
    #[doc(hidden)]
    pub fn is_strong(&self) -> bool {
        self.algorithm.is_some_and(|algorithm| !algorithm.is_weak())
    }

    /// The part before the colon, as it was written.
    pub fn algorithm_name(&self) -> &str {
        self.text.split_once(':').map_or("", |(name, _)| name)
    }

    /// The part after the colon.
    pub fn encoded(&self) -> &str {
        self.text.split_once(':').map_or("", |(_, encoded)| encoded)
    }

    /// The whole digest, as it was written.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn from_hash(algorithm: Algorithm, hash: &[u8]) -> Self {
        let digit =
            |value: u8| char::from(if value < 10 { b'0' + value } else { b'a' + value - 10 });
        let mut text = String::with_capacity(algorithm.name().len() + 1 + 2 * hash.len());
        text.push_str(algorithm.name());
        text.push(':');
        for byte in hash {
            text.push(digit(byte >> 4));
            text.push(digit(byte & 15));
        }
        Self { text: text.into(), algorithm: Some(algorithm) }
    }

    /// What makes two digests equal: `blake2` and `blake2b` are one algorithm.
    fn identity(&self) -> (Option<Algorithm>, &str) {
        (self.algorithm, if self.algorithm.is_some() { self.encoded() } else { &self.text })
    }
}

/// Shares the text, and copies nothing.
#[doc(hidden)]
impl From<&Digest> for Arc<str> {
    fn from(digest: &Digest) -> Self {
        digest.text.clone()
    }
}

impl FromStr for Digest {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let algorithm = check_grammar(text).map_err(|error| {
            let sound_in_lower_case = check_grammar(&text.to_ascii_lowercase()).is_ok();
            if sound_in_lower_case { ParseError::UpperCase } else { error }
        })?;
        Ok(Self { text: text.into(), algorithm })
    }
}

fn check_grammar(text: &str) -> Result<Option<Algorithm>, ParseError> {
    use ParseError::Malformed;
    let Some((name, encoded)) = text.split_once(':') else {
        return Err(Malformed(match text {
            "" => "the text is empty",
            _ if text.bytes().all(|b| b.is_ascii_hexdigit()) => {
                "the text lacks the algorithm, such as `sha256:`, before the digits"
            }
            _ => "the text is not of the form algorithm:hex",
        }));
    };
    let is_component = |part: &str| {
        !part.is_empty() && part.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit())
    };
    if !name.split(['+', '.', '_', '-']).all(is_component) {
        return Err(Malformed("the part before the colon is not an algorithm name"));
    }
    if encoded.is_empty() {
        return Err(Malformed("nothing follows the colon"));
    }
    // Documents with other spellings after `sha1:` are well-formed by the OCI grammar, which does not register it.
    let is_plain_hex =
        || encoded.len() == 40 && encoded.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f'));
    let known =
        Algorithm::named(name).filter(|&algorithm| algorithm != Algorithm::Sha1 || is_plain_hex());
    let Some(algorithm) = known else {
        let allowed = encoded.bytes().all(|b| b.is_ascii_alphanumeric() || b"=_-".contains(&b));
        let refusal = Malformed("the part after the colon has characters that no digest has");
        return if allowed { Ok(None) } else { Err(refusal) };
    };
    if !encoded.bytes().all(|b| b.is_ascii_hexdigit()) {
        Err(Malformed("the part after the colon is not hexadecimal"))
    } else if encoded.len() != algorithm.hex_len() {
        Err(ParseError::WrongLength { algorithm, found: encoded.len() })
    } else if encoded.bytes().any(|b| b.is_ascii_uppercase()) {
        Err(ParseError::UpperCase)
    } else {
        Ok(Some(algorithm))
    }
}

impl PartialEq for Digest {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Digest {}

impl PartialOrd for Digest {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Digest {
    fn cmp(&self, other: &Self) -> Ordering {
        self.identity().cmp(&other.identity())
    }
}

impl Hash for Digest {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.text, f)
    }
}

impl serde::Serialize for Digest {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Digest, ParseError> {
        text.parse()
    }

    #[test]
    fn each_fault_has_its_own_error() {
        let hex = "ab".repeat(32);
        let not_hex = format!("sha256:{}", "g".repeat(64));
        let newline = format!("sha256:{hex}\n");
        for text in ["", &hex, "sha256:", ":ab", "a+:b", "a:../b", "RANGE:\"\"", &not_hex, &newline]
        {
            assert!(matches!(parse(text), Err(ParseError::Malformed(_))), "{text}");
        }
        assert_eq!(
            parse(&format!("sha512:{hex}")),
            Err(ParseError::WrongLength { algorithm: Algorithm::Sha512, found: 64 })
        );
        assert_eq!(parse(&format!("sha256:{}", hex.to_uppercase())), Err(ParseError::UpperCase));
        assert_eq!(parse(&format!("SHA256:{hex}")), Err(ParseError::UpperCase));
    }

    #[test]
    fn an_unknown_algorithm_is_well_formed_but_unsupported() {
        let digest = parse("multihash+base58:QmRZxt2b1FVZ=").unwrap();
        assert_eq!(digest.algorithm(), Err(Unsupported("multihash+base58".into())));
    }

    #[test]
    fn typed_digests_may_be_upper_case() {
        let typed = Digest::parse_relaxed(&format!("SHA256:{}", "AB".repeat(32))).unwrap();
        assert_eq!(typed.as_str(), format!("sha256:{}", "ab".repeat(32)));
    }

    #[test]
    fn both_spellings_of_blake2_are_one_digest() {
        let hex = "0".repeat(128);
        assert_eq!(parse(&format!("blake2:{hex}")), parse(&format!("blake2b:{hex}")));
        assert_ne!(parse(&format!("blake2:{hex}")), parse(&format!("sha512:{hex}")));
    }
}
