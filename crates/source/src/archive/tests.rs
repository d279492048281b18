//! The two ways of reading a tar must agree with each other, and with what was packed.

use std::io::Write;

use digestry_digest::Algorithm::Sha256;
use digestry_report::Code;
use digestry_testkit::{Tar, gzip, sha256};

use digestry_digest::Measurement;
use digestry_report::Finding;

use super::{plain, request::PassPlan, stream};
use crate::{backing::Backing, context::Context, entry::Pass, file::Links, scan::Plan};

type Summary = (Vec<Finding>, Option<String>, Vec<[String; 3]>);

fn summary(pass: Pass) -> Summary {
    let digest = |measured: &Measurement| measured.digest(Sha256).unwrap().to_string();
    let files = pass.entries.iter().filter_map(|(name, entry)| {
        let scan = entry.scan.get()?;
        Some([
            name.clone(),
            digest(scan.raw()),
            scan.unpacked()?.map_or_else(|why| why.code().to_string(), digest),
        ])
    });
    let files = files.collect();
    (pass.findings, pass.measured.as_ref().map(digest), files)
}

/// Reads a tar by offsets, and as a stream on one thread and on several.
fn read_each_way(tar: &[u8]) -> Summary {
    let request = PassPlan { entries: Plan::default().unpacking(true), ..PassPlan::default() };
    let [alone, several] = [1, 4].map(|jobs| {
        Context::new(Default::default(), std::num::NonZero::new(jobs), Default::default())
    });
    let streamed = |context: &Context| {
        summary(stream::read(tar, None, &request, context, &mut context.target_memory()).unwrap())
    };
    let expected = streamed(&alone);
    assert_eq!(streamed(&several), expected);
    if cfg!(unix) {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(tar).unwrap();
        let file = Backing::Disk(file.path().into(), Links::Refuse, None).open(&several).unwrap();
        assert_eq!(
            summary(plain::read(&file, &request, &several, &mut several.target_memory()).unwrap()),
            expected
        );
    }
    expected
}

/// Bytes that gzip cannot shrink.
fn noise(seed: u32) -> Vec<u8> {
    let states = std::iter::successors(Some(seed), |state| {
        Some(state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223))
    });
    states.map(|state| state.to_be_bytes()[0]).take(1_100_001).collect()
}

fn codes((findings, ..): Summary) -> Vec<Code> {
    findings.iter().map(Finding::code).collect()
}

#[test]
fn large_layers_get_the_digests_of_what_was_packed() {
    let contents = [noise(1), noise(2), noise(3)];
    let layers = contents.each_ref().map(gzip);
    let tar = Tar::default()
        .file("0", &layers[0])
        .file("1", &layers[1])
        .file("small", "text")
        .file("2", &layers[2])
        .finish();
    let (findings, whole, files) = read_each_way(&tar);
    assert_eq!((findings, whole), (Vec::new(), Some(sha256(&tar))));
    let expected = (0..3).map(|n| [n.to_string(), sha256(&layers[n]), sha256(&contents[n])]);
    assert_eq!(
        files,
        Vec::from_iter(expected.chain([["small".into(), sha256("text"), sha256("text")]]))
    );
}

#[test]
fn faults_around_large_entries_are_found_each_way() {
    let (one, other) = (gzip(noise(1)), gzip(noise(2)));
    let start = || Tar::default().file("a", &one);
    assert_eq!(codes(read_each_way(&start().file("a", &one).finish())), []);
    assert_eq!(codes(read_each_way(&start().file("a", &other).finish())), [Code::PathConflict]);
    assert_eq!(
        codes(read_each_way(&[start().finish(), b"hidden".to_vec()].concat())),
        [Code::TrailingData]
    );
    assert_eq!(
        codes(read_each_way(&start().file("b", &other).finish()[..2_000_000])),
        [Code::ArchiveCorrupt]
    );
    let (_, _, files) = read_each_way(&Tar::default().file("cut", &one[..one.len() - 9]).finish());
    assert_eq!(files[0][2], "layer-corrupt");
}
