//! However the names and files of a store are changed, it passes only with every blob of its images.
#![no_main]

use std::sync::LazyLock;

use digestry::{Status, Verdict};
use digestry_testkit::{Files, sha256, store::Mirror};

static SOUND: LazyLock<[Files; 5]> = LazyLock::new(|| {
    let mirror = Mirror::default();
    let metadata = serde_json::json!({"pastMirror": {"sequence": 1, "associations": [{"path": "cp/db", "id": mirror.digest("db")}]}});
    [
        mirror.oc_disk().with("v2/cp/db/manifests/1.2", mirror.digest("db")),
        mirror.skopeo(),
        mirror.storage(),
        mirror
            .storage()
            .with("isc_1", "")
            .with("working-dir/.history/.history-1", mirror.digest("db")),
        mirror.oc_disk().with("publish/.metadata.json", metadata.to_string()),
    ]
});

// The first byte chooses the store. Each change is: which file, whether its name or its bytes, where, how much to cut, and what to put there.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [which, changes @ ..] = input else { return };
    let mut files = SOUND[usize::from(*which) % SOUND.len()].clone();
    for change in changes.split(|&byte| byte == 0xff).take(4) {
        let [file, how, high, low, cut, inserted @ ..] = change else { continue };
        let name = files.0.keys().nth(usize::from(*file) % files.0.len()).unwrap().clone();
        let mut parts = [name.clone().into_bytes(), files.0.remove(&name).unwrap()];
        digestry_fuzz::splice(&mut parts[usize::from(how % 2)], [*high, *low], *cut, inserted);
        files = files.with(&String::from_utf8_lossy(&parts[0]), &parts[1]);
    }
    let (report, present) =
        (digestry_fuzz::check("input", &files.tar()), Vec::from_iter(files.0.values().map(sha256)));
    let claims = report
        .targets()
        .iter()
        .filter(|target| target.verdict() == Verdict::Pass)
        .flat_map(|target| target.claims());
    for claim in claims
        .filter(|claim| claim.status() == Status::Verified && !claim.subject().ends_with("diff ID"))
    {
        assert!(
            present
                .iter()
                .any(|digest| Some(digest.as_str()) == claim.expected().unwrap().digest())
        );
    }
});
