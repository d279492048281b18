use digestry_testkit::{
    Files, base64, gzip,
    image::{self, GZIP, INDEX, Layout, MANIFEST, Sample, layer},
    sha256, sha512, zstd,
};
use serde_json::{Value, json};

use crate::support::{Checked, Sandbox, check_each_way, check_file};

fn check(files: &Files) -> Checked {
    check_each_way(files, "")
}

const PARTS: [(&str, &str); 9] = [
    ("index", "app:1.2"),
    ("amd64", "app:1.2 > linux/amd64"),
    ("amd64 config", "app:1.2 > linux/amd64 > config"),
    ("amd64 layer 1", "app:1.2 > linux/amd64 > layer 1"),
    ("amd64 layer 2", "app:1.2 > linux/amd64 > layer 2"),
    ("arm64 layer 3", "app:1.2 > linux/arm64 > layer 3"),
    ("attestation", "app:1.2 > attestation 3"),
    ("attestation config", "app:1.2 > attestation 3 > config"),
    ("attestation layer 1", "app:1.2 > attestation 3 > layer 1"),
];

#[test]
fn a_sound_image_is_verified_to_its_last_diff_id() {
    let sample = Sample::sound();
    let checked = check_each_way(&sample.files, "--strict --require all").passes();
    assert_eq!(
        (checked.count("verified"), &checked.target()["digests"]["root"]),
        (sample.parts.len() + 7, &json!(sample.digest("index")))
    );
    check_file("image.tar.zst", zstd(sample.files.below("folder").tar()), "--require all").passes();
}

#[test]
fn a_changed_short_or_long_blob_is_named_by_its_place_in_the_graph() {
    let sample = Sample::sound();
    for (part, place) in PARTS {
        let (path, files) = (sample.path(part), || sample.files.clone());
        for damaged in [
            files().flip(&path),
            files().edit(&path, |bytes| _ = bytes.pop()),
            files().edit(&path, |bytes| bytes.push(b' ')),
        ] {
            let checked = check(&damaged).fails(&[&format!("digest-mismatch: {place}")]);
            let finding = checked.finding("digest-mismatch");
            assert_eq!(
                finding["expected"],
                json!({"digest": sample.digest(part), "size": sample.files.get(&path).len()})
            );
            assert_eq!(
                finding["actual"],
                json!({"digest": sha256(damaged.get(&path)), "size": damaged.get(&path).len()})
            );
        }
    }
}

#[test]
fn a_changed_gzip_header_fails_though_the_files_in_it_are_the_same() {
    let sample = Sample::sound();
    check(&sample.files.clone().edit(&sample.path("amd64 layer 1"), |bytes| bytes[4] ^= 1))
        .fails(&["digest-mismatch: app:1.2 > linux/amd64 > layer 1"]);

    let name = format!("{}.tar.gz", sha256(gzip(layer("one"))).replace("sha256:", ""));
    let as_crane_saves = image::saved()
        .0
        .without("1/layer.tar")
        .with(&name, gzip(layer("one")))
        .replace("manifest.json", "1/layer.tar", &name);
    check(&as_crane_saves).passes();
    check(&as_crane_saves.edit(&name, |bytes| bytes[4] ^= 1))
        .fails(&["digest-mismatch: old:1 > layer 1"]);
}

#[test]
fn an_absent_blob_fails_unless_it_is_a_manifest_beside_a_whole_image() {
    let sample = Sample::sound();
    let without = |parts: &[&str]| {
        parts.iter().fold(sample.files.clone(), |files, part| files.without(&sample.path(part)))
    };
    for (part, place) in
        PARTS.into_iter().filter(|(part, _)| !matches!(*part, "amd64" | "attestation"))
    {
        check(&without(&[part])).fails(&[&format!("content-missing: {place}")]);
    }
    check(&without(&["amd64"])).passes().warns(&["sparse-index: app:1.2"]);
    check_each_way(&without(&["amd64"]), "--require images").is("inconclusive");
    check_each_way(&without(&["amd64"]), "--platform linux/amd64").is("fail");
    check(&without(&["amd64", "arm64"])).fails(&[
        "content-missing: app:1.2 > linux/amd64",
        "content-missing: app:1.2 > linux/arm64",
    ]);
}

#[test]
fn a_wrong_size_is_caught_at_each_level() {
    for (part, pointer, place) in [
        ("index.json", "/manifests/0/size", "app:1.2"),
        ("index", "/manifests/1/size", "app:1.2 > linux/arm64"),
        ("amd64", "/config/size", "app:1.2 > linux/amd64 > config"),
        ("amd64", "/layers/1/size", "app:1.2 > linux/amd64 > layer 2"),
    ] {
        for (size, code) in [
            (json!(1), "size-mismatch"),
            (json!(1_u64 << 62), "size-mismatch"),
            (json!(-1), "field-invalid"),
            (json!(null), "field-invalid"),
        ] {
            let checked = check(
                &Sample::changing(part, |document| {
                    *document.pointer_mut(pointer).unwrap() = size.clone()
                })
                .files,
            )
            .is("fail");
            assert!(checked.finding(code)["subject"] == place || code == "field-invalid", "{part}");
        }
    }
}

#[test]
fn diff_ids_must_be_right_and_as_many_as_the_layers() {
    let with = |change: fn(&mut Vec<Value>)| {
        Sample::changing("arm64 config", |config| {
            change(config["rootfs"]["diff_ids"].as_array_mut().unwrap())
        })
        .files
    };
    let wrong = with(|ids| ids.rotate_left(1));
    check(&wrong).fails(
        &[1, 2, 3]
            .map(|n| format!("diff-id-mismatch: app:1.2 > linux/arm64 > layer {n}"))
            .each_ref()
            .map(String::as_str),
    );
    check(&with(|ids| _ = ids.pop())).fails(&["diff-id-count: app:1.2 > linux/arm64 > config"]);
    check(&with(|ids| ids[0] = "sha256:short".into()))
        .fails(&["digest-malformed: app:1.2 > linux/arm64 > layer 1 > diff ID"]);
    check(&Sample::changing("arm64 config", |config| config["rootfs"] = json!({})).files)
        .fails(&["diff-id-count: app:1.2 > linux/arm64 > config"]);
}

#[test]
fn a_shared_layer_is_held_against_the_diff_id_of_each_image() {
    let edit = |part: &str, config: &mut Value| {
        if part == "b config" {
            config["rootfs"]["diff_ids"][0] = sha256("other").into()
        }
    };
    let mut layout = Layout::edited(&edit);
    let roots =
        ["a", "b"].map(|name| layout.image(name, "amd64", &[(GZIP, layer("shared"))]).named(name));
    check(&layout.finish(&roots)).fails(&["diff-id-mismatch: b > layer 1"]);
}

#[test]
fn a_layer_is_decompressed_through_every_member_and_to_its_end() {
    let tar = layer("split");
    let image = |blob: Vec<u8>| {
        let mut layout = Layout::default();
        let config = layout.document(
            "config",
            image::CONFIG,
            json!({"rootfs": {"diff_ids": [sha256(&tar)]}}),
        );
        let layer = layout.blob("layer", GZIP, blob);
        let manifest = layout.manifest("manifest", config.descriptor, json!([layer.descriptor]));
        layout.finish(&[manifest.named("app")])
    };
    check(&image([gzip(&tar[..700]), gzip(&tar[700..])].concat())).passes();
    check(&image([gzip(&tar), gzip("more")].concat())).fails(&["diff-id-mismatch: app > layer 1"]);
    check(&image([gzip(&tar), b"more".to_vec()].concat())).fails(&["layer-corrupt: app > layer 1"]);
}

#[test]
fn embedded_data_must_match_and_can_stand_in_for_a_blob() {
    let sound = Sample::sound();
    let with = |data: String| {
        Sample::changing("amd64", |manifest| manifest["config"]["data"] = data.clone().into()).files
    };
    let config = sound.path("amd64 config");
    check_each_way(&with(base64(sound.files.get(&config))).without(&config), "--require all")
        .passes();
    for wrong in [base64(b"{}"), "not base64".into()] {
        check(&with(wrong)).fails(&["data-mismatch: app:1.2 > linux/amd64 > config > data"]);
    }
}

#[test]
fn a_stray_blob_must_match_its_name() {
    for (name, code) in [
        (sha256("one").replace(':', "/"), "digest-mismatch"),
        ("sha256/partial".into(), "digest-malformed"),
    ] {
        check(&Sample::sound().files.with(&format!("blobs/{name}"), "two"))
            .fails(&[&format!("{code}: blobs/{name}")]);
    }
}

#[test]
fn no_label_hides_a_damaged_layer() {
    let layer = "digest-mismatch: app:1.2 > linux/amd64 > layer 1";
    for (label, errors) in [
        (INDEX, &["media-type-mismatch: app:1.2 > linux/amd64", layer][..]),
        ("application/octet-stream", &[layer]),
        (GZIP, &[layer]),
    ] {
        let sample =
            Sample::changing("index", |index| index["manifests"][0]["mediaType"] = label.into());
        check(&sample.files.clone().flip(&sample.path("amd64 layer 1"))).fails(errors);
    }
    check(
        &Sample::changing("index.json", |index| {
            index["manifests"][0]["mediaType"] = MANIFEST.into()
        })
        .files,
    )
    .fails(&["media-type-mismatch: app:1.2"]);
    check(&Sample::changing("amd64", |manifest| manifest["manifests"] = json!([])).files)
        .fails(&["media-type-mismatch: app:1.2 > linux/amd64"]);
}

#[test]
fn keys_are_read_as_go_reads_them_and_may_not_repeat() {
    let sound = Sample::sound();
    let manifest = |label: &str, old: &str, new: &str| {
        let mut layout = Layout::default();
        let manifest =
            layout.blob("", label, sound.files.text(&sound.path("amd64")).replace(old, new));
        sound.files.clone().and(layout.finish(&[manifest.named("app")]))
    };
    for label in [MANIFEST, "application/octet-stream"] {
        check(&manifest(label, "\"layers\":", "\"layers\":[],\"layers\":"))
            .fails(&["duplicate-key: app"]);
        check(&manifest(label, "\"layers\":", "\"Layers\":[],\"layers\":"))
            .fails(&["ambiguous-key: app"]);
        check(&manifest(label, "\"layers\":", "\"LAYERS\":").without(&sound.path("amd64 layer 1")))
            .fails(&["content-missing: app > layer 1"]);
    }
    check(&sound.files.replace("index.json", "\"manifests\":", "\"manifests\":[],\"manifests\":"))
        .fails(&["duplicate-key: index.json"]);
}

#[test]
fn one_path_twice_fails_in_either_order_unless_the_content_is_the_same() {
    let sample = Sample::sound();
    let (path, files) = (sample.path("amd64 layer 1"), &sample.files);
    check_file("a.tar", files.entries().file(format!("./{path}"), "other").finish(), "")
        .fails(&[&format!("path-conflict: {path}")]);
    check_file(
        "a.tar",
        files.clone().with(&path, "other").entries().file(&path, files.get(&path)).finish(),
        "",
    )
    .is("fail")
    .finding("path-conflict");
    check_file("a.tar", files.entries().file(&path, files.get(&path)).finish(), "").passes();
}

#[test]
fn with_two_faults_both_are_named() {
    let sample = Sample::sound();
    let damaged = |first: &str, second: &str| {
        check(&sample.files.clone().flip(&sample.path(first)).flip(&sample.path(second)))
    };
    damaged("amd64 config", "arm64 layer 2").fails(&[
        "digest-mismatch: app:1.2 > linux/amd64 > config",
        "digest-mismatch: app:1.2 > linux/arm64 > layer 2",
    ]);
    damaged("amd64", "amd64 layer 1").fails(&[
        "digest-mismatch: app:1.2 > linux/amd64",
        &format!("digest-mismatch: {}", sample.path("amd64 layer 1")),
    ]);
}

#[test]
fn both_views_of_docker_25_are_checked_and_must_agree() {
    let sample = Sample::sound();
    let both = sample.files.clone().with("manifest.json", sample.docker_view("amd64"));
    check_each_way(&both, "--strict --require all").passes();
    let other_layer = both.clone().replace(
        "manifest.json",
        &sample.path("amd64 layer 1"),
        &sample.path("arm64 layer 1"),
    );
    check(&other_layer).fails(&["diff-id-mismatch: app:1.2 > layer 1"]);
    check(&sample.files.clone().and(image::saved().0)).fails(&["views-disagree: old:1"]);

    let retagged = Sample::changing("index.json", |index| {
        index["manifests"] = json!([
            sample.parts["amd64"].named("other:1"),
            sample.parts["arm64"].named("docker.io/library/app:1.2")
        ]);
    });
    check(&retagged.files.with("manifest.json", sample.docker_view("amd64")))
        .fails(&["views-disagree: app:1.2"]);
}

#[test]
fn an_old_docker_save_is_held_by_its_config() {
    let (saved, id) = image::saved();
    check_each_way(&saved, &format!("--require all --expect {id}")).passes();
    check(&saved.clone().flip("2/layer.tar")).fails(&["diff-id-mismatch: old:1 > layer 2"]);
    check(&saved.clone().without("1/layer.tar")).fails(&["content-missing: old:1 > layer 1"]);
    check(&saved.clone().flip(&format!("{}.json", id.replace("sha256:", ""))))
        .fails(&["digest-mismatch: old:1 > config"]);
    check(&saved.clone().replace("manifest.json", ",\"2/layer.tar\"", ""))
        .fails(&["diff-id-count: old:1 > config"]);
    check(&saved.clone().replace("manifest.json", "2/layer.tar", "../layer.tar"))
        .is("fail")
        .finding("unsafe-path");
    let linked = saved
        .without("2/layer.tar")
        .with("3/layer.tar", layer("two"))
        .entries()
        .link("2/layer.tar", "../3/layer.tar");
    check_file("a.tar", linked.finish(), "--require all").passes();
}

#[test]
fn sha512_artifacts_and_nested_indexes_are_sound() {
    let mut layout = Layout::default();
    layout.hash = |bytes| sha512(bytes);
    let image = layout.image("image", "amd64", &[(GZIP, layer("a"))]);
    let (empty, file) = (
        layout.blob("", "application/vnd.oci.empty.v1+json", "{}"),
        layout.blob("", "application/x-report", b"\x1f\x8b not gzip"),
    );
    let absent = json!({"mediaType": MANIFEST, "digest": sha256("elsewhere"), "size": 9});
    let artifact = layout.document("", MANIFEST, json!({"schemaVersion": 2, "config": empty.descriptor, "layers": [file.descriptor], "subject": absent}));
    let inner = layout.index("", &[image.descriptor, artifact.descriptor]);
    let outer = layout.index("", &[inner.descriptor]);
    let files = layout.finish(&[outer.named("app")]);
    check_each_way(
        &files,
        &format!("--strict --require all --expect {}", sha256(files.get(&outer.path()))),
    )
    .passes();
    check(&files.flip(&file.path()))
        .fails(&["digest-mismatch: app > manifest 1 > manifest 2 > layer 1"]);
}

#[test]
fn an_algorithm_that_one_pass_did_not_foresee_takes_another_or_is_inconclusive() {
    // A stream keeps its small files in memory, and this layer is too large for that.
    let (content, mut layout) =
        (Files::one("large", vec![1; 2 << 20]).tar(), image::Layout::default());
    let layer = layout.blob("layer", "application/vnd.oci.image.layer.v1.tar", &content);
    let config = layout.document("config", image::CONFIG, json!({"architecture": "amd64", "os": "linux", "rootfs": {"type": "layers", "diff_ids": [sha512(&content)]}}));
    let root = layout.manifest("image", config.descriptor, json!([layer.descriptor]));
    let files = layout.finish(&[root.named("1")]);
    check_file("a.tar", files.tar(), "--require all").passes();
    Sandbox::new(&Files::default())
        .pipe("check - --format json", &files.tar())
        .report()
        .stopped_by("unreadable", "second reading");
}

#[test]
fn what_platform_and_level_leave_out_is_skipped() {
    let sample = Sample::sound();
    let damaged = sample.files.clone().flip(&sample.path("arm64 layer 1"));
    let amd64 = check_each_way(&damaged, "--platform linux/amd64 --require images").passes();
    assert_eq!(
        [
            &amd64.claim("app:1.2 > linux/arm64")["status"],
            &amd64.claim("app:1.2 > attestation 3")["status"]
        ],
        ["skipped", "verified"]
    );
    check_each_way(&damaged, "--platform linux/arm64/v8").is("fail");
    check_each_way(&damaged, "--level blobs").is("fail");
    assert_eq!(check_each_way(&damaged, "--level manifests").passes().count("skipped"), 7);
    check_each_way(&damaged, "--level manifests --require all").is("inconclusive");
    assert_eq!(
        check_each_way(&sample.files, "--level blobs")
            .passes()
            .claim("app:1.2 > linux/amd64 > layer 1 > diff ID")["status"],
        "skipped"
    );
}

#[test]
fn expect_must_be_the_root_of_the_only_image() {
    let sample = Sample::sound();
    let expect =
        |files: &Files, part| check_each_way(files, &format!("--expect {}", sample.digest(part)));
    expect(&sample.files, "index").passes();
    let (other, root) = image::simple();
    let two = Sample::changing("index.json", |index| {
        index["manifests"].as_array_mut().unwrap().push(root.named("other"))
    });
    expect(&other.and(two.files), "index").fails(&["expect-mismatch: other"]);
    check_file("a.tar", sample.files.tar(), &format!("--expect {}", sample.digest("amd64")))
        .fails(&["expect-mismatch: --expect"]);
}

#[test]
fn a_layout_with_no_manifest_never_passes() {
    let mut layout = Layout::default();
    let (empty, blob) = (layout.index("", &[]), layout.blob("", "text/plain", "bytes"));
    check(&layout.finish(&[empty.descriptor, blob.descriptor]))
        .stopped_by("nothing-checked", "no manifest");
}

#[test]
fn a_lone_document_gets_its_content_from_with() {
    let sample = Sample::sound();
    let damaged = sample.files.clone().flip(&sample.path("amd64 layer 2")).below("damaged");
    let descriptor = sample.parts["amd64"].descriptor.to_string();
    for (document, alone) in [
        (descriptor.as_bytes(), "inconclusive"),
        (sample.files.get(&sample.path("amd64")), "pass"),
        (sample.files.get(&sample.path("index")), "pass"),
    ] {
        let sandbox = Sandbox::new(
            &sample.files.clone().below("sound").and(damaged.clone()).with("lone.json", document),
        );
        assert_eq!(sandbox.check("lone.json").is(alone).count("verified"), 0);
        sandbox.check("lone.json --with sound --require all").passes();
        sandbox.check("lone.json --with damaged").is("fail");
    }
}

#[test]
fn no_flag_lets_manifest_json_bring_in_other_content() {
    let (saved, id) = image::saved();
    let swapped = saved.clone().with("1/layer.tar", gzip(layer("evil")));
    check_file("a.tar", swapped.tar(), "--level blobs")
        .fails(&["diff-id-mismatch: old:1 > layer 1"]);

    let source = json!({"mediaType": "application/vnd.docker.image.rootfs.foreign.diff.tar.gzip", "digest": id, "size": 1});
    let sources = format!("\"LayerSources\":{},\"Layers\"", json!({sha256(layer("one")): source}));
    let foreign =
        saved.clone().without("1/layer.tar").replace("manifest.json", "\"Layers\"", &sources);
    check(&foreign).passes();
    check_each_way(&foreign, &format!("--expect {id}")).is("inconclusive");

    let sample = Sample::sound();
    check_each_way(&sample.files.clone().and(saved), "--platform linux/arm64")
        .fails(&["views-disagree: old:1"]);
    let both = sample.files.clone().with("manifest.json", sample.docker_view("amd64"));
    check_each_way(&both, "--platform linux/arm64").passes();
    let other_layer =
        both.replace("manifest.json", &sample.path("amd64 layer 1"), &sample.path("arm64 layer 1"));
    check_file("a.tar", other_layer.tar(), "--level blobs")
        .fails(&["diff-id-mismatch: app:1.2 > layer 1"]);
}

#[test]
fn an_image_for_another_platform_or_with_no_rootfs_is_warned_of() {
    check_each_way(&image::simple().0, "--platform linux/arm64")
        .passes()
        .warns(&["platform-absent"]);
    let bare = Sample::changing("amd64 config", |config| *config = json!({"author": "a"}));
    check(&bare.files).passes().warns(&["artifact-config: app:1.2 > linux/amd64 > config"]);
}
