//! RSA, ECDSA and Ed25519 keys behind one interface. The arithmetic is that of the RustCrypto crates.

use digestry_digest::{
    Algorithm::{self, Sha256, Sha384, Sha512},
    Digest, Limits,
};
use digestry_report::Finding;
use p256::ecdsa::signature::hazmat::PrehashVerifier;
use rsa::{BigUint, Pkcs1v15Sign, Pss, RsaPublicKey, sha2, traits::PublicKeyParts};
use x509_parser::{
    prelude::{FromDer, SubjectPublicKeyInfo},
    public_key::RSAPublicKey,
};

use crate::content::{Content, bytes_of, whole};

#[derive(Clone)]
pub(crate) enum PublicKey {
    P256(p256::ecdsa::VerifyingKey),
    P384(p384::ecdsa::VerifyingKey),
    P521(p521::ecdsa::VerifyingKey),
    Rsa(RsaPublicKey),
    Ed25519(ed25519_dalek::VerifyingKey),
}

/// How a signature is written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Encoding {
    /// As OpenSSL does by default: ECDSA in DER, and RSA with PKCS #1 v1.5.
    Der,
    /// As JWS and COSE do: ECDSA as two numbers of fixed width, and RSA with PSS.
    Jose,
    /// As `openssl dgst` does with PSS padding, unless it is told a length: with all the salt that fits.
    LongestSalt,
}

impl PublicKey {
    /// An error says what kind of key it is that digestry cannot use.
    pub(crate) fn of(info: &SubjectPublicKeyInfo<'_>) -> Result<Self, String> {
        const ELLIPTIC: &str = "1.2.840.10045.2.1";
        let key = &*info.subject_public_key.data;
        let algorithm = info.algorithm.algorithm.to_id_string();
        let curve = info
            .algorithm
            .parameters
            .as_ref()
            .and_then(|parameters| parameters.as_oid().ok())
            .map(|curve| curve.to_id_string());
        let damaged = || "a key whose numbers cannot be read".to_owned();
        match (algorithm.as_str(), curve.as_deref()) {
            (ELLIPTIC, Some("1.2.840.10045.3.1.7")) => Self::p256(key).ok_or_else(damaged),
            (ELLIPTIC, Some("1.3.132.0.34")) => Self::p384(key).ok_or_else(damaged),
            (ELLIPTIC, Some("1.3.132.0.35")) => Self::p521(key).ok_or_else(damaged),
            (ELLIPTIC, Some("1.3.132.0.10")) => Err("a key on the curve secp256k1".into()),
            (ELLIPTIC, Some(curve)) if curve.starts_with("1.3.36.3.3.2.8.") => {
                Err("a key on a Brainpool curve".into())
            }
            (ELLIPTIC, Some(curve)) => Err(format!("a key on the curve with the OID {curve}")),
            ("1.2.840.113549.1.1.1" | "1.2.840.113549.1.1.10", _) => Self::rsa(key)
                .ok_or_else(|| "an RSA key of fewer than 2048 or more than 8192 bits".into()),
            ("1.3.101.112", _) => Self::ed25519(key).ok_or_else(damaged),
            ("1.3.101.113", _) => Err("an Ed448 key".into()),
            _ => Err(format!("a key of the algorithm with the OID {algorithm}")),
        }
    }

    pub(crate) fn p256(point: &[u8]) -> Option<Self> {
        p256::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::P256)
    }

    pub(crate) fn p384(point: &[u8]) -> Option<Self> {
        p384::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::P384)
    }

    pub(crate) fn p521(point: &[u8]) -> Option<Self> {
        p521::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::P521)
    }

    pub(crate) fn ed25519(point: &[u8]) -> Option<Self> {
        ed25519_dalek::VerifyingKey::try_from(point).ok().map(Self::Ed25519)
    }

    /// Reads PKCS #1, up to a larger size than the crate's own reader allows.
    pub(crate) fn rsa(der: &[u8]) -> Option<Self> {
        let (_, numbers) = RSAPublicKey::from_der(der).ok()?;
        let key = RsaPublicKey::new_with_max_size(
            BigUint::from_bytes_be(numbers.modulus),
            BigUint::from_bytes_be(numbers.exponent),
            8192,
        );
        key.ok().filter(|key| key.n().bits() >= 2047).map(Self::Rsa)
    }

    /// The hash that goes with the size of the key.
    pub(crate) fn own_hash(&self) -> Algorithm {
        match self {
            Self::P384(_) => Sha384,
            Self::P521(_) | Self::Ed25519(_) => Sha512,
            Self::Rsa(key) if key.size() >= 512 => Sha512,
            Self::Rsa(key) if key.size() >= 384 => Sha384,
            Self::P256(_) | Self::Rsa(_) => Sha256,
        }
    }

    pub(crate) fn is_rsa(&self) -> bool {
        matches!(self, Self::Rsa(_))
    }

    /// Whether the key signed the message with this digest.
    pub(crate) fn signed_digest(
        &self,
        digest: &Digest,
        signature: &[u8],
        encoding: Encoding,
    ) -> bool {
        matches!(digest.algorithm(), Ok(Sha256 | Sha384 | Sha512))
            && self.signed_hash(&bytes_of(digest), signature, encoding)
    }

    /// As `signed_digest`, for the bytes of a SHA-2 hash.
    pub(crate) fn signed_hash(&self, hash: &[u8], signature: &[u8], encoding: Encoding) -> bool {
        // The crates refuse a hash that is much shorter than the curve, and zeros in front leave the number as it is.
        let widened = |width: usize| [&vec![0; width.saturating_sub(hash.len())], hash].concat();
        macro_rules! ecdsa {
            ($curve:ident, $key:expr, $width:expr) => {
                if encoding == Encoding::Der {
                    $curve::ecdsa::Signature::from_der(signature)
                } else {
                    $curve::ecdsa::Signature::from_slice(signature)
                }
                .is_ok_and(|signature| $key.verify_prehash(&widened($width), &signature).is_ok())
            };
        }
        match (self, hash.len()) {
            (Self::P256(key), _) => ecdsa!(p256, key, 32),
            (Self::P384(key), _) => ecdsa!(p384, key, 48),
            (Self::P521(key), _) => ecdsa!(p521, key, 66),
            (Self::Rsa(key), 32) => rsa_signed::<sha2::Sha256>(key, hash, signature, encoding),
            (Self::Rsa(key), 48) => rsa_signed::<sha2::Sha384>(key, hash, signature, encoding),
            (Self::Rsa(key), 64) => rsa_signed::<sha2::Sha512>(key, hash, signature, encoding),
            _ => false,
        }
    }

    /// Whether an Ed25519 key signed the message itself.
    pub(crate) fn signed_whole(&self, message: &[u8], signature: &[u8]) -> bool {
        let Self::Ed25519(key) = self else { return false };
        ed25519_dalek::Signature::from_slice(signature)
            .is_ok_and(|signature| key.verify_strict(message, &signature).is_ok())
    }

    /// Whether the key signed the content in any of the ways of cosign and `openssl dgst`, none of which says its hash.
    pub(crate) fn signed(
        &self,
        content: &dyn Content,
        signature: &[u8],
        limits: &Limits,
    ) -> Result<bool, Finding> {
        let encodings: &[Encoding] = match self {
            Self::Ed25519(key) => {
                let Ok(parsed) = ed25519_dalek::Signature::from_slice(signature) else {
                    return Ok(false);
                };
                let mut prehash = sha2::Sha512::default();
                content.stream(&mut |reader| std::io::copy(reader, &mut prehash).map(drop))?;
                return Ok(key.verify_prehashed_strict(prehash, None, &parsed).is_ok()
                    || self.signed_whole(&whole(content, limits)?, signature));
            }
            Self::Rsa(key) if signature.len() == key.size() => {
                &[Encoding::Der, Encoding::Jose, Encoding::LongestSalt]
            }
            Self::P256(_) | Self::P384(_) | Self::P521(_)
                if signature.first() == Some(&0x30) && signature.len() < 160 =>
            {
                &[Encoding::Der]
            }
            _ => return Ok(false),
        };
        for algorithm in [Sha256, Sha384, Sha512] {
            let digest = content.digest(algorithm)?;
            if encodings.iter().any(|&encoding| self.signed_digest(&digest, signature, encoding)) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn rsa_signed<Hash>(key: &RsaPublicKey, hash: &[u8], signature: &[u8], encoding: Encoding) -> bool
where
    Hash:
        sha2::Digest + sha2::digest::DynDigest + rsa::pkcs8::AssociatedOid + Send + Sync + 'static,
{
    let longest_salt = (key.n().bits() - 1).div_ceil(8) - hash.len() - 2;
    let verified = match encoding {
        Encoding::Der => key.verify(Pkcs1v15Sign::new::<Hash>(), hash, signature),
        Encoding::Jose => key.verify(Pss::new::<Hash>(), hash, signature),
        Encoding::LongestSalt => {
            key.verify(Pss::new_with_salt::<Hash>(longest_salt), hash, signature)
        }
    };
    verified.is_ok()
}
