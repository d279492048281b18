//! Keyless signatures by a made-up Sigstore, in each form and under each demand.

use digestry_testkit::{
    Files, base64,
    image::{GZIP, Layout, layer},
    server::Server,
    sha256, sha256_hex,
    signer::PUBLISHER,
    sigstore::{PRIVATE, PROVENANCE, PUBLIC, Signing, Workflow, subjects},
};
use serde_json::{Value, json};

use crate::{
    deliveries::UNSIGNED,
    support::{Checked, Sandbox},
};

const SHOP: &str = "--repo example/shop --trusted-root root.json";
const APP: &str = "a program";
const SBOM: &str = "https://spdx.dev/Document/v2.3";

fn shop() -> Workflow {
    Workflow::of("example/shop")
}

fn fork() -> Workflow {
    Workflow::of("example/shop-fork")
}

fn app() -> Files {
    Files::one("app", APP)
}

fn provenance(by: &Workflow, files: &Files) -> Signing {
    PUBLIC.attest(by, subjects(files), PROVENANCE)
}

fn with_root(files: Files) -> Sandbox {
    Sandbox::new(&files.below("d").with("root.json", PUBLIC.trusted_root().to_string()))
}

fn gate(files: Files) -> Checked {
    with_root(files).check(&format!("d {SHOP} --require coverage"))
}

fn check_bundle(bundle: &Value, flags: &str) -> Checked {
    with_root(app().with("app.sigstore.json", bundle.to_string())).check(&format!("d/app {flags}"))
}

/// Each form of a signature of `app`, with the name that it has beside the file.
fn forms(by: &Workflow) -> Vec<(String, String)> {
    let (signed, attested) = (PUBLIC.sign(by, APP), provenance(by, &app()));
    let sbom = PUBLIC.attest(by, subjects(&app()), SBOM).bundle;
    let of_package = json!([{"name": "pkg:npm/app@1.0.0", "digest": {"sha512": digestry_testkit::sha512(APP).strip_prefix("sha512:")}}]);
    vec![
        ("app.sigstore.json".into(), signed.bundle.to_string()),
        ("app.sigstore".into(), format!("\u{feff}{:#}\n", signed.bundle).replace('\n', "\r\n")),
        ("app.bundle".into(), signed.old_bundle().to_string()),
        ("app.intoto.jsonl".into(), format!("{}\n", attested.bundle)),
        ("app.publish.attestation".into(), attested.for_pypi().to_string()),
        ("app.sigstore.json".into(), json!({"version": 1, "attestation_bundles": [{"publisher": {}, "attestations": [attested.for_pypi()]}]}).to_string()),
        ("app.sigstore.json".into(), json!({"attestations": [{"bundle": PUBLIC.attest(by, of_package, PROVENANCE).bundle}]}).to_string()),
        (format!("sha256-{}.jsonl", sha256_hex(APP)), format!("{sbom}\r\n{}\r\n", attested.bundle)),
        ("multiple.intoto.jsonl".into(), attested.bundle.to_string()),
        ("release.sigstore.json".into(), attested.bundle.to_string()),
    ]
}

#[test]
fn each_form_vouches_only_for_its_signer_and_its_content() {
    for ((name, signature), (_, by_fork)) in forms(&shop()).into_iter().zip(forms(&fork())) {
        let signed = app().with(&name, &signature);
        gate(signed.clone()).passes().warns(&[]);
        with_root(signed.clone()).check(&format!("d/app {SHOP} --strict")).passes();
        with_root(signed.clone())
            .pipe(&format!("check - --signature d/{name} {SHOP}"), APP.as_bytes())
            .exits(0);

        gate(signed.clone().with("app", UNSIGNED)).is("fail");
        gate(app().with(&name, by_fork)).is("fail").finding("signer-mismatch");
        let with_more = gate(signed.with(&name, signature + "\necho unsigned\n"));
        assert_ne!(with_more.0["verdict"], "pass", "{name}");
    }
}

#[test]
fn the_report_has_the_signer_and_the_root() {
    let bundle = provenance(&shop(), &app()).bundle;
    let checked = check_bundle(&bundle, SHOP).passes();
    let expected = json!({
        "scheme": "attestation", "key": null, "pinned": true, "signed_name": null, "source": "app.sigstore.json",
        "identity": shop().identity, "issuer": shop().issuer, "source_repository": "https://github.com/example/shop",
        "source_ref": "refs/tags/v1.2.0", "source_digest": shop().commit, "predicate_type": PROVENANCE,
    });
    assert_eq!(checked.target()["signatures"], json!([expected]));
    assert_eq!(
        checked.0["trusted_roots"],
        json!([{"source": "root.json", "digest": sha256(PUBLIC.trusted_root().to_string())}])
    );

    // With no demand, the certificate is a claim that changes nothing.
    let unasked = check_bundle(&bundle, &format!("--expect {}", sha256(APP))).passes();
    assert_eq!(
        (
            &unasked.target()["signatures"][0]["identity"],
            &unasked.target()["signatures"][0]["pinned"]
        ),
        (&json!(shop().identity), &json!(false))
    );
}

#[test]
fn all_demands_must_hold_in_one_bundle() {
    let bundle = provenance(&shop(), &app()).bundle;
    let Workflow { identity, issuer, commit, .. } = shop();
    let exact = format!(
        "--cert-identity {identity} --custom-trusted-root root.json --cert-oidc-issuer {issuer}"
    );
    for flags in [
        exact.clone(),
        format!(
            "{SHOP} --source-ref refs/tags/v1.2.0 --source-digest {commit} --predicate-type {PROVENANCE}"
        ),
    ] {
        check_bundle(&bundle, &flags).passes();
    }
    for flags in [
        format!("{exact}/enterprise"),
        format!("{SHOP} --source-ref refs/tags/v1"),
        format!("{SHOP} --source-digest 0a"),
        format!("{SHOP} --certificate-identity-regexp example/shop"),
    ] {
        check_bundle(&bundle, &flags).is("fail").finding("signer-mismatch");
    }
    let sbom = PUBLIC.attest(&shop(), subjects(&app()), SBOM).bundle;
    check_bundle(&sbom, SHOP).is("fail").finding("attestation-only");
    check_bundle(&sbom, &format!("{SHOP} --predicate-type {SBOM}")).passes();
    check_bundle(&PUBLIC.sign(&shop(), APP).bundle, &format!("{SHOP} --predicate-type {SBOM}"))
        .is("fail");
    gate(
        app().with("app.intoto.jsonl", format!("{sbom}\n{}\n", provenance(&fork(), &app()).bundle)),
    )
    .is("fail");
}

#[test]
fn a_line_that_anyone_added_to_provenance_vouches_for_nothing() {
    let script = Files::one("run.sh", UNSIGNED);
    let own = provenance(&shop(), &app()).bundle;
    let mut altered = own.clone();
    altered["dsseEnvelope"]["payload"] =
        provenance(&shop(), &script).bundle["dsseEnvelope"]["payload"].clone();
    for line in [
        provenance(&fork(), &script).bundle,
        PUBLIC.attest(&shop(), subjects(&script), SBOM).bundle,
        altered,
    ] {
        let checked = gate(
            app().and(script.clone()).with("multiple.intoto.jsonl", format!("{line}\n{own}\n")),
        )
        .is("inconclusive");
        assert_eq!(checked.finding("not-vouched")["items"], json!(["run.sh"]));
    }
}

#[test]
fn wrong_evidence_fails_and_absent_evidence_is_inconclusive() {
    let (signed, other) = (PUBLIC.sign(&shop(), APP), PUBLIC.sign(&shop(), "other content").bundle);
    let entry = "/verificationMaterial/tlogEntries/0";
    let of_other = |pointer: &str| (pointer.to_owned(), other.pointer(pointer).unwrap().clone());
    for ((pointer, value), verdict, code) in [
        (of_other(entry), "fail", "signature-invalid"),
        (of_other("/messageSignature/signature"), "fail", "signature-invalid"),
        (of_other(&format!("{entry}/inclusionProof")), "fail", "signature-invalid"),
        (of_other(&format!("{entry}/inclusionProof/checkpoint")), "fail", "signature-invalid"),
        ((format!("{entry}/integratedTime"), json!("1750000002")), "fail", "signature-invalid"),
        (
            ("/verificationMaterial/tlogEntries".into(), json!([])),
            "inconclusive",
            "signature-unlogged",
        ),
        ((format!("{entry}/inclusionPromise"), Value::Null), "inconclusive", "signature-unlogged"),
        (
            (format!("{entry}/logId/keyId"), json!(base64([0; 32]))),
            "inconclusive",
            "keyless-unproven",
        ),
        (
            ("/mediaType".into(), json!("application/vnd.dev.sigstore.bundle.v0.9+json")),
            "inconclusive",
            "keyless-unproven",
        ),
    ] {
        let mut bundle = signed.bundle.clone();
        *bundle.pointer_mut(&pointer).unwrap() = value;
        check_bundle(&bundle, SHOP).is(verdict).finding(code);
    }
    let bare =
        app().with("app.sig", &signed.signature).with("app.pem", base64(&signed.certificate));
    gate(bare.clone()).is("inconclusive").finding("signature-unlogged");
    gate(bare.with("app", UNSIGNED)).is("fail");
}

#[test]
fn only_the_root_says_that_a_sigstore_has_no_logs() {
    let private = PRIVATE.sign(&shop(), APP).bundle;
    let mut across = PUBLIC.sign(&shop(), APP).bundle;
    across["verificationMaterial"]["tlogEntries"] = json!([]);
    across["verificationMaterial"]["timestampVerificationData"] =
        private["verificationMaterial"]["timestampVerificationData"].clone();
    let both = format!("{}\n{}\n", PUBLIC.trusted_root(), PRIVATE.trusted_root());
    let sandbox = with_root(app()).also(
        Files::one("both.jsonl", both)
            .with("private.json", private.to_string())
            .with("across.json", across.to_string()),
    );
    for (signature, root, verdict) in [
        ("private", "both.jsonl", "pass"),
        ("private", "root.json", "inconclusive"),
        ("across", "both.jsonl", "inconclusive"),
    ] {
        sandbox
            .check(&format!(
                "d/app --bundle {signature}.json --repo example/shop --trusted-root {root}"
            ))
            .is(verdict);
    }
}

#[test]
fn a_root_comes_from_the_flag_or_is_built_in() {
    let sandbox = with_root(
        PUBLIC.release(&shop(), app().with("trusted_root.json", PUBLIC.trusted_root().to_string())),
    );
    let checked = sandbox
        .check("d --repo example/shop")
        .stopped_by("keyless-unproven", "does not know the log");
    assert_eq!(checked.0["trusted_roots"][0]["source"], "built-in");
    let unreadable = sandbox.check(&format!("d {SHOP} --trusted-root d/app")).is("inconclusive");
    assert_eq!(unreadable.finding("trusted-root-unreadable")["subject"], "--trusted-root d/app");
}

#[test]
fn a_key_or_the_signer_is_enough_and_the_chain_goes_on_from_either() {
    let list = app().with_sums();
    let attested = list.clone().with(
        "SHA256SUMS.sigstore.json",
        PUBLIC.sign(&shop(), list.get("SHA256SUMS")).bundle.to_string(),
    );
    let files =
        Files::one("keyless.zip", attested.zip()).and(PUBLISHER.release(app()).below("keyed"));
    let sandbox = with_root(files).also(Files::one("key.pem", &PUBLISHER.public_key));
    sandbox.check(&format!("d {SHOP} --key key.pem --require coverage --strict")).passes();
    sandbox.check(&format!("d {SHOP}")).is("fail").finding("key-mismatch");
    sandbox.check("d --key key.pem").is("fail").finding("signature-keyless");
}

#[test]
fn an_image_is_signed_in_a_layout_an_archive_or_a_registry() {
    type Sign = fn(&mut Layout<'_>, &digestry_testkit::image::Blob) -> Value;
    fn referrer(
        layout: &mut Layout<'_>,
        image: &digestry_testkit::image::Blob,
        predicate: &str,
    ) -> Value {
        let bundle = PUBLIC
            .attest(
                &shop(),
                json!([{"digest": {"sha256": image.digest.strip_prefix("sha256:")}}]),
                predicate,
            )
            .bundle;
        let manifest = layout.referrer(
            "bundle",
            image,
            "application/vnd.dev.sigstore.bundle.v0.3+json",
            bundle.to_string(),
        );
        layout.index("referrers", &[manifest.descriptor]).named(&image.digest.replace(':', "-"))
    }
    let ways: [(Sign, &str); 5] = [
        (
            |layout, image| {
                layout.old_signature(image, "registry.example/app", |payload| {
                    PUBLIC.sign(&shop(), payload).annotations()
                })
            },
            "pass",
        ),
        (
            |layout, image| {
                layout.old_signature(image, "registry.example/app", |payload| {
                    PUBLIC.sign(&fork(), payload).annotations()
                })
            },
            "fail",
        ),
        (|layout, image| referrer(layout, image, "https://sigstore.dev/cosign/sign/v1"), "pass"),
        (|layout, image| referrer(layout, image, PROVENANCE), "pass"),
        (|layout, image| referrer(layout, image, SBOM), "fail"),
    ];
    for (sign, verdict) in ways {
        let mut layout = Layout::default();
        let image = layout.image("app", "amd64", &[(GZIP, layer("app"))]);
        let signature = sign(&mut layout, &image);
        let files = layout.finish(&[image.named("1.0"), signature]);
        gate(files.clone()).is(verdict);
        gate(Files::one("image.tar", files.tar())).is(verdict);
        let registry = Server::registry(&files);
        with_root(app())
            .check(&format!("docker://{}/app@{} {SHOP}", registry.host(), image.digest))
            .is(verdict);
    }
}

#[test]
fn a_demand_that_proves_nothing_is_a_usage_error() {
    let sandbox = with_root(app());
    for (flags, message) in [
        ("--certificate-identity me@example.com", "needs --certificate-oidc-issuer"),
        ("--certificate-oidc-issuer https://login.example", "anyone can make"),
        ("--source-ref refs/tags/v1", "anyone can make"),
        ("--trusted-root root.json", "anyone can make"),
        ("--repo=", "--repo is empty"),
        ("--repo example/shop --source-ref=", "--source-ref is empty"),
        ("--repo https://github.com/example/shop", "OWNER/NAME"),
        ("--repo example/shop --certificate-identity-regexp (", "--certificate-identity-regexp"),
        ("--repo example/shop --trusted-root absent.json", "absent.json"),
    ] {
        sandbox.run(&format!("check d/app {flags}")).exits(2).says(message);
    }
}

#[test]
fn the_configuration_file_and_the_library_have_the_same_demand() {
    let rules = "repo = 'example/shop'\nsource-ref = 'refs/tags/v1.2.0'\ntrusted-root = ['root.json']\nrequire = ['coverage']\n";
    let sandbox = with_root(PUBLIC.release(&shop(), app())).also(Files::one("rules.toml", rules));
    sandbox.check("d --config rules.toml").passes();
    sandbox.check("d --config rules.toml --source-ref refs/heads/main").is("fail");

    let options =
        digestry::Options::default().repo("example/shop").trusted_root(sandbox.path("root.json"));
    let report = digestry::check([sandbox.path("d")], &options).unwrap();
    assert_eq!(report.verdict(), digestry::Verdict::Pass);
    assert_eq!(report.targets()[0].signatures()[0].identity(), Some(shop().identity.as_str()));
}

#[test]
fn too_many_bundles_or_entries_are_refused() {
    let mut bundle = PUBLIC.sign(&shop(), APP).bundle;
    let lines = format!("{bundle}\n").repeat(5);
    with_root(app().with("app.bundle", lines))
        .check(&format!("d/app {SHOP} --limit signatures=4"))
        .is("inconclusive")
        .finding("limit-exceeded");
    bundle["verificationMaterial"]["tlogEntries"] =
        vec![bundle["verificationMaterial"]["tlogEntries"][0].clone(); 5].into();
    check_bundle(&bundle, &format!("{SHOP} --limit signatures=4"))
        .is("inconclusive")
        .finding("limit-exceeded");
}
