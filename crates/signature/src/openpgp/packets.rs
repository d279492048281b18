//! OpenPGP's armour and packets. Each packet is cut out before it is parsed, so that an unknown one ends nothing.

use std::io::Read;

use pgp::{
    armor::Dearmor,
    packet::{Packet, PacketHeader, PacketParser},
    types::Tag,
};

use crate::armour::as_text;

const BEGIN: &str = "-----BEGIN PGP ";

pub(super) struct Framed {
    header: PacketHeader,
    pub(super) body: Vec<u8>,
}

impl Framed {
    pub(super) fn tag(&self) -> Tag {
        self.header.tag()
    }

    pub(super) fn parse(&self) -> Option<Packet> {
        Packet::from_reader(self.header, self.body.as_slice()).ok()
    }
}

/// The packets of binary data. Where the framing is damaged, a last `None` follows them.
pub(super) fn framed(mut rest: &[u8]) -> impl Iterator<Item = Option<Framed>> {
    std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let packet = first_packet(&mut rest);
        if packet.is_none() {
            rest = &[];
        }
        Some(packet)
    })
}

fn first_packet(bytes: &mut &[u8]) -> Option<Framed> {
    let mut reader = PacketParser::new(bytes).next_owned()?.ok()?;
    let mut packet = Framed { header: reader.packet_header(), body: Vec::new() };
    reader.read_to_end(&mut packet.body).ok()?;
    Some(packet)
}

/// The packets of a file, with the armour of each block taken off if it has any.
pub(super) fn dearmour(bytes: &[u8]) -> Option<Vec<u8>> {
    let Some(text) = as_text(bytes).filter(|text| text.contains(BEGIN)) else {
        return Some(bytes.to_vec());
    };
    let mut packets = Vec::new();
    for block in text.split(BEGIN).skip(1) {
        // The reader refuses a comment that is not ASCII, and wants a final newline, which Helm does not write.
        let lines = block.trim_end().lines().filter(|line| !line.starts_with("Comment: "));
        let block = String::from_iter(lines.flat_map(|line| [line, "\n"]));
        Dearmor::new(format!("{BEGIN}{block}").as_bytes()).read_to_end(&mut packets).ok()?;
    }
    Some(packets)
}
