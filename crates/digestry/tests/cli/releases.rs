//! A maker's gate, and a receiver's check of one download.

use digestry_testkit::{Files, image, sha256_hex, signer::PUBLISHER};
use serde_json::json;

use crate::support::{Sandbox, check};

fn built() -> Files {
    Files::one("app-linux.tgz", Files::one("app", "for Linux").tgz())
        .with("windows/app.zip", Files::one("app.exe", "for Windows").zip())
        .with("empty.sh", "")
}

#[test]
fn a_required_file_must_be_verified_and_have_content() {
    let release = built().with_sums().with("unlisted.deb", "a package").below("dist");
    check(release.clone(), "dist --require-file *-linux.tgz --require-file windows/*.zip").passes();
    for glob in ["*.dmg", "*.sh", "*.deb", "app.exe", "dist"] {
        check(release.clone(), &format!("dist --require-file {glob}"))
            .fails(&["required-file-missing: --require-file"]);
    }
    check(release.with("rules.toml", "require-file = ['*.dmg']"), "dist --config rules.toml")
        .is("fail");
}

#[test]
fn under_a_key_a_required_file_must_be_vouched_for() {
    let added = Files::one("app.dmg", "for a Mac");
    let files = PUBLISHER
        .release(built())
        .with("checksums.txt", added.sums())
        .and(added)
        .below("dist")
        .with("key.pem", &PUBLISHER.public_key);
    check(files.clone(), "dist --require-file *.dmg").passes();
    check(files, "dist --require-file *.dmg --key key.pem")
        .fails(&["required-file-missing: --require-file"]);
}

#[test]
fn a_download_is_one_target_with_the_claims_of_its_lists() {
    let files = built()
        .with_sums()
        .without("windows/app.zip")
        .with("other.sha256", "not a list of this file");
    let checked = check(files.clone(), "app-linux.tgz --strict --require all").passes();
    assert_eq!(
        (checked.0["targets"].as_array().unwrap().len(), &checked.target()["kind"]),
        (1, &json!("file"))
    );
    check(files.with("app-linux.tgz", Files::one("app", "another").tgz()), "app-linux.tgz")
        .fails(&["digest-mismatch: app-linux.tgz"]);
}

#[test]
fn under_a_key_only_a_signed_list_speaks_of_a_download() {
    let files = PUBLISHER.release(built()).with("key.pem", &PUBLISHER.public_key);
    check(
        files.clone().with("app-linux.tgz.sha256", sha256_hex("stale")),
        "app-linux.tgz --key key.pem",
    )
    .passes();
    let unsigned = check(files.without("SHA256SUMS.sig"), "app-linux.tgz --key key.pem").is("fail");
    assert!(
        unsigned.finding("signature-missing")["help"]
            .to_string()
            .contains("SHA256SUMS names this file")
    );
}

#[test]
fn a_named_list_only_hashes_an_archive_and_a_search_reads_it() {
    let cut = built().edit("app-linux.tgz", |bytes| bytes.truncate(40)).with_sums();
    check(cut.clone(), "SHA256SUMS").passes();
    check(cut.clone(), ". --level blobs").passes();
    check(cut, ".").fails(&["archive-corrupt"]);
}

#[test]
fn a_weak_digest_is_a_warning_only_where_no_strong_one_stands_beside_it() {
    // The MD5 of "abc" is an example in RFC 1321.
    let files = Files::one("abc", "abc").with("MD5SUMS", "900150983cd24fb0d6963f7d28e17f72  abc\n");
    check(files.clone(), ".").passes().warns(&["weak-algorithm: abc"]);
    check(files.with("abc.sha256", sha256_hex("abc")), ". --strict").passes();
}

#[test]
fn pin_lists_no_file_that_a_stopped_run_left() {
    let sandbox = Sandbox::new(&Files::one("app", "app").with(".digestry-Ab12Cd", "half a list"));
    let ran = sandbox.run("pin --kind sums .").exits(0).says("left out");
    assert_eq!(ran.out, Files::one("app", "app").sums());
}

#[cfg(unix)]
#[test]
fn pin_writes_no_list_that_check_would_refuse() {
    for name in [
        "a\\..\\b",
        "C:\\x",
        "line\nbreak",
        "*star",
        " space",
        "space ",
        "tab\t",
        "-",
        "#hash",
        "\\",
        "a\rb",
        "\u{feff}mark",
    ] {
        let sandbox = Sandbox::new(&Files::one(name, "content").with("other", "more"));
        match sandbox.run("pin --write --kind sums .").code {
            Some(0) => _ = sandbox.check(". --strict --require all").passes(),
            _ => assert!(!sandbox.path("SHA256SUMS").exists(), "{name:?}"),
        }
    }
    let many = Sandbox::new(
        &(0..9).fold(Files::default(), |files, n| files.with(&format!("{n}/file"), "")),
    );
    many.run("pin --kind sums . --limit document-bytes=100").exits(2).says("document-bytes");
}

#[test]
fn a_download_that_agrees_with_itself_is_still_held_against_its_list() {
    let script = format!("echo unsigned\n{}", Files::one("notes", "notes").sums());
    for (name, other) in [("app.tgz", image::simple().0.tgz()), ("install.sh", script.into_bytes())]
    {
        let files =
            Files::one(name, "the real one").with_sums().with(name, &other).with("notes", "notes");
        check(files.clone(), name).fails(&[&format!("digest-mismatch: {name}")]);
        check(files.without("SHA256SUMS").with_sums(), name).passes();
    }
}

#[test]
fn a_damaged_sidecar_of_a_download_is_told() {
    let archive = Files::one("app", "app").with_sums().tgz();
    let line = Files::one("app.tgz", &archive).sums();
    let files = Files::one("app.tgz", archive).with("app.tgz.sha256", line.split_at(1).1);
    check(files, "app.tgz").is("fail");
}

#[test]
fn a_record_without_a_digest_says_nothing_of_a_download() {
    let manifest = json!({"dist_version": "0.30.0", "artifacts": {"install.sh": {}}});
    let files = Files::one("install.sh", "echo")
        .with_sums()
        .with("dist-manifest.json", manifest.to_string());
    check(files.clone(), "install.sh --strict").passes();
    check(files.without("SHA256SUMS"), "install.sh").stopped_by("unrecognised", "not a bundle");
}

#[test]
fn a_sidecar_does_not_stand_in_for_a_required_file() {
    let files = Files::one("app.bin", "").with("app.bin.sha256", sha256_hex(""));
    check(files.clone(), ". --require-file app*").fails(&["required-file-missing: --require-file"]);
    check(files, ". --require-file *.sha256").passes();
}

#[test]
fn goreleasers_folder_may_lie_deeper() {
    for dist in ["dist", "./dist", "build/dist"] {
        let checksum = format!("sha256:{}", sha256_hex("built"));
        let record = json!([{"type": "Archive", "path": format!("{dist}/app.bin"), "extra": {"Checksum": checksum}}]);
        let files = Files::one("app.bin", "changed").with("artifacts.json", record.to_string());
        check(files.with_sums(), ".").fails(&["digest-mismatch: app.bin"]);
    }
}

#[test]
fn a_list_does_not_pass_beside_itself_for_files_that_lie_in_with() {
    let kept = Files::one("app", "sound").with_sums().below("kept");
    check(kept.with("got/deeper/app", "changed"), "kept/SHA256SUMS --with got")
        .stopped_by("nothing-checked", "got/deeper/app");
}
