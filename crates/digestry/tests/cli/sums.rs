use digestry::{Options, Requirement, Verdict};
use digestry_testkit::{
    Files,
    case::{self, SCRIPT},
    sha256, sha512,
};
use serde_json::json;

use crate::support::Sandbox;

fn hex(digest: String) -> String {
    digest.split_once(':').unwrap().1.to_owned()
}

fn release() -> Files {
    let lines = format!(
        "{}  app\n{} *docs/a b.txt\n",
        hex(sha256("app")),
        hex(sha256("docs")).to_uppercase()
    );
    Files::one("app", "app")
        .with("docs/a b.txt", "docs")
        .with("SHA256SUMS", lines)
        .with("SHA256SUMS.asc", "a signature")
}

#[test]
fn each_line_is_a_claim_and_what_it_omits_is_uncovered() {
    assert_eq!(
        Sandbox::new(&release()).check(". --strict --require all").passes().count("verified"),
        2
    );
    Sandbox::new(&release().flip("app").without("docs/a b.txt"))
        .check("SHA256SUMS")
        .fails(&["digest-mismatch: app", "content-missing: docs/a b.txt"]);
    let extra = Sandbox::new(&release().with("docs/extra", ""));
    assert_eq!(extra.check(".").passes().target()["uncovered"], json!(["docs/extra"]));
    extra.check(". --require coverage").is("inconclusive");
    extra.check(". --require coverage --exclude extra").passes();
}

#[test]
fn the_bsd_form_and_escaped_names_are_read() {
    let lines = format!(
        "SHA512 (a (1) = b) = {}\r\n\\{}  two\\nlines\r\n",
        hex(sha512("a")),
        hex(sha512("b"))
    );
    let files = Files::one("a (1) = b", "a").with("two\nlines", "b");
    for name in ["SHA512SUMS", "checksums.txt"] {
        Sandbox::new(&files.clone().with(name, &lines))
            .check(&format!("{name} --require all"))
            .passes();
    }
}

#[test]
fn a_line_that_is_no_claim_is_an_error() {
    for (line, code) in [
        ("words", "document-malformed"),
        ("abc123  app", "digest-length"),
        (&format!("{}  ../app", hex(sha256("app"))), "unsafe-path"),
    ] {
        let files = release().edit("SHA256SUMS", |text| text.extend(line.bytes()));
        assert_eq!(Sandbox::new(&files).check(".").is("fail").finding(code)["location"]["line"], 3);
    }
    Sandbox::new(&Files::one("SHA256SUMS", "")).check(".").is("inconclusive");
}

#[test]
fn a_case_among_the_files_is_checked_as_a_case() {
    let damaged = case::sound().flip(SCRIPT).tgz();
    let sandbox = Sandbox::new(
        &Files::one("case.tgz", &damaged)
            .with("SHA256SUMS", format!("{}  case.tgz\n", hex(sha256(&damaged)))),
    );
    for target in [".", "SHA256SUMS"] {
        sandbox.check(target).fails(&["digest-mismatch: inventory/hello/files/install.sh"]);
    }
}

#[test]
fn the_library_reports_what_the_command_prints() {
    let sandbox = Sandbox::new(&release().flip("app"));
    let (folder, options) = (sandbox.path(""), Options::default().require(Requirement::Coverage));
    let report = digestry::check([&folder], &options).unwrap();
    assert_eq!(
        report.to_string(),
        sandbox.run(&format!("check {} --require coverage", folder.display())).out
    );
    assert_eq!(report.ensure_pass().unwrap_err().verdict(), Verdict::Fail);
    assert!(digestry::check([""; 0], &options).is_err());
}

#[test]
fn other_archives_are_plain_files_and_folders_among_them_are_targets() {
    let listed = |files: Files| {
        let lines: String = files
            .0
            .iter()
            .map(|(name, content)| format!("{}  {name}\n", hex(sha256(content))))
            .collect();
        Sandbox::new(&files.with("SHA256SUMS", lines))
    };
    let sources = Files::one("app/bundle.json", r#"{"entry":"main.js"}"#).tgz();
    for target in [".", "SHA256SUMS"] {
        listed(Files::one("app.tar.xz", b"\xfd7zXZ\0").with("sources.tar.gz", &sources))
            .check(&format!("{target} --strict --require all"))
            .passes();
        listed(case::sound().flip(SCRIPT).below("cases/hello"))
            .check(target)
            .fails(&["digest-mismatch: inventory/hello/files/install.sh"]);
    }
}
