//! A signature that is a file of its own.

use digestry_report::{Code, Finding};

use crate::{
    Content, Judged, Seen, Verifier,
    form::{Form, decode},
    judged::{invalid, keyless},
    notation, openpgp,
    sigstore::bytes_at,
    simple,
};

impl Verifier<'_> {
    /// Verifies each signature in `bytes` against a file of this name.
    pub fn file(self, bytes: &[u8], name: &str, content: &dyn Content) -> Vec<Judged> {
        let text = digestry_canonical::decode_text("", bytes).unwrap_or_default();
        let form = Form::of(bytes);
        let one = |verify: &dyn Fn(&mut Seen) -> Result<(), Finding>| {
            vec![Judged::by(form.scheme(), verify)]
        };
        let json = || self.json(text.as_bytes());
        match form {
            Form::Provenance => self.provenance(&text, name, content),
            Form::Minisign => one(&|seen| self.minisign(&text, content, seen)),
            Form::Sigstore => one(&|seen| self.sigstore(json()?.value(), content, seen)),
            Form::CosignBundle => one(&|seen| self.cosign_bundle(json()?.value(), content, seen)),
            Form::Jws => one(&|seen| {
                self.notation(&notation::Envelope::jws(json()?.value(), self)?, content, &[], seen)
            }),
            Form::Cose => {
                one(&|seen| self.notation(&notation::Envelope::cose(bytes)?, content, &[], seen))
            }
            Form::Base64 => {
                one(&|seen| self.raw(&decode(&text).unwrap_or_default(), content, seen))
            }
            Form::OpenPgp => match openpgp::detached(bytes, self) {
                Some(Ok(signatures)) => self.openpgp(&signatures, content),
                Some(Err(why)) => one(&|_| Err(why.clone())),
                None => {
                    one(&|_| Err(invalid("the ASCII armour is damaged, or holds no signature")))
                }
            },
            Form::Raw => self.binary_file(bytes, content),
        }
    }

    /// Whether all of a file is a signature that parses, whoever made it.
    pub fn is_whole_signature(self, bytes: &[u8]) -> bool {
        let form = Form::of(bytes);
        let text = digestry_canonical::decode_text("", bytes).unwrap_or_default();
        let json = || self.json(text.as_bytes());
        let parses = match form {
            Form::OpenPgp => matches!(openpgp::detached(bytes, self), Some(Ok(_))),
            Form::Jws => {
                json().is_ok_and(|json| notation::Envelope::jws(json.value(), self).is_ok())
            }
            Form::Cose => notation::Envelope::cose(bytes).is_ok(),
            Form::CosignBundle => {
                json().is_ok_and(|json| bytes_at(json.value(), "/base64Signature").is_ok())
            }
            _ => true,
        };
        parses && form.frames_all_of(bytes, self.limits)
    }

    /// Raw RSA can begin with any byte, so it is tried on whatever no other form takes.
    fn binary_file(self, bytes: &[u8], content: &dyn Content) -> Vec<Judged> {
        let raw = Judged::by(Form::Raw.scheme(), |seen| self.raw(bytes, content, seen));
        if raw.outcome.is_err() && self.is_message(bytes) {
            return self.simple_file(bytes, content);
        }
        vec![raw]
    }

    /// Whether a file holds what it signs, as those of Podman and skopeo do.
    fn is_message(self, bytes: &[u8]) -> bool {
        if openpgp::is_packets(bytes, self) {
            return true;
        }
        let may_parse = || {
            openpgp::message(bytes, self).map_or_else(|why| why.code().is_inconclusive(), |_| true)
        };
        simple::may_be_file(bytes) && (bytes.starts_with(b"\0") || may_parse())
    }

    fn cosign_bundle(
        self,
        json: &serde_json::Value,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let has_certificate =
            bytes_at(json, "/cert").is_ok_and(|pem| pem.starts_with(b"-----BEGIN CERTIFICATE"));
        match self.raw(&bytes_at(json, "/base64Signature")?, content, seen) {
            Err(why) if has_certificate && !why.code().is_inconclusive() => Err(keyless()),
            outcome => outcome,
        }
    }

    fn raw(self, signature: &[u8], content: &dyn Content, seen: &mut Seen) -> Result<(), Finding> {
        let refusal = || {
            Finding::new(
                Code::SignatureInvalid,
                "no given key verifies the signature; this form names no key and no digest, so the file was changed, another key signed it, or the signature is damaged",
            )
        };
        seen.key = Some(
            self.keys.signer_of(content, signature, self.limits)?.ok_or_else(refusal)?.to_string(),
        );
        Ok(())
    }
}
