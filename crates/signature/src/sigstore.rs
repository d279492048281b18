//! Sigstore's bundles and envelopes. A given key may have made one, or the demanded keyless signer.

use digestry_digest::{Algorithm, Digest, Limit};
use digestry_report::Finding;
use serde_json::Value;

use crate::{
    bundle::{Bundles, leaf, message_digest},
    content::{Content, InMemory, Signed, hold},
    form::{Form, text_of},
    json::{bytes_at, items_at},
    judged::{Judged, Seen, attestation, changed, does_not_verify, invalid, keyless, other_key},
    keyless::certificate::claimed_signer,
    public_key::Encoding,
    statement::{SIGNATURE_PREDICATE, Statement, Subject, VERSION_1, signed_bytes},
    verifier::Verifier,
};

impl Verifier<'_> {
    /// Verifies each bundle of a file.
    pub(crate) fn bundles(self, text: &str, signed: &Signed<'_>) -> Vec<Judged> {
        self.each_bundle(text, |bundle, seen| self.bundle(bundle, signed, seen))
    }

    /// Verifies each statement of a file, and gives the subjects for which the demanded keyless signer vouches.
    pub fn statements(self, bytes: &[u8]) -> (Vec<Judged>, Vec<Subject>) {
        let mut subjects = Vec::new();
        let judged = self.each_bundle(&text_of(bytes), |bundle, seen| {
            self.describe(bundle, seen);
            let demanded = self
                .keys
                .keyless
                .as_ref()
                .filter(|_| leaf(bundle).is_some())
                .ok_or_else(attestation)?;
            subjects.extend(demanded.verified_subjects(bundle, self.limits, seen)?);
            Ok(())
        });
        (judged, subjects)
    }

    fn each_bundle(
        self,
        text: &str,
        mut verify: impl FnMut(&Value, &mut Seen) -> Result<(), Finding>,
    ) -> Vec<Judged> {
        let bundles = Bundles::read(text, self.limits)
            .map_or_else(|why| vec![Err(why)], |bundles| bundles.all);
        bundles
            .into_iter()
            .map(|bundle| Judged::by(Form::Sigstore.scheme(), |seen| verify(&bundle?, seen)))
            .collect()
    }

    pub(crate) fn bundle(
        self,
        bundle: &Value,
        signed: &Signed<'_>,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let by_key = self.bundle_by_key(bundle, signed.content, seen);
        self.or_keyless(by_key, bundle, signed, seen)
    }

    /// What a signature comes to, given what the user's keys made of it. Either a key or the demanded signer is enough.
    pub(crate) fn or_keyless(
        self,
        by_key: Result<(), Finding>,
        bundle: &Value,
        signed: &Signed<'_>,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        if by_key.is_ok() {
            return Ok(());
        }
        self.describe(bundle, seen);
        match &self.keys.keyless {
            Some(demanded) if leaf(bundle).is_some() => {
                demanded.verify(bundle, signed, self.limits, seen)
            }
            _ => by_key,
        }
    }

    /// Notes what a bundle claims, for the report.
    fn describe(self, bundle: &Value, seen: &mut Seen) {
        seen.signer = leaf(bundle).and_then(|certificate| claimed_signer(certificate).ok());
        if let Ok(statement) = Statement::of_bundle(bundle, self.limits) {
            if !is_signature(&statement) {
                seen.scheme = "attestation";
            }
            seen.predicate_type = Some(statement.predicate_type);
        }
    }

    fn bundle_by_key(
        self,
        bundle: &Value,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let hint = bytes_at(bundle, "/verificationMaterial/publicKey/hint")
            .ok()
            .and_then(|hint| Digest::from_bytes(Algorithm::Sha256, &hint));
        seen.key = hint.as_ref().map(Digest::to_string);
        // The hint and the certificate are not signed, so they only choose the words of a refusal.
        let refusal = match hint {
            Some(hint) if self.keys.plain_keys().any(|(fingerprint, _)| *fingerprint == hint) => {
                does_not_verify()
            }
            _ if leaf(bundle).is_some() => keyless(),
            _ => other_key(seen.key.as_deref()),
        };
        if bundle.get("dsseEnvelope").is_some() {
            self.envelope_by_key(bundle, content, refusal, seen)
        } else if bundle.get("messageSignature").is_some() {
            self.message_by_key(bundle, content, refusal, seen)
        } else {
            Err(invalid("the JSON is no Sigstore bundle, DSSE envelope or list of attestations"))
        }
    }

    fn message_by_key(
        self,
        bundle: &Value,
        content: &dyn Content,
        refusal: Finding,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let recorded = message_digest(bundle).ok_or_else(|| {
            invalid("the bundle's `messageDigest` is no digest in a known algorithm")
        })?;
        let signature = bytes_at(bundle, "/messageSignature/signature")?;
        if let Some(fingerprint) = self.keys.signer_of(content, &signature, self.limits)? {
            seen.key = Some(fingerprint.to_string());
            return hold(recorded.as_str(), content).map_err(|_| {
                invalid("the bundle's `messageDigest` is not the digest of the file that it signs")
            });
        }
        if self
            .keys
            .plain_keys()
            .any(|(_, key)| key.signed_digest(&recorded, &signature, Encoding::Der))
        {
            return Err(changed().comparing(&recorded, &content.digest(recorded.algorithm()?)?));
        }
        Err(refusal)
    }

    fn envelope_by_key(
        self,
        bundle: &Value,
        content: &dyn Content,
        refusal: Finding,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let statement = Statement::of_bundle(bundle, self.limits)?;
        let signed = signed_bytes(&bytes_at(bundle, "/dsseEnvelope/payload")?);
        let signatures = items_at(bundle, "/dsseEnvelope/signatures");
        self.limits.check(Limit::Signatures, signatures.len() as u64)?;
        let signer_of = |entry| {
            self.keys
                .signer_of(&InMemory(&signed), &bytes_at(entry, "/sig").ok()?, self.limits)
                .ok()?
        };
        let Some(signer) = signatures.iter().find_map(signer_of) else {
            return Err(if is_signature(&statement) { refusal } else { attestation() });
        };
        seen.key = Some(signer.to_string());
        let held = statement.subjects.iter().map(|subject| hold(subject.digest.as_str(), content));
        held.reduce(Result::or).unwrap_or_else(|| Err(invalid("the statement has no subject")))?;
        // A key says nothing of how the content was built, so under a key even provenance is only a statement.
        if is_signature(&statement) { Ok(()) } else { Err(attestation()) }
    }
}

fn is_signature(statement: &Statement) -> bool {
    statement.predicate_type == SIGNATURE_PREDICATE && statement.version == VERSION_1
}
