use digestry_testkit::{
    Files,
    bundle::{self, INSTALLER, changed},
    case::{self, SCRIPT, archive, listing, unpinned},
    image::{self, Sample},
    server::Server,
    sha256,
    signer::PUBLISHER,
};
use serde_json::{Value, json};

use crate::{cases::with_image_manifest, support::Sandbox};

/// Pins a target, shows that it then passes and that pinning again changes nothing, and gives the files.
#[track_caller]
fn pin(files: &Files, words: &str) -> Files {
    let sandbox = Sandbox::new(files);
    sandbox.run(&format!("pin --write {words}")).exits(0);
    let pinned = sandbox.files();
    sandbox.check(&words.replace("--update", "")).passes();
    sandbox.run(&format!("pin --write {words}")).exits(0).says("up to date");
    assert_eq!(sandbox.files(), pinned);
    pinned
}

#[track_caller]
fn refuses(files: &Files, words: &str, code: i32, says: &str) {
    let sandbox = Sandbox::new(files);
    sandbox.run(&format!("pin --write {words}")).exits(code).says(says);
    assert_eq!(&sandbox.files(), files);
}

#[test]
fn a_case_gets_the_digests_that_the_format_describes() {
    let expected = case::with_images(json!([case::image("r.example", "app", &sha256("app"))]));
    let files = expected.clone().without("digests.yaml");
    let sandbox = Sandbox::new(&files);
    assert_eq!(sandbox.run("pin .").exits(0).out, expected.text("digests.yaml"));
    assert_eq!(sandbox.run("canon .").exits(0).out, case::flattened_by_go(&files));
    assert_eq!(sandbox.files(), files);
    assert_eq!(pin(&files, "."), expected);
}

#[test]
fn dependencies_come_from_with_or_are_kept_or_left_unpinned() {
    let needs = json!([{"case": "base", "version": "2.0.0"}, {"case": "base", "version": ">=1"}, {"case": "gone", "version": "1.0.0"}]);
    let files = listing(unpinned("hello", "1.0.0"), "cases", needs)
        .below("case")
        .with("w/base-2.0.0.tgz", archive("base", "2.0.0"));
    Sandbox::new(&files)
        .run("pin case --with w")
        .exits(0)
        .says("CASE gone 1.0.0: unpinned, written as NONE:\"\" with skip: true");
    let pinned = pin(&files, "case --with w");
    let digests = |files: &Files| {
        Vec::from_iter(
            files
                .text("case/digests.yaml")
                .lines()
                .filter_map(|line| Some(line.trim().strip_prefix("- digest: ")?.to_owned()))
                .take(3),
        )
    };
    assert_eq!(
        digests(&pinned),
        [sha256(archive("base", "2.0.0")).as_str(), "RANGE:\"\"", "NONE:\"\""]
    );
    assert_eq!(
        digests(&pin(&pinned.clone().replace("case/case.yaml", "1.0.0", "1.0.1"), "case")),
        digests(&pinned)
    );
}

#[test]
fn what_cannot_be_recomputed_is_not_lost() {
    let files = with_image_manifest("r.example", &sha256("an image ID"), false)
        .edit("digests.yaml", |text| text.extend(b"  metadata:\n    name: kept\n"));
    assert_eq!(pin(&files, "."), files);
}

#[test]
fn breaking_a_signature_is_warned_of() {
    let signed = PUBLISHER.sign(case::sound());
    assert_eq!(Sandbox::new(&signed).run("pin .").exits(0).err, "");
    Sandbox::new(&signed.flip(SCRIPT))
        .run("pin .")
        .exits(0)
        .says("warning: this breaks the signature");
}

#[test]
fn on_any_error_the_case_is_as_it_was() {
    refuses(&case::sound().flip("README.md").without(SCRIPT), ".", 1, SCRIPT);
    refuses(&case::sound().with("roles.yaml", "a: [\n"), ".", 1, "roles.yaml");
    refuses(&case::sound().with("digests.yaml", "a: [\n"), ".", 1, "digests.yaml");
    refuses(
        &case::with_images(json!([case::image("r.example", "app", "sha256:cut")])),
        ".",
        1,
        "is not a digest",
    );
    refuses(&Files::one("a.tgz", archive("hello", "1.0.0")), "a.tgz", 2, "unpack");
}

fn source(image: Value) -> Files {
    let mut bundle = bundle::sound();
    (bundle["invocationImages"], bundle["custom"]) =
        (json!([image]), json!({"kept": [1, {"a": null}]}));
    Files::one("bundle.json", format!("{bundle:#}\n")).and(image::simple().0.below("w"))
}

fn pinned_image(files: &Files) -> Value {
    let bundle: Value = serde_json::from_slice(files.get("bundle.json")).unwrap();
    assert_eq!(bundle["custom"], json!({"kept": [1, {"a": null}]}));
    bundle["invocationImages"][0].clone()
}

#[test]
fn a_bundle_gets_its_digests_from_the_name_a_layout_or_a_registry() {
    let (layout, root) = image::simple();
    let (server, with_digest) = (Server::registry(&layout), format!("{INSTALLER}@{}", root.digest));
    for (image, flags) in [
        (json!({"image": with_digest}), String::new()),
        (json!({"image": INSTALLER, "digest": root.digest}), String::new()),
        (json!({"image": INSTALLER}), "--with w".into()),
        (json!({"image": INSTALLER}), format!("--mirror registry.example={}", server.host())),
        (json!({"image": format!("{}/hello:1.0.0", server.host())}), "--online".into()),
    ] {
        let expected = json!({"image": image["image"], "contentDigest": root.digest});
        assert_eq!(pinned_image(&pin(&source(image), &format!("bundle.json {flags}"))), expected);
    }
    let disk = source(json!({"image": "disks/a.vhd", "imageType": "vhd"})).with("a.vhd", "disk");
    assert_eq!(
        pinned_image(&pin(&disk, "bundle.json --with a.vhd"))["contentDigest"],
        sha256("disk")
    );
}

#[test]
fn a_recorded_digest_is_replaced_only_with_update() {
    let stale = source(json!({"image": INSTALLER, "contentDigest": sha256("old")}));
    refuses(&stale, "bundle.json --with w", 1, "--update");
    assert_eq!(
        pinned_image(&pin(&stale, "bundle.json --with w --update"))["contentDigest"],
        image::simple().1.digest
    );
}

#[test]
fn a_bundle_is_left_alone_if_an_image_is_damaged_or_unknown_or_a_number_would_change() {
    let sample = Sample::sound();
    let damaged = sample.files.clone().flip(&sample.path("arm64 layer 1")).below("d");
    refuses(
        &source(json!({"image": "app:1.2"})).and(damaged),
        "bundle.json --with d",
        1,
        "linux/arm64 > layer 1",
    );
    refuses(&source(json!({"image": "other:1"})), "bundle.json --with w", 2, "no source");
    refuses(
        &Files::one(
            "bundle.json",
            changed(|bundle| bundle["custom"] = json!({"n": 9_007_199_254_740_993_u64})) + "\n",
        ),
        "bundle.json",
        1,
        "round",
    );
}
