//! Whether a key or subkey could sign at some time, by what its owner's own signatures say. The verdicts are gpg's.

use digestry_report::Finding;
use pgp::{
    crypto::hash::HashAlgorithm,
    packet::{PublicKey, PublicSubkey, RevocationCode, Signature, SignatureType, SubpacketData},
    types::{ExpirationDuration, KeyDetails, KeyVersion, Tag},
};

use super::ring::{Key, Ring};
use crate::judged::{expired, invalid};

pub(super) fn created(signature: &Signature) -> Option<i64> {
    Some(signature.created()?.as_secs().into())
}

pub(super) fn seconds(lifetime: ExpirationDuration) -> Option<i64> {
    lifetime.as_secs().map(i64::from)
}

pub(super) fn name_of(key: &impl KeyDetails) -> String {
    key.fingerprint().to_string().to_uppercase()
}

fn signed_subpackets(signature: &Signature) -> impl Iterator<Item = &pgp::packet::Subpacket> {
    signature.config().into_iter().flat_map(|config| config.hashed_subpackets())
}

/// Whether the signer marked a condition as critical that digestry does not know (RFC 9580, 5.2.3.7).
pub(super) fn has_unknown_condition(signature: &Signature) -> bool {
    use SubpacketData::{Experimental, Notation, Other, SignatureTarget};
    signed_subpackets(signature).any(|subpacket| {
        subpacket.is_critical
            && matches!(
                subpacket.data,
                Notation(_) | Experimental(..) | Other(..) | SignatureTarget(..)
            )
    })
}

fn has_flags(signature: &Signature) -> bool {
    signed_subpackets(signature)
        .any(|subpacket| matches!(subpacket.data, SubpacketData::KeyFlags(_)))
}

/// SHA-1 is allowed in a self-signature, as old keys have nothing else.
fn is_usable(signature: &Signature) -> bool {
    signature.hash_alg() != Some(HashAlgorithm::Md5) && !has_unknown_condition(signature)
}

fn newest<'a>(signatures: impl IntoIterator<Item = &'a Signature>) -> Option<&'a Signature> {
    signatures.into_iter().max_by_key(|signature| created(signature))
}

impl Ring {
    /// `subkey` is the one that made the signature, with its bindings, unless the primary key did.
    pub(super) fn check_key(
        &self,
        key: &Key,
        subkey: Option<&(PublicSubkey, Vec<Signature>)>,
        made: i64,
    ) -> Result<(), Finding> {
        let primary = &key.primary;
        let own = self_signatures(key);
        // A revoked or expired primary key takes its subkeys with it.
        let revokers = self.revokers(key, &own);
        let revocations = self.revocations.iter().filter(|revocation| {
            revocation.typ() == Some(SignatureType::KeyRevocation)
                && revokers
                    .iter()
                    .any(|revoker| revocation.verify_key_third_party(primary, *revoker).is_ok())
        });
        check_revocations(revocations, primary, made)?;

        // A signature on the key alone may only name a revoker, and then leaves the rest as it was.
        let speaks_of_use = |signature: &&Signature| {
            signature.is_certification()
                || has_flags(signature)
                || signature.key_expiration_time().is_some()
        };
        let deciding = newest(own.iter().copied().filter(speaks_of_use));
        let Some(deciding) = deciding else {
            return Err(invalid(format!(
                "the key {} has no valid signature by its owner",
                name_of(primary)
            )));
        };
        let Some((subkey, bindings)) = subkey else {
            let flags = newest(own.iter().copied().filter(|signature| has_flags(signature)));
            // Key flags are optional before version 6.
            let may_sign =
                flags.map_or(primary.version() != KeyVersion::V6, |flags| flags.key_flags().sign());
            check_use(may_sign, primary, made)?;
            return check_lifetime(primary, deciding, made);
        };
        self.check_subkey(primary, subkey, bindings, made)?;
        check_lifetime(primary, deciding, made)
    }

    fn check_subkey(
        &self,
        primary: &PublicKey,
        subkey: &PublicSubkey,
        bindings: &[Signature],
        made: i64,
    ) -> Result<(), Finding> {
        let is_valid = |signature: &Signature, kind| {
            signature.typ() == Some(kind)
                && signature.verify_subkey_binding(primary, subkey).is_ok()
        };
        check_revocations(
            self.revocations
                .iter()
                .filter(|revocation| is_valid(revocation, SignatureType::SubkeyRevocation)),
            subkey,
            made,
        )?;
        let Some(binding) = newest(bindings.iter().filter(|binding| {
            is_usable(binding) && is_valid(binding, SignatureType::SubkeyBinding)
        })) else {
            return check_use(false, subkey, made);
        };
        // Without the subkey's own signature back, anyone could claim another person's subkey.
        let is_mutual = binding
            .embedded_signature()
            .is_some_and(|back| back.verify_primary_key_binding(subkey, primary).is_ok());
        check_use(binding.key_flags().sign() && is_mutual, subkey, made)?;
        check_lifetime(subkey, binding, made)
    }

    /// The key itself, and those of the given keys that its owner allowed to revoke it.
    fn revokers<'a>(&'a self, key: &'a Key, own: &[&Signature]) -> Vec<&'a PublicKey> {
        let is_designated = |other: &&PublicKey| {
            own.iter().flat_map(|signature| signed_subpackets(signature)).any(|subpacket| {
                matches!(&subpacket.data, SubpacketData::RevocationKey(revoker) if revoker.fingerprint.as_slice() == other.fingerprint().as_bytes())
            })
        };
        self.keys
            .iter()
            .map(|other| &other.primary)
            .filter(is_designated)
            .chain([&key.primary])
            .collect()
    }
}

/// The valid signatures of a primary key on itself and on its names.
fn self_signatures(key: &Key) -> Vec<&Signature> {
    let mut own: Vec<_> =
        key.direct.iter().filter(|signature| signature.verify_key(&key.primary).is_ok()).collect();
    for (user, signatures) in &key.users {
        own.extend(signatures.iter().filter(|signature| {
            signature.typ() != Some(SignatureType::CertRevocation)
                && signature.verify_certification(&key.primary, Tag::UserId, user).is_ok()
        }));
    }
    own.retain(|signature| is_usable(signature));
    own
}

fn check_revocations<'a>(
    revocations: impl Iterator<Item = &'a Signature>,
    key: &impl KeyDetails,
    made: i64,
) -> Result<(), Finding> {
    for revocation in revocations {
        let time = created(revocation).unwrap_or(0);
        // A key that was only replaced or retired was never in the wrong hands.
        let spares_earlier = matches!(
            revocation.revocation_reason_code(),
            Some(RevocationCode::KeySuperseded | RevocationCode::KeyRetired)
        );
        if !spares_earlier || made >= time {
            return Err(expired(format!("the key {} was revoked", name_of(key)), time));
        }
    }
    Ok(())
}

fn check_use(may_sign: bool, key: &impl KeyDetails, made: i64) -> Result<(), Finding> {
    if !may_sign {
        return Err(invalid(format!(
            "the owner of the key {} has not marked it for signing",
            name_of(key)
        )));
    }
    if made < i64::from(key.created_at().as_secs()) {
        return Err(invalid(format!("it is dated before its key {} was made", name_of(key))));
    }
    Ok(())
}

fn check_lifetime(key: &impl KeyDetails, deciding: &Signature, made: i64) -> Result<(), Finding> {
    let end = deciding
        .key_expiration_time()
        .and_then(seconds)
        .map(|lifetime| i64::from(key.created_at().as_secs()) + lifetime);
    match end {
        Some(end) if made >= end => {
            Err(expired("the signature was made after its key expired", end))
        }
        _ => Ok(()),
    }
}
