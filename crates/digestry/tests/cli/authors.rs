//! A bundle on its way from a source tree to a registry.

use digestry_testkit::{
    Files, bundle, case,
    image::{self, Sample},
    server::Server,
};
use serde_json::json;

use crate::support::{Sandbox, check};

#[test]
fn a_lint_needs_no_digest_and_no_canonical_form_but_every_other_rule() {
    let mut source = bundle::sound();
    source["invocationImages"] = json!([{"imageType": "oci", "image": bundle::INSTALLER}]);
    let sandbox = Sandbox::new(&Files::one("bundle.json", format!("{source:#}")));
    sandbox.check("bundle.json").is("fail");
    assert!(
        !sandbox
            .run("check --lint bundle.json")
            .exits(0)
            .says("was a lint")
            .out
            .contains("digest to sign")
    );
    source["version"] = "latest".into();
    sandbox
        .put(Files::one("bundle.json", source.to_string()))
        .check("--lint bundle.json")
        .is("fail")
        .finding("version-invalid");
}

#[test]
fn for_push_writes_what_a_push_keeps_and_refuses_to_drop_a_constraint() {
    let (layout, root) = image::simple();
    let sandbox =
        Sandbox::new(&layout.below("image").with("bundle.json", bundle::sound().to_string()));
    sandbox.run("pin --for-push --write bundle.json --with image").exits(0);
    let digests = sandbox.check("bundle.json --strict").passes().target()["digests"].clone();
    assert_eq!(digests["cnab_go"], digests["file"]);
    let pinned: serde_json::Value = serde_json::from_str(&sandbox.text("bundle.json")).unwrap();
    assert!(
        ["size", "mediaType"]
            .iter()
            .all(|field| pinned["invocationImages"][0][field] == root.descriptor[field])
    );

    let bounded = bundle::changed(|bundle| {
        bundle["definitions"]["hosts"] = json!({"type": "array", "maxItems": 3})
    });
    sandbox
        .put(Files::one("bundle.json", &bounded))
        .run("pin --for-push --write bundle.json --with image")
        .exits(1)
        .says("maxItems");
    assert_eq!(sandbox.text("bundle.json"), bounded);
}

#[test]
fn a_bundle_in_a_layout_is_checked_as_in_a_registry() {
    assert_eq!(check(bundle::stored(&|_, _| {}).0, ".").passes().target()["kind"], "cnab");
    let without_web = bundle::stored(&|part, value| {
        if part == "index" {
            value["manifests"].as_array_mut().unwrap().pop();
        }
    });
    check(without_web.0, ".").is("fail").finding("index-disagrees");
}

#[test]
fn pin_says_which_digest_to_give_an_image_that_has_only_a_tag() {
    let sample = Sample::sound();
    let server = Server::registry(&sample.files);
    let image = json!([{"image": "app", "tag": "1.2", "registries": [{"host": server.host()}]}]);
    let sandbox =
        Sandbox::new(&case::listing(case::unpinned("hello", "1.0.0"), "containerImages", image));
    sandbox
        .run("pin --write --online .")
        .exits(0)
        .says(&format!("digest: {}", sample.digest("index")));
    sandbox.check(".").passes();
}
