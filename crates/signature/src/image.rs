//! A signature that is attached to an image.

use std::io::{self, Read};

use digestry_digest::{Algorithm, Digest};
use digestry_oci::{Envelope, EnvelopeForm};
use digestry_report::Finding;

use crate::{
    bundle,
    content::{Content, InMemory, Signed},
    json::{bytes_at, text_at},
    judged::{Judged, Seen},
    notation,
    simple::{self, Annotations},
    verifier::Verifier,
};

/// A manifest that the caller has verified against its digest.
struct Manifest<'a>(&'a Digest, InMemory<'a>);

impl Content for Manifest<'_> {
    /// The digest of a signed schema 1 manifest is not that of its bytes.
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        if self.0.algorithm() == Ok(algorithm) {
            Ok(self.0.clone())
        } else {
            self.1.digest(algorithm)
        }
    }

    fn size(&self) -> Result<u64, Finding> {
        self.1.size()
    }

    fn stream(&self, read: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding> {
        self.1.stream(read)
    }
}

impl Verifier<'_> {
    /// Verifies an envelope against a manifest or index whose digest the caller has checked.
    pub fn image(self, envelope: &Envelope, digest: &Digest, manifest: &[u8]) -> Vec<Judged> {
        let (content, bytes) = (Manifest(digest, InMemory(manifest)), envelope.bytes.as_slice());
        let signed = Signed::unnamed(&content);
        let annotations = Annotations {
            signature: envelope.signature.as_deref(),
            certificate: envelope.certificate.as_deref(),
            log_entry: envelope.log_entry.as_deref(),
        };
        let verify = |seen: &mut Seen| match envelope.form {
            EnvelopeForm::Cosign => self.cosign_payload(bytes, annotations, &content, seen),
            EnvelopeForm::Dsse => {
                let bundle = bundle::of_envelope(
                    self.json(bytes)?.value(),
                    annotations.certificate,
                    annotations.parsed_log_entry().as_ref(),
                );
                self.bundle(&bundle, &signed, seen)
            }
            EnvelopeForm::Jws | EnvelopeForm::Cose => {
                let body = self.json(manifest)?;
                let implied = [
                    "application/vnd.oci.image.manifest.v1+json",
                    "application/vnd.oci.image.index.v1+json",
                ];
                let media_types =
                    text_at(body.value(), "/mediaType").map_or(implied.to_vec(), |own| vec![own]);
                self.notation(&self.notation_envelope(envelope)?, &content, &media_types, seen)
            }
            _ => self.bundle(self.json(bytes)?.value(), &signed, seen),
        };
        match envelope.form {
            EnvelopeForm::Simple if simple::may_be_file(bytes) => self.simple_file(bytes, &content),
            // A file that the user names with --signature may be of any form.
            EnvelopeForm::Simple => self.file(bytes, &signed),
            form => vec![Judged::by(form.scheme(), verify)],
        }
    }

    /// Whether an envelope is a signature or an attestation at all, whoever made it.
    pub fn is_well_formed(self, envelope: &Envelope) -> bool {
        let is_signed = |json: &serde_json::Value| {
            ["/dsseEnvelope/payload", "/messageSignature/signature", "/payload"]
                .iter()
                .any(|part| bytes_at(json, part).is_ok())
        };
        match envelope.form {
            EnvelopeForm::Cosign => self.cosign_claim(&envelope.bytes, &mut Seen::new("")).is_ok(),
            EnvelopeForm::Simple => self.is_simple_file(&envelope.bytes),
            EnvelopeForm::Jws | EnvelopeForm::Cose => self.notation_envelope(envelope).is_ok(),
            _ => self.json(&envelope.bytes).is_ok_and(|json| is_signed(json.value())),
        }
    }

    fn notation_envelope(self, envelope: &Envelope) -> Result<notation::Envelope, Finding> {
        match envelope.form {
            EnvelopeForm::Cose => notation::Envelope::cose(&envelope.bytes),
            _ => notation::Envelope::jws(self.json(&envelope.bytes)?.value(), self),
        }
    }
}
