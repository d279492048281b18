use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding};
use ring::signature::{RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};

use crate::certificate::{Certificate, KeyInfo};

/// The keys that signed IBM's published CASEs, as SHA-256 of their SubjectPublicKeyInfo.
const KNOWN: [(&str, &str); 2] = [
    ("442895f7cc3d8dfa90e87ab61563a334537eb7a543689d10c0abef5a26a3ad08", "IBM's 2023 key"),
    ("9053681fc1b1baf1cee08cfb0e291ed55fe1f49eeee26b255745c2c66f62742a", "IBM's 2019-2021 key"),
];

/// A public key that signs CASEs, or the fingerprint of one.
#[derive(Clone, Debug)]
pub struct Key {
    fingerprint: Digest,
    /// The RSA key in PKCS #1 form, unless only the fingerprint is known.
    public: Option<Vec<u8>>,
    pub(crate) certificate: Option<Certificate>,
}

impl Key {
    /// A key by the SHA-256 of its SubjectPublicKeyInfo.
    pub fn from_fingerprint(fingerprint: Digest) -> Result<Self, Finding> {
        if fingerprint.algorithm() != Ok(Algorithm::Sha256) {
            return Err(Finding::new(
                Code::DigestMalformed,
                "a key's fingerprint is a sha256 digest",
            ));
        }
        Ok(Self { fingerprint, public: None, certificate: None })
    }

    /// The first public key or certificate of a PEM file. Any later ones are a chain, and sign no CASE.
    pub fn from_pem(pem: &[u8]) -> Result<Self, Finding> {
        let refuse = |why: &str| {
            Finding::new(Code::DocumentMalformed, why).with_help(
                "Give a PEM file with PUBLIC KEY or CERTIFICATE, or a fingerprint as sha256:HEX.",
            )
        };
        let (is_certificate, der) =
            first_block(pem).ok_or_else(|| refuse("the file is not in PEM form"))?;
        if is_certificate {
            let (certificate, info) = Certificate::read(&der)
                .ok_or_else(|| refuse("the certificate in the file cannot be read"))?;
            return Ok(Self { certificate: Some(certificate), ..Self::of(&info) });
        }
        let info = KeyInfo::read(&der)
            .ok_or_else(|| refuse("the file holds neither a public key nor a certificate"))?;
        Ok(Self::of(&info))
    }

    fn of(info: &KeyInfo<'_>) -> Self {
        Self {
            fingerprint: Algorithm::Sha256.digest(info.encoded),
            public: Some(info.key.to_vec()),
            certificate: None,
        }
    }

    /// The SHA-256 of the key's SubjectPublicKeyInfo.
    pub fn fingerprint(&self) -> &Digest {
        &self.fingerprint
    }

    pub(crate) fn owner(&self) -> Option<&'static str> {
        KNOWN.iter().find(|(hex, _)| *hex == self.fingerprint.encoded()).map(|(_, owner)| *owner)
    }

    pub(crate) fn signed(&self, message: &[u8], signature: &[u8]) -> bool {
        let verifier = |public| UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, public);
        self.public
            .as_ref()
            .is_some_and(|public| verifier(public).verify(message, signature).is_ok())
    }
}

/// Whether the first block of a PEM file is labelled as a certificate, and its bytes.
fn first_block(pem: &[u8]) -> Option<(bool, Vec<u8>)> {
    let text = format!("\n{}", String::from_utf8_lossy(pem));
    let (label, rest) = text.split_once("\n-----BEGIN ")?.1.split_once('\n')?;
    let body: String = rest.split_once("\n-----END ")?.0.split_whitespace().collect();
    Some((label.contains("CERTIFICATE"), STANDARD.decode(body).ok()?))
}
