//! The images of bundles and CASEs, read from registries.

use std::net::TcpListener;

use digestry_testkit::{
    Files, bundle, case,
    image::{Blob, CONFIG, GZIP, Layout, Sample, layer},
    server::Server,
    sha256,
};
use serde_json::{Value, json};

use crate::{cases::with_image_manifest, support::Sandbox};

/// The sample as a CASE lists it, with both platforms.
fn listed(host: &str, path: &str) -> Value {
    let sample = Sample::sound();
    let mut image = case::image(host, path, sample.digest("index"));
    image["manifests"] = ["amd64", "arm64"].map(|arch| json!({"digest": sample.digest(arch), "platform": {"os": "linux", "architecture": arch}})).into();
    image
}

#[test]
fn nothing_connects_unless_a_flag_asks_for_it() {
    let server = Server::registry(&Sample::sound().files);
    let sandbox = Sandbox::new(&case::with_images(json!([listed(server.host(), "app")])));
    sandbox.check(". --require images").is("inconclusive");
    sandbox.check(&format!("{}/app:1.2", server.host())).stopped_by("unreadable", "no such file");
    let unmapped = sandbox.check(". --mirror other.example=127.0.0.1:1").passes();
    assert!(unmapped.finding("images-unmapped")["message"].to_string().contains(server.host()));
    assert_eq!(unmapped.finding("mirror-unused")["subject"], "--mirror other.example=127.0.0.1:1");
    assert!(server.requests().is_empty());
    sandbox.check(". --online --strict --require all").passes();
}

#[test]
fn an_image_is_fetched_once_however_many_documents_name_it() {
    let sample = Sample::sound();
    let mirror = Server::registry(&sample.files);
    let case = case::with_images(json!([listed("registry.example", "hello")])).tgz();
    let bundle = bundle::pinning(sample.digest("index")).to_string();
    let sandbox =
        Sandbox::new(&Files::one("a.tgz", &case).with("b.tgz", &case).with("bundle.json", bundle));
    let checked = sandbox
        .check(&format!(". --mirror registry.example={}/copy --require images", mirror.host()))
        .passes();
    assert_eq!(checked.0["totals"]["images"]["verified"], 1);
    assert_eq!(
        checked.claim("registry.example/hello:1.2")["source"],
        format!("docker://{}/copy/hello@{}", mirror.host(), sample.digest("index"))
    );
    assert_eq!(
        mirror.requests().iter().filter(|request| request.method == "GET").count(),
        sample.parts.len()
    );
}

#[test]
fn a_mirror_must_hold_all_of_an_image_as_far_as_is_asked() {
    let sample = Sample::sound();
    let sandbox = Sandbox::new(&case::with_images(json!([listed("r.example", "app")])));
    let check = |files: Files, flags: &str| {
        let mirror = Server::registry(&files);
        (
            sandbox
                .check(&format!(". --mirror r.example={} --require images {flags}", mirror.host())),
            mirror.requests(),
        )
    };
    let damaged = || sample.files.clone().without(&sample.path("arm64 layer 2"));
    let failed = check(damaged(), "")
        .0
        .fails(&["content-missing: r.example/app:1.2 > linux/arm64 > layer 2"]);
    assert_eq!(
        ["amd64", "arm64"].map(|arch| {
            failed.claim(&format!("r.example/app:1.2 > linux/{arch}"))["status"].clone()
        }),
        ["verified", "failed"]
    );
    check(damaged(), "--platform linux/amd64").0.passes();
    let (quick, requests) = check(damaged(), "--level manifests");
    assert!(
        quick.passes().count("skipped") > 0
            && !requests
                .iter()
                .any(|request| request.path.ends_with(sample.digest("amd64 layer 1")))
    );
    check(sample.files.clone().without(&sample.path("index")), "")
        .0
        .fails(&["content-missing: r.example/app:1.2"]);
}

#[test]
fn listed_manifests_must_be_children_or_the_image_itself_and_a_moved_tag_warns() {
    let sample = Sample::sound();
    let mirror = Server::registry(&sample.files);
    let check = |child: &str| {
        let mut image = case::image("r.example", "app", sample.digest("amd64"));
        image["manifests"] = json!([{"digest": sample.digest(child)}]);
        Sandbox::new(&case::with_images(json!([image])))
            .check(&format!(". --mirror r.example={}", mirror.host()))
    };
    check("amd64").passes().warns(&["tag-moved: r.example/app:1.2"]);
    check("arm64").fails(&["manifest-not-listed: r.example/app:1.2 > manifest 1"]);
}

#[test]
fn the_images_of_a_manifest_yaml_go_by_tag() {
    let sample = Sample::sound();
    let mirror = Server::registry(&sample.files);
    let check = |digest: &str| {
        Sandbox::new(&with_image_manifest("r.example", digest, false))
            .check(&format!(". --mirror r.example={} --require images", mirror.host()))
    };
    for part in ["index", "arm64", "arm64 config"] {
        check(sample.digest(part)).passes();
    }
    for wrong in [&sha256("other"), sample.digest("arm64 layer 1")] {
        check(wrong).fails(&["digest-mismatch: r.example/app:1.2"]);
    }
}

#[test]
fn a_relocation_map_moves_names_and_never_digests() {
    let sample = Sample::sound();
    let (mirror, digest) = (
        Server::registry(&sample.files.clone().flip(&sample.path("arm64 config"))),
        sample.digest("arm64"),
    );
    let (from, host) = (format!("{}@{digest}", bundle::INSTALLER), mirror.host());
    let files = Files::one("bundle.json", bundle::pinning(digest).to_string())
        .with(
            "map.json",
            json!({from: format!("{host}/moved@{}", sample.digest("amd64"))}).to_string(),
        )
        .with(
            "images-mapping.txt",
            format!("registry.example/hello@{digest}={host}/moved:1.0.0\r\n"),
        );
    for map in ["map.json", "images-mapping.txt"] {
        Sandbox::new(&files)
            .check(&format!("bundle.json --relocation-map {map}"))
            .fails(&["digest-mismatch: registry.example/hello:1.0.0 > config"]);
    }
    assert!(mirror.requests().iter().all(|request| request.path.starts_with("/v2/moved/")));
}

#[test]
fn a_host_that_is_down_is_tried_and_reported_once() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let host = silent.local_addr().unwrap().to_string();
    let images = (0..40).map(|n| case::image(&host, &format!("app{n}"), &sha256(n.to_string())));
    let checked = Sandbox::new(&case::with_images(images.collect()))
        .check(". --online --strict --timeout 0.3")
        .is("inconclusive");
    assert_eq!(
        (checked.count("unchecked"), checked.findings("warning")),
        (40, vec![format!("registry-unreachable: {host}")])
    );
    silent.set_nonblocking(true).unwrap();
    assert_eq!(silent.incoming().map_while(Result::ok).count(), 1);
}

#[test]
fn an_image_id_counts_only_for_the_image_that_the_tag_gives_a_client() {
    let check =
        |flags: &str, records_id: bool, serve: &dyn Fn(&mut Layout<'_>, Blob, Blob) -> Blob| {
            let mut layout = Layout::default();
            let [genuine, evil] =
                ["genuine", "evil"].map(|name| layout.image(name, "amd64", &[(GZIP, layer(name))]));
            let recorded =
                layout.parts[if records_id { "genuine config" } else { "genuine" }].digest.clone();
            let root = serve(&mut layout, genuine, evil);
            let mirror = Server::registry(&layout.finish(&[root.named("1.2")]));
            let words = format!(". --mirror r.example={} --require images {flags}", mirror.host());
            Sandbox::new(&with_image_manifest("r.example", &recorded, false)).check(&words)
        };
    let on = |image: Blob, architecture: &str| {
        image.with("platform", json!({"os": "linux", "architecture": architecture}))
    };
    check("", true, &|_, genuine, _| genuine).passes();
    for label in ["amd64", "s390x"] {
        let behind = |layout: &mut Layout<'_>, genuine, evil| {
            layout.index("", &[on(evil, "amd64"), on(genuine, label)])
        };
        check("", true, &behind).is("fail");
        assert_ne!(check("--platform linux/amd64", false, &behind).0["verdict"], "pass");
    }
    for (config_label, layer_label, layers) in
        [("application/octet-stream", GZIP, 1), (CONFIG, "application/tar+gzip", 2)]
    {
        let relabelled = |layout: &mut Layout<'_>, _, _| {
            let [config, layer] = [("genuine config", config_label), ("evil layer 1", layer_label)]
                .map(|(part, label)| layout.parts[part].with("mediaType", label.into()));
            layout.manifest("", config, vec![layer; layers].into())
        };
        check("", true, &relabelled).is("fail");
    }
}
