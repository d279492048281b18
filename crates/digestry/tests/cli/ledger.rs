//! Every file of a searched folder is accounted for, and with a key, vouched for.

use digestry::{Options, Requirement, Verdict};
use digestry_testkit::{
    Files, bundle,
    case::{self, SCRIPT},
    image,
    signer::{IMPOSTOR, PUBLISHER},
    store::Mirror,
};
use proptest::{
    collection::{btree_map, vec},
    prelude::*,
    sample::{Index, select},
};
use serde_json::json;

use crate::{
    properties::{self, apply, changes, seeded, targets},
    support::{Sandbox, check},
};

/// Loose files, and targets as folders or archives.
fn contents() -> impl Strategy<Value = Files> {
    let target = prop_oneof![3 => targets(), 1 => select(vec![Mirror::default().oc_disk(), Mirror::default().storage(), Mirror::default().skopeo()])];
    let loose = btree_map("(docs/)?[a-z]{1,5}", vec(any::<u8>(), 1..100), 1..4);
    (loose, vec((target, any::<bool>()), 0..3)).prop_map(|(loose, targets)| {
        (0..).zip(targets).fold(Files(loose), |files, (n, (target, is_packed))| {
            if is_packed {
                files.with(&format!("t{n}.tgz"), target.tgz())
            } else {
                files.and(target.below(&format!("t{n}")))
            }
        })
    })
}

/// The content under one list, or with only its loose files listed: together, or each by a sidecar.
fn deliveries() -> impl Strategy<Value = Files> {
    (contents(), 0..3).prop_map(|(files, how)| {
        let loose = Files(
            files
                .0
                .clone()
                .into_iter()
                .filter(|(name, _)| !name.contains(|c: char| c.is_ascii_digit()))
                .collect(),
        );
        match how {
            0 => files.with_sums(),
            1 => files.with("checksums.txt", loose.sums()),
            _ => loose.0.iter().fold(files, |files, (name, content)| {
                files.with(&format!("{name}.sha256"), digestry_testkit::sha256_hex(content))
            }),
        }
    })
}

/// Names that some format takes for its own, and others.
fn names() -> impl Strategy<Value = String> {
    let known = [
        "SHA512SUMS",
        "SHA256SUMS.asc",
        "x.sha256",
        "x_checksums.txt",
        "version.yaml",
        "index.yaml",
        "x-images.csv",
        "x-charts.csv",
        "images-mapping.txt",
        "Chart.yaml",
        "case.yaml",
        "signature.yaml",
        "manifest.json",
        "repositories",
        "version",
        "link",
        "signature-1",
        "x.tgz",
        "x.json",
        "._x",
        ".DS_Store",
        ".git",
        "x.pem",
        "x.prov",
        "bundle.cnab",
        "relocation-mapping.json",
    ];
    prop_oneof![select(known.to_vec()).prop_map(String::from), "[A-Z0-9]{1,8}"]
}

fn verdict(files: &Files, options: &Options) -> Verdict {
    properties::check(
        &files.clone().below("d"),
        "d",
        &options.clone().require(Requirement::Coverage),
    )
    .verdict()
}

/// What someone without the private key can do to hide a change.
fn cover_up(files: Files, edit: u8, at: Index) -> Files {
    let without = |names: &[&str]| {
        Files(
            files
                .0
                .clone()
                .into_iter()
                .filter(|(name, _)| !names.iter().any(|ending| name.ends_with(ending)))
                .collect(),
        )
    };
    let relisted = || without(&["SHA256SUMS", "SHA256SUMS.sig"]);
    let folder = at
        .get(&Vec::from_iter(files.0.keys()))
        .rsplit_once('/')
        .map_or(String::new(), |(folder, _)| format!("{folder}/"));
    match edit {
        0 => without(&["SHA256SUMS"]),
        1 => without(&["SHA256SUMS.sig"]),
        2 => without(&[
            "case.yaml",
            "digests.yaml",
            "signature.yaml",
            "oci-layout",
            "index.json",
            "bundle.json",
        ]),
        3 => files.clone().with("SHA256SUMS", relisted().sums()),
        4 => files.clone().with("checksums.txt", relisted().sums()),
        5 => relisted()
            .with("SHA256SUMS.sig", IMPOSTOR.raw(relisted().sums()))
            .with("SHA256SUMS", relisted().sums()),
        6 => files.with(&format!("{folder}Chart.yaml"), "name: chart\nversion: 1.0.0\n"),
        _ => files.with(&format!("{folder}oci-layout"), r#"{"imageLayoutVersion":"1.0.0"}"#),
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn one_more_file_ends_a_pass(files in deliveries(), beside: Index, name in names(), content in vec(any::<u8>(), 70..200)) {
        prop_assert_eq!(verdict(&files, &Options::default()), Verdict::Pass);
        let path = std::path::Path::new(beside.get(&Vec::from_iter(files.0.keys()))).with_file_name(name).display().to_string();
        // skopeo's signatures are among a store's own files.
        let is_own = path.ends_with(":1.2/signature-1");
        prop_assume!(!is_own && files.0.keys().all(|known| !std::path::Path::new(known).starts_with(&path)));
        prop_assert_ne!(verdict(&files.with(&path, content), &Options::default()), Verdict::Pass);
    }

    #[test]
    fn one_changed_byte_of_a_covered_file_ends_a_pass(content in contents(), file: Index, change in changes()) {
        let name = (*file.get(&Vec::from_iter(content.0.keys()))).clone();
        let files = content.with_sums();
        prop_assert_eq!(verdict(&files, &Options::default()), Verdict::Pass);
        prop_assert_eq!(verdict(&files.edit(&name, |bytes| apply(change, bytes)), &Options::default()), Verdict::Fail);
    }

    #[test]
    fn no_edits_without_the_key_pass_changed_content(content in contents(), file: Index, change in changes(), edits in vec((0..8_u8, any::<Index>()), 0..4)) {
        let key = Sandbox::new(&Files::one("key.pem", &PUBLISHER.public_key));
        let options = Options::default().key(key.path("key.pem"));
        let name = (*file.get(&Vec::from_iter(content.0.keys()))).clone();
        let files = content.clone().with_sums().with("SHA256SUMS.sig", PUBLISHER.raw(content.sums()));
        prop_assert_eq!(verdict(&files, &options), Verdict::Pass);
        let forged = edits.into_iter().fold(files.edit(&name, |bytes| apply(change, bytes)), |files, (edit, at)| cover_up(files, edit, at));
        prop_assert_ne!(verdict(&forged, &options), Verdict::Pass);
    }
}

#[test]
fn the_ledger_counts_each_file_in_one_state() {
    let listed = Files::one("app", "app");
    let files = listed
        .clone()
        .with("checksums.txt", listed.sums())
        .with("bundle.json", bundle::sound().to_string())
        .with("skip.log", "")
        .with("loose", "");
    let checked = check(files.below("d"), "d --exclude *.log --strict").passes();
    assert_eq!(
        checked.0["ledger"],
        json!([{"folder": "d", "target": 1, "covered": 1, "side_file": 1, "excluded": 1, "unaccounted": 1, "not_vouched": 0}])
    );
    assert_eq!(checked.all("uncovered"), ["loose"]);
}

#[test]
fn deleting_the_list_does_not_get_a_changed_program_past_the_gate() {
    let release = Files::one("app", "app")
        .with("hello-1.0.0.tgz", case::archive("hello", "1.0.0"))
        .with_sums();
    check(release.clone(), ". --strict --require coverage").passes();
    check(release.flip("app").without("SHA256SUMS"), ". --strict --require coverage")
        .is("inconclusive");
}

#[test]
fn a_marked_folder_hides_no_list_and_no_target() {
    for hidden in [
        Files::one("app", "app").with_sums().flip("app"),
        Files::one("inner.tgz", case::sound().flip(SCRIPT).tgz()),
    ] {
        check(image::simple().0.and(hidden.below("extra")), ".").is("fail");
    }
}

#[test]
fn a_target_that_lost_its_marks_is_never_only_unaccounted_for() {
    for damaged in [
        image::simple().0.without("index.json").without("oci-layout"),
        image::saved().0.with("manifest.json", ""),
        Mirror::default().skopeo().without("db:1.2/manifest.json"),
    ] {
        assert_ne!(
            check(damaged.below("damaged").and(case::sound().below("sound")), ".").0["verdict"],
            "pass"
        );
    }
}
