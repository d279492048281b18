//! Whole archives and documents through `check`, and every format of the report.
#![no_main]

use std::sync::LazyLock;

use digestry_testkit::{Files, bundle, case, image::Sample};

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
    files
        .clone()
        .edit(name, |bytes| digestry_fuzz::splice(bytes, [*high, *low], *cut, inserted))
        .tar()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(digestry_fuzz::check("input", &archive(input))));
