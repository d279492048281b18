//! Zarf packages in each of their forms, UDS bundles, hauls and OCM's archives.

use digestry_testkit::{
    Files,
    cluster::{COMPONENT, ZARF_BLOB, published_zarf, signed_zarf, titled_layers, uds, zarf},
    image::{self, CONFIG, Layout},
    server::Server,
    sha256,
    signer::{IMPOSTOR, PUBLISHER},
};
use serde_json::{Value, json};

use crate::{
    deliveries::{UNSIGNED, zarf_in_parts},
    support::{Checked, check, check_each_way},
};

fn signed() -> Files {
    signed_zarf(&PUBLISHER, zarf("first"))
}

fn with_key(files: Files, flags: &str) -> Checked {
    check(
        files.below("d").with("key.pem", &PUBLISHER.public_key),
        &format!("d --key key.pem {flags}"),
    )
}

fn published(package: &Files) -> Files {
    let mut layout = Layout::default();
    let manifest = published_zarf(&mut layout, package);
    layout.finish(&[manifest.named("shop:1")])
}

#[test]
fn each_link_of_a_packages_chain_is_held() {
    let other = zarf("second");
    let take = |files: Files, name| files.with(name, other.get(name));
    assert_eq!(
        check_each_way(&signed(), "--require all --strict").passes().target()["kind"],
        "zarf"
    );
    check_each_way(&take(signed(), COMPONENT), "").fails(&["digest-mismatch: components/app.tar"]);
    check_each_way(&take(take(signed(), COMPONENT), "checksums.txt"), "")
        .fails(&["digest-mismatch: checksums.txt"]);
    check_each_way(&signed().with("run.sh", UNSIGNED), "").fails(&["unlisted-file"]);
    check_each_way(&signed().replace("zarf.yaml", "app:1.0", "db:1.0"), "")
        .fails(&["content-missing: registry.example/db:1.0"]);

    with_key(signed(), "--require coverage --strict").passes();
    with_key(signed().and(other.clone()), "").is("fail").finding("signature-invalid");
    with_key(other, "").is("fail").finding("signature-missing");
    with_key(signed().with("zarf.bundle.sig", UNSIGNED), "--require coverage").is("inconclusive");
}

#[test]
fn the_header_of_parts_is_held_against_them_and_can_carry_nothing_else() {
    let (parts, header) = (zarf_in_parts(&signed().tgz()), "shop.tgz.part000");
    assert!(
        with_key(parts.clone(), "--require coverage --strict").passes().0["tolerated"]
            .to_string()
            .contains("parts-header")
    );
    check(parts.clone(), header).passes();
    for target in [".", header] {
        check(Files::one(header, parts.get(header)).with("other.tgz", signed().tgz()), target)
            .is("fail")
            .finding("content-missing");
    }
    let of_other = zarf_in_parts(&zarf("second").tgz());
    assert_eq!(
        check(parts.clone().with(header, of_other.get(header)), header).is("fail").claim(header)["status"],
        "failed"
    );
    check(parts.clone().replace(header, "\"Count\":2", "\"Count\":3"), header)
        .fails(&["content-missing: shop.tgz.part000"]);
    with_key(parts.replace(header, "}", ",\"run\":\"$(id)\"}"), "--require coverage")
        .is("inconclusive");
}

#[test]
fn a_signature_in_a_published_package_covers_its_files_and_not_its_manifest() {
    with_key(published(&signed()), "").passes();
    with_key(published(&signed()), "--require coverage").is("inconclusive");
    with_key(published(&signed_zarf(&IMPOSTOR, zarf("first"))), "").is("fail");
    with_key(published(&signed().with(COMPONENT, UNSIGNED)), "")
        .is("fail")
        .finding("digest-mismatch");
    with_key(published(&signed().with("run.sh", UNSIGNED)), "").is("fail").finding("unlisted-file");

    let mut layout = Layout::default();
    let manifest = published_zarf(&mut layout, &signed());
    let registry = Server::registry(&layout.finish(&[manifest.named("1")]));
    let key = || Files::one("key.pem", &PUBLISHER.public_key);
    let words = format!("docker://{}/shop@{} --key key.pem", registry.host(), manifest.digest);
    check(key(), &words).passes();
    check(key(), &format!("{words} --require coverage")).is("inconclusive");
}

#[test]
fn an_index_passes_by_inner_signatures_only_if_each_entry_has_one() {
    for (has_image, verdict) in [(false, "pass"), (true, "fail")] {
        let mut layout = Layout::default();
        let mut entries = vec![published_zarf(&mut layout, &signed()).descriptor];
        entries.extend(has_image.then(|| {
            layout.image("other", "arm64", &[(image::GZIP, image::layer("other"))]).descriptor
        }));
        let index = layout.index("index", &entries);
        with_key(layout.finish(&[index.named("shop:1")]), "").is(verdict);
    }
}

#[test]
fn the_packages_of_a_uds_bundle_are_opened() {
    let mut layout = Layout::default();
    let bundle = uds(&PUBLISHER, &mut layout, &zarf("first"));
    check_each_way(&bundle, "--strict").passes();
    with_key(bundle.clone(), "").passes();
    check_each_way(&bundle.without(&layout.parts[COMPONENT].path()), "")
        .fails(&["content-missing: shop > components/app.tar"]);
    with_key(uds(&IMPOSTOR, &mut Layout::default(), &zarf("first")), "").is("fail");
}

#[test]
fn a_signed_uds_definition_vouches_for_no_other_layer_and_for_no_container() {
    let mut more = Layout::default();
    let mut layer = |title| titled_layers(&mut more, &Files::one(title, UNSIGNED));
    let (script, twice) =
        (layer("run.sh"), [layer("uds-bundle.yaml.sig"), layer("uds-bundle.yaml")].concat());
    for (config_type, layers) in [(ZARF_BLOB, script), (ZARF_BLOB, twice), (CONFIG, Vec::new())] {
        let edit = |part: &str, manifest: &mut Value| {
            if part == "bundle" {
                manifest["config"]["mediaType"] = config_type.into();
                manifest["layers"].as_array_mut().unwrap().extend(layers.clone());
            }
        };
        let bundle =
            uds(&PUBLISHER, &mut Layout::edited(&edit), &zarf("first")).and(more.files.clone());
        with_key(bundle, "").is("fail").finding(if config_type == ZARF_BLOB {
            "unlisted-file"
        } else {
            "signature-missing"
        });
    }
}

#[test]
fn hauls_and_the_archives_of_ocm_are_sound_until_a_blob_changes() {
    let mut layout = Layout::default();
    let image = layout.image("app", "amd64", &[(image::GZIP, image::layer("app"))]);
    let index = layout.index("index", std::slice::from_ref(&image.descriptor));
    let dotted = |files: Files| {
        Files(
            files
                .0
                .into_iter()
                .map(|(name, content)| (name.replace("sha256/", "sha256."), content))
                .collect(),
        )
    };
    let artifacts = json!({"schemaVersion": 1, "artifacts": [{"repository": "app", "tag": "1", "digest": index.digest}]});
    let unmarked = |kind: &str| {
        layout.finish(&[index.with("annotations", json!({"kind": kind}))]).without("oci-layout")
    };
    for files in [
        unmarked("dev.hauler/imageIndex"),
        dotted(layout.finish(&[index.named("1")])),
        dotted(layout.files.clone()).with("artifact-index.json", artifacts.to_string()),
    ] {
        check_each_way(&files, "--require all --strict").passes();
        let layer = files
            .0
            .iter()
            .find(|(_, content)| sha256(content) == layout.parts["app layer 1"].digest)
            .unwrap()
            .0
            .clone();
        check_each_way(&files.flip(&layer), "").is("fail").finding("digest-mismatch");
    }
    check_each_way(&unmarked("other"), "").is("fail");
}

#[test]
fn a_wasm_module_needs_no_diff_id_and_a_container_does() {
    for (architecture, verdict) in [("wasm", "pass"), ("amd64", "fail")] {
        let mut layout = Layout::default();
        let config = layout.document("config", CONFIG, json!({"architecture": architecture, "os": "wasip1", "rootfs": {"type": "layers", "diff_ids": []}}));
        let module = layout.blob("module", "application/wasm", b"\0asm\x01\0\0\0");
        let manifest =
            layout.manifest("app", config.descriptor.clone(), json!([module.descriptor]));
        let listing =
            json!([{"Config": config.path(), "RepoTags": ["app:1"], "Layers": [module.path()]}]);
        check_each_way(
            &layout.finish(&[manifest.descriptor]).with("manifest.json", listing.to_string()),
            "",
        )
        .is(verdict);
    }
}

#[test]
fn a_repository_of_zot_may_be_emptied_or_lie_in_another() {
    let emptied = Layout::default().finish(&[]).below("old");
    let storage = image::simple().0.below("app").and(image::simple().0.below("app/docs"));
    check(storage.clone(), ". --require coverage").passes();
    assert_eq!(
        check(storage.clone().with("app/run.sh", UNSIGNED), ".").target()["uncovered"],
        json!(["run.sh"])
    );
    check(storage.and(emptied.clone()), ".").passes();
    check(emptied.clone(), ".").is("inconclusive");
    check(emptied, "old").fails(&["no-images: index.json"]);
}

#[test]
fn the_source_of_a_package_does_not_hide_the_list_beside_it() {
    let source = Files::one("zarf.yaml", "kind: ZarfPackageConfig\n");
    let folder = source.clone().with("checksums.txt", source.sums());
    assert_eq!(check(folder, ". --require coverage").passes().target()["kind"], "sums");
}
