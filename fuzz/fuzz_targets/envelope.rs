//! No change to a signature makes it verify for content that was never signed.
//!
//! Seed it with real signatures, and name the folder of their public keys in `FUZZ_KEYS`.
#![no_main]

use std::sync::LazyLock;

use digestry_digest::{Algorithm, Limits};
use digestry_oci::{Envelope, EnvelopeForm};
use digestry_signature::{Demand, InMemory, Keyring, Signed, Verifier};
use digestry_testkit::{Files, signer::PUBLISHER, sigstore::PUBLIC};

static KEYS: LazyLock<Keyring> = LazyLock::new(|| {
    let mut keys = Keyring::default();
    keys.add_pem(&PUBLISHER.public_key).unwrap();
    keys.demand(&Demand { repo: Some("example/shop".into()), ..Demand::default() }).unwrap();
    keys.add_roots(&PUBLIC.trusted_root().to_string()).unwrap();
    for key in std::env::var_os("FUZZ_KEYS")
        .iter()
        .flat_map(|folder| Files::read(folder.as_ref()).0.into_values())
    {
        _ = keys
            .add_other(&key)
            .map(drop)
            .or_else(|_| keys.add_pem(&String::from_utf8_lossy(&key)).map(drop));
    }
    keys
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (verifier, content) = (
        Verifier { keys: &KEYS, limits: &Limits::default(), now: 1_800_000_000 },
        br#"{"never":"signed"}"#,
    );
    let mut judged = verifier.file(bytes, &Signed::unnamed(&InMemory(content)));
    for form in [
        EnvelopeForm::Simple,
        EnvelopeForm::Cosign,
        EnvelopeForm::Dsse,
        EnvelopeForm::Jws,
        EnvelopeForm::Cose,
    ] {
        let envelope = Envelope { form, ..Envelope::simple(bytes.to_vec().into()) };
        verifier.is_well_formed(&envelope);
        judged.extend(verifier.image(&envelope, &Algorithm::Sha256.digest(content), content));
    }
    assert!(judged.iter().all(|judged| judged.outcome.is_err()));
    verifier.own_signatures(&String::from_utf8_lossy(bytes));
    verifier.whole_signature(bytes);
    verifier.statements(bytes);
    _ = Keyring::default().add_other(bytes);
});
