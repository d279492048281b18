//! `--config`, and the waivers in such a file.

use digestry_testkit::{
    Files,
    case::{self, SCRIPT},
    sha256, sha256_hex,
    store::Mirror,
};
use serde_json::json;

use crate::support::Sandbox;

#[test]
fn a_configuration_is_read_only_when_named_and_its_paths_are_its_own() {
    let rules = "version = 1\nstrict = true\nrequire = ['images']\nwith = ['../store']\n";
    let mirror = Mirror::default();
    let sandbox = Sandbox::new(
        &mirror
            .case("r.example")
            .with("extra", "")
            .below("case")
            .and(mirror.oc_disk().below("store"))
            .with("ci/rules.toml", rules)
            .with("digestry.toml", rules),
    );
    sandbox.check("case").passes();
    let checked = sandbox.check("case --config ci/rules.toml").fails(&["uncovered-file: ./"]);
    assert_eq!(checked.0["options"]["config"][0]["set"]["require"], json!(["images"]));
    sandbox.check("case --config ci/rules.toml --allow uncovered-file").passes();
}

#[test]
fn a_mistake_in_a_configuration_is_a_usage_error_with_its_line() {
    for (text, words) in [
        ("\nstrikt = true", "did you mean `strict`"),
        ("\nstrict = 'yes'", "true or false"),
        ("\nversion = 2", "only version 1"),
        ("\n[[waive]]\ncode = 'not-canonical'\ntarget = '*'\nreason = ' '", "reason"),
        ("\n[[waive]]\ncode = 'unreadable'\ntarget = '*'\nreason = 'x'", "cannot be waived"),
    ] {
        Sandbox::new(&Files::one("r.toml", text))
            .run("check . --config r.toml")
            .exits(2)
            .says("r.toml:2")
            .says(words);
    }
}

/// Drafts waivers for a run that does not pass, gives them reasons, and sees the run pass.
fn waived(files: Files, words: &str) -> Sandbox {
    let sandbox = Sandbox::new(&files);
    assert_ne!(sandbox.check(&format!("{words} --output waivers=draft.toml")).0["verdict"], "pass");
    sandbox.run(&format!("check {words} --config draft.toml")).exits(2).says("reason");
    sandbox.put(Files::one(
        "w.toml",
        sandbox.text("draft.toml").replace("reason = \"\"", "reason = \"Known\""),
    ));
    sandbox.check(&format!("{words} --config w.toml --deny waiver-unused")).passes();
    sandbox
}

#[test]
fn a_waived_target_still_fails_and_every_report_says_why_it_does_not_count() {
    let sandbox = waived(Files::one("a.tgz", case::sound().flip(SCRIPT).tgz()), "a.tgz");
    let checked = sandbox.check("a.tgz --config w.toml");
    assert!(
        checked.target()["verdict"] == "fail"
            && checked.target()["waived"] == true
            && checked.finding("digest-mismatch")["waived"] == true
    );
    for format in ["text", "json", "sarif", "junit", "html", "markdown"] {
        sandbox
            .run(&format!("check a.tgz --config w.toml --format {format}"))
            .exits(0)
            .says("Known");
    }
    sandbox
        .put(Files::one("ended.toml", sandbox.text("w.toml") + "until = 2020-01-01\n"))
        .check("a.tgz --config ended.toml")
        .is("fail")
        .finding("waiver-expired");
    sandbox
        .put(Files::one(
            "glob.toml",
            "[[waive]]\ncode = 'digest-mismatch'\ntarget = '*.tgz'\nreason = 'x'",
        ))
        .check("a.tgz --config glob.toml")
        .is("fail")
        .finding("waiver-unused");
}

#[test]
fn a_waiver_ends_when_a_byte_changes_wherever_the_fault_lies() {
    let mirror = Mirror::default();
    let (layer, archive) =
        (format!("s/{}", mirror.stored("db layer 2")), case::sound().flip(SCRIPT).tgz());
    let store = mirror.storage().below("s").flip(&layer);
    for (files, words, file) in [
        (Files::one("a.tgz", archive), "a.tgz", "a.tgz"),
        (case::sound().flip(SCRIPT).below("c"), "c", &*format!("c/{SCRIPT}")),
        (Files::one("app", "a program").with_sums().flip("app").below("d"), "d", "d/app"),
        (
            case::sound().below("d/c").with("d/loose", "a loose file"),
            "d --require coverage",
            "d/loose",
        ),
        (case::sound().without("digests.yaml").below("c"), "c", &*format!("c/{SCRIPT}")),
        (case::sound().with("digests.yaml", "[").below("c"), "c", "c/README.md"),
        (
            case::with_defs(|defs| defs["readme"]["digest"] = "cut".into()).below("c"),
            "c",
            "c/README.md",
        ),
        (store.clone(), "s", &layer),
        (store.and(mirror.case("r.example").below("c")), "c --with s", &layer),
    ] {
        let sandbox = waived(files.clone(), words);
        sandbox.put(files.edit(file, |bytes| bytes[4] ^= 2));
        assert_ne!(
            sandbox.check(&format!("{words} --config w.toml")).0["verdict"],
            "pass",
            "{words}"
        );
    }
}

#[test]
fn findings_that_a_report_leaves_out_are_not_waived_and_their_waivers_are_not_called_mended() {
    let names = Vec::from_iter((0..10_001).map(|number| format!("file-{number}")));
    let list = String::from_iter(names.iter().map(|name| format!("{}  {name}\n", sha256_hex(""))));
    let target = sha256(&list);
    let waivers = String::from_iter(names.iter().map(|name| {
        format!("[[waive]]\ncode = 'content-missing'\ntarget = '{target}'\nsubject = '{name}'\nactual = 'absent'\nreason = 'Known'\n")
    }));
    let sandbox = Sandbox::new(&Files::one("d/SHA256SUMS", list).with("w.toml", waivers));

    let checked = sandbox.check("d/SHA256SUMS --config w.toml").is("fail");

    let unused = checked.finding("waiver-unused");
    assert_eq!(unused["location"]["line"], 10_000 * 6 + 1);
    assert!(unused["help"].as_str().unwrap().contains("more findings than a report can hold"));
}
