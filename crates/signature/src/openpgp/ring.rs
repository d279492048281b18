//! All the OpenPGP keys that the user gave, with every copy of a key merged into one.

use digestry_digest::Algorithm;
use digestry_report::Finding;
use pgp::{
    packet::{Packet, PublicKey, PublicSubkey, Signature, SignatureType, UserId},
    types::{KeyDetails, Tag},
};

use super::packets::{Framed, dearmour, framed};
use crate::judged::malformed;

#[derive(Default)]
pub(crate) struct Ring {
    pub(super) keys: Vec<Key>,
    /// Each revocation counts wherever it stands, so these are kept apart from the key that they follow.
    pub(super) revocations: Vec<Signature>,
    /// The fingerprints of the keys and subkeys that digestry cannot read.
    pub(super) unreadable: Vec<String>,
}

/// A primary key, with the signatures that follow each of its parts. None of them has been verified.
pub(super) struct Key {
    pub(super) primary: PublicKey,
    pub(super) direct: Vec<Signature>,
    pub(super) users: Vec<(UserId, Vec<Signature>)>,
    pub(super) subkeys: Vec<(PublicSubkey, Vec<Signature>)>,
}

/// The part of a key that the next signatures belong to.
#[derive(Clone, Copy)]
enum Part {
    Primary,
    User(usize),
    Subkey(usize),
    /// A photo, or a packet that cannot be read.
    Other,
}

impl Ring {
    pub(crate) fn is_empty(&self) -> bool {
        self.keys.is_empty() && self.unreadable.is_empty()
    }

    /// Adds a keyring, binary or armoured. It may hold nothing but a revocation.
    pub(crate) fn add(&mut self, bytes: &[u8]) -> Result<(), Finding> {
        let no_key = || {
            malformed(
                "the file is not a public key or certificate in PEM or DER, an OpenPGP key or a minisign key",
            )
        };
        let packets: Vec<_> = framed(&dearmour(bytes).ok_or_else(no_key)?)
            .collect::<Option<_>>()
            .ok_or_else(no_key)?;
        let revocations_before = self.revocations.len();
        let (mut key, mut part) = (None, Part::Other);
        for packet in &packets {
            match (packet.parse(), packet.tag()) {
                (Some(Packet::PublicKey(primary)), _) => {
                    (key, part) = (Some(self.index_of(primary)), Part::Primary)
                }
                (Some(Packet::Signature(signature)), _) => self.add_signature(signature, key, part),
                (_, Tag::PublicKey) => {
                    self.note_unreadable(packet);
                    key = None;
                }
                (None, Tag::PublicSubkey) => {
                    self.note_unreadable(packet);
                    part = Part::Other;
                }
                // pubring.gpg has a trust packet after each of the others.
                (_, Tag::Trust | Tag::Signature | Tag::Marker) => {}
                (parsed, _) => {
                    part = key
                        .and_then(|key| self.keys.get_mut(key))
                        .zip(parsed)
                        .map_or(Part::Other, |(key, packet)| key.part_for(packet))
                }
            }
        }
        let has_key = packets.iter().any(|packet| packet.tag() == Tag::PublicKey);
        if has_key || self.revocations.len() > revocations_before { Ok(()) } else { Err(no_key()) }
    }

    fn index_of(&mut self, primary: PublicKey) -> usize {
        let fingerprint = primary.fingerprint();
        self.keys.iter().position(|key| key.primary.fingerprint() == fingerprint).unwrap_or_else(
            || {
                self.keys.push(Key {
                    primary,
                    direct: Vec::new(),
                    users: Vec::new(),
                    subkeys: Vec::new(),
                });
                self.keys.len() - 1
            },
        )
    }

    fn add_signature(&mut self, signature: Signature, key: Option<usize>, part: Part) {
        if matches!(
            signature.typ(),
            Some(SignatureType::KeyRevocation | SignatureType::SubkeyRevocation)
        ) {
            self.revocations.push(signature);
            return;
        }
        let Some(key) = key.and_then(|key| self.keys.get_mut(key)) else { return };
        let signatures = match part {
            _ if signature.typ() == Some(SignatureType::Key) => Some(&mut key.direct),
            Part::User(index) => key.users.get_mut(index).map(|(_, signatures)| signatures),
            Part::Subkey(index) => key.subkeys.get_mut(index).map(|(_, signatures)| signatures),
            Part::Primary | Part::Other => None,
        };
        if let Some(signatures) = signatures {
            signatures.push(signature);
        }
    }

    /// The fingerprint of a version 4 key is the SHA-1 of its packet, whatever its algorithm (RFC 9580, 5.5.4.2).
    fn note_unreadable(&mut self, packet: &Framed) {
        let length = u16::try_from(packet.body.len()).unwrap_or(u16::MAX).to_be_bytes();
        let hashed = [&[0x99], &length[..], &packet.body].concat();
        self.unreadable.push(Algorithm::Sha1.digest(&hashed).encoded().to_uppercase());
    }
}

impl Key {
    fn part_for(&mut self, packet: Packet) -> Part {
        match packet {
            Packet::UserId(user) => {
                Part::User(index_in(&mut self.users, user, |a, b| a.id() == b.id()))
            }
            Packet::PublicSubkey(subkey) => {
                Part::Subkey(index_in(&mut self.subkeys, subkey, |a, b| {
                    a.fingerprint() == b.fingerprint()
                }))
            }
            _ => Part::Other,
        }
    }
}

fn index_in<T>(
    parts: &mut Vec<(T, Vec<Signature>)>,
    part: T,
    is_same: fn(&T, &T) -> bool,
) -> usize {
    parts.iter().position(|(known, _)| is_same(known, &part)).unwrap_or_else(|| {
        parts.push((part, Vec::new()));
        parts.len() - 1
    })
}
