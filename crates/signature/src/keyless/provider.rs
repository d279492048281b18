//! Gives `sigstore-verify` its arithmetic from the crates that verify digestry's other signatures.

use rsa::sha2::{self, Sha256, Sha384, Sha512};
use sigstore_verify::{
    crypto::{CryptoProvider, Error, HashContext, Result, SigningScheme, install_default_provider},
    types::HashAlgorithm,
};

use crate::public_key::{Encoding, PublicKey};

/// The crate panics without a provider. If the program around digestry has installed its own, that one stays.
pub(super) fn install() {
    _ = install_default_provider(&Provider);
}

#[derive(Debug)]
struct Provider;

struct Hashing<D>(D);

impl<D: sha2::Digest + Send> HashContext for Hashing<D> {
    fn update(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    fn finalize(self: Box<Self>) -> Vec<u8> {
        self.0.finalize().to_vec()
    }
}

fn unsupported(scheme: SigningScheme) -> Error {
    Error::UnsupportedAlgorithm(scheme.name().into())
}

fn outcome(is_valid: bool, scheme: SigningScheme) -> Result<()> {
    if is_valid { Ok(()) } else { Err(Error::SignatureInvalid { scheme }) }
}

impl CryptoProvider for Provider {
    fn hash(&self, algorithm: HashAlgorithm) -> Result<Box<dyn HashContext>> {
        match algorithm {
            HashAlgorithm::Sha2256 => Ok(Box::new(Hashing(Sha256::default()))),
            HashAlgorithm::Sha2384 => Ok(Box::new(Hashing(Sha384::default()))),
            HashAlgorithm::Sha2512 => Ok(Box::new(Hashing(Sha512::default()))),
            other => Err(Error::UnsupportedAlgorithm(other.to_string())),
        }
    }

    fn verify_raw(
        &self,
        scheme: SigningScheme,
        key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        if scheme == SigningScheme::Ed25519 {
            let key = PublicKey::ed25519(key).ok_or_else(|| unsupported(scheme))?;
            return outcome(key.signed_whole(message, signature), scheme);
        }
        let mut hashing = self.hash(scheme.hash_algorithm().ok_or_else(|| unsupported(scheme))?)?;
        hashing.update(message);
        self.verify_prehashed(scheme, key, &hashing.finalize(), signature)
    }

    fn verify_prehashed(
        &self,
        scheme: SigningScheme,
        key: &[u8],
        hash: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        use SigningScheme::{
            EcdsaP256Sha256, EcdsaP256Sha384, EcdsaP384Sha256, EcdsaP384Sha384, EcdsaP521Sha512,
            RsaPkcs1Sha256, RsaPkcs1Sha384, RsaPkcs1Sha512, RsaPssSha256, RsaPssSha384,
            RsaPssSha512,
        };
        let (key, encoding) = match scheme {
            EcdsaP256Sha256 | EcdsaP256Sha384 => (PublicKey::p256(key), Encoding::Der),
            EcdsaP384Sha256 | EcdsaP384Sha384 => (PublicKey::p384(key), Encoding::Der),
            EcdsaP521Sha512 => (PublicKey::p521(key), Encoding::Der),
            RsaPkcs1Sha256 | RsaPkcs1Sha384 | RsaPkcs1Sha512 => {
                (PublicKey::rsa(key), Encoding::Der)
            }
            RsaPssSha256 | RsaPssSha384 | RsaPssSha512 => (PublicKey::rsa(key), Encoding::Jose),
            _ => return Err(unsupported(scheme)),
        };
        let key =
            key.ok_or_else(|| Error::InvalidKey(format!("not a key for {}", scheme.name())))?;
        outcome(key.signed_hash(hash, signature, encoding), scheme)
    }
}
