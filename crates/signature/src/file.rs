//! A signature that is a file of its own.

use digestry_digest::Algorithm;
use digestry_report::{Code, Finding};

use crate::{
    bundle,
    content::{Signed, hold},
    form::{Form, text_of},
    frame::{self, SpeaksOf},
    json::{bytes_at, decode, text_at},
    judged::{Judged, Seen, keyless, other_key, unsupported_scheme},
    notation,
    openpgp::message::{self, Message},
    simple,
    verifier::Verifier,
};

impl Verifier<'_> {
    /// Verifies each signature in `bytes`.
    pub fn file(self, bytes: &[u8], signed: &Signed<'_>) -> Vec<Judged> {
        let (text, form, content) = (text_of(bytes), Form::of(bytes), signed.content);
        let one = |verify: &dyn Fn(&mut Seen) -> Result<(), Finding>| {
            vec![Judged::by(form.scheme(), verify)]
        };
        match form {
            Form::ClearSigned => self.clear_signed_file(&text, signed),
            Form::Minisign => one(&|seen| self.minisign(&text, content, seen)),
            Form::Sigstore => self.bundles(&text, signed),
            Form::CosignBundle => one(&|seen| self.cosign_bundle(&text, signed, seen)),
            Form::Jws | Form::Cose => {
                one(&|seen| self.notation(&self.notation_file(bytes)?, content, &[], seen))
            }
            Form::Base64 => {
                one(&|seen| self.cosign_signature(&text, signed.certificate, None, signed, seen))
            }
            Form::OpenPgp => match Message::read(bytes, self.limits) {
                Ok(message) => self.openpgp_file(&message, signed),
                Err(why) => one(&|_| Err(why.clone())),
            },
            Form::Unsupported(scheme) => one(&|_| Err(unsupported_scheme(scheme))),
            Form::Raw => self.binary_file(bytes, signed),
        }
    }

    /// What a file says that it signs, if all of the file is a signature that parses, whoever made it.
    pub fn whole_signature(self, bytes: &[u8]) -> Option<SpeaksOf> {
        match Form::of(bytes) {
            Form::OpenPgp => self.whole_message(bytes),
            Form::Raw => {
                frame::whole_signature(bytes, self.limits).or_else(|| self.whole_message(bytes))
            }
            Form::Jws | Form::Cose if self.notation_file(bytes).is_err() => None,
            _ => frame::whole_signature(bytes, self.limits),
        }
    }

    fn whole_message(self, bytes: &[u8]) -> Option<SpeaksOf> {
        let message = Message::read(bytes, self.limits).ok().filter(|message| message.is_strict)?;
        Some(match message.data {
            Some(data) => SpeaksOf::OneOf(vec![Algorithm::Sha256.digest(&data)]),
            None => SpeaksOf::WhatItIsNamedFor,
        })
    }

    fn notation_file(self, bytes: &[u8]) -> Result<notation::Envelope, Finding> {
        match Form::of(bytes) {
            Form::Cose => notation::Envelope::cose(bytes),
            _ => notation::Envelope::jws(self.json(text_of(bytes).as_bytes())?.value(), self),
        }
    }

    /// Raw RSA can begin with any byte, so it is tried on whatever no other form takes.
    fn binary_file(self, bytes: &[u8], signed: &Signed<'_>) -> Vec<Judged> {
        let raw = Judged::by(Form::Raw.scheme(), |seen| self.raw(bytes, signed, seen));
        if raw.outcome.is_ok() {
            return vec![raw];
        }
        if simple::is_sigstore_file(bytes) {
            return self.simple_file(bytes, signed.content);
        }
        match Message::read(bytes, self.limits) {
            Ok(message) => self.openpgp_file(&message, signed),
            Err(why) if message::is_meant_as_one(bytes, &why) => {
                vec![Judged::by("simple-signing", |_| Err(why))]
            }
            Err(_) => vec![raw],
        }
    }

    fn openpgp_file(self, message: &Message, signed: &Signed<'_>) -> Vec<Judged> {
        match &message.data {
            None => self.openpgp(&message.signatures, signed.content),
            Some(data) if simple::looks_like_payload(data) => {
                self.simple_message(data, &message.signatures, signed.content)
            }
            // `gpg --sign` encloses the file, and so signs only that very file.
            Some(data) => self.enclosing("openpgp", data, &message.signatures, |_| {
                hold(Algorithm::Sha256.digest(data).as_str(), signed.content)
            }),
        }
    }

    fn cosign_bundle(
        self,
        text: &str,
        signed: &Signed<'_>,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let document = self.json(text.as_bytes())?;
        let json = document.value();
        bytes_at(json, "/base64Signature")?;
        self.cosign_signature(
            text_at(json, "/base64Signature").unwrap_or_default(),
            text_at(json, "/cert"),
            json.get("rekorBundle"),
            signed,
            seen,
        )
    }

    /// A signature in base64 over the file's bytes, with what cosign wrote beside it.
    fn cosign_signature(
        self,
        signature: &str,
        certificate: Option<&str>,
        log_entry: Option<&serde_json::Value>,
        signed: &Signed<'_>,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let bundle = bundle::of_signature(signature, certificate, log_entry);
        let by_key = match self.raw(&decode(signature).unwrap_or_default(), signed, seen) {
            Err(why) if bundle::leaf(&bundle).is_some() && !why.code().is_inconclusive() => {
                Err(keyless())
            }
            outcome => outcome,
        };
        self.or_keyless(by_key, &bundle, signed, seen)
    }

    fn raw(self, signature: &[u8], signed: &Signed<'_>, seen: &mut Seen) -> Result<(), Finding> {
        match self.keys.signer_of(signed.content, signature, self.limits)? {
            Some(signer) => {
                seen.key = Some(signer.to_string());
                Ok(())
            }
            None if !self.keys.has_keys() => Err(other_key(None)),
            None => Err(Finding::new(
                Code::SignatureInvalid,
                "no given key verifies the signature; this form names no key and no digest, so the file was changed, another key signed it, or the signature is damaged",
            )),
        }
    }
}
