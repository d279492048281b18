//! Takes an OpenPGP file apart into its signatures and the data that it may enclose.
//!
//! The pgp crate's own reader refuses Red Hat's messages, which have version 3 signatures, so this reads packets.

use std::io::Read;

use digestry_digest::{Limit, Limits};
use digestry_report::Finding;
use pgp::{
    packet::{self, Signature},
    types::Tag,
};

use super::packets::{Framed, dearmour, framed};
use crate::{armour::blocks, form::text_of, frame::may_be_program, judged::invalid};

/// A signature packet.
pub(crate) enum Packet {
    Known(Box<Signature>),
    /// One of a version that digestry cannot read, which is given.
    UnknownVersion(u8),
}

pub(crate) struct Message {
    /// None for a detached signature.
    pub(crate) data: Option<Vec<u8>>,
    pub(crate) signatures: Vec<Packet>,
    /// Whether the file has room for nothing else: no text around its armour, and no bytes behind its compressed data.
    pub(crate) is_strict: bool,
}

impl Message {
    pub(crate) fn read(bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        let binary = dearmour(bytes).ok_or_else(|| invalid("the ASCII armour is damaged"))?;
        let text = text_of(bytes);
        let is_only_armour =
            ["PGP SIGNATURE", "PGP MESSAGE"].iter().any(|label| blocks(&text, label).is_some());
        let mut message = Self {
            data: None,
            signatures: Vec::new(),
            is_strict: binary == bytes || is_only_armour,
        };

        let mut packets = all_packets(&binary, limits)?;
        // One layer of compression is all that signers write, and all that is unpacked.
        if let [only] = packets.as_slice()
            && only.tag() == Tag::CompressedData
        {
            let (inner, has_rest) = unpack(only, limits)?;
            message.is_strict &= !has_rest;
            packets = all_packets(&inner, limits)?;
        }
        for packet in &packets {
            message.add(packet)?;
        }
        limits.check(Limit::Signatures, message.signatures.len() as u64)?;
        if message.signatures.is_empty() {
            return Err(invalid("the file holds no OpenPGP signature"));
        }
        Ok(message)
    }

    fn add(&mut self, framed: &Framed) -> Result<(), Finding> {
        match (framed.parse(), framed.tag(), framed.body.first()) {
            (Some(packet::Packet::Signature(signature)), ..) if signature.config().is_some() => {
                self.signatures.push(Packet::Known(signature.into()))
            }
            (_, Tag::Signature, Some(&version @ (5 | 7..))) => {
                // Nothing says what such a packet may hold, so it must look as random as a signature does.
                self.is_strict &= !may_be_program(&framed.body);
                self.signatures.push(Packet::UnknownVersion(version));
            }
            (Some(packet::Packet::LiteralData(literal)), ..) if self.data.is_none() => {
                self.data = Some(literal.data().to_vec())
            }
            (Some(packet::Packet::Marker(_)), ..) => {}
            // Padding may hold anything.
            (_, Tag::Padding, _) => self.is_strict = false,
            (_, Tag::OnePassSignature, _) => self.is_strict &= !may_be_program(&framed.body),
            (None, ..) => return Err(unreadable()),
            _ => {
                return Err(invalid(
                    "the message is encrypted, or holds more than one piece of data and its signatures",
                ));
            }
        }
        Ok(())
    }
}

fn unreadable() -> Finding {
    invalid("the file cannot be read as OpenPGP packets")
}

fn all_packets(bytes: &[u8], limits: &Limits) -> Result<Vec<Framed>, Finding> {
    let mut packets = Vec::new();
    for packet in framed(bytes) {
        packets.push(packet.ok_or_else(unreadable)?);
        // Each signature of a message has a packet before the data too.
        limits.check(Limit::Signatures, packets.len() as u64 / 2)?;
    }
    Ok(packets)
}

/// The content of a packet of compressed data, and whether bytes follow it in the packet.
fn unpack(packet: &Framed, limits: &Limits) -> Result<(Vec<u8>, bool), Finding> {
    let damaged = || invalid("the compressed data is damaged");
    let (algorithm, mut rest) = packet.body.split_first().ok_or_else(damaged)?;
    let decoder: Box<dyn Read> = match algorithm {
        0 => Box::new(&mut rest),
        1 => Box::new(flate2::bufread::DeflateDecoder::new(&mut rest)),
        2 => Box::new(flate2::bufread::ZlibDecoder::new(&mut rest)),
        3 => Box::new(bzip2::bufread::BzDecoder::new(&mut rest)),
        _ => return Err(damaged()),
    };
    let mut inner = Vec::new();
    decoder
        .take(limits.get(Limit::SignatureBytes).saturating_add(1))
        .read_to_end(&mut inner)
        .map_err(|_| damaged())?;
    limits.check(Limit::SignatureBytes, inner.len() as u64)?;
    Ok((inner, !rest.is_empty()))
}

/// Whether bytes that could not be read as a message were meant as one. Those of a raw signature hardly ever look so.
pub(crate) fn is_meant_as_one(bytes: &[u8], why_not: &Finding) -> bool {
    let has_raw_length = matches!(bytes.len(), 64 | 256 | 384 | 512);
    let is_of_a_message = |packet: &Framed| {
        matches!(
            packet.tag(),
            Tag::CompressedData | Tag::LiteralData | Tag::SymEncryptedProtectedData
        )
    };
    let packets: Option<Vec<_>> = framed(bytes).take(8).collect();
    !has_raw_length
        && (why_not.code().is_inconclusive()
            || packets.is_some_and(|packets| packets.iter().any(is_of_a_message)))
}
