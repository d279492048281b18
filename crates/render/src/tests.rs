//! Snapshots of what people read, from reports that are made here and not by a run.

use digestry_digest::Algorithm::Sha256;
use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, Location, TargetReport};

use crate::{
    escape::escape,
    json, junit,
    page::Style,
    run::{Ledger, RunReport},
    text,
};

pub(crate) fn case(number: usize, is_damaged: bool) -> TargetReport {
    let mut target = TargetReport::new(format!("cases/shop-1.{number}.0.tgz"), Kind::Case);
    target.identify(Some("shop"), Some(&format!("1.{number}.0")));
    target.accept(Claim::new(ClaimKind::File, "README.md"));
    target.leave_unchecked(
        Claim::new(ClaimKind::Image, "registry.example/shop:1"),
        "images: use --online or --with",
    );
    target.add_uncovered(Code::UncoveredFile, ["files/extra.sh".into()]);
    if is_damaged {
        let place =
            Location::new("digests.yaml", 4, 11, "- digest: ", Sha256.digest(b"old").as_str());
        let claim = Claim::new(ClaimKind::File, "files/install.sh")
            .expecting(&Sha256.digest(b"old"))
            .finding(&Sha256.digest(b"new"));
        target.reject(
            claim,
            Finding::new(Code::DigestMismatch, "the content has another digest than recorded")
                .at(place),
        );
    }
    target
}

pub(crate) fn report(targets: Vec<TargetReport>) -> RunReport {
    let ledgers = Vec::from_iter((targets.len() > 1).then(|| Ledger {
        target: targets.len(),
        side_file: 1,
        ..Ledger::new("cases".into())
    }));
    RunReport { targets, ledgers, started: "1970-01-01T00:00:00Z".into(), ..RunReport::default() }
}

pub(crate) fn written(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn one_target() {
    let report = report(vec![case(0, true)]);
    insta::assert_snapshot!("text", text::render(&report, &Style::default()));
    insta::assert_snapshot!(
        "narrow_and_verbose",
        text::render(&report, &Style { width: Some(60), verbose: true, ..Style::default() })
    );
    insta::assert_snapshot!("junit", written(|out| junit::write(&report, out)));
}

#[test]
fn one_fault_in_many_targets_is_told_once() {
    let mut targets = Vec::from_iter((0..9).map(|number| case(number, number < 4)));
    targets[0].waive(1, "Reported to the publisher".into());
    insta::assert_snapshot!("many_targets", text::render(&report(targets), &Style::default()));
}

#[test]
fn a_folder_with_a_loose_file_says_what_is_wrong_with_it() {
    let mut folder = TargetReport::new("cases", Kind::Collection);
    folder.add(
        Finding::new(Code::UnaccountedFile, "no target or list of sums accounts for 1 file")
            .listing(["run.sh"]),
    );
    folder.list_uncovered(["run.sh".into()]);
    let mut report = report(vec![case(0, false), folder]);
    report.ledgers = vec![Ledger { target: 1, unaccounted: 1, ..Ledger::new("cases".into()) }];
    insta::assert_snapshot!("folder", text::render(&report, &Style::default()));
}

#[test]
fn escaping_spells_out_what_could_forge_or_reorder_a_line() {
    assert_eq!(escape("a\nb\u{1b}[2J\u{202e}é"), r"a\nb\u{1b}[2J\u{202e}é");
    assert_eq!(json::pretty(&"\u{9b}\u{7f}é\u{202e}"), "\"\\u009b\\u007fé\\u202e\"\n");
}
