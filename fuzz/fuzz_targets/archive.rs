//! Whole archives and documents through `check`, and every format of the report.
#![no_main]

use std::{num::NonZero, sync::LazyLock};

use digestry::{Format, Limit, Limits, Options, Severity, Status, Verdict};
use digestry_testkit::{Files, bundle, case, image::Sample};
use tempfile::NamedTempFile;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

static SOUND: LazyLock<[Files; 3]> = LazyLock::new(|| {
    let sample = Sample::sound();
    let both_views = sample.files.clone().with("manifest.json", sample.docker_view("amd64"));
    let thick = bundle::thick(bundle::pinning(sample.digest("index")), sample.files);
    [case::sound(), both_views, thick]
});

/// Checksums stop most random changes at a tar's header. So an input that starts with 0, 1 or 2
/// is a change to one file of a sound archive: which file, where, how much to cut, and what to put there.
fn archive(input: &[u8]) -> Vec<u8> {
    let [which @ 0..=2, file, high, low, cut, inserted @ ..] = input else { return input.to_vec() };
    let files = &SOUND[usize::from(*which)];
    let name = files.0.keys().nth(usize::from(*file) % files.0.len()).unwrap();
    let change = |bytes: &mut Vec<u8>| {
        let start = usize::from(u16::from_be_bytes([*high, *low])) % bytes.len();
        bytes.splice(start..(start + usize::from(*cut)).min(bytes.len()), inserted.iter().copied());
    };
    files.clone().edit(name, change).tar()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    std::fs::write(FILE.path(), archive(input)).unwrap();
    let mut limits = Limits::default();
    limits.set(Limit::ExpansionBytes, 8 << 20);
    let options = Options::default().limits(limits).jobs(NonZero::<usize>::MIN);
    let report = digestry::check([FILE.path()], &options).unwrap();

    assert!(!report.targets().is_empty());
    for target in report.targets() {
        let has_error =
            target.findings().iter().any(|finding| finding.severity() == Severity::Error);
        assert_eq!(has_error, target.verdict() == Verdict::Fail);
        for claim in target.claims().iter().filter(|claim| claim.status() != Status::Verified) {
            assert!(claim.reason().is_some());
        }
    }
    for format in [Format::Text, Format::Json, Format::Sarif, Format::Junit] {
        let text = report.render(format);
        assert!(!text.is_empty() && !text.contains(|c: char| c.is_control() && c != '\n'));
    }
});
