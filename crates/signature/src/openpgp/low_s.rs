//! An ECDSA signature (r, s) is as valid with -s. gpg writes either, and the library for the curve secp256k1 takes only
//! the lower one, as Bitcoin does.

use std::borrow::Cow;

use pgp::{
    packet::Signature,
    types::{EcdsaPublicParams, KeyDetails, Mpi, PublicParams, SignatureBytes},
};

/// The signature in the form in which this key can verify it.
pub(super) fn for_key<'a>(signature: &'a Signature, key: &impl KeyDetails) -> Cow<'a, Signature> {
    let lowered = match key.public_params() {
        PublicParams::ECDSA(EcdsaPublicParams::Secp256k1 { .. }) => lowered(signature),
        _ => None,
    };
    lowered.map_or(Cow::Borrowed(signature), Cow::Owned)
}

/// `None` if s is low already, or the signature is malformed.
fn lowered(signature: &Signature) -> Option<Signature> {
    let SignatureBytes::Mpis(numbers) = signature.signature()? else { return None };
    let mut padded = Vec::new();
    for number in numbers {
        padded.extend(std::iter::repeat_n(0, 32_usize.checked_sub(number.len())?));
        padded.extend(number.as_ref());
    }
    let (r, s) = k256::ecdsa::Signature::from_slice(&padded).ok()?.normalize_s()?.split_bytes();
    let numbers = SignatureBytes::Mpis(vec![Mpi::from_slice(&r), Mpi::from_slice(&s)]);
    Signature::from_config(signature.config()?.clone(), signature.signed_hash_value()?, numbers)
        .ok()
}
