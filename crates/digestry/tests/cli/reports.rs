//! The formats of a report, and what happens when it cannot be written.

use digestry_testkit::{
    Files, bundle,
    case::{self, SCRIPT},
    sha256,
};
use serde_json::{Value, json};

use crate::support::Sandbox;

const HOSTILE: &str =
    "a\u{1b}[2J\nPASS forged\u{202e}\u{9b}</testcase>&[link](https://evil.example){0}";

fn damaged() -> Files {
    case::sound().with(SCRIPT, "changed\n").below("case")
}

#[test]
fn a_finding_has_its_place_both_values_and_help() {
    let sandbox = Sandbox::new(&damaged());
    let (old, new) = (sha256(case::sound().get(SCRIPT)), sha256("changed\n"));
    let line = 1 + case::sound()
        .text("digests.yaml")
        .lines()
        .position(|line| line.contains(&old))
        .unwrap();
    let text = sandbox
        .run("check case")
        .exits(1)
        .says(&format!("digests.yaml:{line}:"))
        .says(&format!("- digest: {old}"))
        .says(&new)
        .says("help:")
        .out;
    assert!(
        text.ends_with("FAIL case (CASE hello 1.0.0, unsigned): 1 failed, 5 verified\n"),
        "{text}"
    );

    let checked = sandbox.check("case --strict");
    assert_eq!(
        [&checked.0["version"], &checked.0["tool"]["version"], &checked.0["options"]["strict"]],
        [&json!(1), &json!(env!("CARGO_PKG_VERSION")), &json!(true)]
    );
    assert_eq!(
        (&checked.claim(SCRIPT)["expected"], &checked.claim(SCRIPT)["actual"]),
        (&json!({"digest": old, "size": 21}), &json!({"digest": new, "size": 8}))
    );
    assert_eq!(checked.finding("digest-mismatch")["location"]["line"], line);
}

#[test]
fn a_failure_outranks_what_could_not_be_checked() {
    let sandbox = Sandbox::new(&damaged().and(case::sound().below("sound")));
    sandbox.check("absent sound").is("inconclusive");
    let verdicts: Vec<_> = sandbox.check("absent case sound").is("fail").0["targets"]
        .as_array()
        .unwrap()
        .iter()
        .map(|target| target["verdict"].clone())
        .collect();
    assert_eq!(verdicts, ["inconclusive", "fail", "pass"]);
    sandbox.run(&format!("check case sound --expect {}", sha256(""))).exits(2).says("one target");
}

#[test]
fn one_run_writes_every_format() {
    let sandbox = Sandbox::new(&damaged().with("a b.tgz", damaged().tgz()));
    sandbox.run("check . -q --output json=r.json --output sarif=r.sarif --output junit=r.xml --output text=r.txt").exits(1);
    let files = sandbox.files();
    assert!(
        files.text("r.txt").contains("FAIL")
            && files.text("r.json").contains("\"verdict\": \"fail\"")
    );
    assert!(
        files.text("r.xml").contains(r#"tests="14" skipped="0" failures="4" errors="0""#),
        "{}",
        files.text("r.xml")
    );

    let sarif: Value = serde_json::from_slice(files.get("r.sarif")).unwrap();
    let run = &sarif["runs"][0];
    assert_eq!(
        [&sarif["version"], &run["tool"]["driver"]["rules"][0]["id"], &run["results"][0]["level"]],
        ["2.1.0", "digest-mismatch", "error"]
    );
    let places = [0, 1]
        .map(|at| &run["results"][at]["locations"][0]["physicalLocation"])
        .map(|place| json!([place["artifactLocation"]["uri"], place["region"]["startLine"]]));
    assert_eq!(places, [json!(["a%20b.tgz", 1]), json!(["case/digests.yaml", 17])]);
}

#[test]
fn text_from_a_document_stays_text_in_every_format() {
    let sandbox = Sandbox::new(&Files::one(
        "bundle.json",
        bundle::changed(|bundle| (bundle["name"], bundle[HOSTILE]) = (HOSTILE.into(), 1.into())),
    ));
    let [text, json, sarif, junit] = ["text", "json", "sarif", "junit"]
        .map(|format| sandbox.run(&format!("check bundle.json -v --format {format}")).exits(1).out);
    for output in [&text, &json, &sarif, &junit] {
        assert!(
            !output.contains(['\u{1b}', '\u{202e}', '\u{9b}']) && !output.contains("\nPASS forged"),
            "{output}"
        );
    }
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()["targets"][0]["name"], HOSTILE);
    assert!(sarif.contains(r"\\[link\\](https://evil.example){{0}}"), "{sarif}");
    assert!(junit.contains("&lt;/testcase&gt;&amp;"), "{junit}");
}

#[test]
fn colour_is_only_for_a_terminal_or_on_request() {
    let sandbox = Sandbox::new(&damaged());
    let piped = sandbox.run("check case");
    assert!(!piped.out.contains('\u{1b}') && piped.err.is_empty());
    for words in ["check case --color always", "--color check case", "check --color case"] {
        sandbox.run(words).exits(1).says("\u{1b}[");
    }
}

#[test]
fn quiet_and_verbose_show_less_and_more() {
    let sandbox = Sandbox::new(&case::sound());
    assert_eq!(sandbox.run("check . -q").exits(0).out, "");
    sandbox.run("check . -v").exits(0).says(&format!("verified  {SCRIPT}"));
}

#[test]
fn many_targets_end_in_a_table_of_those_that_do_not_pass() {
    let files = (0..9).fold(damaged(), |files, n| {
        files.with(&format!("{n}.tgz"), case::sound().with("extra", "").tgz())
    });
    let text = Sandbox::new(&files)
        .run("check .")
        .exits(1)
        .says("warning[uncovered-file] in 9 targets")
        .out;
    assert!(!text.contains("\nPASS") && text.contains("\nnext: "), "{text}");
    assert!(text.contains("FAIL 10 targets: 1 failed, 9 passed. Claims: 1 failed, 59 verified. 9 files uncovered.\n"), "{text}");
}

#[test]
fn a_closed_pipe_keeps_the_exit_code() {
    let sandbox = Sandbox::new(&damaged().and(case::sound().below("sound")));
    for (target, code) in [("sound", 0), ("case", 1), ("absent", 2)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox
            .command(crate::support::BINARY)
            .args(["check", target])
            .stdout(writer)
            .output()
            .unwrap();
        assert_eq!((output.status.code(), output.stderr.len()), (Some(code), 0));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_report_that_cannot_be_written_is_no_pass() {
    let sandbox =
        Sandbox::new(&damaged().and(case::sound().below("sound")).with("old.json", "old"));
    sandbox.shell("digestry check sound >/dev/full").exits(2).says("cannot write");
    sandbox.shell("digestry check case >/dev/full").exits(1);
    sandbox.run("check sound --output json=old.json --output text=/dev/full").exits(2);
    sandbox.run("check old.json --output json=old.json").exits(2).says("is a target");
    assert_eq!(sandbox.files().text("old.json"), "old");
}

#[test]
fn many_errors_of_one_kind_are_all_named_below_one_message() {
    let lines: String = (0..20).map(|n| format!("{}  file{n}\n", "0".repeat(64))).collect();
    let text = Sandbox::new(&Files::one("SHA256SUMS", lines))
        .run("check .")
        .exits(1)
        .says("15 more: the file is absent\n  - file5\n")
        .says("file19")
        .out;
    assert_eq!(text.matches("help:").count(), 1);
}

#[test]
fn sarif_points_at_files_keeps_its_fingerprints_and_calls_an_inconclusive_run_successful() {
    let sarif = |files: Files| {
        let ran = Sandbox::new(&files).run("check d --require coverage --format sarif").exits(2);
        serde_json::from_str::<Value>(&ran.out).unwrap()["runs"][0].take()
    };
    let files = case::sound().below("d/case").with("d/loose", "");
    let run = sarif(files.clone());
    assert_eq!(run["invocations"][0]["executionSuccessful"], true);
    let each = |run: &Value, pointer| {
        Vec::from_iter(
            run["results"]
                .as_array()
                .unwrap()
                .iter()
                .map(|result| result.pointer(pointer).unwrap().clone()),
        )
    };
    assert_eq!(
        each(&run, "/locations/0/physicalLocation/artifactLocation/uri"),
        ["d/loose", "d/loose"]
    );
    let [first, later] =
        [run, sarif(files.with("d/more", ""))].map(|run| each(&run, "/partialFingerprints"));
    assert!(first == later && first[0] != first[1]);
}
