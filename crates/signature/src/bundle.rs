//! Turns every form that Sigstore's tools have written into the JSON of a bundle, so that one verifier reads them all.
//!
//! Nothing here verifies. A wrapper's own members, such as PyPI's `publisher`, are unsigned and are dropped.

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_canonical::decode_text;
use digestry_digest::{Digest, Limit, Limits};
use digestry_report::Finding;
use serde_json::{Value, json};

use crate::{
    armour::blocks,
    content::bytes_of,
    json::{self, decode, has_only, items_at, text_at},
    judged::invalid,
    statement::{PAYLOAD_TYPE, Statement, Subject},
};

const VERSION_0_1: &str = "application/vnd.dev.sigstore.bundle+json;version=0.1";
const VERSION_0_3: &str = "application/vnd.dev.sigstore.bundle.v0.3+json";

/// The members that each form may have at its top.
const FORMS: [&[&str]; 5] = [
    &["mediaType", "verificationMaterial", "messageSignature", "dsseEnvelope"],
    &["payloadType", "payload", "signatures"],
    &["version", "verification_material", "envelope"],
    &["version", "attestation_bundles"],
    &["attestations"],
];

/// The bundles of one file.
pub(crate) struct Bundles {
    /// A damaged line does not end the reading of the others.
    pub(crate) all: Vec<Result<Value, Finding>>,
    /// Whether the file has nothing but what its form allows.
    pub(crate) is_strict: bool,
}

impl Bundles {
    /// Reads one JSON document, or one on each line.
    pub(crate) fn read(text: &str, limits: &Limits) -> Result<Self, Finding> {
        let parse = |text: &str| json::parse(text.as_bytes(), limits);
        let lines = || text.lines().filter(|line| !line.trim().is_empty());
        let documents = match parse(text) {
            Ok(only) => vec![Ok(only)],
            Err(why) if lines().take(2).all(|line| parse(line).is_err()) => return Err(why),
            Err(_) => {
                limits.check(Limit::Signatures, lines().count() as u64)?;
                lines().map(parse).collect()
            }
        };
        let mut bundles = Self { all: Vec::new(), is_strict: true };
        for document in documents {
            bundles.is_strict &= document
                .as_ref()
                .is_ok_and(|document| FORMS.iter().any(|form| has_only(document.value(), form)));
            match document {
                Ok(document) => bundles.all.extend(unwrap(document.value()).into_iter().map(Ok)),
                Err(why) => bundles.all.push(Err(why)),
            }
            limits.check(Limit::Signatures, bundles.all.len() as u64)?;
        }
        if bundles.all.is_empty() {
            return Err(invalid("the file lists no attestation"));
        }
        Ok(bundles)
    }
}

fn unwrap(document: &Value) -> Vec<Value> {
    if document.get("attestation_bundles").is_some() {
        let publishers = items_at(document, "/attestation_bundles").iter();
        publishers.flat_map(|publisher| items_at(publisher, "/attestations")).map(of_pypi).collect()
    } else if document.get("attestations").is_some() {
        items_at(document, "/attestations")
            .iter()
            .filter_map(|listed| listed.get("bundle").cloned())
            .collect()
    } else if document.get("verification_material").is_some() {
        vec![of_pypi(document)]
    } else if document.get("payload").is_some() {
        vec![of_envelope(document, text_at(document, "/signatures/0/cert"), None)]
    } else {
        vec![document.clone()]
    }
}

/// PEP 740 has a bundle's parts under other names.
fn of_pypi(attestation: &Value) -> Value {
    let part = |pointer| attestation.pointer(pointer);
    let is_known = part("/version").is_some_and(|version| version == 1);
    json!({
        "mediaType": if is_known { VERSION_0_3 } else { "an unknown version of PEP 740" },
        "verificationMaterial": {
            "certificate": {"rawBytes": part("/verification_material/certificate")},
            "tlogEntries": items_at(attestation, "/verification_material/transparency_entries"),
        },
        "dsseEnvelope": {"payloadType": PAYLOAD_TYPE, "payload": part("/envelope/statement"), "signatures": [{"sig": part("/envelope/signature")}]},
    })
}

/// A bare envelope, with the certificate and the log entry that came beside it.
pub(crate) fn of_envelope(
    envelope: &Value,
    certificate: Option<&str>,
    log_entry: Option<&Value>,
) -> Value {
    json!({"mediaType": VERSION_0_1, "verificationMaterial": material(certificate, log_entry), "dsseEnvelope": envelope})
}

/// A signature in base64 over a file or a payload, with the certificate and the log entry that came beside it.
pub(crate) fn of_signature(
    signature: &str,
    certificate: Option<&str>,
    log_entry: Option<&Value>,
) -> Value {
    // With the digest that the log recorded, a changed file can be told from a damaged signature.
    let logged = log_entry.and_then(body_of).and_then(|body| {
        format!("sha256:{}", text_at(&body, "/spec/data/hash/value")?).parse::<Digest>().ok()
    });
    let digest = logged.map(
        |digest| json!({"algorithm": "SHA2_256", "digest": STANDARD.encode(bytes_of(&digest))}),
    );
    let signature = STANDARD.encode(decode(signature).unwrap_or_default());
    json!({"mediaType": VERSION_0_1, "verificationMaterial": material(certificate, log_entry), "messageSignature": {"messageDigest": digest, "signature": signature}})
}

fn material(certificate: Option<&str>, log_entry: Option<&Value>) -> Value {
    let Some(leaf) = certificate.and_then(certificates).and_then(|chain| chain.into_iter().next())
    else {
        return json!({"publicKey": {}});
    };
    let entries = Vec::from_iter(log_entry.and_then(entry_of));
    json!({"x509CertificateChain": {"certificates": [{"rawBytes": STANDARD.encode(leaf)}]}, "tlogEntries": entries})
}

/// The certificates of a text that is nothing else: PEM, or PEM in base64 as cosign writes it.
pub(crate) fn certificates(text: &str) -> Option<Vec<Vec<u8>>> {
    match decode(text) {
        Some(pem) => blocks(str::from_utf8(&pem).ok()?, "CERTIFICATE"),
        None => blocks(text, "CERTIFICATE"),
    }
}

/// cosign's `rekorBundle` as an entry of a bundle.
fn entry_of(old: &Value) -> Option<Value> {
    let (payload, body) = (old.get("Payload")?, body_of(old)?);
    let log_id: Digest = format!("sha256:{}", text_at(payload, "/logID")?).parse().ok()?;
    Some(json!({
        "canonicalizedBody": payload.get("body")?,
        "integratedTime": payload.get("integratedTime")?.to_string(),
        "logIndex": payload.get("logIndex")?.to_string(),
        "logId": {"keyId": STANDARD.encode(bytes_of(&log_id))},
        "kindVersion": {"kind": body.get("kind")?, "version": body.get("apiVersion")?},
        "inclusionPromise": {"signedEntryTimestamp": old.get("SignedEntryTimestamp")?},
    }))
}

fn body_of(old: &Value) -> Option<Value> {
    serde_json::from_slice(&decode(text_at(old, "/Payload/body")?)?).ok()
}

/// The certificate of a keyless bundle, in base64.
pub(crate) fn leaf(bundle: &Value) -> Option<&str> {
    text_at(bundle, "/verificationMaterial/certificate/rawBytes")
        .or(text_at(bundle, "/verificationMaterial/x509CertificateChain/certificates/0/rawBytes"))
}

/// The digest that a bundle's `messageSignature` records.
pub(crate) fn message_digest(bundle: &Value) -> Option<Digest> {
    let algorithm =
        text_at(bundle, "/messageSignature/messageDigest/algorithm")?.strip_prefix("SHA2_")?;
    let bytes = decode(text_at(bundle, "/messageSignature/messageDigest/digest")?)?;
    Digest::from_bytes(format!("sha{algorithm}").parse().ok()?, &bytes)
}

/// The digests of which a bundle says that it signs one.
pub(crate) fn signed_digests(bundle: &Value, limits: &Limits) -> Vec<Digest> {
    match Statement::of_bundle(bundle, limits) {
        Ok(statement) => statement.subjects.into_iter().map(|subject| subject.digest).collect(),
        Err(_) => Vec::from_iter(message_digest(bundle)),
    }
}

/// The subjects of all the statements in a file, whoever made them. `None` stands for a file of some other kind.
pub fn claimed_subjects(bytes: &[u8], limits: &Limits) -> Option<Result<Vec<Subject>, Finding>> {
    let text = decode_text("", bytes).ok()?;
    if !text.trim_start().starts_with('{')
        || !text.contains("\"payload\"") && !text.contains("\"statement\"")
    {
        return None;
    }
    let read = || {
        let bundles = Bundles::read(&text, limits)?;
        if !bundles.is_strict {
            return Err(invalid(
                "the file must hold only DSSE envelopes or Sigstore bundles, each with an in-toto statement",
            ));
        }
        let mut subjects = Vec::new();
        for bundle in bundles.all {
            subjects.extend(Statement::of_bundle(&bundle?, limits)?.subjects);
        }
        Ok(subjects)
    };
    Some(read())
}
