//! Decides what of a report a person sees, and in which order.

use std::collections::{BTreeMap, HashSet};

use digestry_report::{Code, Finding, Severity, Status, TargetReport, Verdict, count};

use super::{
    Style,
    finding::{self, is_obstacle},
    page::{BOLD, GREEN, PLAIN, Page, RED, YELLOW},
    summary,
};
use crate::Report;

/// A run of more targets ends in a table, and its warnings are summed up by kind.
const FEW_TARGETS: usize = 6;
/// Further errors of one kind in one target get one line each.
const MOST_IN_FULL: usize = 5;
/// Further ones are only counted, unless they are errors or uncovered files.
const MOST_LISTED: usize = 6;

pub(super) fn render(report: &Report, style: &Style) -> String {
    let shown: Vec<_> = report
        .targets()
        .iter()
        .filter(|target| !style.quiet || target.verdict() != Verdict::Pass)
        .collect();
    let is_many = shown.len() > FEW_TARGETS;
    let mut writer = Writer {
        page: Page::new(style),
        helped: HashSet::new(),
        said: HashSet::new(),
        summed: BTreeMap::new(),
    };
    for target in &shown {
        writer.target(target, report.targets().len() > 1, is_many && !style.verbose);
    }
    writer.sum_up();
    let mut page = writer.page;
    if is_many {
        page.gap();
        summary::table(&mut page, &shown);
    }
    for target in shown.iter().filter(|_| !is_many) {
        if report.targets().len() == 1 && !style.quiet {
            summary::values(&mut page, target);
        }
        summary::line(&mut page, target);
        if report.targets().len() > 1 {
            summary::digest_to_sign(&mut page, target, "  ");
        }
    }
    if report.targets().len() > 1 && !shown.is_empty() {
        page.gap();
        summary::total(&mut page, report);
    }
    page.finish()
}

struct Writer<'a> {
    page: Page,
    /// The advice that has been given in this run.
    helped: HashSet<&'a str>,
    /// The notes, and the hosts that are down, that have been told of in this run.
    said: HashSet<(Code, Option<&'a str>)>,
    /// The warnings and notes of a large run, with the targets that have each.
    summed: BTreeMap<(Severity, Code), (&'a Finding, usize)>,
}

impl<'a> Writer<'a> {
    fn target(&mut self, target: &'a TargetReport, has_heading: bool, sums_up: bool) {
        let style = self.page.style;
        let mut groups = Vec::<Vec<&Finding>>::new();
        for finding in target.findings() {
            match groups
                .iter_mut()
                .find(|group| group.first().is_some_and(|first| first.code() == finding.code()))
            {
                Some(group) => group.push(finding),
                None => groups.push(vec![finding]),
            }
        }
        // What decides the verdict stands last, next to it.
        groups.sort_by_key(|group| {
            group.first().map(|first| (std::cmp::Reverse(first.severity()), is_obstacle(first)))
        });
        groups.retain_mut(|group| self.keep(group, sums_up));
        if has_heading && (!groups.is_empty() || style.verbose) {
            self.page.gap();
            self.page.prose("==>", BOLD, target.target());
        }
        if style.verbose {
            self.claims(target);
        }
        groups.iter().for_each(|group| self.group(group));
        if target.findings_omitted() > 0 {
            self.page.prose(
                "…",
                PLAIN,
                &format!(
                    "and {} that the report has no room for",
                    count(target.findings_omitted(), "more finding")
                ),
            );
        }
    }

    /// Drops from a group what is not to be shown here, and gives whether any of it is left.
    fn keep(&mut self, group: &mut Vec<&'a Finding>, sums_up: bool) -> bool {
        let Some(&first) = group.first() else { return false };
        let (code, style) = (first.code(), self.page.style);
        let decides = first.severity() == Severity::Error || is_obstacle(first);
        match code {
            _ if style.verbose => true,
            Code::RegistryUnreachable | Code::LoginRefused => {
                group.retain(|finding| self.said.insert((code, finding.subject())));
                !group.is_empty()
            }
            _ if decides => true,
            _ if style.quiet => false,
            _ if sums_up && code != Code::MirrorUnused && code != Code::NotSearched => {
                self.summed.entry((first.severity(), code)).or_insert((first, 0)).1 += 1;
                false
            }
            _ => {
                first.severity() != Severity::Note
                    || code == Code::UncoveredLicense
                    || self.said.insert((code, None))
            }
        }
    }

    fn group(&mut self, group: &[&'a Finding]) {
        let Some(&first) = group.first() else { return };
        let (is_error, is_note) =
            (first.severity() == Severity::Error, first.severity() == Severity::Note);
        let lists_all =
            is_error || matches!(first.code(), Code::UncoveredFile | Code::UncoveredLicense);
        let (in_full, listed) = if self.page.style.verbose {
            (usize::MAX, usize::MAX)
        } else if is_error {
            (MOST_IN_FULL, usize::MAX)
        } else if lists_all {
            (0, usize::MAX)
        } else if is_note {
            (0, 1)
        } else {
            (1, MOST_LISTED)
        };
        let mut brief = Vec::new();
        for (index, &finding) in group.iter().enumerate().take(listed) {
            // Advice that is special to a finding stands with it. The general advice ends the group.
            let has_own_help =
                finding.help() != finding.code().remedy() && self.helped.insert(finding.help());
            if index < in_full || has_own_help {
                self.page.gap_if(index > 0);
                finding::write(&mut self.page, finding, has_own_help);
            } else {
                brief.push(finding);
            }
        }
        self.page.gap_if(is_error && !brief.is_empty());
        finding::write_briefly(&mut self.page, &brief);
        if group.len() > listed {
            self.page.prose(
                "  …",
                PLAIN,
                &format!("and {} more of this kind (-v lists them)", group.len() - listed),
            );
        }
        let general = group.iter().find(|finding| finding.help() == finding.code().remedy());
        if let Some(finding) = general.filter(|finding| {
            (!is_note || self.page.style.verbose) && self.helped.insert(finding.help())
        }) {
            finding::help(&mut self.page, finding);
        }
        self.page.gap();
    }

    fn claims(&mut self, target: &TargetReport) {
        for claim in target.claims() {
            let paint = match claim.status() {
                Status::Verified => GREEN,
                Status::Failed => RED,
                _ => YELLOW,
            };
            let reason = claim.reason().map(|reason| format!(" ({reason})")).unwrap_or_default();
            let source = claim
                .source()
                .filter(|_| claim.kind() != digestry_report::ClaimKind::Blob)
                .map(|source| format!(" in {source}"))
                .unwrap_or_default();
            self.page.prose(
                &format!("{:9}", claim.status()),
                paint,
                &format!("{}{source}{reason}", claim.subject()),
            );
        }
        self.page.gap();
    }

    fn sum_up(&mut self) {
        if self.summed.is_empty() {
            return;
        }
        self.page.gap();
        for (finding, targets) in self.summed.values() {
            let (lead, paint) = finding::lead(finding);
            self.page.prose(
                &lead,
                paint,
                &format!("in {}: {}", count(*targets, "target"), finding.code().meaning()),
            );
        }
        self.page.prose(
            "  help:",
            super::page::CYAN,
            "Check one target by itself, or pass -v, to see each of these.",
        );
    }
}
