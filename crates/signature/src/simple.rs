//! The "simple signing" payload, which Red Hat signs with OpenPGP and cosign's old form with a plain key.

use digestry_oci::{COSIGN_CERTIFICATE, COSIGN_LOG_ENTRY, COSIGN_SIGNATURE};
use digestry_report::Finding;
use serde_json::Value;

use crate::{
    bundle,
    content::{Content, InMemory, Signed, hold},
    json::{bytes_at, decode, text_at},
    judged::{Judged, Seen, invalid, keyless, other_key},
    openpgp::message::{Message, Packet},
    verifier::Verifier,
};

const SIGSTORE_FILE: &[u8] = b"\0sigstore-json\n";

const ATOMIC: &str = "atomic container signature";

/// What cosign writes beside a payload, in the annotations of its layer.
#[derive(Clone, Copy)]
pub(crate) struct Annotations<'a> {
    pub(crate) signature: Option<&'a str>,
    pub(crate) certificate: Option<&'a str>,
    /// The JSON of a `rekorBundle`.
    pub(crate) log_entry: Option<&'a str>,
}

impl Annotations<'_> {
    pub(crate) fn parsed_log_entry(self) -> Option<Value> {
        serde_json::from_str(self.log_entry?).ok()
    }
}

pub(crate) fn is_sigstore_file(bytes: &[u8]) -> bool {
    bytes.starts_with(SIGSTORE_FILE)
}

/// Whether a file starts as a `signature-N` file does: cosign's form, or an OpenPGP packet that is compressed or starts a message.
pub(crate) fn may_be_file(bytes: &[u8]) -> bool {
    is_sigstore_file(bytes) || matches!(bytes.first(), Some(0xa0..=0xa3 | 0xc8 | 0x90 | 0xc4))
}

/// Whether the data of a message is meant to sign an image, and is no copy of a file.
pub(crate) fn looks_like_payload(data: &[u8]) -> bool {
    serde_json::from_slice::<Value>(data).is_ok_and(|json| json.get("critical").is_some())
}

fn has_exactly(object: Option<&Value>, keys: &[&str]) -> bool {
    object.and_then(Value::as_object).is_some_and(|members| {
        members.len() == keys.len() && keys.iter().all(|key| members.contains_key(*key))
    })
}

impl Verifier<'_> {
    /// Whether all of a `signature-N` file is a signature of an image, whoever made it.
    pub(crate) fn is_simple_file(self, bytes: &[u8]) -> bool {
        let seen = &mut Seen::new("");
        match bytes.strip_prefix(SIGSTORE_FILE) {
            Some(json) => {
                let payload = self.json(json).and_then(|file| bytes_at(file.value(), "/payload"));
                payload.is_ok_and(|payload| self.cosign_claim(&payload, seen).is_ok())
            }
            None => Message::read(bytes, self.limits).is_ok_and(|message| {
                message.data.is_some_and(|payload| self.payload(&payload, ATOMIC, seen).is_ok())
            }),
        }
    }

    /// Verifies a `signature-N` file.
    pub(crate) fn simple_file(self, bytes: &[u8], content: &dyn Content) -> Vec<Judged> {
        if let Some(json) = bytes.strip_prefix(SIGSTORE_FILE) {
            return vec![Judged::by("cosign", |seen| self.sigstore_file(json, content, seen))];
        }
        let refuse = |why| vec![Judged::by("simple-signing", |_| Err(why))];
        match Message::read(bytes, self.limits) {
            Ok(Message { data: Some(payload), signatures, .. }) => {
                self.simple_message(&payload, &signatures, content)
            }
            Ok(_) => refuse(invalid("the message holds no payload")),
            Err(why) => refuse(why),
        }
    }

    pub(crate) fn simple_message(
        self,
        payload: &[u8],
        signatures: &[Packet],
        content: &dyn Content,
    ) -> Vec<Judged> {
        self.enclosing("simple-signing", payload, signatures, |seen| {
            hold(&self.payload(payload, ATOMIC, seen)?, content)
        })
    }

    fn sigstore_file(
        self,
        json: &[u8],
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let file = self.json(json)?;
        let annotation = |name: &str| file.value().get("annotations")?.get(name)?.as_str();
        let annotations = Annotations {
            signature: annotation(COSIGN_SIGNATURE),
            certificate: annotation(COSIGN_CERTIFICATE),
            log_entry: annotation(COSIGN_LOG_ENTRY),
        };
        self.cosign_payload(&bytes_at(file.value(), "/payload")?, annotations, content, seen)
    }

    pub(crate) fn cosign_payload(
        self,
        payload: &[u8],
        annotations: Annotations<'_>,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let claimed = self.cosign_claim(payload, seen);
        let (base64, signature) = annotations
            .signature
            .and_then(|base64| Some((base64, decode(base64)?)))
            .ok_or_else(|| invalid("the manifest's annotation holds no signature in base64"))?;
        let has_certificate =
            annotations.certificate.is_some_and(|certificate| !certificate.is_empty());
        let by_key =
            self.keys.signer_of(&InMemory(payload), &signature, self.limits).and_then(|signer| {
                seen.key = signer.map(ToString::to_string);
                signer
                    .map(drop)
                    .ok_or_else(|| if has_certificate { keyless() } else { other_key(None) })
            });
        // What is signed is the payload, and the payload names the image.
        let bundle = bundle::of_signature(
            base64,
            annotations.certificate,
            annotations.parsed_log_entry().as_ref(),
        );
        self.or_keyless(by_key, &bundle, &Signed::unnamed(&InMemory(payload)), seen)?;
        hold(&claimed?, content)
    }

    pub(crate) fn cosign_claim(self, payload: &[u8], seen: &mut Seen) -> Result<String, Finding> {
        self.payload(payload, "cosign container image signature", seen)
    }

    /// The digest that a payload claims. A member that is not known could limit what the signer meant, so there may be none.
    fn payload(self, bytes: &[u8], kind: &str, seen: &mut Seen) -> Result<String, Finding> {
        let document = self.json(bytes)?;
        let payload = document.value();
        let is_strict = has_exactly(Some(payload), &["critical", "optional"])
            && has_exactly(payload.get("critical"), &["type", "image", "identity"])
            && has_exactly(payload.pointer("/critical/image"), &["docker-manifest-digest"])
            && has_exactly(payload.pointer("/critical/identity"), &["docker-reference"])
            && payload.get("optional").is_some_and(|optional| {
                optional.is_object() || optional.is_null() && kind.starts_with("cosign")
            });
        let is_of_the_kind = is_strict && text_at(payload, "/critical/type") == Some(kind);
        let claims = text_at(payload, "/critical/image/docker-manifest-digest")
            .zip(text_at(payload, "/critical/identity/docker-reference"));
        let (true, Some((digest, name))) = (is_of_the_kind, claims) else {
            return Err(invalid(format!("what is signed is not the payload of a {kind}")));
        };
        seen.signed_name = Some(name.to_owned());
        Ok(digest.to_owned())
    }
}
