//! Signatures that the test kit makes from the specifications, each held against the right and the wrong things.

#![cfg(test)]

use digestry_digest::Limits;
use digestry_report::{Code, Finding};
use digestry_testkit::{
    base64, sha256,
    signer::{IMPOSTOR, PUBLISHER, Signer},
};

use crate::{InMemory, Keyring, Signed, Verifier};

const SIGN: &str = "https://sigstore.dev/cosign/sign/v1";

fn with_key_of<T>(signer: &Signer, work: impl FnOnce(Verifier<'_>) -> T) -> T {
    let mut keys = Keyring::default();
    keys.add_pem(&signer.public_key).unwrap();
    work(Verifier { keys: &keys, limits: &Limits::default(), now: 1_800_000_000 })
}

/// The outcome of a file that must hold exactly one signature.
pub(crate) fn only_outcome(
    verifier: Verifier<'_>,
    signature: &[u8],
    content: &str,
) -> Result<(), Finding> {
    let judged = verifier.file(signature, &Signed::unnamed(&InMemory(content.as_bytes())));
    assert_eq!(judged.len(), 1);
    judged[0].outcome.clone()
}

fn outcome(key_of: &Signer, signature: &[u8], content: &str) -> Result<(), Code> {
    with_key_of(key_of, |verifier| only_outcome(verifier, signature, content))
        .map_err(|why| why.code())
}

#[test]
fn each_form_holds_only_for_its_key_and_its_content() {
    use Code::{KeyMismatch, SignatureInvalid, SignedContentChanged};
    for (signature, other_content, other_key) in [
        (PUBLISHER.raw("app"), SignatureInvalid, SignatureInvalid),
        (base64(PUBLISHER.raw("app")).into(), SignatureInvalid, SignatureInvalid),
        (PUBLISHER.sigstore("app").to_string().into(), SignedContentChanged, KeyMismatch),
        (
            PUBLISHER.statement(&sha256("app"), SIGN).to_string().into(),
            SignedContentChanged,
            KeyMismatch,
        ),
        (PUBLISHER.notation("app", 2120).to_string().into(), SignedContentChanged, KeyMismatch),
    ] {
        assert_eq!(outcome(&PUBLISHER, &signature, "app"), Ok(()));
        assert_eq!(outcome(&PUBLISHER, &signature, "ppa"), Err(other_content));
        assert_eq!(outcome(&IMPOSTOR, &signature, "app"), Err(other_key));
        assert!(with_key_of(&IMPOSTOR, |verifier| verifier.whole_signature(&signature).is_some()));
        let with_script = [&signature[..], b"\necho unsigned\n"].concat();
        assert!(!with_key_of(&PUBLISHER, |verifier| verifier
            .whole_signature(&with_script)
            .is_some()));
    }
}

#[test]
fn a_statement_of_another_kind_and_an_expired_certificate_sign_nothing() {
    let scan = PUBLISHER.statement(&sha256("app"), "https://scanner.example/v1").to_string();
    assert_eq!(outcome(&PUBLISHER, scan.as_bytes(), "app"), Err(Code::AttestationOnly));
    let expired = PUBLISHER.notation("app", 2021).to_string();
    assert_eq!(outcome(&PUBLISHER, expired.as_bytes(), "app"), Err(Code::SignatureExpired));
}
