//! Waivers: each accepts one known finding, with a reason, for as long as the bytes stay the same.

pub(crate) mod binding;
mod index;
pub(crate) mod rule;

use std::collections::{BTreeMap, HashSet};

use chrono::{NaiveDate, Utc};
use digestry_render::Draft;
use digestry_report::{Code, Finding, Kind, Policy, TargetReport};

use self::{
    binding::{Binder, Binding, Files},
    index::Index,
    rule::Waiver,
};

/// The waivers of a run, while they are applied to one report after another.
pub(crate) struct Waiving<'a> {
    waivers: &'a [Waiver],
    index: Index<'a>,
    used: Vec<bool>,
    /// Whether a target had findings that its report left out, and that no waiver could meet.
    has_unseen_findings: bool,
    today: NaiveDate,
    drafts: Option<Vec<Draft>>,
    policy: &'a Policy,
}

impl<'a> Waiving<'a> {
    pub(crate) fn new(waivers: &'a [Waiver], drafts: bool, policy: &'a Policy) -> Self {
        let today = Utc::now().date_naive();
        Self {
            waivers,
            index: Index::new(waivers, today),
            used: vec![false; waivers.len()],
            has_unseen_findings: false,
            today,
            drafts: drafts.then(Vec::new),
            policy,
        }
    }

    pub(crate) fn apply(&mut self, report: &mut TargetReport, files: Files<'_>) {
        self.has_unseen_findings |= report.findings_omitted() > 0;
        let matters = |finding: &Finding| {
            self.index.has_code(finding.code()) || self.drafts.is_some() && finding.decides()
        };
        let findings: Vec<_> =
            report.findings().iter().enumerate().filter(|(_, finding)| matters(finding)).collect();
        if findings.is_empty() {
            return;
        }
        let (binder, mut waived) = (Binder::new(report, files), Vec::new());
        for (index, finding) in findings {
            let (mut reasons, mut told, mut is_accepted) = (Vec::new(), HashSet::new(), true);
            for binding in binder.bind(finding, self.policy.denies(finding.code())) {
                let Some(reason) = self.reason_for(&binding, finding, report) else {
                    is_accepted = false;
                    if let Some(drafts) = &mut self.drafts
                        && finding.decides()
                    {
                        drafts.push(binding.draft(finding, report));
                    }
                    continue;
                };
                if told.insert(reason.clone()) {
                    reasons.push(reason);
                }
            }
            if is_accepted && !reasons.is_empty() {
                waived.push((index, reasons.join("; ")));
            }
        }
        waived.into_iter().for_each(|(index, reason)| report.waive(index, reason));
    }

    fn reason_for(
        &mut self,
        binding: &Binding,
        finding: &Finding,
        report: &TargetReport,
    ) -> Option<String> {
        let mut reason = None;
        for index in self.index.candidates(finding.code(), binding, report.target()) {
            if let Some((waiver, used)) = self
                .waivers
                .get(index)
                .zip(self.used.get_mut(index))
                .filter(|(waiver, _)| waiver.accepts(binding, finding, report))
            {
                *used = true;
                reason.get_or_insert_with(|| {
                    waiver.until.map_or(waiver.reason.clone(), |until| {
                        format!("{} (until {until})", waiver.reason)
                    })
                });
            }
        }
        reason
    }

    /// Gives a report for each file that has waivers without effect, and the drafts.
    pub(crate) fn finish(self) -> (Vec<TargetReport>, Vec<Draft>) {
        let help = if self.has_unseen_findings {
            "A target has more findings than a report can hold, and those that it left out cannot be waived. Mend some of them, or split the target."
        } else {
            "If the fault was mended, remove the waiver. An error is waived only by digest, as --output waivers=FILE drafts it."
        };
        let mut reports = BTreeMap::new();
        for (waiver, _) in self.waivers.iter().zip(self.used).filter(|(_, used)| !used) {
            let finding = match waiver.until.filter(|&until| until < self.today) {
                Some(until) => Finding::new(
                    Code::WaiverExpired,
                    format!("the waiver of `{}` ended on {until}", waiver.code),
                ),
                None => Finding::new(
                    Code::WaiverUnused,
                    format!(
                        "the waiver of `{}` for {} matches no finding",
                        waiver.code, waiver.target
                    ),
                )
                .with_help(help),
            };
            let file = waiver.place.file();
            let report =
                reports.entry(file).or_insert_with(|| TargetReport::new(file, Kind::Collection));
            report.identify(Some("waivers"), None);
            report.add(finding.at(waiver.place.clone()));
        }
        (reports.into_values().collect(), self.drafts.unwrap_or_default())
    }
}
