//! Registries with quirks, the signatures that a node asks for, and the bundles that a bundle depends on.

use digestry_testkit::{
    Files, base64, bundle,
    image::{self, GZIP, Layout, layer},
    server::{Reply, Server},
    signer::PUBLISHER,
    store::Mirror,
};
use serde_json::{Value, json};

use crate::support::{Sandbox, check};

fn key() -> Files {
    Files::one("key.pem", &PUBLISHER.public_key)
}

#[test]
fn a_refusal_in_one_place_takes_nothing_from_a_signature_in_another() {
    for (status, is_signed, verdict) in [
        (400, true, "pass"),
        (403, true, "pass"),
        (406, true, "pass"),
        (403, false, "inconclusive"),
        (406, false, "fail"),
    ] {
        let mut layout = Layout::default();
        let image = layout.image("app", "amd64", &[(GZIP, layer("app"))]);
        let signature =
            is_signed.then(|| PUBLISHER.cosign(&mut layout, &image, "registry.example/app"));
        let files = layout.finish(&Vec::from_iter(signature));
        let registry = Server::start(move |request| {
            let is_refused = request.path.contains("/referrers/")
                || status == 403 && request.path.ends_with(".att");
            if is_refused { Reply::new(status, "") } else { Reply::honest(&files, request) }
        });
        check(key(), &format!("docker://{}/app@{} --key key.pem", registry.host(), image.digest))
            .is(verdict);
    }
}

#[test]
fn a_saved_login_is_tried_before_an_image_is_called_absent() {
    let (files, image) = image::simple();
    let registry = Server::start(move |request| {
        match (request.header("authorization"), request.path.as_str()) {
            ("", "/v2/") => Reply::new(401, "").with("www-authenticate", "Basic realm=\"test\""),
            ("", _) => Reply::new(404, ""),
            _ => Reply::honest(&files, request),
        }
    });
    let name = format!("docker://{}/app@{}", registry.host(), image.digest);
    check(Files::default(), &name).is("fail").finding("content-missing");
    let logins = json!({"auths": {registry.host(): {"auth": base64("user:secret")}}});
    let sandbox = Sandbox::new(&Files::one("auth.json", logins.to_string()))
        .with_variable("REGISTRY_AUTH_FILE", "auth.json");
    sandbox.check(&name).passes();
}

#[test]
fn a_list_of_tags_never_ends_in_silence() {
    for (link, verdict) in [
        ("", "pass"),
        ("/v2/app/tags/list?last=1; rel=\"next\"", "fail"),
        ("</v2/app/tags/list?last=1; rel=next", "inconclusive"),
    ] {
        let mut layout = Layout::default();
        let [first, second] =
            ["first", "second"].map(|name| layout.image(name, "amd64", &[(GZIP, layer(name))]));
        let files = layout
            .finish(&[first.named("1"), second.named("2")])
            .flip(&layout.parts["second layer 1"].path());
        let registry = Server::start(move |request| match request.path.split_once("/tags/list") {
            Some((_, query)) if query.contains("last=") => Reply::new(200, r#"{"tags": ["2"]}"#),
            Some(_) => Reply::new(200, r#"{"tags": ["1", null]}"#).with("link", link),
            None => Reply::honest(&files, request),
        });
        check(Files::default(), &format!("docker://{}/app:*", registry.host())).is(verdict);
    }
}

#[test]
fn a_node_wants_the_signature_of_its_platform() {
    for (signed, verdict, warnings) in [
        (&["index"][..], "pass", 1),
        (&["amd64", "arm64"], "pass", 0),
        (&["amd64"], "inconclusive", 0),
    ] {
        let mut layout = Layout::default();
        let platforms = ["amd64", "arm64"]
            .map(|name| layout.image(name, name, &[(GZIP, layer(name))]).descriptor);
        let index = layout.index("index", &platforms);
        let mut roots = vec![index.named("1")];
        for part in signed {
            let image = layout.parts[*part].clone();
            roots.push(PUBLISHER.cosign(&mut layout, &image, "vendor.example/db"));
        }
        let list = format!("vendor.example/db@{}\n", index.digest);
        let files = key()
            .with("images.txt.sig", PUBLISHER.raw(&list))
            .with("images.txt", list)
            .and(layout.finish(&roots).below("disk"));
        let checked =
            check(files, "images.txt --key key.pem --with disk --require signatures").is(verdict);
        assert_eq!(
            checked
                .findings("warning")
                .iter()
                .filter(|warning| warning.starts_with("platforms-unsigned"))
                .count(),
            warnings
        );
    }
}

#[test]
fn a_later_set_that_lacks_a_new_layer_has_lost_a_tar() {
    let mirror = Mirror::default();
    let set = |history: &str| {
        let files = mirror
            .storage()
            .without(&mirror.stored("db layer 2"))
            .with("working-dir/.history/.history-1", history)
            .with("isc_1", "");
        check(Files::one("mirror_000001.tar", files.tar()), "mirror_000001.tar")
    };
    set(mirror.digest("db layer 2")).passes();
    set("").fails(&["content-missing"]);
}

fn add_dependency(bundle: &mut Value, name: &str) {
    bundle["custom"] = json!({"io.cnab.dependencies": {"requires": {"base": {"bundle": name}}}});
}

#[test]
fn the_dependencies_of_a_bundle_are_settled_to_any_depth() {
    let gate = |name: &str, disk: Files| {
        check(
            disk.below("disk")
                .with("bundle.json", bundle::changed(|bundle| add_dependency(bundle, name))),
            "bundle.json --with disk --require dependencies",
        )
    };
    let by_digest = |root: &image::Blob| format!("registry.example/base@{}", root.digest);

    let (sound, root) = bundle::stored(&|_, _| {});
    gate(&by_digest(&root), sound.clone()).passes();
    gate(&by_digest(&root), sound.clone().flip(&root.path())).is("fail");
    gate(&by_digest(&root), image::simple().0).is("inconclusive");
    assert!(
        gate("registry.example/base:1", sound).is("inconclusive").claim("registry.example/base:1")
            ["reason"]
            .to_string()
            .contains("unpinned")
    );

    let (with_own, root) = bundle::stored(&|part, bundle| {
        if part == "bundle" {
            add_dependency(bundle, "registry.example/deeper:1");
        }
    });
    gate(&by_digest(&root), with_own).is("inconclusive").claim("registry.example/deeper:1");
    let (no_bundle, image) = image::simple();
    gate(&by_digest(&image), no_bundle).is("inconclusive").finding("dependency-unsound");
}
