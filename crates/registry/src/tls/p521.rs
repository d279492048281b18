//! Adds the curve P-521, which ring lacks, to the signatures that TLS can verify.

use std::sync::{Arc, LazyLock};

use p521::ecdsa::{Signature, VerifyingKey, signature::hazmat::PrehashVerifier};
use ring::digest::{self, SHA256, SHA384, SHA512};
use rustls::{
    SignatureScheme,
    crypto::CryptoProvider,
    pki_types::{AlgorithmIdentifier, InvalidSignature, SignatureVerificationAlgorithm, alg_id},
};

#[derive(Debug)]
struct P521(&'static digest::Algorithm, AlgorithmIdentifier);

static ALGORITHMS: [&dyn SignatureVerificationAlgorithm; 3] = [
    &P521(&SHA512, alg_id::ECDSA_SHA512),
    &P521(&SHA384, alg_id::ECDSA_SHA384),
    &P521(&SHA256, alg_id::ECDSA_SHA256),
];

impl SignatureVerificationAlgorithm for P521 {
    fn verify_signature(
        &self,
        key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        let hash = digest::digest(self.0, message);
        // The crate refuses a hash that is much shorter than the curve's 66 bytes.
        let padded = [&vec![0; 66 - hash.as_ref().len()], hash.as_ref()].concat();
        let verify = || {
            VerifyingKey::from_sec1_bytes(key)?
                .verify_prehash(&padded, &Signature::from_der(signature)?)
        };
        verify().map_err(|_: p521::ecdsa::Error| InvalidSignature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        alg_id::ECDSA_P521
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.1
    }
}

pub(super) fn provider() -> Arc<CryptoProvider> {
    static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
        #[allow(
            deprecated,
            reason = "ring also verifies CASE signatures, and builds far sooner than aws-lc"
        )]
        let mut provider = rustls::crypto::ring::default_provider();
        let algorithms = &mut provider.signature_verification_algorithms;
        algorithms.all = [algorithms.all, &ALGORITHMS].concat().leak();
        algorithms.mapping = [
            algorithms.mapping,
            &[(SignatureScheme::ECDSA_NISTP521_SHA512, ALGORITHMS.split_at(1).0)],
        ]
        .concat()
        .leak();
        provider.into()
    });
    PROVIDER.clone()
}
