//! Notation's signatures, in a JWS or a COSE envelope.

mod chain;
mod envelope;
#[cfg(test)]
mod tests;

use digestry_report::{Code, Finding};

pub(crate) use self::envelope::Envelope;
use self::envelope::{EXPIRY, SCHEME};
use crate::{
    Content, Seen, Verifier,
    content::hold,
    json::text_at,
    judged::{changed, does_not_verify, expired, invalid},
    public_key::Encoding,
};

const PLUGIN: &str = "io.cncf.notary.verificationPlugin";

fn unchecked(what: &str) -> Finding {
    Finding::new(
        Code::SignatureUnchecked,
        format!("the signature depends on {what}, which digestry does not check"),
    )
}

impl Verifier<'_> {
    /// `media_types` are those that the content may have. For a file there are none, and any will do.
    pub(crate) fn notation(
        self,
        envelope: &Envelope,
        content: &dyn Content,
        media_types: &[&str],
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let leaf = chain::verify(&envelope.chain, self.keys, seen)?;
        let hash = leaf.key.own_hash();
        let algorithm = format!(
            "{}{}",
            if leaf.key.is_rsa() { "PS" } else { "ES" },
            hash.name().trim_start_matches("sha")
        );
        if envelope.algorithm != algorithm {
            return Err(invalid(format!(
                "the key calls for {algorithm}, and the envelope names another algorithm"
            )));
        } else if !leaf.key.signed_digest(
            &hash.digest(&envelope.signed),
            &envelope.signature,
            Encoding::Jose,
        ) {
            return Err(does_not_verify());
        } else if envelope.content_type != "application/vnd.cncf.notary.payload.v1+json" {
            return Err(invalid("the payload is not Notation's"));
        }
        let payload = self.json(&envelope.payload)?;
        let target = payload
            .value()
            .get("targetArtifact")
            .ok_or_else(|| invalid("the payload has no `targetArtifact`"))?;
        hold(text_at(target, "/digest").unwrap_or_default(), content)?;
        let has_type = media_types.is_empty()
            || text_at(target, "/mediaType").is_some_and(|signed| media_types.contains(&signed));
        if target.get("size").and_then(|size| size.as_u64()) != Some(content.size()?) || !has_type {
            return Err(changed());
        }
        self.check_header(envelope)?;
        match leaf.lapse(self.now) {
            Some(_) if envelope.has_timestamp => {
                return Err(unchecked("a timestamp, since the certificate is no longer valid"));
            }
            Some(lapse) => return Err(lapse),
            None => {}
        }
        seen.notes.push(Finding::new(
            Code::KeyScope,
            format!(
                "signed by the certificate of {}; whether that was revoked is not checked",
                leaf.subject
            ),
        ));
        Ok(())
    }

    fn check_header(self, envelope: &Envelope) -> Result<(), Finding> {
        if let Some(end) = envelope.expiry.filter(|&end| end <= self.now) {
            return Err(expired("the signature expired", end));
        } else if envelope.critical.iter().any(|name| name == PLUGIN) {
            return Err(unchecked("a verification plugin"));
        }
        match envelope.scheme.as_str() {
            "notary.x509.signingAuthority" => Err(unchecked("a signing authority")),
            _ if envelope.critical.iter().any(|name| name != SCHEME && name != EXPIRY) => {
                Err(invalid("the envelope marks a header as critical that digestry does not know"))
            }
            "notary.x509" => Ok(()),
            _ => Err(invalid("the signing scheme is not known")),
        }
    }
}
