//! OpenPGP's ASCII armour.

use std::io::Read;

use pgp::armor::Dearmor;

const BEGIN: &str = "-----BEGIN PGP ";

/// The packets of a file, with the armour of each block taken off if it has any.
pub(crate) fn binary(bytes: &[u8]) -> Option<Vec<u8>> {
    let Some(text) =
        digestry_canonical::decode_text("", bytes).ok().filter(|text| text.contains(BEGIN))
    else {
        return Some(bytes.to_vec());
    };
    let mut packets = Vec::new();
    for block in text.split(BEGIN).skip(1) {
        // The reader wants a final newline, which Helm does not write.
        Dearmor::new(format!("{BEGIN}{}\n", block.trim_end()).as_bytes())
            .read_to_end(&mut packets)
            .ok()?;
    }
    Some(packets)
}
