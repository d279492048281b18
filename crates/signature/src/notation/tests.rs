//! A chain of a root, an intermediate authority and a leaf, with each rule of Notation broken in turn.

use digestry_digest::Limits;
use digestry_report::Code;
use digestry_testkit::signer::PUBLISHER;
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, date_time_ymd,
};

use crate::{Keyring, Verifier, tests::only_outcome};

struct Chain {
    root: CertificateParams,
    intermediate: CertificateParams,
    leaf: CertificateParams,
    /// Whether another key of the same name signs the leaf.
    is_forged: bool,
}

fn certificate(name: &str, is_ca: IsCa, usage: KeyUsagePurpose) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    (params.is_ca, params.key_usages) = (is_ca, vec![usage]);
    params
}

/// The outcome under the certificate at this position, counted from the leaf.
fn outcome(given: usize, change: fn(&mut Chain)) -> Result<(), Code> {
    let authority = |name, below| {
        certificate(
            name,
            IsCa::Ca(BasicConstraints::Constrained(below)),
            KeyUsagePurpose::KeyCertSign,
        )
    };
    let mut leaf = certificate("leaf", IsCa::ExplicitNoCa, KeyUsagePurpose::DigitalSignature);
    leaf.extended_key_usages = vec![ExtendedKeyUsagePurpose::CodeSigning];
    let mut chain = Chain {
        root: authority("root", 1),
        intermediate: authority("intermediate", 0),
        leaf,
        is_forged: false,
    };
    change(&mut chain);

    let [root_key, own_key, other_key] = [(); 3].map(|()| KeyPair::generate().unwrap());
    let issuing_key = if chain.is_forged { &other_key } else { &own_key };
    let certificates = [
        chain
            .leaf
            .signed_by(&PUBLISHER.pair, &Issuer::from_params(&chain.intermediate, issuing_key)),
        chain.intermediate.signed_by(&own_key, &Issuer::from_params(&chain.root, &root_key)),
        chain.root.self_signed(&root_key),
    ]
    .map(|certificate| certificate.unwrap().der().to_vec());

    let mut keys = Keyring::default();
    keys.add_other(&certificates[given]).unwrap();
    let verifier = Verifier { keys: &keys, limits: &Limits::default(), now: 1_800_000_000 };
    let envelope = PUBLISHER.notation_under("app", &certificates).to_string();
    only_outcome(verifier, envelope.as_bytes(), "app").map_err(|why| why.code())
}

#[test]
fn any_certificate_of_a_sound_chain_can_be_the_given_one() {
    for given in 0..3 {
        assert_eq!(outcome(given, |_| {}), Ok(()), "{given}");
    }
}

#[test]
fn each_link_and_the_leaf_must_keep_the_rules() {
    let faults: [fn(&mut Chain); 9] = [
        |chain| chain.is_forged = true,
        |chain| chain.root.is_ca = IsCa::Ca(BasicConstraints::Constrained(0)),
        |chain| chain.intermediate.is_ca = IsCa::ExplicitNoCa,
        |chain| chain.intermediate.key_usages = vec![KeyUsagePurpose::CrlSign],
        |chain| chain.leaf.is_ca = IsCa::Ca(BasicConstraints::Unconstrained),
        |chain| chain.leaf.key_usages = vec![KeyUsagePurpose::KeyEncipherment],
        |chain| chain.leaf.extended_key_usages.push(ExtendedKeyUsagePurpose::ServerAuth),
        |chain| chain.leaf.extended_key_usages.push(ExtendedKeyUsagePurpose::TimeStamping),
        |chain| chain.leaf.extended_key_usages.push(ExtendedKeyUsagePurpose::Any),
    ];
    for (number, fault) in faults.into_iter().enumerate() {
        assert_eq!(outcome(2, fault), Err(Code::SignatureInvalid), "fault {number}");
    }
    assert_eq!(
        outcome(2, |chain| chain.intermediate.not_after = date_time_ymd(2021, 1, 1)),
        Err(Code::SignatureExpired)
    );
}
