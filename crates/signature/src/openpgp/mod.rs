//! OpenPGP signatures. The pgp crate checks the arithmetic alone, and every rule about hashes, times and keys is here.

mod low_s;
pub(crate) mod message;
mod packets;
pub(crate) mod ring;
mod tests;
mod validity;

use digestry_report::{Code, Finding};
use pgp::{
    crypto::hash::HashAlgorithm,
    errors::Error,
    packet::{Signature, SignatureType},
    types::{KeyDetails, VerifyingKey},
};

use self::{
    message::Packet,
    validity::{created, end_of, has_unknown_condition, name_of},
};
use crate::{
    content::{Content, InMemory},
    judged::{Judged, Seen, changed, does_not_verify, expired, invalid, other_key, unsupported},
    verifier::Verifier,
};

impl Verifier<'_> {
    pub(crate) fn openpgp(self, signatures: &[Packet], content: &dyn Content) -> Vec<Judged> {
        signatures
            .iter()
            .map(|packet| Judged::by("openpgp", |seen| self.one_openpgp(packet, content, seen)))
            .collect()
    }

    /// Verifies the signatures of a text that lies in the signature's own file, and then lets `hold` say whether that text is for the content.
    pub(crate) fn enclosing(
        self,
        scheme: &'static str,
        text: &[u8],
        signatures: &[Packet],
        hold: impl Fn(&mut Seen) -> Result<(), Finding>,
    ) -> Vec<Judged> {
        let verify = |packet, seen: &mut Seen| {
            let held = hold(seen);
            match self.one_openpgp(packet, &InMemory(text), seen) {
                Ok(()) => held,
                Err(why) if why.code() == Code::SignedContentChanged => {
                    Err(invalid("the text that it encloses was changed after signing"))
                }
                Err(why) => Err(why),
            }
        };
        signatures.iter().map(|packet| Judged::by(scheme, |seen| verify(packet, seen))).collect()
    }

    fn one_openpgp(
        self,
        packet: &Packet,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let signature = match packet {
            Packet::Known(signature) => signature,
            Packet::UnknownVersion(version) => {
                return Err(unsupported(format!(
                    "the signature is an OpenPGP packet of version {version}"
                )));
            }
        };
        let by_fingerprint = signature.issuer_fingerprint().first().map(ToString::to_string);
        let claimed = by_fingerprint
            .or(signature.issuer_key_id().first().map(ToString::to_string))
            .map(|id| id.to_uppercase());
        seen.key = claimed.clone();

        let ring = &self.keys.openpgp;
        let mut refusal = match claimed.as_deref() {
            Some(id) if ring.unreadable.iter().any(|fingerprint| fingerprint.ends_with(id)) => {
                unsupported(format!("the key {id} is of an unknown algorithm or curve"))
            }
            id => other_key(id),
        };
        for key in &ring.keys {
            for subkey in key.subkeys.iter().map(Some).chain([None]) {
                let verified = match subkey {
                    Some((subkey, _)) => arithmetic(signature, subkey, content, seen),
                    None => arithmetic(signature, &key.primary, content, seen),
                };
                match verified {
                    None => {}
                    // A signature that names no key is tried with each, and is not wrong for failing under one.
                    Some(Err(_)) if claimed.is_none() => {}
                    Some(verified) => match verified
                        .and_then(|()| self.check_signature(signature))
                        .and_then(|made| ring.check_key(key, subkey, made))
                    {
                        Ok(()) => return Ok(()),
                        Err(why) => refusal = why,
                    },
                }
            }
        }
        Err(refusal)
    }

    /// Gives the time at which the signature was made.
    fn check_signature(self, signature: &Signature) -> Result<i64, Finding> {
        use HashAlgorithm::{Sha3_256, Sha3_512, Sha224, Sha256, Sha384, Sha512};
        if !matches!(
            signature.hash_alg(),
            Some(Sha224 | Sha256 | Sha384 | Sha512 | Sha3_256 | Sha3_512)
        ) {
            return Err(invalid(
                "the signer used SHA-1 or another hash that does not resist forgery",
            )
            .with_help("Ask the publisher to sign with `gpg --digest-algo SHA256`."));
        }
        let made = created(signature).ok_or_else(|| invalid("the packet has no creation time"))?;
        match end_of(signature) {
            Some(end) if end <= self.now => Err(expired("the signature expired", end)),
            _ => Ok(made),
        }
    }
}

/// Whether this key made the signature over the content, or `None` if the signature names another key.
fn arithmetic(
    signature: &Signature,
    key: &impl VerifyingKey,
    content: &dyn Content,
    seen: &mut Seen,
) -> Option<Result<(), Finding>> {
    if !may_be_by(signature, key) {
        return None;
    }
    if !matches!(signature.typ(), Some(SignatureType::Binary | SignatureType::Text)) {
        return Some(Err(invalid("the packet signs a key or a time, and not a document")));
    }
    if has_unknown_condition(signature) {
        return Some(Err(invalid(
            "the signer attached a condition that digestry does not know, and marked it as critical",
        )));
    }
    let mut verified = Err(does_not_verify());
    let read = content.stream(&mut |data| {
        verified = low_s::for_key(signature, key)
            .verify(key, data)
            .map_err(|error| refusal_for(&error, key));
        Ok(())
    });
    if verified.is_ok() {
        seen.key = Some(name_of(key));
    }
    Some(read.and(verified))
}

fn may_be_by(signature: &Signature, key: &impl KeyDetails) -> bool {
    let (ids, fingerprints) = (signature.issuer_key_id(), signature.issuer_fingerprint());
    ids.contains(&&key.legacy_key_id())
        || fingerprints.contains(&&key.fingerprint())
        || ids.is_empty() && fingerprints.is_empty()
}

fn refusal_for(error: &Error, key: &impl KeyDetails) -> Finding {
    match error {
        Error::Unsupported { message, .. } | Error::Unimplemented { message, .. } => {
            unsupported(format!("the key {} needs {message}", name_of(key)))
        }
        // A signature repeats the start of its hash, which shows whether it was made for other data.
        _ if error.to_string().contains("signed hash value") => changed(),
        // That start is two bytes, which one changed file in 65,536 shares. Nothing tells such a file from a damaged signature.
        _ => Finding::new(
            Code::SignatureInvalid,
            "the signature does not verify under the key that it names, so the content was changed or the signature is damaged",
        ),
    }
}
