//! A made-up Sigstore, built from the specifications. It sets every time itself, so what it signs never expires.
//!
//! Anyone can derive its keys, so its root must be trusted for nothing.

mod der;
mod serve;
mod services;
mod x509;

use std::sync::LazyLock;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use self::{
    der::{oid, sequence},
    services::{TIMESTAMPER_SERIAL, envelope_record, message_record},
    x509::{Body, Key, critical, for_signing, of_authority, pem},
};
use crate::{Files, base64, sha256_hex};

/// A Sigstore with logs, as the public one has.
pub static PUBLIC: LazyLock<Sigstore> = LazyLock::new(|| Sigstore::new("public", true));
/// One with only an authority and timestamps, as GitHub's for private repositories.
pub static PRIVATE: LazyLock<Sigstore> = LazyLock::new(|| Sigstore::new("private", false));

/// The predicate of SLSA's provenance.
pub const PROVENANCE: &str = "https://slsa.dev/provenance/v1";

/// The services are valid from 2024 to 2044, and sign on a day in 2025.
const START: i64 = 1_704_067_200;
const START_TEXT: &str = "2024-01-01T00:00:00Z";
const END: i64 = 2_335_219_200;
const SIGNING_TIME: i64 = 1_750_000_000;

/// A signer, as a certificate describes it.
#[derive(Clone)]
pub struct Workflow {
    /// The URL of the workflow that signs.
    pub identity: String,
    /// The login service.
    pub issuer: String,
    /// `OWNER/NAME` of the repository that was built.
    pub repo: String,
    /// The ref that was built.
    pub git_ref: String,
    /// The commit that was built.
    pub commit: String,
}

impl Workflow {
    /// The release workflow of a repository on GitHub.
    pub fn of(repo: &str) -> Self {
        Self {
            identity: format!(
                "https://github.com/{repo}/.github/workflows/release.yml@refs/tags/v1.2.0"
            ),
            issuer: "https://token.actions.githubusercontent.com".into(),
            repo: repo.into(),
            git_ref: "refs/tags/v1.2.0".into(),
            commit: sha256_hex(repo)[..40].into(),
        }
    }
}

/// The keys and certificates of the four services.
pub struct Sigstore {
    has_logs: bool,
    authority: Key,
    certificate_log: Key,
    log: Key,
    timestamper: Key,
    root_certificate: Vec<u8>,
    authority_certificate: Vec<u8>,
    timestamper_certificate: Vec<u8>,
}

/// A signature with all that each form takes from it.
pub struct Signing {
    /// The signature in base64.
    pub signature: String,
    /// The certificate in PEM.
    pub certificate: String,
    /// cosign's `rekorBundle`.
    pub log_entry: Value,
    /// A bundle of version 0.3.
    pub bundle: Value,
}

impl Signing {
    /// What `cosign sign-blob --bundle` wrote before Sigstore's bundle.
    pub fn old_bundle(&self) -> Value {
        json!({"base64Signature": self.signature, "cert": base64(&self.certificate), "rekorBundle": self.log_entry})
    }

    /// The annotations of a layer in cosign's old form for images.
    pub fn annotations(&self) -> Value {
        json!({"dev.cosignproject.cosign/signature": self.signature, "dev.sigstore.cosign/certificate": self.certificate, "dev.sigstore.cosign/bundle": self.log_entry.to_string()})
    }

    /// The same attestation as PyPI serves it.
    pub fn for_pypi(&self) -> Value {
        let (material, envelope) =
            (&self.bundle["verificationMaterial"], &self.bundle["dsseEnvelope"]);
        json!({
            "version": 1,
            "verification_material": {"certificate": material["certificate"]["rawBytes"], "transparency_entries": material["tlogEntries"]},
            "envelope": {"statement": envelope["payload"], "signature": self.signature},
        })
    }
}

/// The subjects of a statement about these files.
pub fn subjects(files: &Files) -> Value {
    files
        .0
        .iter()
        .map(|(name, content)| json!({"name": name, "digest": {"sha256": sha256_hex(content)}}))
        .collect()
}

impl Sigstore {
    fn new(name: &str, has_logs: bool) -> Self {
        let [root, authority, certificate_log, log, timestamper] =
            ["root", "authority", "certificate log", "log", "timestamper"]
                .map(|service| Key::named(&format!("{name} {service}")));
        let certify = |serial, subject, key: &Key, extensions| {
            root.certify(&Body {
                serial,
                issuer: "root",
                subject: Some(subject),
                key_info: &key.info,
                valid: (START, END),
                extensions,
            })
        };
        let for_timestamps =
            vec![for_signing(), critical("2.5.29.37", sequence([oid("1.3.6.1.5.5.7.3.8")]))];
        Self {
            has_logs,
            root_certificate: certify(1, "root", &root, of_authority()),
            authority_certificate: certify(2, "authority", &authority, of_authority()),
            timestamper_certificate: certify(
                TIMESTAMPER_SERIAL,
                "timestamper",
                &timestamper,
                for_timestamps,
            ),
            authority,
            certificate_log,
            log,
            timestamper,
        }
    }

    /// The content of its `trusted_root.json`.
    pub fn trusted_root(&self) -> Value {
        let valid = json!({"start": START_TEXT});
        let logs = |url: &str, key: &Key| {
            let public_key = json!({"rawBytes": base64(&key.info), "keyDetails": "PKIX_ECDSA_P256_SHA_256", "validFor": valid});
            let log = json!({"baseUrl": url, "hashAlgorithm": "SHA2_256", "publicKey": public_key, "logId": {"keyId": base64(key.id())}});
            Vec::from_iter(self.has_logs.then_some(log))
        };
        let authorities = |url: &str, own: &[u8]| {
            let chain = [own, &self.root_certificate]
                .map(|certificate| json!({"rawBytes": base64(certificate)}));
            json!([{"subject": {"commonName": "root"}, "uri": url, "certChain": {"certificates": chain}, "validFor": valid}])
        };
        json!({
            "mediaType": "application/vnd.dev.sigstore.trustedroot+json;version=0.1",
            "certificateAuthorities": authorities("https://authority.example", &self.authority_certificate),
            "timestampAuthorities": authorities("https://timestamper.example", &self.timestamper_certificate),
            "tlogs": logs("https://log.example", &self.log),
            "ctlogs": logs("https://certificate-log.example", &self.certificate_log),
        })
    }

    /// The PEM files that cosign takes in place of a root for its old forms, by the variable that names each.
    pub fn old_roots(&self) -> [(&'static str, String); 3] {
        let public_key = |key: &Key| pem(&key.info).replace("CERTIFICATE", "PUBLIC KEY");
        [
            ("SIGSTORE_ROOT_FILE", pem(&self.root_certificate) + &pem(&self.authority_certificate)),
            ("SIGSTORE_REKOR_PUBLIC_KEY", public_key(&self.log)),
            ("SIGSTORE_CT_LOG_PUBLIC_KEY_FILE", public_key(&self.certificate_log)),
        ]
    }

    /// Signs some bytes.
    pub fn sign(&self, signer: &Workflow, message: impl AsRef<[u8]>) -> Signing {
        let (message, key) = (message.as_ref(), Key::named(&signer.identity));
        let (signature, certificate) =
            (key.sign(message), self.issue(&key.info, signer, SIGNING_TIME));
        let digest = json!({"algorithm": "SHA2_256", "digest": base64(Sha256::digest(message))});
        let content =
            ("messageSignature", json!({"messageDigest": digest, "signature": base64(&signature)}));
        self.finish(
            content,
            &message_record(message, &signature, &certificate),
            &signature,
            &certificate,
        )
    }

    /// Signs an in-toto statement.
    pub fn attest(&self, signer: &Workflow, subjects: Value, predicate_type: &str) -> Signing {
        let (kind, key) = ("application/vnd.in-toto+json", Key::named(&signer.identity));
        let payload = json!({"_type": "https://in-toto.io/Statement/v1", "subject": subjects, "predicateType": predicate_type, "predicate": {}}).to_string();
        let signature =
            key.sign(format!("DSSEv1 {} {kind} {} {payload}", kind.len(), payload.len()));
        let certificate = self.issue(&key.info, signer, SIGNING_TIME);
        let envelope = json!({"payloadType": kind, "payload": base64(payload), "signatures": [{"sig": base64(&signature)}]});
        let record = envelope_record(&envelope.to_string(), &base64(pem(&certificate)));
        self.finish(("dsseEnvelope", envelope), &record, &signature, &certificate)
    }

    /// Adds one file of provenance for all the files.
    pub fn release(&self, signer: &Workflow, files: Files) -> Files {
        let provenance = self.attest(signer, subjects(&files), PROVENANCE).bundle;
        files.with("multiple.intoto.jsonl", format!("{provenance}\n"))
    }

    fn finish(
        &self,
        (member, content): (&str, Value),
        record: &Value,
        signature: &[u8],
        certificate: &[u8],
    ) -> Signing {
        let entry = self.log(record, SIGNING_TIME + 1);
        let mut material = json!({"certificate": {"rawBytes": base64(certificate)}});
        if self.has_logs {
            material["tlogEntries"] = json!([entry.for_bundle()]);
        } else {
            let stamp = base64(self.timestamp(signature, SIGNING_TIME + 1));
            material["timestampVerificationData"] =
                json!({"rfc3161Timestamps": [{"signedTimestamp": stamp}]});
        }
        Signing {
            signature: base64(signature),
            certificate: pem(certificate),
            log_entry: entry.for_old_forms(),
            bundle: json!({"mediaType": "application/vnd.dev.sigstore.bundle.v0.3+json", "verificationMaterial": material, member: content}),
        }
    }
}
