//! What the targets that go through `check` have in common.

use std::{num::NonZero, sync::LazyLock};

use digestry::{Format, Limit, Limits, Options, Report, Severity, Status, Verdict};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

/// Replaces `cut` bytes from some place on with others.
pub fn splice(bytes: &mut Vec<u8>, place: [u8; 2], cut: u8, inserted: &[u8]) {
    let start = usize::from(u16::from_be_bytes(place)) % (bytes.len() + 1);
    bytes.splice(start..(start + usize::from(cut)).min(bytes.len()), inserted.iter().copied());
}

/// Checks a file, and holds the report to what must be true of any.
pub fn check(name: &str, content: &[u8]) -> Report {
    let path = FOLDER.path().join(name);
    std::fs::write(&path, content).unwrap();
    let mut limits = Limits::default();
    limits.set(Limit::ExpansionBytes, 8 << 20);
    let options = Options::default().limits(limits).jobs(NonZero::<usize>::MIN);
    let report = digestry::check([&path], &options).unwrap();
    std::fs::remove_file(path).unwrap();
    assert!(!report.targets().is_empty());
    assert!(!report.to_string().contains("digestry failed while reading"));
    for target in report.targets() {
        let has_error =
            target.findings().iter().any(|finding| finding.severity() == Severity::Error);
        assert_eq!(has_error, target.verdict() == Verdict::Fail);
        for claim in target.claims().iter().filter(|claim| claim.status() != Status::Verified) {
            assert!(claim.reason().is_some());
        }
    }
    for format in
        [Format::Text, Format::Json, Format::Sarif, Format::Junit, Format::Html, Format::Markdown]
    {
        let text = report.render(format);
        assert!(!text.is_empty() && !text.contains(|c: char| c.is_control() && c != '\n'));
    }
    report
}
