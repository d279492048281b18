//! Whether a key or subkey could sign at some time, by what its owner's own signatures say. The verdicts are gpg's.

use digestry_report::Finding;
use pgp::{
    crypto::hash::HashAlgorithm,
    packet::{PublicKey, PublicSubkey, RevocationCode, Signature, SignatureType, SubpacketData},
    types::{ExpirationDuration, KeyDetails, KeyVersion, Tag},
};

use super::{
    low_s::for_key,
    ring::{Key, Ring},
};
use crate::judged::{expired, invalid};

pub(super) fn created(signature: &Signature) -> Option<i64> {
    Some(signature.created()?.as_secs().into())
}

fn seconds(lifetime: ExpirationDuration) -> Option<i64> {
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
        let own = SelfSignatures::of(key);
        // A revoked or expired primary key takes its subkeys with it.
        let revokers = self.revokers(key, &own);
        let revocations = self.revocations.iter().filter(|revocation| {
            revocation.typ() == Some(SignatureType::KeyRevocation)
                && revokers.iter().any(|revoker| {
                    for_key(revocation, *revoker).verify_key_third_party(primary, *revoker).is_ok()
                })
        });
        check_revocations(revocations, primary, made)?;

        if own.all().next().is_none() {
            return Err(invalid(format!(
                "the key {} has no valid signature by its owner",
                name_of(primary)
            )));
        }
        match subkey {
            Some((subkey, bindings)) => self.check_subkey(primary, subkey, bindings, made)?,
            None => check_use(may_sign(own.deciding(has_flags), primary), primary, made)?,
        }
        check_lifetime(primary, own.deciding(|signature| lifetime(signature).is_some()), made)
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
                && for_key(signature, primary).verify_subkey_binding(primary, subkey).is_ok()
        };
        check_revocations(
            self.revocations
                .iter()
                .filter(|revocation| is_valid(revocation, SignatureType::SubkeyRevocation)),
            subkey,
            made,
        )?;
        let Some(binding) = newest(bindings.iter().filter(|binding| {
            is_usable(binding)
                && end_of(binding).is_none_or(|end| made < end)
                && is_valid(binding, SignatureType::SubkeyBinding)
        })) else {
            return check_use(false, subkey, made);
        };
        // Without the subkey's own signature back, anyone could claim another person's subkey.
        let is_mutual = binding.embedded_signature().is_some_and(|back| {
            for_key(back, subkey).verify_primary_key_binding(subkey, primary).is_ok()
        });
        check_use(may_sign(Some(binding), subkey) && is_mutual, subkey, made)?;
        check_lifetime(subkey, Some(binding), made)
    }

    /// The key itself, and those of the given keys that its owner allowed to revoke it.
    fn revokers<'a>(&'a self, key: &'a Key, own: &SelfSignatures<'_>) -> Vec<&'a PublicKey> {
        let is_designated = |other: &&PublicKey| {
            own.all().flat_map(signed_subpackets).any(|subpacket| {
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
struct SelfSignatures<'a> {
    direct: Vec<&'a Signature>,
    /// For each name, its certifications and revocations.
    on_names: Vec<Vec<&'a Signature>>,
}

impl<'a> SelfSignatures<'a> {
    fn of(key: &'a Key) -> Self {
        let primary = &key.primary;
        let direct = key.direct.iter().filter(|signature| {
            is_usable(signature) && for_key(signature, primary).verify_key(primary).is_ok()
        });
        let on_names = key.users.iter().map(|(name, signatures)| {
            Vec::from_iter(signatures.iter().filter(|signature| {
                is_usable(signature)
                    && for_key(signature, primary)
                        .verify_certification(primary, Tag::UserId, name)
                        .is_ok()
            }))
        });
        Self { direct: direct.collect(), on_names: on_names.collect() }
    }

    fn all(&self) -> impl Iterator<Item = &'a Signature> {
        let all = self.direct.iter().chain(self.on_names.iter().flatten()).copied();
        all.filter(|signature| !revokes_name(signature))
    }

    /// The signature that decides one property of the key, such as its expiry. Only the newest on each part counts, and
    /// one on the key itself wins over those on its names.
    fn deciding(&self, has_property: impl Fn(&Signature) -> bool) -> Option<&'a Signature> {
        // A signature on the key itself may only name a revoker, and then leaves the rest as it was.
        let speaks_of_use = |signature: &&Signature| {
            has_flags(signature) || signature.key_expiration_time().is_some()
        };
        let direct = newest(self.direct.iter().copied().filter(speaks_of_use));
        if direct.is_some_and(&has_property) {
            return direct;
        }
        let mut current: Vec<_> = self
            .on_names
            .iter()
            .filter_map(|signatures| newest(signatures.iter().copied()))
            .collect();
        current.retain(|signature| !revokes_name(signature));
        if current.is_empty() {
            // Revoking every name does not lift what was said with them.
            current.extend(newest(self.all()));
        }
        newest(current.into_iter().filter(|signature| has_property(signature)))
    }
}

fn revokes_name(signature: &Signature) -> bool {
    signature.typ() == Some(SignatureType::CertRevocation)
}

/// Key flags are optional before version 6.
fn may_sign(deciding: Option<&Signature>, key: &impl KeyDetails) -> bool {
    match deciding {
        Some(signature) if has_flags(signature) => signature.key_flags().sign(),
        _ => key.version() != KeyVersion::V6,
    }
}

/// The seconds for which a signature says that its key lives.
fn lifetime(signature: &Signature) -> Option<i64> {
    seconds(signature.key_expiration_time()?)
}

/// When a signature itself expires.
pub(super) fn end_of(signature: &Signature) -> Option<i64> {
    Some(created(signature)? + seconds(signature.signature_expiration_time()?)?)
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

fn check_lifetime(
    key: &impl KeyDetails,
    deciding: Option<&Signature>,
    made: i64,
) -> Result<(), Finding> {
    let end = deciding
        .and_then(lifetime)
        .map(|lifetime| i64::from(key.created_at().as_secs()) + lifetime);
    match end {
        Some(end) if made >= end => {
            Err(expired("the signature was made after its key expired", end))
        }
        _ => Ok(()),
    }
}
