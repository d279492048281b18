//! Follows the certificates of a Notation signature to one that the user gave.

use digestry_digest::Algorithm::{self, Sha256, Sha384, Sha512};
use digestry_report::{Code, Finding};
use x509_parser::{parse_x509_certificate, prelude::X509Certificate};

use crate::{
    Keyring, Seen,
    judged::{expired, invalid, other_key},
    public_key::{Encoding, PublicKey},
};

const LONGEST_CHAIN: usize = 16;

/// The signer's certificate, once its chain holds.
pub(super) struct Leaf {
    pub(super) key: PublicKey,
    pub(super) subject: String,
    /// The time in which every certificate of the chain is valid.
    valid: (i64, i64),
}

impl Leaf {
    /// Why the chain is not valid now. The signing time is the signer's own claim, and excuses nothing.
    pub(super) fn lapse(&self, now: i64) -> Option<Finding> {
        match self.valid {
            (_, end) if now > end => Some(expired("a certificate of the signature expired", end)),
            (start, _) if now < start => Some(Finding::new(
                Code::SignatureExpired,
                "a certificate of the signature is not valid yet",
            )),
            _ => None,
        }
    }
}

pub(super) fn verify(chain: &[Vec<u8>], keys: &Keyring, seen: &mut Seen) -> Result<Leaf, Finding> {
    let parsed = chain
        .iter()
        .take(LONGEST_CHAIN + 1)
        .map(|der| parse_x509_certificate(der).ok().map(|(_, certificate)| certificate));
    let parsed = parsed
        .collect::<Option<Vec<_>>>()
        .filter(|parsed| parsed.len() <= LONGEST_CHAIN)
        .ok_or_else(|| {
            invalid("the envelope's certificates cannot be read, or are more than 16")
        })?;
    let leaf = parsed.first().ok_or_else(|| invalid("the envelope has no certificate"))?;
    let fingerprint = Sha256.digest(leaf.public_key().raw);
    seen.key = Some(fingerprint.to_string());
    if !chain.iter().any(|der| keys.certificates.contains(der))
        && !keys.plain.iter().any(|(given, _)| *given == fingerprint)
    {
        return Err(other_key(seen.key.as_deref()));
    }
    for (below, (issued, issuer)) in parsed.iter().zip(parsed.iter().skip(1)).enumerate() {
        if !may_issue(issuer, below) {
            return Err(invalid(format!("{} may not issue this certificate", issuer.subject())));
        } else if issued.issuer() != issuer.subject() || !is_signed_by(issued, issuer) {
            return Err(invalid(format!(
                "the certificate of {} is not signed by the next one, with a hash that resists forgery",
                issued.subject()
            )));
        }
    }
    if !may_sign_code(leaf) {
        return Err(invalid("the certificate is not one for signing code"));
    }
    let valid = parsed.iter().map(|certificate| certificate.validity()).fold(
        (i64::MIN, i64::MAX),
        |(start, end), own| {
            (start.max(own.not_before.timestamp()), end.min(own.not_after.timestamp()))
        },
    );
    let key = PublicKey::of(leaf.public_key())
        .map_err(|kind| invalid(format!("Notation does not allow {kind}")))?;
    Ok(Leaf { key, subject: leaf.subject().to_string(), valid })
}

/// `below` is the number of CA certificates between the issuer and the leaf.
fn may_issue(issuer: &X509Certificate<'_>, below: usize) -> bool {
    let has_room = issuer.basic_constraints().ok().flatten().is_some_and(|own| {
        own.value.ca && own.value.path_len_constraint.is_none_or(|most| below as u64 <= most.into())
    });
    has_room && issuer.key_usage().ok().flatten().is_some_and(|usage| usage.value.key_cert_sign())
}

fn may_sign_code(leaf: &X509Certificate<'_>) -> bool {
    let is_for_other_uses = leaf.extended_key_usage().map_or(true, |usage| {
        usage.is_some_and(|usage| {
            let usage = usage.value;
            usage.any
                || usage.server_auth
                || usage.client_auth
                || usage.email_protection
                || usage.time_stamping
        })
    });
    !leaf.is_ca()
        && !is_for_other_uses
        && leaf.key_usage().ok().flatten().is_some_and(|usage| usage.value.digital_signature())
}

fn is_signed_by(issued: &X509Certificate<'_>, issuer: &X509Certificate<'_>) -> bool {
    let (hashes, encoding): (&[Algorithm], _) =
        match issued.signature_algorithm.algorithm.to_id_string().as_str() {
            "1.2.840.113549.1.1.11" | "1.2.840.10045.4.3.2" => (&[Sha256], Encoding::Der),
            "1.2.840.113549.1.1.12" | "1.2.840.10045.4.3.3" => (&[Sha384], Encoding::Der),
            "1.2.840.113549.1.1.13" | "1.2.840.10045.4.3.4" => (&[Sha512], Encoding::Der),
            "1.2.840.113549.1.1.10" => (&[Sha256, Sha384, Sha512], Encoding::Jose),
            _ => return false,
        };
    let verifies = |key: PublicKey| {
        hashes.iter().any(|hash| {
            key.signed_digest(
                &hash.digest(issued.tbs_certificate.as_ref()),
                &issued.signature_value.data,
                encoding,
            )
        })
    };
    PublicKey::of(issuer.public_key()).is_ok_and(verifies)
}
