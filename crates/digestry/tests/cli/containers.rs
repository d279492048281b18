//! A folder, its tar, its zip, its parts and its stream give one verdict.

use std::collections::BTreeSet;

use digestry_testkit::{Files, bundle, case, image, sha256, signer::PUBLISHER, store::Mirror};
use proptest::{option, prelude::*};
use serde_json::Value;

use crate::{
    deliveries::{EITHER_SIGNER, Edited, edits, signed},
    properties::seeded,
    support::{Checked, Sandbox, check, check_file},
};

/// The verdict, and all that the report says of each file, without the name of the container.
fn standings(checked: &Checked, container: &str) -> BTreeSet<String> {
    let below = |path: &Value| {
        path.as_str().unwrap().trim_start_matches(container).trim_start_matches("/d").to_owned()
    };
    let mut lines = BTreeSet::from_iter(
        checked.0["tolerated"]
            .as_array()
            .unwrap()
            .iter()
            .map(|file| format!("{} {}", below(&file["path"]), file["why"])),
    );
    for target in checked.0["targets"].as_array().unwrap() {
        let name = below(&target["target"]);
        lines.extend(
            target["claims"]
                .as_array()
                .unwrap()
                .iter()
                .map(|claim| format!("{name}: {} {}", claim["subject"], claim["status"])),
        );
        lines.extend(
            target["findings"]
                .as_array()
                .unwrap()
                .iter()
                .map(|finding| format!("{name}: {} {}", finding["code"], finding["items"])),
        );
    }
    lines.insert(checked.0["verdict"].to_string());
    lines
}

/// A list beside the delivery's own files keeps the archive from being a target by itself.
fn beside_a_signed_list(files: Files) -> Files {
    let notes = Files::one("notes", "Read me.");
    files
        .with("notes.sha256", notes.sums())
        .with("notes.sha256.sig", PUBLISHER.raw(notes.sums()))
        .and(notes)
        .below("d")
}

fn assert_same_in_every_container(files: &Files, flags: &str) {
    let containers = Files::one("a.tar", files.tar()).with("a.zip", files.zip()).and(Files::parts(
        "a.tgz",
        &files.tgz(),
        3,
    ));
    let sandbox = Sandbox::new(
        &files
            .clone()
            .below("folder")
            .and(containers)
            .with("key.pem", &PUBLISHER.public_key)
            .with("root.json", digestry_testkit::sigstore::PUBLIC.trusted_root().to_string()),
    );
    let check = |target: &str| sandbox.check(&format!("{target} {flags}"));
    let of_folder = standings(&check("folder/d"), "folder");
    let piped = sandbox.pipe(&format!("check - --format json {flags}"), &files.tgz()).report();

    for (checked, container) in [
        (check("a.tar"), "a.tar"),
        (check("a.zip"), "a.zip"),
        (check("a.tgz.ab"), "a.tgz"),
        (piped, "-"),
    ] {
        let of_container = standings(&checked, container);
        let [more, fewer] = [&of_container - &of_folder, &of_folder - &of_container];
        assert!(
            more.is_empty() && fewer.is_empty(),
            "{container} has {more:#?} and lacks {fewer:#?}: {:?}",
            files.0.keys()
        );
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn packing_changes_no_standing(signed in signed(), edits in option::of(edits()), has_key: bool) {
        let mut edited = Edited { files: signed.files, ..Edited::default() };
        edits.into_iter().flatten().for_each(|edit| edited.apply(edit));
        let flags = &format!("--require coverage {}", if has_key { EITHER_SIGNER } else { "" });
        assert_same_in_every_container(&beside_a_signed_list(edited.files), flags);
    }
}

#[test]
fn every_target_that_a_tar_holds_is_read_from_a_zip() {
    let thick = bundle::thick(bundle::sound(), image::simple().0);
    for (files, kind) in [
        (case::sound(), "case"),
        (thick, "cnab"),
        (image::simple().0, "oci"),
        (Mirror::default().storage(), "store"),
    ] {
        assert_eq!(
            check_file("a.zip", files.zip(), "--strict --require coverage").passes().target()["kind"],
            kind
        );
        let largest = files
            .0
            .iter()
            .filter(|(name, _)| !name.contains(".yaml") && !name.contains(".json"))
            .max_by_key(|(_, content)| content.len())
            .unwrap()
            .0
            .clone();
        check_file("a.zip", files.flip(&largest).zip(), "").is("fail");
    }
}

#[test]
fn diff_and_images_read_zips() {
    let case = Mirror::default().case("vendor.example");
    let sandbox = Sandbox::new(&Files::one("a.zip", case.zip()).with("a.tgz", case.tgz()));
    sandbox.run("diff a.zip a.tgz").exits(0);
    sandbox.run("images a.zip").exits(0).says("vendor.example/cp/db:1.2@sha256:");
}

#[test]
fn parts_and_nested_archives_are_sources() {
    let image = image::simple().0;
    let files = Files::one("bundle.json", bundle::sound().to_string())
        .and(Files::parts("image.tgz", &image.tgz(), 3).below("parts"))
        .with("disk.zip", Files::one("images/image.tar", image.tar()).zip());
    for source in ["parts", "parts/image.tgz.ab", "disk.zip"] {
        check(files.clone(), &format!("bundle.json --with {source} --require images")).passes();
    }
    check(files.without("parts/image.tgz.ab"), "bundle.json --with parts")
        .stopped_by("unreadable", "image.tgz.ab");
}

#[test]
fn an_archive_that_is_proven_from_outside_is_not_searched() {
    let sources = Files::one("app", "app").with_sums().flip("app").tgz();
    let files = Files::one("sources.tgz", &sources);
    check(files.clone(), "sources.tgz").fails(&["digest-mismatch: app"]);
    check(files.clone(), &format!("sources.tgz --expect {}", sha256(&sources))).passes();
    check(files.clone().with_sums(), ".").passes();
    check(files.with_sums(), "sources.tgz").passes();
}

#[test]
fn a_search_leaves_the_lists_deep_in_an_archive_alone() {
    let deep =
        Files::one("app", "app").with_sums().flip("app").below("tests").with("README", "").tgz();
    let checked =
        check(Files::one("sources.tgz", deep).with("hello.tgz", case::sound().tgz()), ".").passes();
    assert_eq!(checked.all("uncovered"), ["sources.tgz"]);
}

#[test]
fn a_stream_that_does_not_fit_in_memory_is_verified_in_its_one_reading() {
    let content = Files::one("large", vec![7; 300_000]).tar();
    let sandbox = Sandbox::new(
        &Files::one("key.pem", &PUBLISHER.public_key).with("signature", PUBLISHER.raw(&content)),
    );
    let words = "check - --key key.pem --signature signature --limit held-bytes=1KiB";
    sandbox.pipe(words, &content).exits(0);
    sandbox.pipe(words, &[&content[..], &[0; 512]].concat()).exits(1);
}

#[test]
fn expect_holds_for_an_archive_that_is_searched_under_a_key() {
    let zip = PUBLISHER.release(Files::one("app", "an old release")).zip();
    let files = Files::one("r.zip", &zip).with("key.pem", &PUBLISHER.public_key);
    let expecting = |content: &[u8]| {
        let digest = digestry_testkit::sha256(content);
        check(files.clone(), &format!("r.zip --key key.pem --require coverage --expect {digest}"))
    };
    expecting(&zip).passes();
    expecting(b"the new release").fails(&["expect-mismatch: --expect"]);
}

#[test]
fn parts_whose_names_sort_in_another_order_stand_for_no_signed_file() {
    let whole = Files::one("app", "a program").tgz();
    let signed = PUBLISHER.release(Files::one("app.tgz", &whole)).without("app.tgz");
    let (first, second) = whole.split_at(20);
    for (name, verdict) in [("app.tgz.002", "pass"), ("app.tgz.00000002", "inconclusive")] {
        let files = signed.clone().with("app.tgz.001", first).with(name, second).below("d");
        check(files.with("key.pem", &PUBLISHER.public_key), "d --key key.pem --require coverage")
            .is(verdict);
    }
}
