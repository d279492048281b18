//! What the certificate authority, the two logs and the timestamp authority each give out.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{
    Sigstore, Workflow,
    der::{generalized_time, octets, oid, sequence, set, small, tagged, utf8},
    x509::{Body, critical, ecdsa_with_sha256, extension, for_signing, name, pem},
};
use crate::{base64, hex, sha256_hex};

pub(super) const TIMESTAMPER_SERIAL: u8 = 3;

/// Bytes behind their length, as TLS writes them.
fn with_length(width: usize, bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes()[4 - width..], bytes].concat()
}

impl Sigstore {
    /// A certificate for ten minutes, with the promise of the certificate log in it.
    pub(super) fn issue(&self, key_info: &[u8], signer: &Workflow, time: i64) -> Vec<u8> {
        let claim = |number: u8, text: &str| {
            extension(&format!("1.3.6.1.4.1.57264.1.{number}"), utf8(text))
        };
        let extensions = vec![
            for_signing(),
            extension("2.5.29.37", sequence([oid("1.3.6.1.5.5.7.3.3")])),
            critical("2.5.29.17", sequence([tagged(0x86, &signer.identity)])),
            extension("1.3.6.1.4.1.57264.1.1", signer.issuer.clone().into()),
            claim(8, &signer.issuer),
            claim(12, &format!("https://github.com/{}", signer.repo)),
            claim(13, &signer.commit),
            claim(14, &signer.git_ref),
        ];
        let mut body = Body {
            serial: 4,
            issuer: "authority",
            subject: None,
            key_info,
            valid: (time, time + 600),
            extensions,
        };
        if self.has_logs {
            // RFC 6962, 3.2: the log signs the certificate's body as it is without this extension.
            let moment = (time * 1000).to_be_bytes();
            let promised = [
                &[0, 0],
                &moment[..],
                &[0, 1],
                &self.authority.id(),
                &with_length(3, &body.encode()),
                &[0, 0],
            ]
            .concat();
            let signature = with_length(2, &self.certificate_log.sign(promised));
            let promise =
                [&[0], &self.certificate_log.id()[..], &moment, &[0, 0, 4, 3], &signature].concat();
            body.extensions.push(extension(
                "1.3.6.1.4.1.11129.2.4.2",
                octets(with_length(2, &with_length(2, &promise))),
            ));
        }
        self.authority.certify(&body)
    }

    /// Enters a record as the only leaf of a log.
    pub(super) fn log(&self, record: &Value, time: i64) -> Entry {
        let body = record.to_string();
        let root = Sha256::digest([b"\0", body.as_bytes()].concat()).to_vec();
        let head = format!("log.example - 1\n1\n{}\n", base64(&root));
        let head_signature = [&self.log.id()[..4], &self.log.sign(&head)].concat();
        let promised = json!({"body": base64(&body), "integratedTime": time, "logID": hex(&self.log.id()), "logIndex": 0});
        Entry {
            kind: json!({"kind": record["kind"], "version": record["apiVersion"]}),
            log_id: self.log.id(),
            promise: base64(self.log.sign(promised.to_string())),
            promised,
            checkpoint: format!("{head}\n\u{2014} log.example {}\n", base64(head_signature)),
            root,
        }
    }

    /// The response of RFC 3161 for a signature.
    pub(super) fn timestamp(&self, signature: &[u8], time: i64) -> Vec<u8> {
        let (sha256, content_type) =
            (sequence([oid("2.16.840.1.101.3.4.2.1")]), oid("1.2.840.113549.1.9.16.1.4"));
        let imprint = sequence([sha256.clone(), octets(Sha256::digest(signature))]);
        let info = sequence([small(1), oid("1.2.3.4"), imprint, small(1), generalized_time(time)]);
        let attribute =
            |arc: &str, value| sequence([oid(&format!("1.2.840.113549.1.9.{arc}")), set(value)]);
        let certificate = &self.timestamper_certificate;
        let mut attributes = [
            attribute("3", content_type.clone()),
            attribute("4", octets(Sha256::digest(&info))),
            attribute(
                "16.2.47",
                sequence([sequence([sequence([octets(Sha256::digest(certificate))])])]),
            ),
        ];
        attributes.sort();
        let signer = sequence([
            small(1),
            sequence([name("root"), small(TIMESTAMPER_SERIAL)]),
            sha256.clone(),
            tagged(0xa0, attributes.concat()),
            ecdsa_with_sha256(),
            octets(self.timestamper.sign(set(attributes.concat()))),
        ]);
        let signed = sequence([
            small(3),
            set(sha256),
            sequence([content_type, tagged(0xa0, octets(info))]),
            tagged(0xa0, certificate),
            set(signer),
        ]);
        sequence([
            sequence([small(0)]),
            sequence([oid("1.2.840.113549.1.7.2"), tagged(0xa0, signed)]),
        ])
    }
}

/// An entry of the log, with its evidence.
pub(super) struct Entry {
    kind: Value,
    log_id: Vec<u8>,
    promised: Value,
    promise: String,
    root: Vec<u8>,
    checkpoint: String,
}

impl Entry {
    pub(super) fn for_bundle(&self) -> Value {
        json!({
            "logIndex": "0",
            "logId": {"keyId": base64(&self.log_id)},
            "kindVersion": self.kind,
            "integratedTime": self.promised["integratedTime"].to_string(),
            "inclusionPromise": {"signedEntryTimestamp": self.promise},
            "inclusionProof": {"logIndex": "0", "treeSize": "1", "rootHash": base64(&self.root), "hashes": [], "checkpoint": {"envelope": self.checkpoint}},
            "canonicalizedBody": self.promised["body"],
        })
    }

    /// cosign's `rekorBundle`.
    pub(super) fn for_old_forms(&self) -> Value {
        json!({"SignedEntryTimestamp": self.promise, "Payload": self.promised})
    }

    /// The entry's ID, and the entry as Rekor's API gives it.
    pub(super) fn for_api(&self) -> (String, Value) {
        let mut entry = self.promised.clone();
        let proof = json!({"logIndex": 0, "treeSize": 1, "rootHash": hex(&self.root), "hashes": [], "checkpoint": self.checkpoint});
        entry["verification"] =
            json!({"signedEntryTimestamp": self.promise, "inclusionProof": proof});
        (hex(&self.root), entry)
    }
}

fn hash_of(bytes: impl AsRef<[u8]>) -> Value {
    json!({"algorithm": "sha256", "value": sha256_hex(bytes)})
}

/// What the log records of a signature over some bytes.
pub(super) fn message_record(message: &[u8], signature: &[u8], certificate: &[u8]) -> Value {
    let signature =
        json!({"content": base64(signature), "publicKey": {"content": base64(pem(certificate))}});
    json!({"apiVersion": "0.0.1", "kind": "hashedrekord", "spec": {"data": {"hash": hash_of(message)}, "signature": signature}})
}

/// What the log records of an envelope. `verifier` is the certificate's PEM in base64.
pub(super) fn envelope_record(envelope: &str, verifier: &str) -> Value {
    let parsed: Value = serde_json::from_str(envelope).unwrap();
    let signatures = json!([{"signature": parsed["signatures"][0]["sig"], "verifier": verifier}]);
    let payload = crate::from_base64(parsed["payload"].as_str().unwrap());
    json!({"apiVersion": "0.0.1", "kind": "dsse", "spec": {"envelopeHash": hash_of(envelope), "payloadHash": hash_of(payload), "signatures": signatures}})
}
