//! Signs with keys that are made from fixed seeds, so that no private key is in the repository.

use std::sync::LazyLock;

use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rcgen::{CertificateParams, DnType, KeyPair, PKCS_RSA_SHA256, date_time_ymd};
use rsa::{
    Pkcs1v15Sign, RsaPrivateKey,
    pkcs8::{EncodePrivateKey, EncodePublicKey, LineEnding},
    sha2::{Digest, Sha256},
};
use serde_json::json;

use crate::{Files, base64, sha256};

/// The publisher.
pub static PUBLISHER: LazyLock<Signer> = LazyLock::new(|| Signer::new(1));
/// Another key, whose certificate has the publisher's subject.
pub static IMPOSTOR: LazyLock<Signer> = LazyLock::new(|| Signer::new(2));

/// Which bytes are signed.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    /// signature.yaml without its signature, as JSON.
    Json,
    /// The same and a newline.
    JsonNewline,
    /// The text before the signature.
    Yaml,
}

/// An RSA key with a self-signed certificate that expired in 2021.
pub struct Signer {
    pub(crate) key: RsaPrivateKey,
    /// The same key, for making certificates.
    pub pair: KeyPair,
    /// The certificate in PEM.
    pub certificate: String,
    /// The public key in PEM.
    pub public_key: String,
    /// The SHA-256 of the key's SubjectPublicKeyInfo.
    pub fingerprint: String,
}

impl Signer {
    fn new(seed: u64) -> Self {
        let key = RsaPrivateKey::new(&mut ChaCha8Rng::seed_from_u64(seed), 2048).unwrap();
        let pair = KeyPair::from_pkcs8_pem_and_sign_algo(
            &key.to_pkcs8_pem(LineEnding::LF).unwrap(),
            &PKCS_RSA_SHA256,
        )
        .unwrap();
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, "Example Publisher");
        (params.not_before, params.not_after) =
            (date_time_ymd(2020, 1, 1), date_time_ymd(2021, 1, 1));
        Self {
            certificate: params.self_signed(&pair).unwrap().pem(),
            public_key: key.to_public_key().to_public_key_pem(LineEnding::LF).unwrap(),
            fingerprint: sha256(key.to_public_key().to_public_key_der().unwrap()),
            key,
            pair,
        }
    }

    /// What `openssl dgst -sha256 -sign` writes.
    pub fn raw(&self, message: impl AsRef<[u8]>) -> Vec<u8> {
        self.key.sign(Pkcs1v15Sign::new::<Sha256>(), &Sha256::digest(message)).unwrap()
    }

    /// Adds a SHA256SUMS of all the files, and its signature.
    pub fn release(&self, files: Files) -> Files {
        let signature = self.raw(files.sums());
        files.with_sums().with("SHA256SUMS.sig", signature)
    }

    /// Adds signature.yaml, in the usual form.
    pub fn sign(&self, case: Files) -> Files {
        self.sign_as(case, Form::Json)
    }

    /// Adds signature.yaml.
    pub fn sign_as(&self, case: Files, form: Form) -> Files {
        let signed = json!({
            "headers": {"alg": "sha256", "version": "1.0.0"},
            "data": {"digest": sha256(case.get("digests.yaml"))},
            "x509Certificates": [{"certificate": base64(&self.certificate), "chain": ""}],
        });
        let yaml = serde_yaml::to_string(&signed).unwrap();
        let message = match form {
            Form::Json => signed.to_string(),
            Form::JsonNewline => format!("{signed}\n"),
            Form::Yaml => yaml.clone(),
        };
        let signature = self.raw(message);
        case.with("signature.yaml", format!("{yaml}signature: {}\n", base64(signature)))
    }
}
