//! The "simple signing" payload, which Red Hat signs with OpenPGP and cosign's old form with a plain key.

use digestry_report::{Code, Finding};
use serde_json::Value;

use crate::{
    Content, InMemory, Judged, Seen, Verifier,
    content::hold,
    form::decode,
    judged::{does_not_verify, invalid, keyless, other_key},
    openpgp,
    sigstore::{bytes_at, text_at},
};

const SIGSTORE_FILE: &[u8] = b"\0sigstore-json\n";

/// Whether a file starts as a `signature-N` file does: cosign's form, or an OpenPGP packet that is compressed or starts a message.
pub(crate) fn may_be_file(bytes: &[u8]) -> bool {
    bytes.starts_with(SIGSTORE_FILE)
        || matches!(bytes.first(), Some(0xa0..=0xa3 | 0xc8 | 0x90 | 0xc4))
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
            None => openpgp::message(bytes, self).is_ok_and(|(payload, _)| {
                self.payload(&payload, "atomic container signature", seen).is_ok()
            }),
        }
    }

    /// Verifies a `signature-N` file.
    pub(crate) fn simple_file(self, bytes: &[u8], content: &dyn Content) -> Vec<Judged> {
        if let Some(json) = bytes.strip_prefix(SIGSTORE_FILE) {
            return vec![Judged::by("cosign", |seen| {
                let file = self.json(json)?;
                let annotation = |name: &str| file.value().get("annotations")?.get(name)?.as_str();
                let (signature, has_certificate) = (
                    annotation("dev.cosignproject.cosign/signature"),
                    annotation("dev.sigstore.cosign/certificate").is_some(),
                );
                self.cosign_payload(
                    &bytes_at(file.value(), "/payload")?,
                    signature,
                    has_certificate,
                    content,
                    seen,
                )
            })];
        }
        let (payload, signatures) = match openpgp::message(bytes, self) {
            Ok(message) => message,
            Err(why) => return vec![Judged::by("simple-signing", |_| Err(why))],
        };
        let judge = |signed: Judged| {
            Judged::by("simple-signing", |seen| {
                seen.key = signed.seen.key;
                let claimed = self.payload(&payload, "atomic container signature", seen);
                // The payload is a part of the signature's own file, so a change to it is damage to the signature.
                signed.outcome.map_err(|why| {
                    if why.code() == Code::SignedContentChanged { does_not_verify() } else { why }
                })?;
                hold(&claimed?, content)
            })
        };
        self.openpgp(&signatures, &InMemory(&payload)).into_iter().map(judge).collect()
    }

    pub(crate) fn cosign_payload(
        self,
        payload: &[u8],
        signature: Option<&str>,
        has_certificate: bool,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let claimed = self.cosign_claim(payload, seen);
        let signature = signature
            .and_then(decode)
            .ok_or_else(|| invalid("the manifest's annotation holds no signature in base64"))?;
        let signer = self
            .keys
            .signer_of(&InMemory(payload), &signature, self.limits)?
            .ok_or_else(|| if has_certificate { keyless() } else { other_key(None) })?;
        seen.key = Some(signer.to_string());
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
        let claims = text_at(payload, "/critical/image/docker-manifest-digest")
            .zip(text_at(payload, "/critical/identity/docker-reference"));
        let (digest, name) = claims
            .filter(|_| is_strict && text_at(payload, "/critical/type") == Some(kind))
            .ok_or_else(|| invalid(format!("what is signed is not the payload of a {kind}")))?;
        seen.signed_name = Some(name.to_owned());
        Ok(digest.to_owned())
    }
}
