//! Files as people really save them give the same claims, or a message that names the cause.

use digestry_testkit::{Files, bundle, case, image};

use crate::{
    collections::{CSV, download},
    support::{Sandbox, check_each_way, check_file},
};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        text.replace('\n', "\r\n").into(),
    ]
}

#[test]
fn yaml_is_read_however_it_was_saved() {
    let clean = check_each_way(&case::sound(), "");
    for name in ["digests.yaml", "case.yaml", case::RESOURCES] {
        let text = case::sound().text(name).to_owned();
        let edits = [
            format!("%YAML 1.2\n---\n{text}...\n"),
            format!("# A comment\n{}", text.replace('\n', " # and another\n")),
            text.replace("size: 25\n", "size: \"25\"\n")
                .replace("false", "False")
                .replace(": ", ":\t"),
            text.replace("false", "'False'"),
        ];
        for saved in encodings(&text).into_iter().chain(edits.map(String::into_bytes)) {
            let checked = check_each_way(&case::sound().with(name, saved), "--strict").passes();
            assert_eq!(checked.all("claims"), clean.all("claims"));
        }
    }
}

#[test]
fn yaml_that_cannot_be_read_names_its_line_and_cause() {
    for (old, new, cause) in [
        ("\n  digestDefs", "\n\tdigestDefs", "tab"),
        ("skip: false", "skip: no", "true or false"),
        ("size: 25", "size: 2.5", "whole number"),
    ] {
        Sandbox::new(&case::sound().replace("digests.yaml", old, new))
            .run("check .")
            .exits(1)
            .says(cause)
            .says("--> digests.yaml:");
    }
    Sandbox::new(&case::sound().with("roles.yaml", b"roles: caf\xe9\n"))
        .run("check .")
        .exits(1)
        .says("not UTF-8")
        .says("roles.yaml:1:11");
}

#[test]
fn a_bundle_from_an_editor_has_the_same_claims_and_can_be_made_canonical() {
    let canonical = bundle::sound().to_string();
    for saved in encodings(&format!("{:#}\n", bundle::sound())) {
        let sandbox = Sandbox::new(&Files::one("saved.json", saved));
        let checked = sandbox.check("saved.json").fails(&["not-canonical: saved.json"]);
        assert_eq!(checked.all("claims"), check_file("bundle.json", &canonical, "").all("claims"));
        sandbox.run("canon --write saved.json").exits(0);
        assert_eq!(sandbox.files().text("saved.json"), canonical);
    }
    Sandbox::new(&Files::one("a.json", format!("// Ours\n{canonical}")))
        .run("check a.json")
        .exits(1)
        .says("comments are not allowed");
}

#[test]
fn an_index_that_other_tools_would_refuse_says_why() {
    let layout = image::simple().0;
    Sandbox::new(
        &layout.clone().with("index.json", format!("\u{feff}{}", layout.text("index.json"))),
    )
    .run("check .")
    .exits(1)
    .says("byte order mark");
}

#[test]
fn a_csv_from_a_spreadsheet_is_still_held_against_the_case() {
    let text = download().text(CSV).to_owned();
    let quoted: String =
        text.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect();
    let edits = [
        quoted,
        text.replace(',', ";"),
        text.replace(',', "\t"),
        format!("sep=,\n{text},,,,\n\n"),
        text.replace("registry", "Registry").replace('\n', "\r"),
    ];
    for saved in encodings(&text).into_iter().chain(edits.map(String::into_bytes)) {
        assert_eq!(
            Sandbox::new(&download().with(CSV, saved))
                .check("data --strict")
                .passes()
                .claim("hello-1.0.0-images.csv")["status"],
            "verified"
        );
    }
    Sandbox::new(&download().replace(CSV, ",digest,", ",hash,"))
        .run("check data")
        .exits(1)
        .says("no header");
}
