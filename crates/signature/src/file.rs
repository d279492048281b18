//! A signature that is a file of its own. Its content decides its form, since `.sig` and `.asc` can be anything.

use digestry_report::{Code, Finding};

use crate::{
    Content, Judged, Verifier,
    judged::{invalid, keyless},
    notation, openpgp,
    sigstore::{bytes_at, decode},
    simple,
};

impl Verifier<'_> {
    /// Verifies each signature in `bytes` against a file of this name.
    pub fn file(self, bytes: &[u8], name: &str, content: &dyn Content) -> Vec<Judged> {
        let text = digestry_canonical::decode_text("", bytes).unwrap_or_default();
        let json = text.trim_start().starts_with('{').then(|| self.json(text.as_bytes()));
        if text.contains("-----BEGIN PGP SIGNED MESSAGE-----") {
            self.provenance(&text, name, content)
        } else if text.starts_with("untrusted comment:") {
            vec![Judged::by("minisign", |judged| self.minisign(&text, content, judged))]
        } else if let Some(json) = json {
            vec![Judged::by("sigstore-bundle", |judged| {
                self.json_file(json?.value(), content, judged)
            })]
        } else if let Some(signatures) = openpgp::detached(bytes, self) {
            signatures.map_or_else(
                |why| vec![Judged::by("openpgp", |_| Err(why))],
                |signatures| self.openpgp(&signatures, content),
            )
        } else if text.contains("-----BEGIN PGP ") {
            vec![Judged::by("openpgp", |_| {
                Err(invalid("the ASCII armour is damaged, or holds no signature"))
            })]
        } else if let Ok(envelope) = notation::Envelope::cose(bytes) {
            vec![Judged::by("notation", |judged| self.notation(&envelope, content, &[], judged))]
        } else {
            self.binary_file(bytes, &text, content)
        }
    }

    /// Raw RSA can begin with any byte, so it is tried on whatever no other form takes.
    fn binary_file(self, bytes: &[u8], text: &str, content: &dyn Content) -> Vec<Judged> {
        let raw = match decode(text).filter(|raw| !raw.is_empty()) {
            Some(raw) => Judged::by("cosign", |judged| self.raw(&raw, content, judged)),
            None => Judged::by("raw", |judged| self.raw(bytes, content, judged)),
        };
        let is_message = openpgp::is_packets(bytes, self)
            || simple::may_be_file(bytes)
                && (bytes.starts_with(b"\0")
                    || openpgp::message(bytes, self)
                        .map_or_else(|why| why.code().is_inconclusive(), |_| true));
        if raw.outcome.is_err() && is_message {
            self.simple_file(bytes, content)
        } else {
            vec![raw]
        }
    }

    fn json_file(
        self,
        json: &serde_json::Value,
        content: &dyn Content,
        judged: &mut Judged,
    ) -> Result<(), Finding> {
        if json.get("protected").is_some() {
            judged.scheme = "notation";
            self.notation(&notation::Envelope::jws(json, self)?, content, &[], judged)
        } else if json.get("base64Signature").is_some() {
            judged.scheme = "cosign";
            let has_certificate =
                bytes_at(json, "/cert").is_ok_and(|pem| pem.starts_with(b"-----BEGIN CERTIFICATE"));
            self.raw(&bytes_at(json, "/base64Signature")?, content, judged).map_err(|why| {
                if has_certificate && !why.code().is_inconclusive() { keyless() } else { why }
            })
        } else {
            self.sigstore(json, content, judged)
        }
    }

    fn raw(
        self,
        signature: &[u8],
        content: &dyn Content,
        judged: &mut Judged,
    ) -> Result<(), Finding> {
        let refusal = || {
            Finding::new(
                Code::SignatureInvalid,
                "no given key verifies the signature; this form names no key and no digest, so the file was changed, another key signed it, or the signature is damaged",
            )
        };
        judged.key = Some(
            self.keys.signer_of(content, signature, self.limits)?.ok_or_else(refusal)?.to_string(),
        );
        Ok(())
    }
}
