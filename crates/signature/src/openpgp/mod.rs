//! OpenPGP signatures: detached, clear-signed, and as messages that hold what they sign.

mod armour;
pub(crate) mod signer;

use std::io::Read;

use digestry_canonical::ClearSigned;
use digestry_digest::Limit;
use digestry_report::Finding;
use pgp::{
    crypto::hash::HashAlgorithm,
    packet::{Packet, PacketParser, Signature, SignatureType},
};

use self::{armour::binary, signer::Signer};
use crate::{
    Content, InMemory, Judged, Seen, Verifier,
    judged::{changed, does_not_verify, expired, invalid, other_key},
};

fn packets(bytes: &[u8], verifier: Verifier<'_>) -> Result<Vec<Packet>, Finding> {
    // Each signature of a message has a packet before the data too.
    let most = verifier.limits.get(Limit::Signatures).saturating_mul(2).saturating_add(1);
    let parsed = PacketParser::new(bytes)
        .take(usize::try_from(most).unwrap_or(usize::MAX).saturating_add(1));
    let packets = parsed
        .collect::<Result<Vec<_>, _>>()
        .map_err(|_| invalid("the file cannot be read as OpenPGP packets"))?;
    verifier.limits.check(Limit::Signatures, packets.len() as u64 / 2)?;
    verifier.limits.check(
        Limit::Signatures,
        packets.iter().filter(|packet| matches!(packet, Packet::Signature(_))).count() as u64,
    )?;
    Ok(packets)
}

/// The signatures of a file that holds nothing else, or `None` for any other file.
pub(crate) fn detached(
    bytes: &[u8],
    verifier: Verifier<'_>,
) -> Option<Result<Vec<Signature>, Finding>> {
    let signature = |packet| {
        if let Packet::Signature(signature) = packet {
            Some(signature).filter(|signature| signature.config().is_some())
        } else {
            None
        }
    };
    match packets(&binary(bytes)?, verifier) {
        Ok(packets) => packets
            .into_iter()
            .map(signature)
            .collect::<Option<Vec<_>>>()
            .filter(|all| !all.is_empty())
            .map(Ok),
        Err(why) => why.code().is_inconclusive().then_some(Err(why)),
    }
}

/// Whether all of a file reads as packets of a message, which the bytes of a raw signature hardly ever do.
pub(crate) fn is_packets(bytes: &[u8], verifier: Verifier<'_>) -> bool {
    let is_of_a_message = |packet: &Packet| {
        matches!(
            packet,
            Packet::CompressedData(_)
                | Packet::LiteralData(_)
                | Packet::SymEncryptedProtectedData(_)
        )
    };
    !matches!(bytes.len(), 64 | 256 | 384 | 512)
        && packets(bytes, verifier).is_ok_and(|packets| packets.iter().any(is_of_a_message))
}

/// The data and the signatures of a message. pgp's own reader refuses Red Hat's, which have version 3 signatures.
pub(crate) fn message(
    bytes: &[u8],
    verifier: Verifier<'_>,
) -> Result<(Vec<u8>, Vec<Signature>), Finding> {
    let mut outer = packets(bytes, verifier)?;
    // One layer of compression is all that signers write, and all that is unpacked.
    if let [Packet::CompressedData(compressed)] = outer.as_slice() {
        let (mut inner, most) =
            (Vec::new(), verifier.limits.get(Limit::SignatureBytes).saturating_add(1));
        let read = compressed
            .decompress()
            .ok()
            .and_then(|data| data.take(most).read_to_end(&mut inner).ok());
        verifier.limits.check(
            Limit::SignatureBytes,
            read.ok_or_else(|| invalid("the compressed data is damaged"))? as u64,
        )?;
        outer = packets(&inner, verifier)?;
    }
    let (mut data, mut signatures) = (Vec::new(), Vec::new());
    for packet in outer {
        match packet {
            Packet::LiteralData(literal) => data.push(literal.data().to_vec()),
            Packet::Signature(signature) => signatures.push(signature),
            Packet::OnePassSignature(_) | Packet::Marker(_) => {}
            _ => {
                return Err(invalid(
                    "the message is encrypted, or holds more than data and signatures",
                ));
            }
        }
    }
    match <[_; 1]>::try_from(data) {
        Ok([data]) if !signatures.is_empty() => Ok((data, signatures)),
        _ => Err(invalid("the message must hold one piece of data and a signature")),
    }
}

impl Verifier<'_> {
    /// Verifies the signatures of a clear-signed text.
    pub fn clear_signed(self, text: &str) -> Vec<Judged> {
        let refuse = |why| vec![Judged::by("openpgp", |_| Err(why))];
        let Some(signed) = ClearSigned::split("", text) else {
            return refuse(invalid("the text is not clear-signed"));
        };
        match (&signed.fault, detached(signed.signature.as_bytes(), self)) {
            (Some(fault), _) => refuse(invalid(fault.message())),
            (None, Some(Ok(signatures))) => {
                self.openpgp(&signatures, &InMemory(signed.signed_text().as_bytes()))
            }
            (None, other) => refuse(
                other
                    .and_then(Result::err)
                    .unwrap_or_else(|| invalid("the ASCII armour holds no signature")),
            ),
        }
    }

    pub(crate) fn openpgp(self, signatures: &[Signature], content: &dyn Content) -> Vec<Judged> {
        signatures
            .iter()
            .map(|signature| {
                Judged::by("openpgp", |seen| self.one_openpgp(signature, content, seen))
            })
            .collect()
    }

    fn one_openpgp(
        self,
        signature: &Signature,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let by_fingerprint =
            signature.issuer_fingerprint().first().map(|fingerprint| fingerprint.to_string());
        seen.key = by_fingerprint
            .or(signature.issuer_key_id().first().map(|id| id.to_string()))
            .map(|id| id.to_uppercase());
        let mut outcome = Err(other_key(seen.key.as_deref()));
        for signer in self.keys.openpgp.iter().filter(|signer| signer.may_have_made(signature)) {
            let mut verified = Ok(());
            content.stream(&mut |data| {
                verified = signer.verify(signature, data);
                Ok(())
            })?;
            outcome = match verified {
                Ok(()) => {
                    seen.key = Some(signer.fingerprint.clone());
                    self.check_validity(signature, signer)
                }
                Err(_) if seen.key.is_none() => continue,
                // A signature repeats the start of its hash, which shows whether it was made for other data.
                Err(error) if error.to_string().contains("signed hash value") => Err(changed()),
                Err(_) => Err(does_not_verify()),
            };
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    /// The pgp crate checks the arithmetic alone.
    fn check_validity(self, signature: &Signature, signer: &Signer) -> Result<(), Finding> {
        use HashAlgorithm::{Sha3_256, Sha3_512, Sha224, Sha256, Sha384, Sha512};
        if !matches!(signature.typ(), Some(SignatureType::Binary | SignatureType::Text)) {
            return Err(invalid("the packet signs a key or a time, and not a document"));
        } else if !matches!(
            signature.hash_alg(),
            Some(Sha224 | Sha256 | Sha384 | Sha512 | Sha3_256 | Sha3_512)
        ) {
            return Err(invalid(
                "the signer used SHA-1 or another hash that does not resist forgery",
            )
            .with_help("Ask the publisher to sign with `gpg --digest-algo SHA256`."));
        }
        let made =
            signer::created(signature).ok_or_else(|| invalid("the packet has no creation time"))?;
        let lifetime = signature.signature_expiration_time().and_then(signer::seconds);
        if let Some(end) = lifetime.map(|lifetime| made + lifetime).filter(|&end| end <= self.now) {
            return Err(expired("the signature expired", end));
        }
        // Of two copies of a key, the one that is revoked tells the truth.
        self.keys
            .openpgp
            .iter()
            .filter(|copy| copy.fingerprint == signer.fingerprint)
            .try_for_each(|copy| copy.check_revocations(made))?;
        signer.check_lifetime(made)
    }
}
