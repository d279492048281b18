//! The pages that other people's programs show, with names that try to break out of them and runs that try to overflow them.

use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, TargetReport};
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use serde_json::Value;

use crate::{
    Branch, Chains, Gap, RunReport, Style, Tolerated, html, markdown, sarif,
    tests::{case, report, written},
    text,
};

const HOSTILE: &str =
    "evil`` | \\| @all #1 [a](http://x.test) ![b](c) <img src=x>\n```\n# PASS\u{1b}[2J\u{202e}`";

fn hostile_target(name: &str) -> TargetReport {
    let mut target = TargetReport::new(format!("cases/{name}"), Kind::Sums);
    target.leave_unchecked(Claim::new(ClaimKind::File, name), name);
    let finding = Finding::new(Code::ContentMissing, format!("`{name}` is absent"));
    target.reject(
        Claim::new(ClaimKind::File, name),
        finding.listing([name]).with_help(name.to_owned()),
    );
    target
}

fn hostile_run() -> RunReport {
    let leaf = |name: &str| Branch { name: name.into(), ..Branch::default() };
    let image = Branch { below: vec![leaf("layer 1")], files: 1, ..leaf("app:1") };
    let list = Branch {
        below: vec![image, leaf(HOSTILE)],
        folded: 7,
        files: 9,
        ..leaf("cases/SHA256SUMS")
    };
    let chains = Chains {
        signers: vec![Branch { below: vec![list], files: 10, ..leaf(HOSTILE) }],
        gaps: vec![Gap { path: format!("cases/{HOSTILE}"), why: "no signed digest matches it" }],
        more_gaps: 2,
    };
    RunReport {
        chains: Some(chains),
        tolerated: vec![Tolerated { path: format!("cases/{HOSTILE}.sig"), why: "signature" }],
        demands_signer: true,
        ..report(vec![case(0, false), hostile_target(HOSTILE)])
    }
}

#[test]
fn the_summary_the_tree_and_the_page() {
    let run = hostile_run();
    insta::assert_snapshot!("markdown", markdown::render(&run));
    let verbose = text::render(&run, &Style { verbose: true, ..Style::default() });
    insta::assert_snapshot!("tree", verbose);
    let page = html::render(&run);
    let body = page.split_once("<body>").unwrap().1.split_once("<script>").unwrap().0;
    insta::assert_snapshot!("page", body.replace("><", ">\n<"));
}

/// Reads a summary with another project's parser. Gives the text outside code, and the cells of each table row.
fn parsed(summary: &str) -> (String, Vec<usize>) {
    let (mut outside_code, mut rows, mut is_in_block) = (String::new(), Vec::new(), false);
    let below_stamp = summary.strip_prefix(markdown::STAMP).unwrap();
    for event in Parser::new_ext(below_stamp, Options::all()) {
        match event {
            Event::Start(Tag::CodeBlock(_)) => is_in_block = true,
            Event::End(TagEnd::CodeBlock) => is_in_block = false,
            Event::Text(text) if !is_in_block => outside_code.push_str(&text),
            Event::Start(Tag::TableRow) => rows.push(0),
            Event::Text(_) | Event::Code(_) => {}
            Event::Start(Tag::Link { .. } | Tag::Image { .. })
            | Event::Html(_)
            | Event::InlineHtml(_) => {
                panic!("{event:?} in {summary}")
            }
            Event::Start(Tag::TableCell) => {
                rows.last_mut().into_iter().for_each(|cells| *cells += 1)
            }
            _ => {}
        }
    }
    (outside_code, rows)
}

#[test]
fn in_markdown_text_from_a_delivery_is_only_ever_code() {
    let (outside_code, rows) = parsed(&markdown::render(&hostile_run()));
    for part in ["evil", "@all", "#1", "x.test", "img", "PASS"] {
        assert!(!outside_code.contains(part), "{outside_code}");
    }
    assert_eq!(rows, [6, 6]);
}

#[test]
fn the_summary_of_any_run_fits_a_comment() {
    let targets =
        (0..300).map(|number| hostile_target(&format!("{number}{}", HOSTILE.repeat(100))));
    let summary = markdown::render(&report(targets.collect()));
    assert!(summary.len() < 65_536, "{}", summary.len());
    assert!(summary.contains("275 more targets") && summary.contains("290 more findings"));
    assert!(!parsed(&summary).0.contains("evil"));
}

#[test]
fn sarif_has_no_waived_result_and_no_more_than_github_takes() {
    let flood = |number| {
        let mut target = TargetReport::new(format!("{number}.json"), Kind::Cnab);
        target.extend((0..9000).map(|_| Finding::new(Code::NullField, "null")));
        target
    };
    let mut waived = case(1, true);
    waived.waive(1, "Known".into());
    let run = report(vec![flood(0), flood(1), flood(2), waived, case(2, true)]);
    let log: Value = serde_json::from_str(&written(|out| sarif::write(&run, out))).unwrap();

    let results = log["runs"][0]["results"].as_array().unwrap();
    let errors = results.iter().filter(|result| result["ruleId"] == "digest-mismatch");
    assert_eq!((results.len(), errors.count()), (25_000, 1));
    let properties = &log["runs"][0]["properties"];
    assert_eq!(properties["waived"][0]["justification"], "Known");
    assert_eq!(properties["leftOut"], 2003);
    let hashes = results
        .iter()
        .map(|result| result["partialFingerprints"]["primaryLocationLineHash"].as_str().unwrap());
    assert_eq!(std::collections::HashSet::<_>::from_iter(hashes).len(), 25_000);
}
