//! The forms in which images cross an air gap.

use digestry_testkit::{Files, store::Mirror};

use crate::support::{Sandbox, check};

/// Each form, with the path of the layer that only `db` has.
fn forms(mirror: &Mirror) -> [(Files, String); 3] {
    [
        (mirror.oc_disk(), format!("v2/cp/db/blobs/{}", mirror.digest("db layer 2"))),
        (mirror.skopeo(), format!("db:1.2/{}", mirror.hex("db layer 2"))),
        (mirror.storage(), mirror.stored("db layer 2")),
    ]
}

#[test]
fn each_form_is_a_target_and_a_source_as_a_folder_and_as_a_tar() {
    let mirror = Mirror::default();
    for (store, layer) in forms(&mirror) {
        for (files, code) in [
            (store.clone(), None),
            (store.clone().flip(&layer), Some("digest-mismatch")),
            (store.without(&layer), Some("content-missing")),
        ] {
            let sandbox = Sandbox::new(
                &Files::one("store.tar", files.tar())
                    .and(files.below("store"))
                    .and(mirror.case("r.example").below("case")),
            );
            for words in [
                "store --strict --require all",
                "store.tar --strict --require all",
                "case --require images --with store",
                "case --require images --with store.tar",
            ] {
                let checked = sandbox.check(words).is(if code.is_some() { "fail" } else { "pass" });
                code.inspect(|code| {
                    assert!(
                        checked.finding(code)["subject"].as_str().unwrap().ends_with("> layer 2"),
                        "{words}"
                    )
                });
            }
        }
    }
}

#[test]
fn a_damaged_blob_is_reported_against_every_image_and_even_if_none_uses_it() {
    let mirror = Mirror::default();
    let checked = check(mirror.storage().flip(&mirror.stored("db layer 1")), ".")
        .fails(&["digest-mismatch: cp/app:1.2 > layer 1", "digest-mismatch: cp/db:1.2 > layer 1"]);
    assert!(
        checked.finding("digest-mismatch")["help"]
            .as_str()
            .unwrap()
            .contains(mirror.stored("db layer 1").trim_end_matches("/data"))
    );
    let unused = format!("docker/registry/v2/blobs/sha256/00/{}/data", "0".repeat(64));
    check(mirror.storage().with(&unused, "rotten"), ".").is("fail");
}

#[test]
fn a_blob_counts_only_where_the_stores_own_tool_would_find_it() {
    let mirror = Mirror::default();
    let link = format!(
        "docker/registry/v2/repositories/cp/db/_layers/sha256/{}/link",
        mirror.hex("db layer 1")
    );
    for store in [
        mirror.storage().without(&link),
        mirror.oc_disk().without(&format!("v2/cp/db/blobs/{}", mirror.digest("db layer 1"))),
    ] {
        check(
            store.below("store").and(mirror.case("r.example").below("case")),
            "case --with store",
        )
        .fails(&["content-missing: r.example/cp/db:1.2 > layer 1"]);
    }
}

#[test]
fn the_tars_of_a_set_are_one_store_and_a_lost_one_is_an_error() {
    let mirror = Mirror::default();
    let (storage, layer) = (mirror.storage(), mirror.stored("db layer 2"));
    let set = Files::one("mirror_000001.tar", storage.clone().without(&layer).tar())
        .with("mirror_000002.tar", Files::one(&layer, storage.get(&layer)).tar())
        .with("mirror_000003.tar", Files::one("isc_1", "").tar());
    assert_eq!(check(set.clone(), ". --require all").passes().target()["kind"], "store");
    check(set.clone().without("mirror_000002.tar"), ".")
        .fails(&["content-missing: mirror_000002.tar", "content-missing: cp/db:1.2 > layer 2"]);
    check(set.clone().without("mirror_000003.tar"), ".").fails(&["content-missing: isc_*"]);

    let later = storage
        .without(&layer)
        .with("working-dir/.history/.history-1", mirror.digest("db layer 2"))
        .with("isc_2", "");
    let sandbox = Sandbox::new(&set.below("first").with("later/mirror_000001.tar", later.tar()));
    sandbox.check("later --require all").is("inconclusive");
    sandbox.check("later --require all --with first").passes();
}

#[test]
fn level_present_sees_a_cut_layer_and_never_calls_one_verified() {
    let mirror = Mirror::default();
    for (store, layer) in forms(&mirror) {
        let flipped = check(store.clone().flip(&layer), ". --level present").passes();
        assert!(
            flipped.all("claims").iter().all(|claim| claim["status"] == "skipped"
                || !claim["subject"].to_string().contains("layer"))
        );
        check(store.edit(&layer, |bytes| _ = bytes.pop()), ". --level present")
            .is("fail")
            .finding("size-mismatch");
    }
}
