//! However one file of a Helm repository, a list of images, a Zarf package or a UDS bundle is changed, the run ends with a
//! well-formed report, and what a signature covered no longer passes the gate.
#![no_main]

use std::{num::NonZero, sync::LazyLock};

use digestry::{Options, Requirement, Verdict};
use digestry_testkit::{Files, cluster, image::Layout, sha256, signer::PUBLISHER};
use serde_json::json;
use tempfile::NamedTempFile;

static KEY: LazyLock<NamedTempFile> = LazyLock::new(|| {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, &PUBLISHER.public_key).unwrap();
    file
});

/// Each sample, and the name to check: a file, or the whole as a tar.
static SOUND: LazyLock<Vec<(Files, &str)>> = LazyLock::new(|| {
    let image = format!("vendor.example/db:1@{}", sha256(""));
    let pod = format!(
        "apiVersion: v1\nkind: Pod\nspec:\n  containers:\n  - &a {{image: '{image}'}}\n  - <<: *a\n---\napiVersion: v1\nkind: List\nitems: []\n"
    );
    let set = format!(
        "apiVersion: mirror.openshift.io/v2alpha1\nkind: ImageSetConfiguration\nmirror:\n  additionalImages:\n  - name: {image}\n"
    );
    let bundle =
        json!({"schema": "olm.bundle", "image": image, "relatedImages": [{"image": image}]});
    let charts = Files::one("db-1.tgz", cluster::chart("1")).with("db-2.tgz", cluster::chart("2"));
    let package = cluster::signed_zarf(&PUBLISHER, cluster::zarf("text"));
    let whole = package.tgz();
    let header = json!({"Sha256Sum": sha256(&whole)[7..], "Bytes": whole.len(), "Count": 2});
    vec![
        (package.clone(), SIGNED),
        (cluster::uds(&PUBLISHER, &mut Layout::default(), &package), "bundle.tar"),
        (Files::one("a.tgz.part000", header.to_string()), "a.tgz.part000"),
        (cluster::helm_repository(charts, ""), "repository.tar"),
        (Files::one("pod.yaml", pod), "pod.yaml"),
        (Files::one("set.yaml", set), "set.yaml"),
        (Files::one("images.txt", format!("# Ours\n{image}\n")), "images.txt"),
        (Files::one("catalog.json", format!("{bundle:#}\n{bundle}")), "catalog.json"),
    ]
});

const SIGNED: &str = "package.tar";

// The first bytes choose the sample, the file, the place and how much to cut. The rest is put there.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [which, file, high, low, cut, inserted @ ..] = input else { return };
    let (sound, target) = &SOUND[usize::from(*which) % SOUND.len()];
    let name = sound.0.keys().nth(usize::from(*file) % sound.0.len()).unwrap();
    let changed = sound
        .clone()
        .edit(name, |bytes| digestry_fuzz::splice(bytes, [*high, *low], *cut, inserted));
    let content = if name == target { changed.get(name).to_vec() } else { changed.tar() };
    digestry_fuzz::check(target, &content);

    if *target == SIGNED && name != "zarf.yaml.sig" {
        let gate = Options::default()
            .key(KEY.path())
            .require(Requirement::Coverage)
            .jobs(NonZero::<usize>::MIN);
        let report = digestry::check_reader(target, content.as_slice(), &gate).unwrap();
        assert_eq!(report.verdict() == Verdict::Pass, changed.get(name) == sound.get(name));
    }
});
