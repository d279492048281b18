//! JUnit XML: a suite for each target, and a test for each claim and for each finding that decides.

use std::collections::HashMap;

use digestry_report::{Finding, Severity, Status, TargetReport, Verdict};
use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use super::{
    finding::{self, is_obstacle},
    page::{Page, Style},
    summary,
};
use crate::{escape::escape, run::RunReport};

pub fn render(report: &RunReport) -> String {
    let mut junit = quick_junit::Report::new("digestry");
    // GitLab drops all but one of the tests that have one name.
    let mut names = HashMap::new();
    junit.add_test_suites(report.targets().iter().map(|target| {
        let mut suite = suite(target, &mut names);
        suite.extra.insert("timestamp".into(), report.started.as_str().into());
        suite
    }));
    // Writing to a string cannot fail.
    junit.to_string().unwrap_or_default()
}

fn suite(target: &TargetReport, names: &mut HashMap<(String, String), usize>) -> TestSuite {
    let name = escape(target.target());
    let mut suite = TestSuite::new(&name);
    let mut add = |test: &str, status| {
        let mut test = escape(test);
        while let earlier @ 2.. =
            *names.entry((name.clone(), test.clone())).and_modify(|times| *times += 1).or_insert(1)
        {
            test = format!("{test} #{earlier}");
        }
        let mut case = TestCase::new(test, status);
        case.set_classname(&name);
        suite.add_test_case(case);
    };
    let mut verdict = match target.verdict() {
        _ if target.is_waived() => TestCaseStatus::skipped(),
        Verdict::Pass => TestCaseStatus::success(),
        Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
        _ => TestCaseStatus::non_success(NonSuccessKind::Error),
    };
    verdict.set_message(escape(&summary::sentence(target)));
    add("verdict", verdict);

    let (deciding, remarks): (Vec<_>, Vec<_>) = target
        .findings()
        .iter()
        .partition(|found| found.severity() == Severity::Error || is_obstacle(found));
    for found in deciding {
        let mut status = TestCaseStatus::non_success(if is_obstacle(found) {
            NonSuccessKind::Error
        } else {
            NonSuccessKind::Failure
        });
        status
            .set_type(found.code().name())
            .set_message(escape(found.message()))
            .set_description(as_text(&[found]));
        if let Some(reason) = found.waiver_reason() {
            status = TestCaseStatus::skipped();
            status
                .set_message(escape(&format!("waived: {reason}")))
                .set_description(as_text(&[found]));
        }
        add(
            &found.subject().map_or_else(
                || found.code().to_string(),
                |subject| format!("{subject} [{}]", found.code()),
            ),
            status,
        );
    }
    // A failed claim is there already, as its finding.
    for claim in target.claims().iter().filter(|claim| claim.status() != Status::Failed) {
        let mut status = if claim.status() == Status::Verified {
            TestCaseStatus::success()
        } else {
            TestCaseStatus::skipped()
        };
        status.set_message(escape(&format!(
            "{}: {}",
            claim.status(),
            claim.reason().unwrap_or_default()
        )));
        add(claim.subject(), status);
    }
    if !remarks.is_empty() {
        suite.set_system_out(as_text(&remarks));
    }
    suite
}

fn as_text(findings: &[&Finding]) -> String {
    let mut page = Page::new(&Style { verbose: true, ..Style::default() });
    findings.iter().for_each(|found| finding::write(&mut page, found, true));
    page.finish()
}
