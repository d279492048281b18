//! Names, links and containers that could make one reader see other files than another.

use digestry_testkit::{
    Files, Tar,
    case::{self, SCRIPT},
    gzip,
    image::Sample,
    zstd,
};

use crate::support::{Checked, Sandbox, check_file};

fn case() -> Tar {
    case::sound().entries()
}

fn check(tar: Tar) -> Checked {
    check_file("a.tar", tar.finish(), "")
}

#[test]
fn a_name_that_leaves_the_root_is_an_error() {
    for name in ["../x", "/x", "a/../../x", "a/../README.md", "..\\x"] {
        check(case().file(name, "x")).fails(&[&format!("unsafe-path: {name}")]);
    }
    check(case().pax("path", "../x").file("harmless", "x")).fails(&["unsafe-path: ../x"]);
    check(case().entry(b'1', "hard", "/etc/hostname", "")).fails(&["unsafe-path: hard"]);
}

#[test]
fn headers_that_readers_take_differently_are_errors() {
    let hidden = Tar::default().file(SCRIPT, "echo hidden\n").0;
    for tar in [
        case().entry(b'5', "folder/", "", &hidden),
        case().pax("path", SCRIPT).entry(b'L', "././@LongLink", "", "harmless\0").file("x", "x"),
        case().entry(b'g', "global", "", "13 path=LICE\n").file("x", "x"),
        case().link("inventory", "/elsewhere"),
        case().link(SCRIPT, "/elsewhere"),
    ] {
        check(tar).is("fail").finding("path-conflict");
    }
    check(case().pax("GNU.sparse.name", SCRIPT).file("x", "x")).stopped_by("unreadable", "sparse");
    check(case().entry(b'g', "pax_global_header", "", "14 comment=ab\n")).passes().warns(&[]);
}

#[test]
fn links_pipes_devices_and_odd_names_are_reported_and_not_read() {
    let odd = case()
        .link("loop", "loop")
        .link("out", "../../x")
        .entry(b'6', "pipe", "", "")
        .entry(b'3', "device", "", "")
        .file(b"caf\xe9", "x");
    let checked = check(odd).passes();
    assert_eq!(
        checked
            .findings("warning")
            .iter()
            .filter(|warning| warning.starts_with("unusual-entry"))
            .count(),
        5
    );
    assert_eq!(checked.all("uncovered").len(), 5);
    let moved = case::sound().without(SCRIPT).with("copy", case::sound().get(SCRIPT));
    check(moved.entries().entry(b'1', SCRIPT, "copy", ""))
        .fails(&["not-a-file: inventory/hello/files/install.sh"]);
}

#[test]
fn an_archive_cut_anywhere_fails() {
    let (tar, tgz) = (case().finish(), gzip(case().finish()));
    for cut in [
        &tar[..tar.len() - 1024],
        &tar[..tar.len() - 1300],
        &tar[..700],
        &tgz[..tgz.len() - 1],
        &tgz[..tgz.len() / 2],
        &tgz[..12],
    ] {
        check_file("a.tgz", cut, "").fails(&["archive-corrupt"]);
    }
    let mut wrong_crc = tgz.clone();
    wrong_crc[tgz.len() - 6] ^= 1;
    check_file("a.tgz", wrong_crc, "").fails(&["archive-corrupt"]);
}

#[test]
fn nothing_hides_after_the_end() {
    let (tar, more) = (case().finish(), Files::one(SCRIPT, "echo hidden\n").tar());
    for archive in [
        [tar.clone(), more.clone()],
        [gzip(&tar), gzip(&more)],
        [gzip(&tar), b"text".into()],
        [zstd(&tar), zstd(&more)],
        [zstd(&tar), b"text".into()],
    ] {
        check_file("a.tgz", archive.concat(), "").fails(&["trailing-data"]);
    }
    check_file("a.tgz", [gzip(&tar[..1000]), gzip(&tar[1000..])].concat(), "--strict").passes();
}

#[cfg(unix)]
#[test]
fn in_a_folder_no_link_is_followed_out_and_no_pipe_blocks() {
    let sample = Sample::sound();
    let layer = format!("image/{}", sample.path("amd64 layer 1"));
    let sandbox = Sandbox::new(
        &case::sound()
            .below("case")
            .and(sample.files.below("image"))
            .with("d/a.tgz", case::sound().tgz()),
    );
    let moved_out = |path: &str| format!("mv {path} outside; ln -s $PWD/outside {path}");
    let check = |setup: &str, target| {
        sandbox.shell(&format!("{setup}; digestry check --format json {target}")).report()
    };

    check(&moved_out(&layer), "image").stopped_by("unreadable", "leads out");
    check(&format!("rm outside; {}", moved_out("case/inventory/hello/files")), "case").is("fail");
    check("rm case/README.md; mkfifo case/README.md", "case").is("fail").finding("not-a-file");
    check(
        "mkfifo d/pipe.tgz; ln -s ../case d/out; ln -s loop d/loop; ln -s a.tgz d/latest.tgz",
        "d",
    )
    .passes()
    .warns(&["not-searched: d/loop", "not-searched: d/out", "not-searched: d/pipe.tgz"]);
    check("mkdir e; cp d/a.tgz e; echo { > e/text; ln -s text e/bundle.json", "e")
        .warns(&["not-searched: e/bundle.json"]);
    check(":", "d/pipe.tgz").stopped_by("unreadable", "pipe");
    check(":", "/dev/null").stopped_by("unreadable", "device");
}

#[test]
fn a_file_that_vanishes_or_changes_after_it_was_listed_is_inconclusive() {
    use digestry_source::{Context, Plan, Tree};
    let sandbox = Sandbox::new(&case::sound());
    let context = Context::default();
    let tree = Tree::folder(&sandbox.path(""), &context).unwrap();
    tree.scan("case.yaml", &Plan::default()).unwrap();
    std::fs::write(sandbox.path("case.yaml"), "name: other\n").unwrap();
    std::fs::remove_file(sandbox.path(SCRIPT)).unwrap();
    let audit = digestry_case::check(
        "case",
        &tree,
        &Default::default(),
        &digestry_oci::Request::new(&context),
    );
    assert_eq!(
        (audit.report().verdict(), audit.report().count(digestry::Status::Unchecked)),
        (digestry::Verdict::Inconclusive, 3)
    );
}
