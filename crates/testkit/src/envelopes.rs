//! The envelopes of cosign and Notation, built from their specifications.

use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rcgen::{CertificateParams, ExtendedKeyUsagePurpose, KeyUsagePurpose, date_time_ymd};
use rsa::{
    Pss,
    sha2::{Digest, Sha256},
};
use serde_json::{Value, json};

use crate::{
    base64,
    image::{Blob, CONFIG, Layout},
    sha256,
    signer::Signer,
};

const BUNDLE: &str = "application/vnd.dev.sigstore.bundle.v0.3+json";

impl Layout<'_> {
    /// Adds cosign's old form of a signature, and gives its entry for index.json. `sign` makes the annotations for a payload.
    pub fn old_signature(
        &mut self,
        image: &Blob,
        name: &str,
        sign: impl FnOnce(&str) -> Value,
    ) -> Value {
        let critical = json!({"identity": {"docker-reference": name}, "image": {"docker-manifest-digest": image.digest}, "type": "cosign container image signature"});
        let payload = json!({"critical": critical, "optional": null}).to_string();
        let layer =
            self.blob("payload", "application/vnd.dev.cosign.simplesigning.v1+json", &payload);
        let config = self.document(
            "signature config",
            CONFIG,
            json!({"rootfs": {"type": "layers", "diff_ids": [layer.digest]}}),
        );
        let layer = layer.with("annotations", sign(&payload));
        self.manifest("signature", config.descriptor, json!([layer]))
            .named(&format!("{}.sig", image.digest.replace(':', "-")))
    }
}

impl Signer {
    /// A Sigstore bundle for a file.
    pub fn sigstore(&self, content: impl AsRef<[u8]>) -> Value {
        let digest = json!({"algorithm": "SHA2_256", "digest": base64(Sha256::digest(&content))});
        json!({"mediaType": BUNDLE, "verificationMaterial": {"publicKey": {}}, "messageSignature": {"messageDigest": digest, "signature": base64(self.raw(content))}})
    }

    /// A Sigstore bundle with an in-toto statement about a digest.
    pub fn statement(&self, digest: &str, predicate: &str) -> Value {
        let kind = "application/vnd.in-toto+json";
        let payload = json!({"_type": "https://in-toto.io/Statement/v1", "subject": [{"digest": {"sha256": &digest[7..]}}], "predicateType": predicate}).to_string();
        let signature =
            self.raw(format!("DSSEv1 {} {kind} {} {payload}", kind.len(), payload.len()));
        json!({"mediaType": BUNDLE, "verificationMaterial": {"publicKey": {}}, "dsseEnvelope": {"payloadType": kind, "payload": base64(payload), "signatures": [{"sig": base64(signature)}]}})
    }

    /// Adds cosign's old form of a signature to a layout, and gives its entry for index.json.
    pub fn cosign(&self, layout: &mut Layout<'_>, image: &Blob, name: &str) -> Value {
        layout.old_signature(
            image,
            name,
            |payload| json!({"dev.cosignproject.cosign/signature": base64(self.raw(payload))}),
        )
    }

    /// Notation's JWS for a file, under a certificate that ends in `last_year`.
    pub fn notation(&self, content: impl AsRef<[u8]>, last_year: i32) -> Value {
        let mut params = CertificateParams::default();
        (params.not_before, params.not_after) =
            (date_time_ymd(2020, 1, 1), date_time_ymd(last_year, 1, 1));
        (params.key_usages, params.extended_key_usages) =
            (vec![KeyUsagePurpose::DigitalSignature], vec![ExtendedKeyUsagePurpose::CodeSigning]);
        self.notation_under(content, &[params.self_signed(&self.pair).unwrap().der().to_vec()])
    }

    /// The same under a chain of certificates in DER, from the one for this key to the root.
    pub fn notation_under(&self, content: impl AsRef<[u8]>, chain: &[Vec<u8>]) -> Value {
        let url_safe =
            |bytes: &[u8]| base64(bytes).trim_end_matches('=').replace('+', "-").replace('/', "_");
        let [protected, payload] = [
            json!({"alg": "PS256", "cty": "application/vnd.cncf.notary.payload.v1+json", "crit": ["io.cncf.notary.signingScheme"], "io.cncf.notary.signingScheme": "notary.x509", "io.cncf.notary.signingTime": "2020-06-01T00:00:00Z"}),
            json!({"targetArtifact": {"mediaType": "application/octet-stream", "digest": sha256(&content), "size": content.as_ref().len()}}),
        ].map(|part| url_safe(part.to_string().as_bytes()));
        let signed = Sha256::digest(format!("{protected}.{payload}"));
        let signature = self
            .key
            .sign_with_rng(&mut ChaCha8Rng::seed_from_u64(0), Pss::new::<Sha256>(), &signed)
            .unwrap();
        json!({"protected": protected, "payload": payload, "signature": url_safe(&signature), "header": {"x5c": Vec::from_iter(chain.iter().map(base64))}})
    }
}
