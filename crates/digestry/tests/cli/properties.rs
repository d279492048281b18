//! What must hold for any input. The seed is fixed, so a failure repeats.

use digestry::{Options, Report, Verdict};
use digestry_canonical::{Document, Form};
use digestry_testkit::{
    Files, Tar, bundle, case, gzip,
    image::{GZIP, Layout, TAR, ZSTD},
    sha256,
    signer::PUBLISHER,
};
use proptest::{
    collection::{btree_map, vec},
    prelude::*,
    sample::{Index, select},
    test_runner::{Config, RngSeed},
};
use serde_json::{Value, json};

use crate::support::Sandbox;

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

pub(crate) fn check(files: &Files, target: &str, options: &Options) -> Report {
    let report = digestry::check([Sandbox::new(files).path(target)], options).unwrap();
    // A panic that was caught makes a target inconclusive, which most properties would accept.
    assert!(!report.to_string().contains("digestry failed while reading"), "{report}");
    report
}

fn unpinned_cases() -> impl Strategy<Value = Files> {
    btree_map("([a-c]{1,2}/)?[d-z][a-z0-9 é]{0,6}\\.txt", vec(any::<u8>(), 0..200), 0..5).prop_map(
        |payload| {
            let refs: Value = payload
                .keys()
                .map(String::as_str)
                .chain(["install.sh"])
                .map(|name| json!({"ref": name}))
                .collect();
            case::listing(
                case::unpinned("hello", "1.0.0").and(Files(payload).below("inventory/hello/files")),
                "files",
                refs,
            )
        },
    )
}

/// A layout of an index, with its digest.
fn images() -> impl Strategy<Value = (Files, String)> {
    let layer = (
        select(vec![GZIP, ZSTD, TAR]),
        vec(any::<u8>(), 0..200).prop_map(|content| Files::one("file", content).tar()),
    );
    vec(vec(layer, 1..4), 1..3).prop_map(|images| {
        let mut layout = Layout::default();
        let entries: Vec<_> =
            images.iter().map(|layers| layout.image("", "amd64", layers).descriptor).collect();
        let index = layout.index("", &entries);
        (layout.finish(&[index.descriptor]), index.digest)
    })
}

/// A signed CASE, an image or a thick bundle.
pub(crate) fn targets() -> impl Strategy<Value = Files> {
    prop_oneof![
        unpinned_cases().prop_map(|files| PUBLISHER.sign(case::pinned(files, |_| {}))),
        images().prop_map(|(layout, _)| layout),
        images().prop_map(|(layout, digest)| bundle::thick(bundle::pinning(&digest), layout)),
    ]
}

/// Flips, inserts or removes a byte.
pub(crate) fn changes() -> impl Strategy<Value = (Index, u8, u8)> {
    (any::<Index>(), 0..3_u8, 1..=255_u8)
}

pub(crate) fn apply((at, how, byte): (Index, u8, u8), bytes: &mut Vec<u8>) {
    let at = at.index(bytes.len().max(1));
    match (how, bytes.get_mut(at)) {
        (0, Some(old)) => *old ^= byte,
        (1, Some(_)) => _ = bytes.remove(at),
        _ => bytes.insert(at, byte),
    }
}

fn json_values() -> impl Strategy<Value = Value> {
    let safe = -(1_i64 << 53)..=1 << 53;
    let fraction = any::<f64>()
        .prop_filter("a whole number would come back as an integer", |float| float.fract() != 0.0);
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        safe.prop_map(Value::from),
        fraction.prop_map(Value::from),
        "(?s).{0,8}".prop_map(Value::from)
    ];
    leaf.prop_recursive(4, 24, 4, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..4).prop_map(Value::from),
            btree_map("(?s).{0,3}", inner, 0..4).prop_map(Value::from_iter)
        ]
    })
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn no_change_to_covered_bytes_passes(files in targets(), file: Index, change in changes(), as_tar: bool) {
        // In these, a change to layout or to a name alone changes nothing that a digest covers.
        let is_loose = |name: &str| name.ends_with(".yaml") && name != "digests.yaml" || name.ends_with(".json") || name.ends_with("oci-layout");
        let names: Vec<_> = files.0.keys().filter(|name| !is_loose(name)).cloned().collect();
        let verdict = |files: Files| check(&if as_tar { Files::one("t", files.tar()) } else { files.below("t") }, "t", &Options::default()).verdict();
        prop_assert_eq!(verdict(files.clone()), Verdict::Pass);
        prop_assert_ne!(verdict(files.edit(file.get::<String>(&names), |bytes| apply(change, bytes))), Verdict::Pass);
    }

    #[test]
    fn no_change_to_a_value_in_a_case_passes(name in select(vec!["case.yaml", "roles.yaml", case::RESOURCES]), at: Index, letter in b'A'..=b'Z') {
        let files = case::sound().edit(name, |text| {
            let letters: Vec<_> = (0..text.len()).filter(|&at| text[at].is_ascii_lowercase()).collect();
            text[*at.get(&letters)] = letter;
        });
        prop_assert_eq!(check(&files, "", &Options::default()).verdict(), Verdict::Fail);
    }

    #[test]
    fn no_change_passes_the_expected_digest(as_bundle: bool, change in changes()) {
        let bytes = if as_bundle { bundle::sound().to_string().into_bytes() } else { case::archive("hello", "1.0.0") };
        let options = Options::default().expect(sha256(&bytes).parse().unwrap());
        prop_assert_eq!(check(&Files::one("t", &bytes), "t", &options).verdict(), Verdict::Pass);
        prop_assert_ne!(check(&Files::one("t", &bytes).edit("t", |bytes| apply(change, bytes)), "t", &options).verdict(), Verdict::Pass);
    }

    #[test]
    fn a_folder_and_its_tar_in_any_order_give_the_same_claims(
        entries in targets().prop_flat_map(|files| Just(Vec::from_iter(files.0)).prop_shuffle()),
        damage in proptest::option::of((any::<Index>(), changes())),
    ) {
        let mut entries = entries;
        if let Some((file, change)) = damage {
            apply(change, &mut file.get_mut(&mut entries).1);
        }
        let tar = entries.iter().fold(Tar::default(), |tar, (name, content)| tar.file(name, content));
        let files = Files(entries.into_iter().collect()).below("folder").with("t.tgz", gzip(tar.finish()));
        let [folder, archive] = ["folder", "t.tgz"].map(|target| check(&files, target, &Options::default()));
        prop_assert_eq!(folder.targets()[0].claims(), archive.targets()[0].claims());
    }

    #[test]
    fn canonical_forms_are_idempotent_and_keep_the_value(value in json_values()) {
        let read = |bytes: &[u8]| Document::saved_json("a.json", bytes, &Default::default()).unwrap();
        let document = read(format!("{value:#}").as_bytes());
        prop_assert!(document.canonical(Form::Jcs).is_ok());
        for (form, bytes) in [Form::Jcs, Form::Olpc].into_iter().filter_map(|form| Some((form, document.canonical(form).ok()?))) {
            let again = read(&bytes);
            prop_assert_eq!(again.value(), &value);
            prop_assert_eq!(again.canonical(form).unwrap(), bytes);
        }
    }
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn what_is_pinned_passes(case in unpinned_cases(), (layout, digest) in images()) {
        let mut source = bundle::pinning(&digest);
        source["invocationImages"][0]["contentDigest"].take();
        let sandbox = Sandbox::new(&case.below("case").and(layout.below("w")).with("bundle.json", format!("{source:#}")));
        for target in ["case", "bundle.json"] {
            sandbox.run(&format!("pin --write {target} --with w")).exits(0);
            sandbox.check(&format!("{target} --with w --strict --require all")).passes();
        }
    }
}
