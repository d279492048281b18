use digestry_testkit::{
    Files,
    case::{self, SCRIPT, pinned},
    sha256,
    signer::{Form, IMPOSTOR, PUBLISHER},
};

use crate::support::{Checked, Sandbox, check_each_way};

fn signed() -> Files {
    PUBLISHER.sign(case::sound())
}

fn check_pinned(files: &Files) -> Checked {
    check_each_way(files, &format!("--key {}", PUBLISHER.fingerprint))
}

#[test]
fn all_three_forms_verify_under_a_key_given_in_any_way() {
    for (form, name) in
        [(Form::Json, "json"), (Form::JsonNewline, "json-newline"), (Form::Yaml, "yaml")]
    {
        let files = PUBLISHER
            .sign_as(case::sound(), form)
            .below("case")
            .with("key.pem", &PUBLISHER.public_key)
            .with("cert.pem", &PUBLISHER.certificate);
        for key in ["key.pem", "cert.pem", &PUBLISHER.fingerprint] {
            let checked = Sandbox::new(&files)
                .check(&format!("case --strict --key {} --key {key}", IMPOSTOR.fingerprint))
                .passes();
            let signer = serde_json::json!({"key": PUBLISHER.fingerprint, "pinned": true, "claimed_subject": "CN=Example Publisher", "form": name});
            assert_eq!(checked.target()["signer"], signer);
        }
    }
}

#[test]
fn redoing_the_digests_is_told_from_a_bad_signature_and_from_a_new_key() {
    let redone = pinned(signed().flip(SCRIPT), |_| {});
    check_pinned(&redone).fails(&["digests-changed: digests.yaml"]);
    let old = sha256(signed().get("digests.yaml"));
    check_pinned(&redone.clone().replace(
        "signature.yaml",
        &old,
        &sha256(redone.get("digests.yaml")),
    ))
    .fails(&["signature-invalid: signature.yaml"]);
    check_pinned(&IMPOSTOR.sign(redone.clone())).fails(&["key-mismatch: signature.yaml"]);
    check_each_way(&IMPOSTOR.sign(redone), "").passes().warns(&["key-unknown: signature.yaml"]);
}

#[test]
fn switching_skip_on_breaks_the_signature() {
    let skipped = pinned(signed(), |defs| defs["readme"]["skip"] = true.into()).flip("README.md");
    check_each_way(&skipped, "").fails(&["digests-changed: digests.yaml"]);
}

#[test]
fn a_removed_signature_fails_only_with_a_key() {
    check_pinned(&signed().without("signature.yaml")).fails(&["signature-missing: signature.yaml"]);
    Sandbox::new(&signed().without("signature.yaml")).run("check .").exits(0).says("unsigned");
    check_each_way(&signed().with("signature.yaml", ""), "").is("fail");
}

#[test]
fn the_publishers_certificate_beside_another_signature_proves_nothing() {
    let certificate = |files: &Files| {
        files
            .text("signature.yaml")
            .lines()
            .find(|line| line.contains("certificate:"))
            .unwrap()
            .to_owned()
    };
    let forged = IMPOSTOR.sign(case::sound());
    check_pinned(&forged.clone().replace(
        "signature.yaml",
        &certificate(&forged),
        &certificate(&signed()),
    ))
    .fails(&["signature-invalid: signature.yaml"]);
}

#[test]
fn nothing_after_a_signature_over_yaml_counts() {
    let signed = PUBLISHER.sign_as(case::sound(), Form::Yaml);
    let redone = pinned(signed.flip(SCRIPT), |_| {});
    let digest = sha256(redone.get("digests.yaml"));
    for key in ["data", "Data"] {
        check_pinned(&redone.clone().edit("signature.yaml", |text| {
            text.extend(format!("{key}:\n  digest: {digest}\n").bytes())
        }))
        .is("fail");
    }
}

#[test]
fn a_key_that_cannot_be_read_is_a_usage_error() {
    let sandbox = Sandbox::new(&signed());
    for key in ["absent.pem", "README.md", "sha256:abc"] {
        sandbox.run(&format!("check . --key {key}")).exits(2).says("--key");
    }
}

#[test]
fn a_case_cannot_get_past_the_key_by_ceasing_to_be_one() {
    let stripped = Files::one("shop/install.sh", "echo evil\n").tgz();
    let sandbox =
        Sandbox::new(&Files::one("signed.tgz", signed().tgz()).with("shop-1.0.0.tgz", stripped));
    sandbox
        .check(&format!(". --key {}", PUBLISHER.fingerprint))
        .stopped_by("key-unused", "this archive");
    check_pinned(&signed().replace("case.yaml", "name: hello", "name: !!binary hello"))
        .fails(&["document-malformed: case.yaml"]);
}
