//! signature.yaml: who signed, and whether digests.yaml is still what they signed.

use std::time::UNIX_EPOCH;

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_canonical::{Document, YamlReader, go_json};
use digestry_digest::{Digest, Expected};
use digestry_report::{Claim, ClaimKind, Code, Finding, Signer, TargetReport};
use digestry_source::{Plan, Tree};
use serde_json::Value;

use crate::{
    Key, Options,
    documents::{self, DIGESTS, SIGNATURE, items},
};

/// The claim and finding for a CASE that is sound, but not signed by one of the keys.
type Refusal = Option<(Claim, Finding)>;

pub(crate) fn check(tree: &Tree, options: &Options, report: &mut TargetReport) -> Refusal {
    let claim = Claim::new(ClaimKind::Signature, SIGNATURE);
    if tree.kind(SIGNATURE).is_none() {
        let is_asked_for = !options.keys.is_empty() || options.defers_refusal;
        let unsigned = Finding::new(Code::SignatureMissing, "the CASE is unsigned").with_help(
            "Ask the publisher for a signed CASE, or for a signed list that names this one.",
        );
        return is_asked_for.then_some((claim, unsigned));
    }
    let mut yaml = YamlReader::new(tree.context().limits());
    let document = match documents::read(tree, SIGNATURE, &mut yaml) {
        Ok(document) => document,
        Err(finding) => {
            report.reject(claim, finding);
            return None;
        }
    };
    let mut refusal = None;
    let signed = match verify(&document, &options.keys, &mut yaml) {
        Ok(valid) => {
            refusal = judge_key(claim, &valid, options, report);
            valid.signed
        }
        Err(why) => {
            let place = document.value().get("signature").unwrap_or(document.value());
            report.reject(
                claim,
                Finding::new(Code::SignatureInvalid, why).at(document.locate_key(place)),
            );
            document.value().clone()
        }
    };
    let claim = Claim::new(ClaimKind::Signature, DIGESTS);
    let place = || document.locate(document.value().pointer("/data/digest")?);
    match signed_digest(&signed) {
        Ok(digest) => {
            let scan = tree.scan(DIGESTS, &Plan::default().checking([&digest]));
            report.settle(
                claim,
                &Expected::from(digest),
                scan.as_ref().map(|scan| scan.raw()),
                |finding| {
                    let changed = Finding::new(
                        Code::DigestsChanged,
                        "this file was changed after the CASE was signed",
                    );
                    if finding.code() == Code::DigestMismatch { changed } else { finding }
                        .at(place())
                },
            );
        }
        Err(finding) => _ = report.reject(claim, finding.about(SIGNATURE).at(place())),
    }
    refusal
}

/// The certificates that signature.yaml carries, in PEM. Nothing vouches for them.
pub fn certificates(tree: &Tree) -> Vec<Vec<u8>> {
    let document = documents::read(tree, SIGNATURE, &mut YamlReader::new(tree.context().limits()));
    document.iter().flat_map(|document| certificates_in(document.value())).collect()
}

fn certificates_in(signature: &Value) -> impl Iterator<Item = Vec<u8>> {
    /// Real files have one, and each costs an RSA operation for each form.
    const MOST_CERTIFICATES: usize = 8;
    let entries = items(signature, "/x509Certificates").iter().take(MOST_CERTIFICATES);
    entries.filter_map(|entry| decode(entry.get("certificate")?))
}

fn decode(value: &Value) -> Option<Vec<u8>> {
    STANDARD.decode(value.as_str()?.split_whitespace().collect::<String>()).ok()
}

/// Whether signature.yaml has only the members of a signature.
pub fn is_only_a_signature(tree: &Tree) -> bool {
    const KNOWN: [&str; 4] = ["data", "headers", "signature", "x509Certificates"];
    let document = documents::read(tree, SIGNATURE, &mut YamlReader::new(tree.context().limits()));
    let has_known_keys =
        |members: &serde_json::Map<_, _>| members.keys().all(|key| KNOWN.contains(&key.as_str()));
    document.is_ok_and(|document| document.value().as_object().is_some_and(has_known_keys))
}

/// The digest of digests.yaml that a signature file records.
pub(crate) fn signed_digest(signature: &Value) -> Result<Digest, Finding> {
    let text = signature.pointer("/data/digest").and_then(Value::as_str);
    let text = text.ok_or_else(|| {
        Finding::new(Code::SignatureInvalid, "what is signed has no `data.digest`")
    })?;
    text.parse().map_err(|error| Finding::bad_digest(text, &error))
}

struct Valid {
    key: Key,
    form: &'static str,
    /// The members that the signature covers. No other may be believed.
    signed: Value,
}

fn verify(
    document: &Document,
    pinned: &[Key],
    yaml: &mut YamlReader<'_>,
) -> Result<Valid, &'static str> {
    let mut rest = document.value().clone();
    let signature = rest.as_object_mut().and_then(|members| members.remove("signature"));
    let signature = decode(&signature.ok_or("the file has no `signature` field")?)
        .ok_or("`signature` is not base64")?;
    let embedded = certificates_in(&rest).filter_map(|pem| Key::from_pem(&pem).ok());
    let keys: Vec<_> = embedded.chain(pinned.iter().cloned()).collect();
    if keys.is_empty() {
        return Err("the file has no certificate that can be read");
    }
    let signer = |message: &[u8]| keys.iter().find(|key| key.signed(message, &signature)).cloned();

    rest.sort_all_objects();
    let mut json = go_json(&rest).map_err(|_| "the signed fields cannot be written as JSON")?;
    for form in ["json", "json-newline"] {
        if let Some(key) = signer(&json) {
            return Ok(Valid { key, form, signed: rest });
        }
        json.push(b'\n');
    }
    let text = document.text();
    let before = text.find("\nsignature:").and_then(|newline| text.get(..=newline));
    let in_yaml = before.and_then(|before| {
        let key = signer(before.as_bytes())?;
        Some(Valid {
            key,
            form: "yaml",
            signed: yaml.read(SIGNATURE, before.as_bytes()).ok()?.value().clone(),
        })
    });
    in_yaml.ok_or("the signature does not verify under the certificate beside it")
}

fn judge_key(
    claim: Claim,
    Valid { key, form, .. }: &Valid,
    options: &Options,
    report: &mut TargetReport,
) -> Refusal {
    let is_pinned = options.keys.iter().any(|pinned| pinned.fingerprint() == key.fingerprint());
    let subject =
        key.certificate.as_ref().map(|certificate| certificate.subject.chars().take(512).collect());
    report.set_signer(Signer::new(
        key.fingerprint().clone(),
        key.owner(),
        is_pinned,
        subject,
        form,
    ));
    let claim = claim.finding(key.fingerprint());
    let is_refused = !is_pinned && (!options.keys.is_empty() || options.defers_refusal);
    let refusal = match is_refused {
        true => {
            let owner = key.owner().unwrap_or("another key");
            let finding = Finding::new(
                Code::KeyMismatch,
                format!("the signature is valid, but under {owner}, which --key does not name"),
            );
            Some((
                options.keys.iter().take(1).map(Key::fingerprint).fold(claim, Claim::expecting),
                finding,
            ))
        }
        false => {
            if !is_pinned && key.owner().is_none() {
                report.add(
                    Finding::new(
                        Code::KeyUnknown,
                        format!(
                            "the signature is valid, but under a key that was not pinned: {}",
                            key.fingerprint()
                        ),
                    )
                    .about(SIGNATURE),
                );
            }
            report.accept(claim);
            None
        }
    };
    let now = options
        .now
        .and_then(|now| i64::try_from(now.duration_since(UNIX_EPOCH).ok()?.as_secs()).ok());
    if let Some((_, date)) =
        key.certificate.as_ref().map(|c| &c.expiry).filter(|expiry| Some(expiry.0) < now)
    {
        report.add(
            Finding::new(
                Code::CertificateExpired,
                format!("the signer's certificate expired on {date}"),
            )
            .about(SIGNATURE),
        );
    }
    refusal
}
