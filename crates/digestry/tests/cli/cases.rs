use digestry_testkit::{
    Files,
    case::{self, LISTS, RESOURCES, SCRIPT, entry, pinned, unpinned},
    image::{self, Sample},
    sha256, sha512,
};
use serde_json::json;

use crate::support::{Sandbox, check_each_way, check_file};

/// A CASE with every optional part.
fn full() -> Files {
    let scan =
        "certification: {id: 7}\nresources:\n  resourceDefs:\n    files:\n    - ref: report.txt\n";
    let files = unpinned("hello", "1.0.0")
        .with("resourceGroups.yaml", "resourceGroups:\n  one: &group {size: 1}\n  two: *group\n")
        .with("certifications/scan.yaml", scan)
        .with("certifications/files/report.txt", "Nothing was found.\n");
    pinned(
        files,
        |defs| defs["certification"] = json!({"scan": {"resources": {"resourceDefs": {"files": [entry("Nothing was found.\n")]}}}}),
    )
}

#[test]
fn a_sound_case_has_nothing_to_remark_on() {
    let checked = check_each_way(&full(), "--require all").passes();
    assert_eq!((checked.count("verified"), checked.all("findings").len()), (7, 0));
    assert_eq!(
        checked.target()["digests"],
        json!({"case": sha256(case::flattened_by_go(&full())), "digests_yaml": sha256(full().get("digests.yaml"))})
    );
}

#[test]
fn editing_or_removing_any_covered_file_names_it() {
    for name in full().0.keys().filter(|name| *name != "digests.yaml") {
        let subject = if name.ends_with(".yaml") { "flattened CASE" } else { name };
        for files in [full().edit(name, |bytes| bytes.extend(b"added: 1\n")), full().without(name)]
        {
            assert_eq!(
                check_each_way(&files, "").is("fail").claim(subject)["status"],
                "failed",
                "{name}"
            );
        }
    }
}

#[test]
fn comments_and_layout_in_the_documents_change_nothing() {
    let files = full()
        .with("roles.yaml", "# Who may do what\n---\n{ \"roles\": { roleDefs: { } } }\n")
        .replace("case.yaml", "name: hello\n", "")
        .edit("case.yaml", |text| text.extend(b"name:   'hello'\n"));
    check_each_way(&files, "--strict").passes();
}

#[test]
fn an_added_document_or_a_link_in_its_place_fails() {
    check_each_way(&case::sound().with("inventory/more/actions.yaml", "actions: {}\n"), "")
        .fails(&["digest-mismatch: case.yaml and the other YAML documents"]);
    let linked = case::sound()
        .with("hidden.txt", "resourceGroups: {}\n")
        .entries()
        .link("resourceGroups.yaml", "hidden.txt");
    check_file("case.tar", linked.finish(), "").fails(&["not-a-file: resourceGroups.yaml"]);
}

#[test]
fn changed_line_ends_are_named_as_the_cause() {
    let checked =
        check_each_way(&case::sound().with(SCRIPT, "#!/bin/sh\r\necho hello\r\n"), "").is("fail");
    assert!(
        checked.finding("digest-mismatch")["help"]
            .to_string()
            .contains("would match with LF line ends")
    );
}

#[test]
fn the_drafts_spelling_is_read_too() {
    let licence = case::sound().get("LICENSE").to_vec();
    let draft = |digests: serde_json::Value| {
        case::with_defs(|defs| {
            defs.as_object_mut().unwrap().remove("license");
            defs["licenses"] = json!({"digest": digests});
        })
    };
    let checked = check_each_way(&draft(json!([sha256(&licence), sha512(&licence)])), "").passes();
    assert_eq!(
        (checked.count("verified"), &checked.target()["uncovered"]),
        (6, &json!(["licenses/MIT.txt"]))
    );
    check_each_way(&draft(json!([sha256(&licence), sha512("other")])), "")
        .fails(&["digest-mismatch: LICENSE"]);
    check_each_way(&draft(json!([])), "").fails(&["field-invalid: LICENSE"]);
}

#[test]
fn a_skipped_entry_is_evaluated_only_with_no_skip_and_a_real_digest() {
    let files = case::with_defs(|defs| {
        defs["readme"] = json!({"digest": sha256("other"), "skip": true});
        defs["case"] = json!({"digest": "NONE:\"\"", "skip": true});
    });
    let checked = check_each_way(&files, "").passes();
    assert_eq!(checked.count("skipped"), 2);
    assert!(checked.all("uncovered").contains(&&json!(RESOURCES)));
    check_each_way(&files, "--require coverage").is("inconclusive");
    assert_eq!(
        check_each_way(&files, "--no-skip").fails(&["digest-mismatch: README.md"]).count("skipped"),
        1
    );
    check_each_way(&case::with_defs(|defs| defs["readme"] = json!({"digest": "RANGE:\"\""})), "")
        .fails(&["digest-malformed: README.md"]);
}

#[test]
fn files_are_matched_by_position_and_a_ref_may_repeat() {
    let refs = json!([{"ref": "b c/é.txt"}, {"ref": "install.sh"}, {"ref": "install.sh"}]);
    let files = case::listing(
        unpinned("hello", "1.0.0").with("inventory/hello/files/b c/é.txt", ""),
        "files",
        refs,
    );
    check_each_way(&pinned(files.clone(), |_| {}), "--require all").passes();
    let swapped = pinned(files.clone(), |defs| {
        defs.pointer_mut(LISTS).unwrap()["files"].as_array_mut().unwrap().swap(0, 1)
    });
    assert_eq!(check_each_way(&swapped, "").is("fail").count("failed"), 2);
    let unlisted = pinned(files, |defs| *defs.pointer_mut(LISTS).unwrap() = json!({}));
    assert_eq!(check_each_way(&unlisted, "").passes().all("uncovered").len(), 2);
}

#[test]
fn a_ref_cannot_reach_out_of_the_case() {
    for name in ["../../../../outside.txt", "/outside.txt"] {
        let files = case::sound()
            .replace(RESOURCES, "install.sh", name)
            .below("hello")
            .with("outside.txt", case::sound().get(SCRIPT));
        Sandbox::new(&files).check("hello").is("fail").finding("unsafe-path");
    }
}

#[test]
fn a_macos_repack_gives_the_same_verdict_and_a_look_alike_is_uncovered() {
    let apple_double = b"\x00\x05\x16\x07\x00\x02";
    let litter = Files::one("._hello", apple_double)
        .with("hello/certifications/._a.yaml", apple_double)
        .with("hello/.DS_Store", b"\0\0\0\x01Bud1");
    let repack = case::sound()
        .below("hello")
        .and(litter)
        .below(".")
        .0
        .iter()
        .fold(digestry_testkit::Tar::default(), |tar, (name, content)| {
            tar.pax("SCHILY.xattr.a", "b").file(name, content)
        });
    assert_eq!(
        check_file("case.tar", repack.finish(), "--strict --require all").passes().findings("note"),
        ["litter"]
    );
    let disguised = case::sound()
        .with("._run.sh", "echo hidden\n")
        .below("hello")
        .with("beside.txt", "outside the folder");
    assert_eq!(
        check_file("case.tgz", disguised.tgz(), "").target()["uncovered"],
        json!(["../beside.txt", "._run.sh"])
    );
}

#[test]
fn expect_takes_a_digest_that_covers_the_files() {
    let (files, archive) = (case::sound(), case::archive("hello", "1.0.0"));
    let expect = |digest: String| check_file("case.tgz", &archive, &format!("--expect {digest}"));
    expect(sha256(&archive).to_uppercase()).passes();
    expect(sha512(files.get("digests.yaml"))).passes();
    let refused =
        expect(sha256(case::flattened_by_go(&files))).fails(&["expect-mismatch: --expect"]);
    assert!(refused.finding("expect-mismatch")["help"].to_string().contains("not digests.yaml"));
}

#[test]
fn a_path_to_its_marks_stands_for_the_folder() {
    let sandbox = Sandbox::new(&case::sound().flip(SCRIPT));
    for path in ["digests.yaml", "./case.yaml", "."] {
        sandbox.check(path).fails(&["digest-mismatch: inventory/hello/files/install.sh"]);
    }
}

#[test]
fn the_marks_of_an_image_do_not_hide_a_damaged_case() {
    check_file("both.tar", case::sound().flip(SCRIPT).and(image::simple().0).tar(), "").is("fail");
}

#[test]
fn image_entries_must_repeat_resources_yaml() {
    let files = case::listing(
        unpinned("hello", "1.0.0"),
        "containerImages",
        json!([case::image("r.example", "app", &sha256("a"))]),
    );
    let with = |entries| {
        pinned(files.clone(), |defs| defs.pointer_mut(LISTS).unwrap()["containerImages"] = entries)
    };
    check_each_way(&with(json!([{"digest": sha256("b")}])), "")
        .fails(&["digest-conflict: r.example/app:1.2"]);
    check_each_way(&with(json!([])), "").fails(&["list-mismatch: inventory/hello/resources.yaml"]);
    assert_eq!(
        check_each_way(&with(json!(null)), "").passes().claim("r.example/app:1.2")["status"],
        "unchecked"
    );
}

/// A CASE whose manifest.yaml names `host/app:1.2`, and whose `imageManifest` has this digest for it.
pub(crate) fn with_image_manifest(host: &str, digest: &str, as_list: bool) -> Files {
    let manifest =
        format!("images:\n- image: app:1.2\n  references:\n  - pull-repository: {host}/app:1.2\n");
    let files = unpinned("hello", "1.0.0").with("inventory/hello/files/manifest.yaml", manifest);
    let image = json!({"references": [{"digest": digest, "skip": false}]});
    pinned(
        case::listing(files, "files", json!([{"ref": "install.sh"}, {"ref": "manifest.yaml"}])),
        |defs| {
            defs["inventory"]["hello"]["imageManifest"] =
                json!({"images": if as_list { json!([image]) } else { json!({"app:1.2": image}) }});
        },
    )
}

#[test]
fn with_finds_the_images_of_a_manifest_yaml_by_image_id() {
    let (sample, (saved, id)) = (Sample::sound(), image::saved());
    let check = |digest: &str, store: &Files, as_list| {
        let files = with_image_manifest("r.example", digest, as_list)
            .below("case")
            .with("store.tar", store.tar());
        Sandbox::new(&files).check("case --with store.tar --require images")
    };
    check(sample.digest("arm64 config"), &sample.files, false).passes();
    check(sample.digest("arm64"), &sample.files, true).passes();
    check(&id, &saved, false).passes();
    check(&id, &saved.flip("2/layer.tar"), false)
        .fails(&["diff-id-mismatch: r.example/app:1.2 > layer 2"]);
    check(&id, &sample.files, false).is("inconclusive");
}

#[test]
fn an_image_of_a_manifest_yaml_that_has_no_entry_is_unchecked() {
    let files = pinned(with_image_manifest("r.example", "", false), |_| {});
    assert_eq!(
        check_each_way(&files, "").passes().claim("r.example/app:1.2")["status"],
        "unchecked"
    );
    check_each_way(&files, "--require images").is("inconclusive");
}

#[test]
fn a_git_folder_and_a_list_that_is_none_are_not_passed_over() {
    Sandbox::new(&case::sound().with(".git/run.sh", ""))
        .check(". --require coverage")
        .is("inconclusive");
    let mapping = case::listing(
        unpinned("hello", "1.0.0"),
        "containerImages",
        case::image("r.example", "app", &sha256("a")),
    );
    check_each_way(&pinned(mapping, |_| {}), "--require all")
        .is("inconclusive")
        .finding("unknown-entry");
}
