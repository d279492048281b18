//! JUnit XML: a suite for each target, and a test for each claim and for each finding that decides.
//! It is written as a stream, since the tests of a large list would take more memory than its check.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    io::{self, Write},
};

use digestry_report::{Claim, Finding, Status, TargetReport, Verdict};
use quick_xml::{
    Writer,
    events::{BytesDecl, BytesText, Event},
};

use super::{
    finding::{self, is_obstacle},
    page::{Page, Style},
    summary,
};
use crate::{escape::escape, run::RunReport};

/// How a test ended, by the name of its element. A test that passed has none.
type Outcome = Option<&'static str>;

const SKIPPED: Outcome = Some("skipped");
const FAILURE: Outcome = Some("failure");
const ERROR: Outcome = Some("error");

#[derive(Clone, Copy)]
enum Test<'a> {
    Verdict(&'a TargetReport),
    Finding(&'a Finding),
    Claim(&'a Claim),
}

impl Test<'_> {
    fn outcome(self) -> Outcome {
        match self {
            Self::Verdict(target) if target.is_waived() => SKIPPED,
            Self::Verdict(target) => match target.verdict() {
                Verdict::Pass => None,
                Verdict::Fail => FAILURE,
                _ => ERROR,
            },
            Self::Finding(found) if found.waiver_reason().is_some() => SKIPPED,
            Self::Finding(found) if is_obstacle(found) => ERROR,
            Self::Finding(_) => FAILURE,
            Self::Claim(claim) if claim.status() == Status::Verified => None,
            Self::Claim(_) => SKIPPED,
        }
    }

    fn name(self) -> String {
        match self {
            Self::Verdict(_) => "verdict".into(),
            Self::Finding(found) => match found.subject() {
                Some(subject) => format!("{subject} [{}]", found.code()),
                None => found.code().to_string(),
            },
            Self::Claim(claim) => claim.subject().into(),
        }
    }

    fn message(self) -> String {
        match self {
            Self::Verdict(target) => summary::sentence(target),
            Self::Finding(found) => match found.waiver_reason() {
                Some(reason) => format!("waived: {reason}"),
                None => found.message().into(),
            },
            Self::Claim(claim) => {
                format!("{}: {}", claim.status(), claim.reason().unwrap_or_default())
            }
        }
    }
}

fn tests(target: &TargetReport) -> impl Iterator<Item = Test<'_>> + Clone {
    let deciding = target.findings().iter().filter(|found| found.decides());
    // A failed claim is there already, as its finding.
    let claims = target.claims().iter().filter(|claim| claim.status() != Status::Failed);
    let verdict = std::iter::once(Test::Verdict(target));
    verdict.chain(deciding.map(Test::Finding)).chain(claims.map(Test::Claim))
}

/// The number of all tests, and of those that were skipped, failed or had an error.
fn counts<'a>(tests: impl Iterator<Item = Test<'a>> + Clone) -> [String; 4] {
    let with = |outcome| tests.clone().filter(|test| test.outcome() == outcome).count();
    [tests.clone().count(), with(SKIPPED), with(FAILURE), with(ERROR)].map(|n| n.to_string())
}

pub fn write(report: &RunReport, out: impl Write) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(out, b' ', 4);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let [all, skipped, failures, errors] = counts(report.targets().iter().flat_map(tests));
    let attributes = [
        ("name", "digestry"),
        ("tests", &all),
        ("skipped", &skipped),
        ("failures", &failures),
        ("errors", &errors),
    ];
    let mut names = Names::default();
    xml.create_element("testsuites").with_attributes(attributes).write_inner_content(|xml| {
        let mut targets = report.targets().iter();
        targets.try_for_each(|target| suite(xml, target, &report.started, &mut names))
    })?;
    xml.get_mut().write_all(b"\n")
}

fn suite(
    xml: &mut Writer<impl Write>,
    target: &TargetReport,
    started: &str,
    names: &mut Names,
) -> io::Result<()> {
    let suite_name = escape(target.target());
    let [all, skipped, failures, errors] = counts(tests(target));
    let attributes = [
        ("name", suite_name.as_str()),
        ("tests", &all),
        ("skipped", &skipped),
        ("errors", &errors),
        ("failures", &failures),
        ("timestamp", started),
    ];
    let remarks: Vec<_> = target.findings().iter().filter(|found| !found.decides()).collect();
    xml.create_element("testsuite").with_attributes(attributes).write_inner_content(|xml| {
        for test in tests(target) {
            let name = names.unique(&suite_name, escape(&test.name()));
            let case = xml
                .create_element("testcase")
                .with_attributes([("name", name.as_str()), ("classname", &suite_name)]);
            match test.outcome() {
                None => case.write_empty()?,
                Some(element) => case.write_inner_content(|xml| outcome(xml, element, test))?,
            };
        }
        if !remarks.is_empty() {
            xml.create_element("system-out")
                .write_text_content(BytesText::new(&as_text(&remarks)))?;
        }
        Ok(())
    })?;
    Ok(())
}

fn outcome(xml: &mut Writer<impl Write>, element: &str, test: Test<'_>) -> io::Result<()> {
    let message = escape(&test.message());
    let mut element = xml.create_element(element).with_attribute(("message", message.as_str()));
    let Test::Finding(found) = test else { return element.write_empty().map(drop) };
    if found.waiver_reason().is_none() {
        element = element.with_attribute(("type", found.code().name()));
    }
    element.write_text_content(BytesText::new(&as_text(&[found]))).map(drop)
}

/// GitLab drops all but one of the tests that have one name. Only hashes are kept, since a collision
/// would do no more than number a test.
#[derive(Default)]
struct Names {
    hasher: RandomState,
    uses: HashMap<u64, usize>,
}

impl Names {
    fn unique(&mut self, suite: &str, mut name: String) -> String {
        loop {
            let uses = self.uses.entry(self.hasher.hash_one((suite, &name))).or_default();
            *uses += 1;
            if *uses == 1 {
                return name;
            }
            name = format!("{name} #{uses}");
        }
    }
}

fn as_text(findings: &[&Finding]) -> String {
    let mut page = Page::new(&Style { verbose: true, ..Style::default() });
    findings.iter().for_each(|found| finding::write(&mut page, found, true));
    page.finish()
}
