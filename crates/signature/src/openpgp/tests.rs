//! A key and a signature that gpg 2.2 made. gpg calls the signature good for `app`, and bad for the other contents here.

#![cfg(test)]

use digestry_digest::Limits;
use digestry_report::{Code, Finding};

use crate::{Keyring, Verifier, tests::only_outcome};

const KEY: &str = "-----BEGIN PGP PUBLIC KEY BLOCK-----

mDMEarE7gBYJKwYBBAHaRw8BAQdAPwMFaKWeC8IrHQKgwGR9OF2SDtj89gszrRku
D5NrRUC0FXB1Ymxpc2hlckBleGFtcGxlLm9yZ4iQBBMWCAA4FiEEwpXUhIc5fASv
y9yqZXGe7BZrmIIFAmqxO4ACGwMFCwkIBwIGFQoJCAsCBBYCAwECHgECF4AACgkQ
ZXGe7BZrmILTYQD/bG46sCgWW9+I1T6EFolQGlWuN5D+DOvAvfE9/6kaWoYBAPDl
si/2vJm2nOO2staIJKzDw4lpjK1FUklMyJMYrtEA
=jJRM
-----END PGP PUBLIC KEY BLOCK-----
";

const SIGNATURE_OF_APP: &str = "-----BEGIN PGP SIGNATURE-----

iHUEABYIAB0WIQTCldSEhzl8BK/L3KplcZ7sFmuYggUCarE75AAKCRBlcZ7sFmuY
gn+bAQChNbiRlfFbbXwvqNFNeGR3YBFEPJJIkgJq/iCamBxFnQEApHc7Ir7ZXWb2
82S0Ng2z+7Ja+wl7QcYlkKiZgXmXvQ0=
=lvMU
-----END PGP SIGNATURE-----
";

fn outcome(content: &str) -> Result<(), Finding> {
    let mut keys = Keyring::default();
    keys.add_other(KEY.as_bytes()).unwrap();
    let verifier = Verifier { keys: &keys, limits: &Limits::default(), now: 1_800_000_000 };
    only_outcome(verifier, SIGNATURE_OF_APP.as_bytes(), content)
}

#[test]
fn a_signature_holds_only_for_its_content() {
    assert_eq!(outcome("app"), Ok(()));
    assert_eq!(outcome("other").unwrap_err().code(), Code::SignedContentChanged);
}

#[test]
fn other_content_whose_hash_starts_the_same_fails_with_both_causes_named() {
    // Found by counting up: with the signed fields, its SHA-256 starts with the two bytes that the signature repeats.
    let refusal = outcome("other 6163").unwrap_err();
    assert_eq!(refusal.code(), Code::SignatureInvalid);
    assert!(refusal.message().contains("the content was changed or the signature is damaged"));
}
