//! Searched folders, dependencies, and the listings beside CASEs.

use digestry_testkit::{
    Files, bundle,
    case::{self, LISTS, SCRIPT, archive, needing, pinned, unpinned},
    gzip, image, sha256,
};
use serde_json::json;

use crate::support::{Checked, Sandbox, check};

const BASE: &str = "CASE base 2.0.0";

fn targets(checked: &Checked) -> Vec<&str> {
    checked.0["targets"]
        .as_array()
        .unwrap()
        .iter()
        .map(|target| target["target"].as_str().unwrap())
        .collect()
}

#[test]
fn a_search_goes_by_content_and_into_hidden_folders() {
    let bundle = bundle::sound().to_string();
    let files = Files::one(".cnab/bundle.json", &bundle)
        .with(".git/bundle.json", "{")
        .with("a/renamed.json", &bundle)
        .with("a/no-ending", archive("hello", "1.0.0"))
        .with("a/package.json", r#"{"name":"x","version":"1"}"#)
        .with("a/log.gz", gzip("a log"))
        .with("a/._junk.tgz", b"\x00\x05\x16\x07")
        .with("old/bundle.json", "{")
        .with("web/manifest.json", r#"{"icons":[]}"#)
        .and(case::sound().below("case"))
        .and(image::simple().0.below("image"));
    let sandbox = Sandbox::new(&files.below("d"));
    assert_eq!(
        targets(&sandbox.check("d --exclude old").passes()),
        ["d/.cnab/bundle.json", "d/a/no-ending", "d/a/renamed.json", "d/case", "d/image", "d"]
    );
    assert_eq!(targets(&sandbox.check("d --kind case").passes()), ["d/a/no-ending", "d/case", "d"]);
    sandbox.check("d").fails(&["document-malformed: bundle.json"]);
    sandbox.check("d --exclude *").stopped_by("nothing-checked", "holds no");
}

#[test]
fn an_archive_that_cannot_be_read_is_never_passed_over() {
    let sound = archive("hello", "1.0.0");
    for (name, content, verdict) in [
        ("cut.tgz", &sound[..300], "fail"),
        ("no-ending", &sound[..30], "fail"),
        ("page.tgz", b"<html>Not found</html>", "inconclusive"),
        ("empty.tgz", b"", "inconclusive"),
        ("cut.tar.xz", b"\xfd7zXZ\0", "fail"),
        ("cut.zip", b"PK\x03\x04", "fail"),
        ("page.zip", b"<html>Not found</html>", "fail"),
        ("other.tgz", b"7z\xbc\xaf\x27\x1c", "inconclusive"),
    ] {
        let checked =
            check(Files::one("d/sound.tgz", &sound).with(&format!("d/{name}"), content), "d")
                .is(verdict);
        assert_eq!(checked.count("verified"), 6, "the sound archive is still checked");
    }
}

#[test]
fn a_pinned_dependency_must_be_the_very_archive() {
    let base = archive("base", "2.0.0");
    let files = Files::one("d/hello-1.0.0.tgz", needing("2.0.0", Some(&base)).tgz());
    let repacked = pinned(unpinned("base", "2.0.0"), |_| {}).tgz();
    assert_eq!(
        check(files.clone().with("d/base-2.0.0.tgz", &base), "d --require all")
            .passes()
            .claim(BASE)["source"],
        "d/base-2.0.0.tgz"
    );
    check(files.clone().with("d/base-2.0.0.tgz", &repacked), "d")
        .fails(&["digest-mismatch: CASE base 2.0.0"]);
    check(files.clone().with("w/base-2.0.0.tgz", &repacked), "d/hello-1.0.0.tgz --with w")
        .fails(&["digest-mismatch: CASE base 2.0.0"]);

    let other_version = files.with("d/base-2.0.1.tgz", archive("base", "2.0.1"));
    assert_eq!(
        check(other_version.clone(), "d/hello-1.0.0.tgz").passes().warns(&[]).claim(BASE)["status"],
        "unchecked"
    );
    check(other_version, "d --require dependencies")
        .is("inconclusive")
        .finding("dependency-missing");
}

#[test]
fn a_dependency_from_with_is_audited_once() {
    let broken = pinned(unpinned("base", "2.0.0"), |_| {}).flip(SCRIPT).tgz();
    let needs = needing("2.0.0", Some(&broken)).tgz();
    let files = Files::one("a.tgz", &needs)
        .with("b.tgz", &needs)
        .with("w/base-2.0.0.tgz", &broken)
        .with("w/unneeded-1.0.0.tgz", &broken);
    let checked = check(files, "a.tgz b.tgz --with w")
        .fails(&["digest-mismatch: inventory/hello/files/install.sh"]);
    assert_eq!(targets(&checked), ["a.tgz", "b.tgz", "w/base-2.0.0.tgz"]);
}

#[test]
fn a_range_is_met_by_name_and_version() {
    let with = |name: &str, content| {
        Files::one("d/hello-1.0.0.tgz", needing(">=2.0.0 <3", None).tgz())
            .with(&format!("d/{name}"), content)
    };
    let present = check(
        with("base-2.5.0.tgz", archive("base", "2.5.0")),
        "d --require dependencies --strict",
    )
    .passes();
    let claim = present.claim("CASE base >=2.0.0 <3");
    assert!(
        claim["status"] == "skipped"
            && claim["reason"].to_string().contains("present but not pinned")
    );
    check(with("base-3.0.0.tgz", archive("base", "3.0.0")), "d")
        .passes()
        .warns(&["dependency-missing: CASE base >=2.0.0 <3"]);
    for (name, content) in [
        ("base-3.0.0.tgz", archive("base", "3.0.0")),
        ("base-2.5.0.tgz", archive("other", "2.5.0")),
    ] {
        check(with(name, content), "d --require dependencies").is("inconclusive");
    }
}

#[test]
fn a_case_is_not_taken_for_the_chart_of_the_same_name() {
    let chart = Files::one("hello/Chart.yaml", "name: hello\n").tgz();
    let files = case::listing(
        unpinned("hello", "1.0.0"),
        "helmCharts",
        json!([{"chart": "hello", "version": "1.0.0"}]),
    );
    let case = pinned(files, |defs| {
        defs.pointer_mut(LISTS).unwrap()["helmCharts"] = json!([{"digest": sha256(&chart)}])
    });
    let files = Files::one("d/hello-1.0.0.tgz", case.tgz());
    assert_eq!(
        check(files.clone(), "d").passes().claim("chart hello 1.0.0")["status"],
        "unchecked"
    );
    check(files.clone().with("d/charts/hello-1.0.0.tgz", &chart), "d --require all --strict")
        .passes();
    check(
        files
            .with("d/charts/hello-1.0.0.tgz", Files::one("hello/Chart.yaml", "name: evil\n").tgz()),
        "d",
    )
    .is("fail");
}

#[test]
fn a_repository_is_held_against_its_archives() {
    let version = format!(
        "case:\n  name: hello\n  version: 1.0.0\ndigest: {}\n",
        sha256(case::flattened_by_go(&case::sound()))
    );
    let (listing, tgz) = ("r/hello/1.0.0/version.yaml", "r/hello/1.0.0/hello-1.0.0.tgz");
    let files = Files::one(listing, version)
        .with(tgz, archive("hello", "1.0.0"))
        .with("r/hello/index.yaml", "latestVersion: 1.0.0\nversions:\n  1.0.0: {appVersion: '1'}\n")
        .with("r/index.yaml", "entries:\n  hello: {latestVersion: 1.0.0}\n");
    assert_eq!(
        check(files.clone(), "r --strict").passes().claim("version.yaml")["status"],
        "verified"
    );
    check(files.clone().replace(listing, "1.0.0", "1.0.1"), "r")
        .fails(&["listing-mismatch: version.yaml"]);
    check(
        files
            .clone()
            .with(tgz, pinned(unpinned("hello", "1.0.0").without("roles.yaml"), |_| {}).tgz()),
        "r",
    )
    .fails(&["listing-mismatch: version.yaml"]);
    let gone = check(files.without(tgz), "r").fails(&["content-missing: hello/1.0.0/version.yaml"]);
    gone.warns(&[
        "version-missing: hello/index.yaml",
        "version-missing: index.yaml",
        "nothing-checked",
    ]);
}

pub(crate) const CSV: &str = "data/cases/hello/1.0.0/hello-1.0.0-images.csv";
const MAPPING: &str = "data/mirror/hello/1.0.0/images-mapping.txt";

/// What `oc ibm-pak` leaves for a CASE of two images.
pub(crate) fn download() -> Files {
    let (app, db) = (sha256("app"), sha256("db"));
    let mut images = json!([
        case::image("r.example", "team/app", &app),
        case::image("r.example", "team/db", &db)
    ]);
    images[0]["manifests"] = json!([{"digest": sha256("child")}]);
    Files::one("data/cases/hello/1.0.0/hello-1.0.0.tgz", case::with_images(images).tgz())
        .with(CSV, format!("registry,image_name,tag,digest,mtype\nr.example,team/app,1.2,{app},LIST\nr.example,team/db,1.2,{db},IMAGE\n"))
        .with(MAPPING, format!("r.example/team/app@{app}=m.example/app:1.2\nr.example/team/db@{db}=m.example/db:1.2\n"))
}

#[test]
fn any_edit_to_an_image_csv_is_caught() {
    assert_eq!(
        check(download(), "data --strict").passes().claim("hello-1.0.0-images.csv")["status"],
        "verified"
    );
    let row = format!("r.example,team/db,1.2,{},IMAGE\n", sha256("db"));
    let edits = [
        (sha256("db"), sha256("evil")),
        ("r.example".into(), "evil.example".into()),
        ("team/db".into(), "team/evil".into()),
        ("1.2".into(), "1.3".into()),
        (row.clone(), String::new()),
        (row.clone(), format!("{row}{}", row.replace("db", "evil"))),
    ];
    for (old, new) in edits {
        let checked = check(download().replace(CSV, &old, &new), "data").is("fail");
        assert_eq!(checked.finding("listing-mismatch")["subject"], "hello-1.0.0-images.csv");
    }
    let older = download().replace(CSV, "registry,image_name", "hostport,name").edit(CSV, |text| {
        text.extend(format!("r.example,team/app,1.2-amd64,{},IMAGE\n", sha256("child")).bytes())
    });
    check(older, "data").passes();
    check(download().without("data/cases/hello/1.0.0/hello-1.0.0.tgz"), "data")
        .fails(&["content-missing: cases/hello/1.0.0/hello-1.0.0-images.csv"]);
}

#[test]
fn a_mapping_may_only_copy_what_a_case_lists() {
    for (old, new) in [
        (sha256("db"), sha256("evil")),
        ("r.example/team/db".into(), "evil.example/team/db".into()),
        (format!("@{}", sha256("db")), ":1.2".into()),
    ] {
        check(download().replace(MAPPING, &old, &new), "data")
            .fails(&["listing-mismatch: mirror/hello/1.0.0/images-mapping.txt"]);
    }
    check(download().with(MAPPING, ""), "data").passes().finding("listing-incomplete");
    check(download(), "data/mirror").is("inconclusive");
}

#[test]
fn results_and_their_order_do_not_depend_on_jobs() {
    let sandbox = Sandbox::new(&Files::read(&crate::support::repository().join("testdata")));
    let [one, many] = ["1", "8"].map(|jobs| {
        sandbox.run(&format!("check . --with sound --format json --jobs {jobs}")).exits(1).out
    });
    assert!(one == many);
}

#[test]
fn every_file_that_decides_what_is_mirrored_is_held_against_the_case() {
    let (folder, db) = ("data/mirror/hello/1.0.0", sha256("db"));
    let files = download()
        .with(&format!("{folder}/images-mapping-to-filesystem.txt"), format!("r.example/team/db@{db}=file://local/db:1.2\n"))
        .with(&format!("{folder}/images-mapping-from-filesystem.txt"), format!("file://local/db@{db}=m.example/db:1.2\n"))
        .with(&format!("{folder}/image-set-config.yaml"), format!("kind: ImageSetConfiguration\nmirror:\n  additionalImages:\n  - name: r.example/team/db@{db}\n"));
    check(files.clone(), "data --require coverage").passes();
    for name in ["images-mapping-from-filesystem.txt", "image-set-config.yaml"] {
        check(files.clone().replace(&format!("{folder}/{name}"), &db, &sha256("evil")), "data")
            .fails(&[&format!("listing-mismatch: mirror/hello/1.0.0/{name}")]);
    }
}
