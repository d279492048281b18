//! Decides what of a report a person sees, and in which order.

use std::collections::{BTreeMap, HashMap, HashSet, hash_map::Entry};

use digestry_report::{Code, Finding, Severity, Status, TargetReport, Verdict, count};

use super::{
    chain, faults,
    finding::{self, is_obstacle},
    page::{BOLD, GREEN, PLAIN, Page, RED, Style, YELLOW},
    summary, unproven,
};
use crate::run::RunReport;

/// How a text report starts that is kept in a file.
pub(super) const STAMP: &str = "Checked by digestry";
/// A run of more targets ends in a table, and its warnings are summed up by kind.
const FEW_TARGETS: usize = 6;
/// Further errors of one kind in one target get one line each.
const MOST_IN_FULL: usize = 5;
/// Further ones are only counted, unless they are errors or uncovered files.
const MOST_LISTED: usize = 6;

pub fn render(report: &RunReport, style: &Style) -> String {
    let shown: Vec<_> = report
        .targets()
        .iter()
        .filter(|target| !style.quiet || target.verdict() != Verdict::Pass)
        .collect();
    let (is_many, is_one) = (shown.len() > FEW_TARGETS, report.targets().len() == 1);
    let sums_up = is_many && !style.verbose;
    let mut writer = Writer {
        page: Page::new(style),
        helped: HashSet::new(),
        said: HashSet::new(),
        told: HashMap::new(),
        summed: BTreeMap::new(),
    };
    if style.is_kept {
        writer.page.prose(
            STAMP,
            PLAIN,
            &format!("{} at {}.", env!("CARGO_PKG_VERSION"), report.started),
        );
        writer.page.gap();
    }
    shown.iter().for_each(|target| writer.target(target, !is_one, sums_up));
    writer.sum_up();
    let mut page = writer.page;
    if style.verbose
        && let Some(chains) = &report.chains
    {
        chain::write(&mut page, chains);
    }
    if sums_up {
        faults::write(&mut page, &shown);
    }
    if is_many {
        let listed: Vec<_> = shown
            .iter()
            .copied()
            .filter(|target| style.verbose || target.verdict() != Verdict::Pass)
            .collect();
        page.gap();
        if !listed.is_empty() {
            summary::table(&mut page, &listed);
        }
    }
    if is_one && !style.quiet {
        remarks(&mut page, report);
    }
    for target in shown.iter().filter(|_| !is_many) {
        if is_one && !style.quiet {
            summary::values(&mut page, target);
            summary::digest_to_sign(&mut page, target, "");
        }
        summary::line(&mut page, target);
        if !is_one {
            summary::signers(&mut page, target, "  ");
            summary::digest_to_sign(&mut page, target, "  ");
        }
    }
    if !shown.is_empty() && (!is_one || report.waived_targets() > 0) {
        page.gap();
        if !is_one {
            remarks(&mut page, report);
        }
        summary::total(&mut page, report);
        what_next(&mut page, report, sums_up);
    }
    page.finish()
}

fn remarks(page: &mut Page, report: &RunReport) {
    report
        .ledgers
        .iter()
        .map(unproven::ledger)
        .chain(unproven::tolerated(report, page.style.verbose))
        .chain(unproven::caveats(report))
        .for_each(|sentence| page.prose("", PLAIN, &sentence));
}

fn what_next(page: &mut Page, report: &RunReport, is_summed_up: bool) {
    let look = if is_summed_up {
        "Check one target by itself, or pass -v, to see all of its findings. "
    } else {
        ""
    };
    let advice = match report.verdict() {
        Verdict::Pass => return,
        Verdict::Fail if !report.repairs.iter().all(|line| line.starts_with('#')) => {
            "Follow the help above. --output repair=FILE lists the images to copy again."
        }
        Verdict::Fail => {
            "Do not use what failed, and follow the help above. To accept a fault that you know, draft a waiver with --output waivers=FILE."
        }
        _ => {
            "Nothing was found wrong, but not everything was proven. Follow the help above, and run again."
        }
    };
    page.prose("next:", super::page::CYAN, &format!("{look}{advice}"));
}

struct Writer<'a> {
    page: Page,
    /// The advice that has been given in this run.
    helped: HashSet<&'a str>,
    /// The notes, and the hosts that are down, that have been told of in this run.
    said: HashSet<(Code, Option<&'a str>)>,
    /// The errors that have been shown in full, with the target that each was shown for.
    told: HashMap<String, &'a str>,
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
        groups.iter().for_each(|group| self.group(group, target.target()));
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
        let decides =
            first.decides() || group.iter().any(|finding| finding.waiver_reason().is_some());
        match code {
            _ if style.verbose => true,
            // These follow, for all targets together.
            _ if decides && sums_up => false,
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

    /// Tells each fault once. Gives the findings that are new, and lists the others below the name of the first.
    fn without_repeats(
        &mut self,
        group: &[&'a Finding],
        target: &'a str,
    ) -> (Vec<&'a Finding>, Vec<String>) {
        let (mut new, mut repeats) = (Vec::new(), Vec::new());
        for &finding in group {
            let is_repeatable =
                finding.decides() && !self.page.style.verbose && finding.subject().is_some();
            match is_repeatable.then(|| self.told.entry(faults::identity(finding))) {
                Some(Entry::Occupied(told)) if *told.get() != target => {
                    repeats.push(format!("{finding}, as in {}", told.get()))
                }
                Some(Entry::Occupied(_)) if finding.actual().is_some() => repeats
                    .push(format!("{}: the same content", finding.subject().unwrap_or_default())),
                entry => {
                    entry.map(|entry| entry.or_insert(target));
                    new.push(finding);
                }
            }
        }
        (new, repeats)
    }

    fn group(&mut self, whole: &[&'a Finding], target: &'a str) {
        let (group, repeats) = self.without_repeats(whole, target);
        let Some(&first) = whole.first() else { return };
        let (is_error, is_note) =
            (first.severity() == Severity::Error, first.severity() == Severity::Note);
        let lists_all = is_error
            || whole.iter().any(|finding| finding.waiver_reason().is_some())
            || matches!(first.code(), Code::UncoveredFile | Code::UncoveredLicense);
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
        let (lead, paint) = finding::lead(first);
        repeats.iter().for_each(|repeat| self.page.prose(&lead, paint, repeat));
        if group.len() > listed {
            self.page.prose(
                "  …",
                PLAIN,
                &format!("and {} more of this kind (-v lists them)", group.len() - listed),
            );
        }
        let general = group.iter().find(|finding| {
            finding.help() == finding.code().remedy() && finding.waiver_reason().is_none()
        });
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
            "These decide nothing. Pass -v to see each of them.",
        );
    }
}
