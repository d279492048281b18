use digestry_testkit::{
    Files,
    bundle::{self, INSTALLER, changed, pinning, thick},
    image::{self, Sample},
    sha256, sha512,
};
use serde_json::{Value, json};

use crate::support::{Checked, Sandbox, check_each_way, check_file};

fn check(bundle: impl AsRef<[u8]>) -> Checked {
    check_file("bundle.json", bundle, "")
}

#[test]
fn a_sound_bundle_shows_the_digest_to_sign() {
    let text = bundle::sound().to_string();
    Sandbox::new(&Files::one("b.json", &text))
        .run("check b.json")
        .exits(0)
        .says(&format!("digest to sign: {}", sha256(&text)));
    let checked = check(&text).passes().warns(&[]);
    assert_eq!(checked.claim(INSTALLER)["status"], "unchecked");
    assert_eq!(
        checked.target()["digests"],
        json!({"file": sha256(&text), "jcs": sha256(&text), "olpc": sha256(&text), "cnab_go": sha256(&text)})
    );
}

#[test]
fn a_draft_passes_once_its_trailing_comma_is_mended_and_it_is_canonical() {
    let digest = sha256("image");
    let draft = format!(
        "{{\n  \"name\": \"draft\",\n  \"version\": \"0.1.0\",\n  \"invocationImages\": [{{\n    \"image\": \"team/app:1@{digest}\",\n    \"digest\": \"{digest}\",\n    \"refs\": [],\n  }}]\n}}\n"
    );
    assert_eq!(check(&draft).is("fail").finding("document-malformed")["location"]["line"], 7);
    let sandbox = Sandbox::new(&Files::one("bundle.json", draft.replace("[],", "[]")));
    sandbox.check("bundle.json").fails(&["not-canonical: bundle.json"]);
    sandbox.check("bundle.json --allow not-canonical").passes();
    sandbox.run("canon --write bundle.json").exits(0);
    sandbox.check("bundle.json").passes().warns(&["draft-bundle"]);
}

#[test]
fn exact_olpc_with_a_raw_line_break_is_canonical() {
    let olpc = changed(|bundle| bundle["description"] = "two\nlines".into()).replace("\\n", "\n");
    assert_eq!(check(&olpc).passes().target()["digests"]["olpc"], sha256(&olpc));
}

#[test]
fn each_rule_names_its_field() {
    let output = |path| json!({"definition": "port", "path": path});
    let rows: [(&str, Value, &str); 17] = [
        ("/schemaVersion", json!("one"), "version-invalid: schemaVersion"),
        ("/version", json!("v1.0.0"), "version-invalid: version"),
        ("/version", json!(1), "bundle-field: version"),
        ("/name", json!(""), "name-invalid: name"),
        ("/invocationImages", json!([]), "bundle-field: invocationImages"),
        ("/invocationImages/0/image", json!("untagged"), "bundle-field: untagged"),
        (
            "/invocationImages/0/contentDigest",
            json!("nope"),
            "digest-malformed: registry.example/hello:1.0.0",
        ),
        (
            "/invocationImages/0/contentDigest",
            json!(7),
            "digest-malformed: registry.example/hello:1.0.0",
        ),
        ("/parameters/port/definition", json!("other"), "definition-invalid: parameters.port"),
        ("/parameters/port/destination", json!({}), "destination-invalid: parameters.port"),
        (
            "/parameters/port/destination",
            json!({"path": "relative"}),
            "destination-invalid: parameters.port",
        ),
        ("/definitions/port/type", json!("int"), "definition-invalid: definitions.port"),
        ("/definitions/port/minimum", json!(9000), "definition-invalid: definitions.port"),
        (
            "/definitions/port",
            json!({"$ref": "#/definitions/absent"}),
            "definition-invalid: definitions.port",
        ),
        (
            "/outputs",
            json!({"a": output("/cnab/app/outputs/a"), "b": output("/cnab/app/outputs/a")}),
            "output-invalid: outputs.b",
        ),
        ("/maintainers", json!([{"email": "a@example.com"}]), "bundle-field: maintainers[0].name"),
        ("/requiredExtensions", json!(["a", "a"]), "extension-invalid: requiredExtensions"),
    ];
    for (pointer, value, error) in rows {
        let bundle = changed(|bundle| {
            (
                bundle["outputs"],
                bundle["maintainers"],
                bundle["requiredExtensions"],
                bundle["custom"],
            ) = (json!({}), json!([]), json!([]), json!({"a": 1}));
            *bundle.pointer_mut(pointer).unwrap() = value;
        });
        check(bundle).fails(&[error]);
    }
}

#[test]
fn definitions_may_refer_to_each_other_and_to_nothing_else() {
    let with = |default: Value| {
        changed(|bundle| {
            bundle["definitions"]["other"] =
                json!({"$ref": "#/definitions/port", "default": default})
        })
    };
    check(with(json!(80))).passes().warns(&[]);
    check(with(json!(0))).fails(&["definition-invalid: definitions.other"]);

    let sandbox = Sandbox::new(&Files::one("schema.json", "false"));
    let url = format!("file://{}", sandbox.path("schema.json").display());
    check(changed(|bundle| bundle["definitions"]["port"] = json!({"$ref": url, "default": 1})))
        .passes()
        .warns(&["definition-unchecked: definitions.port"]);
}

#[test]
fn keys_that_go_would_merge_or_read_are_errors() {
    check(changed(|bundle| bundle["Name"] = "other".into())).fails(&["ambiguous-key: Name"]);
    check(changed(|bundle| bundle["image\u{17f}"] = json!({"web": {"image": "web"}})))
        .fails(&["ambiguous-key: image\u{17f}"]);
    check(changed(|bundle| bundle["custom"] = json!({"key": 1, "KEY": 2}))).passes();
}

#[test]
fn allow_cannot_excuse_a_failed_claim_and_deny_can_fail_a_note() {
    let sandbox = Sandbox::new(&Files::one(
        "bundle.json",
        changed(|bundle| bundle["invocationImages"][0]["image"] = INSTALLER.into()),
    ));
    for code in ["digest-missing", "digest-mismatch", "unreadable"] {
        sandbox
            .run(&format!("check bundle.json --allow {code}"))
            .exits(2)
            .says("cannot be allowed");
    }
    sandbox.check("bundle.json --strict").passes();
    sandbox.check("bundle.json --deny tag-only").fails(&["tag-only: registry.example/hello:1.0.0"]);
}

#[test]
fn other_bundles_are_unchecked_claims() {
    let bundle = changed(|bundle| {
        bundle["custom"] =
            json!({"io.cnab.dependencies": {"requires": {"db": {"bundle": "team/db:1"}}}})
    });
    assert_eq!(check(&bundle).passes().claim("team/db:1")["status"], "unchecked");
    check_file("bundle.json", &bundle, "--require dependencies").is("inconclusive");
}

#[test]
fn with_settles_images_down_to_their_layers() {
    let sample = Sample::sound();
    let check = |layout: Files, flags: &str| {
        let files = Files::one("bundle.json", pinning(sample.digest("index")).to_string());
        Sandbox::new(&files.with("store/image.tgz", layout.tgz()))
            .check(&format!("bundle.json --with store {flags}"))
    };
    assert_eq!(
        check(sample.files.clone(), "--require all").passes().claim(INSTALLER)["source"],
        "store/image.tgz"
    );
    let damaged = sample.files.clone().flip(&sample.path("arm64 layer 3"));
    check(damaged.clone(), "")
        .fails(&["digest-mismatch: registry.example/hello:1.0.0 > linux/arm64 > layer 3"]);
    check(damaged.clone(), "--platform linux/amd64 --require images").passes();
    check(damaged, "--platform linux/amd64 --require all").is("inconclusive");
    check(sample.files.clone().without(&sample.path("arm64")), "--require images")
        .is("inconclusive");
    assert_eq!(check(image::simple().0, "").passes().claim(INSTALLER)["status"], "unchecked");
}

#[test]
fn an_image_id_is_called_one_wherever_it_is_found() {
    let (saved, id) = image::saved();
    let sandbox = Sandbox::new(
        &Files::one("bundle.json", pinning(&id).to_string()).with("saved.tar", saved.tar()),
    );
    sandbox.run("check bundle.json --with saved.tar").exits(1).says("image ID");
    let sample = Sample::sound();
    for (part, says) in [("amd64 config", "image ID"), ("amd64 layer 1", "neither a manifest")] {
        let checked =
            check_each_way(&thick(pinning(sample.digest(part)), sample.files.clone()), "")
                .is("fail");
        assert!(checked.finding("not-an-image")["message"].to_string().contains(says));
    }
}

#[test]
fn a_vm_disk_is_found_by_name_and_hashed_in_the_bundles_algorithm() {
    let disk = json!({"disk": {"imageType": "qcow2", "image": "https://files.example/v1/disk.qcow2?x=1", "contentDigest": sha512("disk")}});
    let bundle = Files::one("bundle.json", changed(|bundle| bundle["images"] = disk));
    let check = |name, content| {
        Sandbox::new(&bundle.clone().with(name, content)).check("bundle.json --with store")
    };
    assert_eq!(check("store/disk.qcow2", "disk").passes().count("verified"), 1);
    check("store/disk.qcow2", "dusk")
        .fails(&["digest-mismatch: https://files.example/v1/disk.qcow2?x=1"]);
    assert_eq!(check("store/other.qcow2", "disk").passes().count("verified"), 0);
}

#[test]
fn a_thick_bundle_is_signed_by_the_digest_of_its_archive() {
    let files = thick(bundle::sound(), image::simple().0);
    check_each_way(&files, "--require all --strict").passes();
    let archive = files.tgz();
    assert_eq!(
        check_file("b.tgz", &archive, &format!("--expect {}", sha512(&archive))).passes().target()
            ["digests"]["file"],
        sha256(&archive)
    );
    check_file("b.tgz", &archive, &format!("--expect {}", sha256(bundle::sound().to_string())))
        .fails(&["expect-mismatch: --expect"]);
}

#[test]
fn a_thick_bundle_must_hold_all_of_every_image() {
    let sample = Sample::sound();
    let check = |layout: Files| check_each_way(&thick(pinning(sample.digest("index")), layout), "");
    check(sample.files.clone().flip(&sample.path("arm64 layer 1")))
        .fails(&["digest-mismatch: app:1.2 > linux/arm64 > layer 1"]);
    check(sample.files.clone().without(&sample.path("arm64")))
        .fails(&["content-missing: app:1.2 > linux/arm64"]);
    check(image::simple().0).is("fail").finding("content-missing");
    let lost = Files::one("bundle.json", bundle::sound().to_string())
        .with("relocation-mapping.json", "{}");
    check_file("b.tgz", lost.tgz(), "").fails(&["content-missing: registry.example/hello:1.0.0"]);
    // As a folder, these two files are Porter's cache of a thin bundle.
    Sandbox::new(&lost).check(".").passes();
}

#[test]
fn an_image_name_may_not_lead_to_another_digest() {
    let mut layout = image::Layout::default();
    let [right, wrong] = ["right", "wrong"]
        .map(|name| layout.image(name, "amd64", &[(image::GZIP, image::layer(name))]));
    let layout = layout
        .finish(&[right.named("docker.io/team/right:1"), wrong.named("docker.io/team/wrong:1")]);
    let named = |name: &str| {
        let mut bundle = pinning(&right.digest);
        bundle["invocationImages"][0]["image"] = name.into();
        thick(bundle, layout.clone())
    };
    check_each_way(&named("team/right:1"), "").passes();
    check_each_way(&named("team/wrong:1"), "").fails(&["image-name-mismatch: team/wrong:1"]);
    let relocated =
        named("team/right:1").with("relocation-mapping.json", r#"{"team/right:1":"team/wrong:1"}"#);
    check_each_way(&relocated, "").fails(&["image-name-mismatch: team/right:1"]);
}

#[test]
fn no_sound_definition_is_an_error_or_a_crash() {
    let with =
        |definition: Value| check(changed(|bundle| bundle["definitions"]["port"] = definition));
    for sound in [
        json!({"multipleOf": 0.01, "default": 0.07}),
        json!({"default": {"$ref": "#/absent"}, "properties": {"pattern": {"pattern": "^\\w{1,255}$"}}}),
    ] {
        with(sound).passes().warns(&[]);
    }
    for pattern in ["^\\p{L}{1,255}$", "^.{1,65535}$", "^(a)\\1$", "^(?=a)", "^[\\w-.]+$"] {
        with(json!({"pattern": pattern}))
            .passes()
            .warns(&["definition-unchecked: definitions.port"]);
    }
    for wrong in [
        json!({"pattern": "(a"}),
        json!({"pattern": "^a$", "default": "b"}),
        json!({"multipleOf": 0.02, "default": 0.07}),
    ] {
        with(wrong).fails(&["definition-invalid: definitions.port"]);
    }
}

#[test]
fn a_thick_bundle_hides_no_image_behind_a_label_or_in_a_file() {
    let (layout, root) = image::simple();
    let labelled = layout.replace(
        "index.json",
        "\"size\"",
        r#""platform":{"os":"linux","architecture":"arm64"},"size""#,
    );
    check_each_way(&thick(bundle::sound(), labelled.flip(&root.path())), "--platform linux/amd64")
        .is("fail");

    let vm =
        json!([{"imageType": "qcow2", "image": "disk.qcow2", "contentDigest": sha256("disk")}]);
    let files = Files::one("bundle.json", changed(|bundle| bundle["invocationImages"] = vm));
    check_each_way(&files.clone().with("artifacts/disk.qcow2", "disk"), "--require all").passes();
    check_each_way(&files.with("artifacts/disk.qcow2", "dusk"), "")
        .fails(&["digest-mismatch: disk.qcow2"]);
}
