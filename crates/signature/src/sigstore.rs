//! Sigstore bundles and DSSE envelopes, as cosign writes them with a key.

use digestry_canonical::Document;
use digestry_digest::{Algorithm, Digest, Limit};
use digestry_report::Finding;
use serde_json::Value;

use crate::{
    Content, InMemory, Seen, Verifier,
    content::hold,
    form::{decode, message_digest, subject_digests},
    judged::{attestation, changed, does_not_verify, invalid, keyless, other_key},
    public_key::Encoding,
};

const SIGNATURE_PREDICATE: &str = "https://sigstore.dev/cosign/sign/v1";

pub(crate) fn text_at<'a>(value: &'a Value, pointer: &str) -> Option<&'a str> {
    value.pointer(pointer)?.as_str()
}

pub(crate) fn bytes_at(value: &Value, pointer: &str) -> Result<Vec<u8>, Finding> {
    text_at(value, pointer).and_then(decode).ok_or_else(|| {
        invalid(format!(
            "`{}` is absent or not base64",
            pointer.trim_start_matches('/').replace('/', ".")
        ))
    })
}

impl Verifier<'_> {
    /// JSON in which no key stands twice.
    pub(crate) fn json(self, bytes: &[u8]) -> Result<Document, Finding> {
        Document::json("the signature", bytes, self.limits)
            .map_err(|why| if why.code().is_inconclusive() { why } else { invalid(why.message()) })
    }

    /// Verifies a bundle, or a DSSE envelope by itself.
    pub(crate) fn sigstore(
        self,
        bundle: &Value,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let hint = text_at(bundle, "/verificationMaterial/publicKey/hint")
            .and_then(decode)
            .and_then(|hint| Digest::from_bytes(Algorithm::Sha256, &hint));
        seen.key = hint.as_ref().map(Digest::to_string);
        let has_certificate = ["certificate", "x509CertificateChain"]
            .iter()
            .any(|key| bundle.pointer(&format!("/verificationMaterial/{key}")).is_some());
        // The hint and the certificate are not signed, so they only choose the words of a refusal.
        let refusal = match hint {
            Some(hint) if self.keys.plain_keys().any(|(fingerprint, _)| *fingerprint == hint) => {
                does_not_verify()
            }
            _ if has_certificate => keyless(),
            _ => other_key(seen.key.as_deref()),
        };
        match bundle.get("messageSignature") {
            Some(message) if bundle.get("dsseEnvelope").is_none() => {
                self.message_signature(message, content, refusal, seen)
            }
            _ => self.dsse(bundle.get("dsseEnvelope").unwrap_or(bundle), content, refusal, seen),
        }
    }

    fn message_signature(
        self,
        message: &Value,
        content: &dyn Content,
        refusal: Finding,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let recorded = message_digest(message).ok_or_else(|| {
            invalid("the bundle's `messageDigest` is no digest in a known algorithm")
        })?;
        let signature = bytes_at(message, "/signature")?;
        match self.keys.signer_of(content, &signature, self.limits)? {
            Some(fingerprint) => {
                seen.key = Some(fingerprint.to_string());
                hold(recorded.as_str(), content).map_err(|_| {
                    invalid(
                        "the bundle's `messageDigest` is not the digest of the file that it signs",
                    )
                })
            }
            None if self
                .keys
                .plain_keys()
                .any(|(_, key)| key.signed_digest(&recorded, &signature, Encoding::Der)) =>
            {
                Err(changed().comparing(&recorded, &content.digest(recorded.algorithm()?)?))
            }
            None => Err(refusal),
        }
    }

    fn dsse(
        self,
        envelope: &Value,
        content: &dyn Content,
        refusal: Finding,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        const KIND: &str = "application/vnd.in-toto+json";
        let payload = bytes_at(envelope, "/payload")?;
        let statement = Some(self.json(&payload)?)
            .filter(|_| text_at(envelope, "/payloadType") == Some(KIND))
            .ok_or_else(|| invalid("the payload is not an in-toto statement"))?;
        let statement = statement.value();
        let is_signature = text_at(statement, "/predicateType") == Some(SIGNATURE_PREDICATE)
            && text_at(statement, "/_type") == Some("https://in-toto.io/Statement/v1");
        if !is_signature {
            seen.scheme = "attestation";
        }
        let signed =
            [format!("DSSEv1 {} {KIND} {} ", KIND.len(), payload.len()).as_bytes(), &payload]
                .concat();
        let signatures =
            envelope.get("signatures").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
        self.limits.check(Limit::Signatures, signatures.len() as u64)?;
        let signer = signatures.iter().find_map(|entry| {
            self.keys
                .signer_of(&InMemory(&signed), &bytes_at(entry, "/sig").ok()?, self.limits)
                .ok()?
        });
        seen.key = signer.map(Digest::to_string).or(seen.key.take());
        match signer {
            None if is_signature => Err(refusal),
            None => Err(attestation()),
            Some(_) => {
                let held = subject_digests(statement)
                    .iter()
                    .map(|digest| hold(digest.as_str(), content))
                    .reduce(Result::or)
                    .unwrap_or_else(|| Err(invalid("the statement has no subject")));
                held.and_then(|()| if is_signature { Ok(()) } else { Err(attestation()) })
            }
        }
    }
}
