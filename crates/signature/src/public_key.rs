//! RSA, ECDSA and Ed25519 keys behind one interface. The arithmetic is that of the RustCrypto crates.

use digestry_digest::{
    Algorithm::{self, Sha256, Sha384, Sha512},
    Digest, Limits,
};
use digestry_report::Finding;
use p256::ecdsa::signature::hazmat::PrehashVerifier;
use rsa::{BigUint, Pkcs1v15Sign, Pss, RsaPublicKey, sha2, traits::PublicKeyParts};
use x509_parser::{prelude::SubjectPublicKeyInfo, public_key};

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
}

impl PublicKey {
    /// Gives `None` for a kind of key that is not supported, and for RSA below 2048 bits.
    pub(crate) fn of(info: &SubjectPublicKeyInfo<'_>) -> Option<Self> {
        let point = &*info.subject_public_key.data;
        let curve = info
            .algorithm
            .parameters
            .as_ref()
            .and_then(|parameters| parameters.as_oid().ok())
            .map(|curve| curve.to_id_string());
        match (info.parsed(), curve.as_deref()) {
            (_, Some("1.2.840.10045.3.1.7")) => {
                p256::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::P256)
            }
            (_, Some("1.3.132.0.34")) => {
                p384::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::P384)
            }
            (_, Some("1.3.132.0.35")) => {
                p521::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::P521)
            }
            (Ok(public_key::PublicKey::RSA(key)), _) => {
                let key = RsaPublicKey::new_with_max_size(
                    BigUint::from_bytes_be(key.modulus),
                    BigUint::from_bytes_be(key.exponent),
                    8192,
                );
                key.ok().filter(|key| key.n().bits() >= 2047).map(Self::Rsa)
            }
            _ if info.algorithm.algorithm.to_id_string() == "1.3.101.112" => {
                ed25519_dalek::VerifyingKey::try_from(point).ok().map(Self::Ed25519)
            }
            _ => None,
        }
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
        let hash = bytes_of(digest);
        // The crates refuse a hash that is much shorter than the curve, and zeros in front leave the number as it is.
        let widened =
            |width: usize| [vec![0; width.saturating_sub(hash.len())], hash.clone()].concat();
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
        macro_rules! rsa {
            ($hash:ty, $key:expr) => {
                if encoding == Encoding::Der {
                    $key.verify(Pkcs1v15Sign::new::<$hash>(), &hash, signature)
                } else {
                    $key.verify(Pss::new::<$hash>(), &hash, signature)
                }
                .is_ok()
            };
        }
        match (self, digest.algorithm()) {
            (Self::P256(key), Ok(Sha256 | Sha384 | Sha512)) => ecdsa!(p256, key, 32),
            (Self::P384(key), Ok(Sha256 | Sha384 | Sha512)) => ecdsa!(p384, key, 48),
            (Self::P521(key), Ok(Sha256 | Sha384 | Sha512)) => ecdsa!(p521, key, 66),
            (Self::Rsa(key), Ok(Sha256)) => rsa!(sha2::Sha256, key),
            (Self::Rsa(key), Ok(Sha384)) => rsa!(sha2::Sha384, key),
            (Self::Rsa(key), Ok(Sha512)) => rsa!(sha2::Sha512, key),
            _ => false,
        }
    }

    /// Whether the key signed the content in any of the ways of cosign and `openssl dgst`, none of which says its hash.
    pub(crate) fn signed(
        &self,
        content: &dyn Content,
        signature: &[u8],
        limits: &Limits,
    ) -> Result<bool, Finding> {
        let Self::Ed25519(key) = self else {
            let fits = if let Self::Rsa(key) = self {
                signature.len() == key.size()
            } else {
                signature.first() == Some(&0x30) && signature.len() < 160
            };
            for hash in [Sha256, Sha384, Sha512].into_iter().filter(|_| fits) {
                if self.signed_digest(&content.digest(hash)?, signature, Encoding::Der) {
                    return Ok(true);
                }
            }
            return Ok(false);
        };
        let Ok(signature) = ed25519_dalek::Signature::from_slice(signature) else {
            return Ok(false);
        };
        let mut prehash = sha2::Sha512::default();
        content.stream(&mut |reader| std::io::copy(reader, &mut prehash).map(drop))?;
        Ok(key.verify_prehashed_strict(prehash, None, &signature).is_ok()
            || key.verify_strict(&whole(content, limits)?, &signature).is_ok())
    }
}
