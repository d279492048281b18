use digestry::{Options, Requirement, Verdict};
use digestry_testkit::{
    Files,
    case::{self, SCRIPT},
    sha256, sha512,
};
use serde_json::json;

use crate::support::{Sandbox, check};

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
        .with("SHA256SUMS.sig", digestry_testkit::signer::IMPOSTOR.raw("any text"))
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
        (&*format!("see {} for more", hex(sha256("app"))), "document-malformed"),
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
    let listed = |files: Files| Sandbox::new(&files.with_sums());
    let sources = Files::one("app/bundle.json", r#"{"entry":"main.js"}"#).tgz();
    for target in [".", "SHA256SUMS"] {
        listed(
            Files::one("app.zip", Files::one("app", "app").zip()).with("sources.tar.gz", &sources),
        )
        .check(&format!("{target} --strict --require all"))
        .passes();
        listed(case::sound().flip(SCRIPT).below("cases/hello"))
            .check(target)
            .fails(&["digest-mismatch: inventory/hello/files/install.sh"]);
    }
}

/// The digests of "abc" in FIPS 180 and RFC 7693.
const SHA1: &str = "a9993e364706816aba3e25717850c26c9cd0d89d";
const SHA256: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
const SHA256_BASE64: &str = "ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=";
const BLAKE2B: &str = "ba80a53f981c4d0d6a2797b69f12f6e94c212f14685ac4b74b12bb6fdbffa2d17d87c5392aab792dc252d5de4533cc9518d38aa8dbf1925ab92386edd4009923";

#[test]
fn each_form_of_a_list_passes_the_right_file_and_fails_another() {
    for (name, text) in [
        ("app.sha256", SHA256.to_uppercase()),
        ("app.sha1", format!("{SHA1}\n")),
        (
            "CHECKSUM",
            format!("Release 1.0\n===========\n# app: 3 bytes\nSHA256 (app) = {SHA256}\n"),
        ),
        ("checksums.txt", format!("SHA2-256(app)= {SHA256}\n")),
        ("checksums.txt", format!("{BLAKE2B}  app\n")),
        ("checksums.txt", format!("app  {SHA256}\n")),
        ("SHASUMS256.txt", format!("{SHA256_BASE64}  app\n")),
        ("SHA256SUMS", format!("{SHA256}  /home/build/dist/app\n")),
        (
            "SHA256SUMS",
            format!(
                "SHA256 hash of app:\r\n{SHA256}\r\nCertUtil: -hashfile command completed successfully.\r\n"
            ),
        ),
        (
            "SHA256SUMS",
            format!(
                "Algorithm  Hash  Path\n---------  ----  ----\nSHA256     {SHA256}   C:\\out\\app\n"
            ),
        ),
        (
            "SHA256SUMS",
            format!("Algorithm : SHA256\nHash      : {SHA256}\nPath      : C:\\out\\app\n"),
        ),
    ] {
        let files = Files::one(name, &text).with("app", "abc");
        assert_eq!(
            check(files.clone(), ". --require coverage").passes().count("verified"),
            1,
            "{text}"
        );
        check(files.flip("app"), ".").is("fail").finding("digest-mismatch");
    }
}

#[test]
fn one_file_stands_in_for_one_name_and_never_for_a_file_that_is_listed_itself() {
    let list = Files::one("LICENSE", "same").with("vendor/LICENSE", "same").with_sums();
    check(list.clone().without("vendor/LICENSE"), ".").fails(&["content-missing: vendor/LICENSE"]);
    assert_eq!(
        check(list.clone().without("vendor/LICENSE"), ". --ignore-missing")
            .passes()
            .count("skipped"),
        1
    );
    check(list.clone().without("vendor/LICENSE").without("LICENSE"), ". --ignore-missing")
        .is("inconclusive");
    check(list.flip("LICENSE"), ". --ignore-missing").is("fail");
    check(
        Files::one("caf\u{e9}", "x").with_sums().without("caf\u{e9}").with("cafe\u{301}", "x"),
        ". --require coverage",
    )
    .passes();
}

#[cfg(unix)]
#[test]
fn a_link_is_followed_out_of_the_folder_only_on_request() {
    let sandbox =
        Sandbox::new(&Files::one("app", "abc").with("d/SHA256SUMS", format!("{SHA256}  app\n")));
    sandbox.shell("ln -s ../app d/app").exits(0);
    sandbox.check("d").fails(&["not-a-file: app"]);
    sandbox.check("d --follow-links").passes();
}

#[test]
fn any_file_can_be_held_against_bare_hex() {
    let sandbox = Sandbox::new(&Files::one("app", "abc"));
    assert_eq!(
        sandbox.check(&format!("app --expect {}", SHA256.to_uppercase())).passes().target()["kind"],
        "file"
    );
    sandbox.check(&format!("app --expect {SHA1}")).passes().warns(&["weak-algorithm: --expect"]);
    sandbox.check(&format!("app --expect {}", "0".repeat(64))).is("fail");
}

#[test]
fn an_archive_that_a_list_covers_is_read_once() {
    let archive = case::archive("hello", "1.0.0");
    let sandbox = Sandbox::new(
        &Files::one("SHA512SUMS", format!("{}  a.tgz\n", hex(sha512(&archive))))
            .with("a.tgz", &archive),
    );
    for target in ["", "SHA512SUMS"] {
        let progress = digestry::Progress::default();
        digestry::check([sandbox.path(target)], &Options::default().progress(progress.clone()))
            .unwrap()
            .ensure_pass()
            .unwrap();
        assert_eq!(progress.done() / archive.len() as u64, 1, "{target}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn pin_writes_what_sha256sum_would_and_says_what_changed() {
    let sandbox = Sandbox::new(
        &Files::one("b", "b")
            .with("a/z", "z")
            .with("a b", "")
            .with("two\nlines\\", "x")
            .with("old.log", "")
            .below("d"),
    );
    let expected = sandbox.shell("cd d; find . -type f ! -name '*.log' -printf '%P\\0' | LC_ALL=C sort -z | xargs -0 sha256sum").exits(0).out;
    sandbox.run("pin --kind sums --write d --exclude *.log").exits(0);
    assert_eq!(sandbox.text("d/SHA256SUMS"), expected);
    sandbox
        .put(Files::one("d/b", "changed").with("d/SHA256SUMS.asc", ""))
        .shell("rm d/a/z")
        .exits(0);
    let again = sandbox
        .run("pin --kind sums d")
        .exits(0)
        .says("changed: b")
        .says("added: old.log")
        .says("removed: a/z")
        .says("sign the list again");
    assert!(!again.out.contains("SHA256SUMS"));
    sandbox.shell("ln -s b d/link; digestry pin --kind sums --write d").exits(1).says("d/link");
    assert_eq!(sandbox.text("d/SHA256SUMS"), expected);
}

#[test]
fn ordinary_files_with_unlucky_names_and_a_second_list_pass() {
    let sandbox = Sandbox::new(
        &Files::one("stock-images.csv", "file,licence\n").with("empty.tar", [0; 10240]),
    );
    for algorithm in ["sha256", "sha512", "sha256"] {
        sandbox.run(&format!("pin --kind sums --write . --algorithm {algorithm}")).exits(0);
        sandbox.check(". --strict --require coverage").passes();
    }
}

#[test]
fn a_name_means_the_same_on_every_system() {
    let listing = |name: &str| format!("{}  {name}\n", digestry_testkit::sha256_hex("a"));
    for name in ["App.zip", "NUL", "a:app.zip", "app.zip:stream"] {
        let checked = crate::support::check(
            Files::one("app.zip", "a").with("SHA256SUMS", listing(name)),
            ".",
        );
        let help = checked.is("fail").finding("content-missing")["help"].to_string();
        assert_eq!(help.contains("differs only in case"), name == "App.zip", "{help}");
        assert_eq!(help.contains("--ignore-missing"), name != "App.zip", "{help}");
    }
}
