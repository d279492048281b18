//! `diff` and `images`.

use digestry_testkit::{
    Files, bundle,
    case::{self, SCRIPT},
    gzip, sha256,
    signer::PUBLISHER,
    store::Mirror,
};
use serde_json::{Value, json};

use crate::support::Sandbox;

/// Each change as `CHANGE KIND SUBJECT`. Saved reports of the two must give the same.
fn changes(files: Files) -> Vec<String> {
    let sandbox = Sandbox::new(&files);
    sandbox.shell("for side in old new; do digestry check $side --output json=$side.json; done");
    let [direct, saved] = ["old new", "old.json new.json"].map(|sides| {
        let ran = sandbox.run(&format!("diff --format json {sides}"));
        let listed = serde_json::from_str::<Value>(&ran.out).unwrap()["changes"].take();
        let changes = Vec::from_iter(listed.as_array().unwrap().iter().map(|change| {
            ["change", "kind", "subject"].map(|field| change[field].as_str().unwrap()).join(" ")
        }));
        ran.exits(i32::from(!changes.is_empty()));
        changes
    });
    assert_eq!(direct, saved);
    direct
}

#[test]
fn a_repack_is_no_difference() {
    let reversed = case::sound()
        .0
        .iter()
        .rev()
        .fold(digestry_testkit::Tar::default(), |tar, (name, content)| tar.file(name, content));
    assert_eq!(
        changes(
            Files::one("old", case::archive("hello", "1.0.0")).with("new", gzip(reversed.finish()))
        ),
        [""; 0]
    );
}

#[test]
fn two_cases_differ_in_their_signer_images_and_files_uncovered_ones_too() {
    let with =
        |digest: &str| case::with_images(json!([case::image("r.example", "app", &sha256(digest))]));
    let found = changes(
        Files::one("old", with("1").with("extra", "1").tgz())
            .with("new", PUBLISHER.sign(with("2")).with("extra", "2").tgz()),
    );
    for change in ["added signer key", "changed image r.example/app", "changed file extra"] {
        assert!(found.iter().any(|found| found == change), "{found:?}");
    }
}

#[test]
fn a_new_credential_of_a_bundle_is_named() {
    let new = bundle::changed(|bundle| bundle["credentials"] = json!({"root": {"env": "ROOT"}}));
    assert_eq!(
        changes(Files::one("old", bundle::sound().to_string()).with("new", new)),
        ["added credential root", "changed file bundle.json"]
    );
}

#[test]
fn a_side_that_does_not_pass_is_named_first_and_one_that_cannot_be_read_decides_nothing() {
    let sandbox = Sandbox::new(
        &Files::one("old", case::sound().tgz()).with("new", case::sound().flip(SCRIPT).tgz()),
    );
    assert!(sandbox.run("diff old new").exits(1).out.starts_with("FAIL new does not pass"));
    sandbox.run("diff old absent").exits(2).says("cannot tell");
}

#[test]
fn images_come_once_each_and_only_from_documents_that_pass() {
    let mirror = Mirror::default();
    let case = mirror.case("r.example");
    let sandbox = Sandbox::new(
        &Files::one("=a.tgz", case.tgz())
            .with("b.tgz", case.tgz())
            .with("bad.tgz", case.flip(SCRIPT).tgz()),
    );
    let lines =
        ["app", "db"].map(|name| format!("r.example/cp/{name}:1.2@{}\n", mirror.digest(name)));
    assert_eq!(sandbox.run("images =a.tgz b.tgz").exits(0).out, lines.concat());
    let listed: Value =
        serde_json::from_str(&sandbox.run("images --format json b.tgz").exits(0).out).unwrap();
    assert_eq!(
        listed["images"][1],
        json!({"name": "r.example/cp/db", "tag": "1.2", "digest": mirror.digest("db"), "platforms": [], "named_by": ["b.tgz"]})
    );
    sandbox.run("images --format csv =a.tgz").exits(0).says(",'=a.tgz");
    assert_eq!(sandbox.run("images b.tgz bad.tgz").exits(1).out, "");
}

#[test]
fn an_image_under_another_name_is_a_difference() {
    let layout = digestry_testkit::image::simple().0;
    assert_eq!(
        changes(
            Files::one("old", layout.tar())
                .with("new", layout.replace("index.json", "hello:1.0.0", "db:latest").tar())
        ),
        ["changed version name"]
    );
}
