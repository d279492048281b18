//! Signatures of files and images, and the chain from a key to the last byte.

use digestry_testkit::{
    Files, base64, bundle, case,
    image::{self, Blob, GZIP, Layout, layer},
    server::{Reply, Server},
    sha256,
    signer::{IMPOSTOR, PUBLISHER},
};
use serde_json::json;

use crate::support::{Checked, Sandbox};

const SIGN: &str = "https://sigstore.dev/cosign/sign/v1";
const BUNDLE: &str = "application/vnd.dev.sigstore.bundle.v0.3+json";

fn check(files: Files, words: &str) -> Checked {
    Sandbox::new(&files.below("d").with("key.pem", &PUBLISHER.public_key))
        .check(&format!("{words} --key key.pem"))
}

fn hello(layout: &mut Layout<'_>) -> Blob {
    layout.image("hello", "amd64", &[(GZIP, layer("hello"))])
}

#[test]
fn each_form_of_a_signed_file_passes_only_that_file() {
    for (name, signature) in [
        ("app.sig", PUBLISHER.raw("app")),
        ("app.sig", base64(PUBLISHER.raw("app")).into()),
        ("app.sigstore.json", PUBLISHER.sigstore("app").to_string().into()),
        ("app.bundle", PUBLISHER.statement(&sha256("app"), SIGN).to_string().into()),
        ("app.jws.sig", PUBLISHER.notation("app", 2120).to_string().into()),
    ] {
        let files = Files::one("app", "app").with(name, &signature);
        assert_eq!(
            check(files.clone(), "d --require coverage").passes().target()["signatures"][0]["pinned"],
            true
        );
        check(
            Files::one("app", "app").with("elsewhere", &signature),
            "d/app --signature d/elsewhere",
        )
        .passes();
        check(files.clone().flip("app"), "d").is("fail");
        check(files.without(name), "d/app").fails(&["signature-missing: --key"]);
    }
}

#[test]
fn a_signed_list_vouches_for_a_bundle_and_the_bundle_for_its_image() {
    let listed = Files::one("bundle.json", bundle::sound().to_string());
    let files = listed
        .clone()
        .with("checksums.txt", listed.sums())
        .with("checksums.txt.sig", PUBLISHER.raw(listed.sums()))
        .and(image::simple().0.below("image"));
    check(files.clone(), "d --require coverage").passes();
    check(files.clone().without("checksums.txt.sig"), "d").is("fail");
    check(files.clone().and(image::Sample::sound().files.below("other")), "d")
        .fails(&["signature-missing: app:1.2"]);
    let loose =
        files.with("run.sh", "evil").with("run.sh.sha256", Files::one("run.sh", "evil").sums());
    check(loose.clone(), "d").passes().warns(&["not-vouched"]);
    check(loose, "d --require coverage").is("inconclusive");
}

#[test]
fn without_a_key_signatures_are_listed_and_change_no_verdict() {
    let files = Files::one("app", "app")
        .with_sums()
        .with("SHA256SUMS.sigstore.json", IMPOSTOR.sigstore("other").to_string());
    let checked = Sandbox::new(&files).check(". --strict --require coverage").passes();
    assert_eq!(
        [&checked.all("signatures")[0]["scheme"], &checked.all("signatures")[0]["pinned"]],
        [&json!("sigstore-bundle"), &json!(false)]
    );
}

#[test]
fn a_signature_excuses_no_damaged_layer_and_covers_no_other_image() {
    let mut layout = Layout::default();
    let (image, other) =
        (hello(&mut layout), layout.image("other", "amd64", &[(GZIP, layer("other"))]));
    let signature = PUBLISHER.cosign(&mut layout, &image, "r.example/hello");
    let signed = layout.finish(&[image.named("1"), signature.clone()]);
    assert_eq!(
        check(signed.clone(), "d").passes().target()["signatures"][0]["signed_name"],
        "r.example/hello"
    );
    check(signed.flip(&layout.parts["hello layer 1"].path()), "d")
        .fails(&["digest-mismatch: 1 > layer 1"]);
    // An image does not become a signature through its tag.
    for tag in ["latest".into(), format!("{}.att", image.digest.replace(':', "-"))] {
        check(layout.finish(&[image.named("1"), signature.clone(), other.named(&tag)]), "d")
            .is("fail")
            .finding("signature-missing");
    }
    let forged = IMPOSTOR.cosign(&mut layout, &image, "r.example/hello");
    check(layout.finish(&[image.named("1"), forged]), "d").fails(&["key-mismatch: 1"]);
}

#[test]
fn a_registry_is_asked_for_referrers_and_a_failure_to_ask_is_not_unsigned() {
    let mut layout = Layout::default();
    let image = hello(&mut layout);
    let referrer =
        layout.referrer("", &image, BUNDLE, PUBLISHER.statement(&image.digest, SIGN).to_string());
    let index = layout.index("", &[referrer.descriptor]);
    let (files, listing) = (layout.finish(&[]), layout.files.get(&index.path()).to_vec());
    let answering = |status| {
        let listing = listing.clone();
        Server::tampering(&files, move |request, reply| {
            if request.path.contains("/referrers/") {
                Reply::new(status, &listing).with("Retry-After", "0")
            } else {
                reply
            }
        })
    };
    let by_tag = Server::registry(&layout.finish(&[index.named(&image.digest.replace(':', "-"))]));
    for (server, verdict) in [
        (answering(200), "pass"),
        (by_tag, "pass"),
        (answering(404), "fail"),
        (answering(500), "inconclusive"),
    ] {
        check(Files::default(), &format!("docker://{}/hello@{}", server.host(), image.digest))
            .is(verdict);
    }
}

#[test]
fn require_signatures_asks_for_one_on_each_image_where_it_is_read() {
    let mut layout = Layout::default();
    let image = hello(&mut layout);
    let signature = PUBLISHER.cosign(&mut layout, &image, "r.example/elsewhere");
    let case = PUBLISHER.sign(case::with_images(json!([case::image(
        "r.example",
        "hello",
        &image.digest
    )])));
    let words =
        |server: &Server| format!("d --mirror r.example={} --require signatures", server.host());
    check(case.clone(), &words(&Server::registry(&layout.finish(&[]))))
        .stopped_by("requirement-unmet", "signatures");
    check(case, &words(&Server::registry(&layout.finish(&[signature]))))
        .passes()
        .finding("signed-name-differs");
}

#[test]
fn signatures_are_limited_in_size_and_number() {
    let files = Files::one("app", "app").with("app.sig", PUBLISHER.raw("app"));
    check(files, "d/app --limit signature-bytes=100")
        .stopped_by("limit-exceeded", "signature-bytes");
    let mut layout = Layout::default();
    let image = hello(&mut layout);
    let signatures = ["a", "b"].map(|name| PUBLISHER.cosign(&mut layout, &image, name));
    check(
        layout.finish(&[&signatures[..], &[image.named("1")]].concat()),
        "d --limit signatures=1",
    )
    .stopped_by("limit-exceeded", "signatures");
}

#[test]
fn a_private_key_is_named_as_one_and_never_printed() {
    for key in [
        "-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n-----END PRIVATE KEY-----\n",
        "-----BEGIN PGP PRIVATE KEY BLOCK-----\n\nc2VjcmV0\n",
        "untrusted comment: minisign encrypted secret key\nc2VjcmV0\n",
    ] {
        let ran = Sandbox::new(&Files::one("key", key))
            .run("check . --key key")
            .exits(2)
            .says("private key");
        assert!(!ran.err.contains("c2VjcmV0") && ran.out.is_empty());
    }
}

/// OpenSSL signs, since the test kit has no Ed25519.
#[cfg(target_os = "linux")]
#[test]
fn a_scheme_that_needs_the_whole_file_has_a_limit() {
    let sandbox = Sandbox::new(&Files::one("app", "a program"));
    sandbox.shell("openssl genpkey -algorithm ed25519 -out secret && openssl pkey -in secret -pubout -out key && openssl pkeyutl -sign -rawin -inkey secret -in app -out app.sig").exits(0);
    sandbox.check("app --key key").passes();
    sandbox
        .check("app --key key --limit message-bytes=4")
        .stopped_by("limit-exceeded", "message-bytes");
}

#[test]
fn a_layer_that_is_too_large_to_parse_does_not_make_an_image_a_signature() {
    for (start, tag, verdict) in [
        ("{\"", "latest", "fail"),
        ("x", "sha256-HEX.att", "fail"),
        ("{\"", "sha256-HEX.att", "pass"),
    ] {
        let mut layout = Layout::default();
        let image = hello(&mut layout);
        let signature = PUBLISHER.cosign(&mut layout, &image, "r.example/hello");
        let large = layout.blob(
            "",
            "application/vnd.dsse.envelope.v1+json",
            format!("{start}{}", "a".repeat(2000)),
        );
        let posing = layout.manifest(
            "",
            layout.parts["signature config"].with("mediaType", "application/json".into()),
            json!([large.descriptor]),
        );
        let entry = posing.named(&tag.replace("sha256-HEX", &image.digest.replace(':', "-")));
        check(
            layout.finish(&[image.named("1"), signature, entry]),
            "d --limit signature-bytes=1000",
        )
        .is(verdict);
    }
}

#[test]
fn a_file_that_only_has_the_shape_of_a_signature_is_not_vouched_for() {
    let listed = Files::one("app", "app");
    let release = listed.clone().with_sums().with("SHA256SUMS.sig", PUBLISHER.raw(listed.sums()));
    check(
        release
            .clone()
            .with("SHA256SUMS.other.sigstore.json", IMPOSTOR.sigstore(listed.sums()).to_string()),
        "d --require coverage",
    )
    .passes();
    for (name, content) in [
        ("SHA256SUMS.prov", b"-----BEGIN PGP SIGNED MESSAGE-----\necho evil\n...\nfiles:\n-----END PGP SIGNATURE-----\n".to_vec()),
        ("SHA256SUMS.cose.sig", b"\xd2\x84io.cncf.notary and anything else".to_vec()),
        ("SHA256SUMS.pem", IMPOSTOR.certificate.clone().into()),
        ("setup.bundle", IMPOSTOR.sigstore("").to_string().into()),
    ] {
        assert_eq!(check(release.clone().with(name, content), "d --require coverage").is("inconclusive").finding("not-vouched")["items"], json!([name]));
    }
}
