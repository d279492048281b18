//! An OpenPGP key or subkey, with what its owner's own signatures say of it.

use std::io::Read;

use digestry_report::Finding;
use pgp::{
    composed::{Deserializable, SignedPublicKey, SignedPublicSubKey},
    crypto::hash::HashAlgorithm,
    packet::{KeyFlags, PublicKey, PublicSubkey, RevocationCode, Signature, SignatureType},
    types::{ExpirationDuration, KeyDetails, Tag},
};

use super::armour::binary;
use crate::judged::{expired, invalid, malformed};

enum Key {
    Primary(PublicKey),
    Sub(PublicSubkey),
}

pub(crate) struct Signer {
    key: Key,
    pub(super) fingerprint: String,
    may_sign: bool,
    expiry: Option<i64>,
    revocations: Vec<Revocation>,
}

#[derive(Clone, Copy)]
struct Revocation {
    time: i64,
    /// The key was superseded or retired, and not lost.
    spares_earlier: bool,
}

pub(super) fn created(signature: &Signature) -> Option<i64> {
    Some(signature.created()?.as_secs().into())
}

pub(super) fn seconds(lifetime: ExpirationDuration) -> Option<i64> {
    lifetime.as_secs().map(i64::from)
}

/// The newest of some valid self-signatures that says what a key is for. SHA-1 is allowed here, as old keys have nothing else.
fn newest<'a>(valid: impl Iterator<Item = &'a Signature>) -> Option<&'a Signature> {
    valid
        .filter(|signature| {
            signature.hash_alg() != Some(HashAlgorithm::Md5)
                && signature.key_flags() != KeyFlags::default()
        })
        .max_by_key(|signature| created(signature))
}

fn revocation(signature: &Signature) -> Revocation {
    let spares_earlier = matches!(
        signature.revocation_reason_code(),
        Some(RevocationCode::KeySuperseded | RevocationCode::KeyRetired)
    );
    Revocation { time: created(signature).unwrap_or(0), spares_earlier }
}

fn expiry(key: &impl KeyDetails, binding: Option<&Signature>) -> Option<i64> {
    Some(i64::from(key.created_at().as_secs()) + seconds(binding?.key_expiration_time()?)?)
}

impl Signer {
    /// Every key and subkey of a keyring, binary or armoured.
    pub(crate) fn read(bytes: &[u8]) -> Result<Vec<Self>, Finding> {
        let unreadable = || {
            malformed(
                "the file is not a public key or certificate in PEM, an OpenPGP key or a minisign key",
            )
        };
        let packets = binary(bytes).ok_or_else(unreadable)?;
        let keys = SignedPublicKey::from_bytes_many(packets.as_slice())
            .map_err(|_| unreadable())?
            .collect::<Result<Vec<_>, _>>()
            .map_err(|_| unreadable())?;
        Some(keys.iter().flat_map(Self::all_of).collect::<Vec<_>>())
            .filter(|signers| !signers.is_empty())
            .ok_or_else(unreadable)
    }

    fn all_of(whole: &SignedPublicKey) -> Vec<Self> {
        let (key, details) = (&whole.primary_key, &whole.details);
        let of_users = details.users.iter().flat_map(|user| {
            user.signatures.iter().filter(|signature| {
                signature.typ() != Some(SignatureType::CertRevocation)
                    && signature.verify_certification(key, Tag::UserId, &user.id).is_ok()
            })
        });
        let own = newest(of_users.chain(
            details.direct_signatures.iter().filter(|signature| signature.verify_key(key).is_ok()),
        ));
        let revocations = details
            .revocation_signatures
            .iter()
            .filter(|signature| signature.verify_key(key).is_ok())
            .map(revocation)
            .collect();
        let primary = Self {
            key: Key::Primary(key.clone()),
            fingerprint: key.fingerprint().to_string().to_uppercase(),
            may_sign: own.is_some_and(|own| own.key_flags().sign()),
            expiry: expiry(key, own),
            revocations,
        };
        let mut all: Vec<_> =
            whole.public_subkeys.iter().map(|subkey| primary.subkey(key, subkey)).collect();
        all.push(primary);
        all
    }

    fn subkey(
        &self,
        primary: &PublicKey,
        SignedPublicSubKey { key, signatures }: &SignedPublicSubKey,
    ) -> Self {
        let valid = |kind| {
            signatures.iter().filter(move |signature| {
                signature.typ() == Some(kind)
                    && signature.verify_subkey_binding(primary, key).is_ok()
            })
        };
        let binding = newest(valid(SignatureType::SubkeyBinding));
        // Without the subkey's own signature back, anyone could claim another person's subkey.
        let is_mutual = |binding: &Signature| {
            binding
                .embedded_signature()
                .is_some_and(|back| back.verify_primary_key_binding(key, primary).is_ok())
        };
        Self {
            key: Key::Sub(key.clone()),
            fingerprint: key.fingerprint().to_string().to_uppercase(),
            may_sign: binding
                .is_some_and(|binding| binding.key_flags().sign() && is_mutual(binding)),
            expiry: [self.expiry, expiry(key, binding)].into_iter().flatten().min(),
            revocations: valid(SignatureType::SubkeyRevocation)
                .map(revocation)
                .chain(self.revocations.iter().copied())
                .collect(),
        }
    }

    pub(super) fn may_have_made(&self, signature: &Signature) -> bool {
        let (id, fingerprint) = match &self.key {
            Key::Primary(key) => (key.legacy_key_id(), key.fingerprint()),
            Key::Sub(key) => (key.legacy_key_id(), key.fingerprint()),
        };
        let (ids, fingerprints) = (signature.issuer_key_id(), signature.issuer_fingerprint());
        ids.contains(&&id)
            || fingerprints.contains(&&fingerprint)
            || ids.is_empty() && fingerprints.is_empty()
    }

    pub(super) fn verify(
        &self,
        signature: &Signature,
        data: &mut dyn Read,
    ) -> pgp::errors::Result<()> {
        match &self.key {
            Key::Primary(key) => signature.verify(key, data),
            Key::Sub(key) => signature.verify(key, data),
        }
    }

    pub(super) fn check_revocations(&self, signed: i64) -> Result<(), Finding> {
        let applying = self
            .revocations
            .iter()
            .find(|revocation| !revocation.spares_earlier || signed >= revocation.time);
        applying.map_or(Ok(()), |revocation| {
            Err(expired(format!("the key {} was revoked", self.fingerprint), revocation.time))
        })
    }

    pub(super) fn check_lifetime(&self, signed: i64) -> Result<(), Finding> {
        match self.expiry.filter(|&end| signed >= end) {
            _ if !self.may_sign => Err(invalid(format!(
                "the owner of the key {} has not marked it for signing",
                self.fingerprint
            ))),
            Some(end) => Err(expired("the signature was made after its key expired", end)),
            None => Ok(()),
        }
    }
}
