//! What builders and archivers other than Docker and skopeo write. Each sound form has a damaged twin.

use digestry_testkit::{
    Files,
    case::{self, SCRIPT},
    gzip,
    image::{self, GZIP, Layout, layer},
    sha256,
};
use serde_json::json;

use crate::support::{Sandbox, check, check_file};

#[track_caller]
fn passes_until_damaged(files: Files, layer: &str) {
    check_file("image.tar", files.tar(), "--strict --require coverage").passes();
    check_file("image.tar", files.clone().flip(layer).tar(), "").is("fail");
    check_file("image.tar", files.without(layer).tar(), "").is("fail");
}

#[test]
fn jib_names_its_config_by_no_digest() {
    let (blob, config) = (
        gzip(layer("a")),
        json!({"os": "linux", "architecture": "amd64", "rootfs": {"diff_ids": [sha256(layer("a"))]}}),
    );
    let name = format!("{}.tar.gz", digestry_testkit::sha256_hex(&blob));
    let listing = json!([{"Config": "config.json", "RepoTags": ["app:1"], "Layers": [name]}]);
    passes_until_damaged(
        Files::one("manifest.json", listing.to_string())
            .with("config.json", config.to_string())
            .with(&name, blob),
        &name,
    );
}

#[test]
fn a_buildkit_cache_lists_its_layers_in_an_index() {
    let mut layout = Layout::default();
    let blob = layout.blob("", GZIP, gzip(layer("a")));
    let record = layout.document(
        "",
        "application/vnd.buildkit.cacheconfig.v0",
        json!({"layers": [{"blob": blob.digest}], "records": [{"digest": sha256("step")}]}),
    );
    let index = layout.index("", &[blob.descriptor.clone(), record.descriptor]);
    passes_until_damaged(layout.finish(&[index.named("latest")]), &blob.path());
}

#[test]
fn the_label_of_a_cache_hides_no_manifest() {
    let mut layout = Layout::default();
    let image = layout.image("image", "amd64", &[(GZIP, layer("a"))]);
    let index = layout
        .index("", &[image.with("mediaType", "application/vnd.buildkit.cacheconfig.v0".into())]);
    check(layout.finish(&[index.descriptor]).without(&layout.parts["image layer 1"].path()), ".")
        .is("fail");
}

#[test]
fn an_expected_image_may_have_referrers_but_no_runnable_one() {
    let mut layout = Layout::default();
    let image = layout.image("image", "amd64", &[(GZIP, layer("a"))]);
    let sbom = layout.referrer("", &image, "application/spdx+json", "{}");
    let words = format!(". --strict --expect {}", image.digest);
    check(layout.finish(&[image.named("1"), sbom.descriptor.clone()]), &words).passes();
    check(layout.finish(&[image.named("1"), sbom.named("latest")]), &words)
        .fails(&["expect-mismatch: latest"]);
    let posing = |part: &str, value: &mut serde_json::Value| {
        if part == "evil" {
            value["subject"] = image.descriptor.clone()
        }
    };
    let mut other = Layout::edited(&posing);
    let evil = other.image("evil", "amd64", &[(GZIP, layer("evil"))]);
    check(other.files.and(layout.finish(&[image.named("1"), evil.descriptor])), &words).is("fail");
}

#[cfg(unix)]
#[test]
fn bazels_linked_blobs_are_read_only_on_request() {
    let sandbox = Sandbox::new(&image::simple().0.below("image"));
    sandbox.shell("mv image/blobs/sha256 cache && mkdir image/blobs/sha256 && ln -s $PWD/cache/* image/blobs/sha256").exits(0);
    sandbox.run("check image").exits(2).says("--follow-links");
    sandbox.check("image --follow-links --strict").passes();
}

#[cfg(target_os = "linux")]
#[test]
fn what_gnu_tar_writes_with_each_compressor_label_and_dump_is_read() {
    for flags in [
        "--xz",
        "--bzip2",
        "--label=backup",
        "--listed-incremental=state",
        "--format=pax --pax-option=\"comment:=$(printf 'a\\nb')\"",
    ] {
        for (files, verdict) in [(case::sound(), "pass"), (case::sound().flip(SCRIPT), "fail")] {
            Sandbox::new(&files.below("hello"))
                .shell(&format!(
                    "tar {flags} -cf packed hello && digestry check packed --format json"
                ))
                .report()
                .is(verdict);
        }
    }
    let sandbox = Sandbox::new(&case::sound().with("zeros", vec![0; 1 << 20]).below("hello"));
    for flags in ["--xz", "--bzip2"] {
        sandbox.shell(&format!("tar {flags} -cf packed hello && digestry check packed --format json --limit expansion-bytes=64KiB")).report().stopped_by("limit-exceeded", "expansion-bytes");
    }
}
