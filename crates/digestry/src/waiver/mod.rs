//! Waivers: each accepts one known finding, with a reason, for as long as the bytes stay the same.

mod binding;

use std::{
    collections::{BTreeMap, HashMap},
    path::Path,
};

use chrono::{NaiveDate, Utc};
use digestry_digest::Digest;
use digestry_report::{Code, Finding, Kind, Location, Severity, TargetReport};
use globset::{Glob, GlobMatcher};
use serde::Deserialize;

pub(crate) use self::binding::Files;
use self::binding::{Binder, Binding};

/// A `[[waive]]` table as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Written {
    code: String,
    target: String,
    subject: Option<String>,
    actual: Option<String>,
    reason: String,
    until: Option<toml::Value>,
}

#[derive(Clone, Debug)]
pub(crate) struct Waiver {
    code: Code,
    target: String,
    /// Unless the target is a digest.
    glob: Option<GlobMatcher>,
    subject: Option<String>,
    actual: Option<String>,
    reason: String,
    /// The last day on which it holds, in UTC.
    until: Option<NaiveDate>,
    place: Location,
}

impl Waiver {
    pub(crate) fn new(written: Written, place: Location) -> Result<Self, String> {
        let Written { code, target, subject, actual, reason, until } = written;
        let code: Code = code.parse().map_err(|unknown| format!("{unknown}"))?;
        let digest = |text: &str| {
            Digest::parse_relaxed(text)
                .map(|digest| digest.to_string())
                .map_err(|error| format!("`{text}` is not a digest: {error}"))
        };
        let is_digest = target.to_ascii_lowercase().starts_with("sha256:")
            || target.to_ascii_lowercase().starts_with("sha512:");
        let date = |value: toml::Value| {
            value
                .as_datetime()
                .map(ToString::to_string)
                .or(value.as_str().map(str::to_owned))
                .and_then(|text| text.parse().ok())
        };
        if reason.trim().is_empty() {
            return Err("the waiver has no `reason`. Write why this finding is acceptable, or remove the waiver".into());
        } else if !binding::can_be_waived(code) {
            return Err(format!(
                "`{code}` cannot be waived, because it means that something was not read"
            ));
        }
        Ok(Self {
            glob: (!is_digest)
                .then(|| {
                    Glob::new(target.trim_start_matches("./")).map(|glob| glob.compile_matcher())
                })
                .transpose()
                .map_err(|error| error.to_string())?,
            target: if is_digest { digest(&target)? } else { target },
            actual: actual
                .map(|actual| if actual == binding::ABSENT { Ok(actual) } else { digest(&actual) })
                .transpose()?,
            until: until
                .map(|until| date(until).ok_or("`until` must be a date, such as 2027-03-01"))
                .transpose()?,
            code,
            subject,
            reason,
            place,
        })
    }

    fn names_path(&self, path: &str) -> bool {
        let path = path.trim_start_matches("./");
        self.glob.as_ref().is_some_and(|glob| {
            glob.is_match(path)
                || Path::new(path).file_name().is_some_and(|name| glob.is_match(name))
        })
    }

    fn accepts(&self, binding: &Binding, finding: &Finding, report: &TargetReport) -> bool {
        let agrees = |own: &Option<String>, found: &Option<String>, is_needed: bool| {
            own.as_ref().map_or(!is_needed, |own| Some(own) == found.as_ref())
        };
        // A warning that is denied decides even without --strict.
        let is_plain_warning = finding.code().severity() != Severity::Error
            && !finding.code().is_inconclusive()
            && !binding.is_denied;
        let is_target =
            self.target == binding.target || is_plain_warning && self.names_path(report.target());
        is_target
            && (binding.is_bound || is_plain_warning)
            && agrees(&self.subject, &binding.subject, binding.needs_subject && !is_plain_warning)
            && agrees(
                &self.actual,
                &binding.actual,
                binding.actual.is_some() && binding.is_outside && !is_plain_warning,
            )
    }
}

/// What a waiver of one finding would say, but for its reason.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Draft {
    /// The target and the finding, for the person who writes the reason.
    pub(crate) comment: String,
    /// The keys and values, or none if the finding cannot be waived.
    pub(crate) fields: Vec<(&'static str, String)>,
}

/// The waivers of a run, while they are applied to one report after another.
pub(crate) struct Waiving<'a> {
    waivers: &'a [Waiver],
    by_code: HashMap<Code, Vec<usize>>,
    used: Vec<bool>,
    today: NaiveDate,
    drafts: Option<Vec<Draft>>,
    denied: &'a dyn Fn(Code) -> bool,
}

impl<'a> Waiving<'a> {
    pub(crate) fn new(
        waivers: &'a [Waiver],
        drafts: bool,
        denied: &'a dyn Fn(Code) -> bool,
    ) -> Self {
        let (today, mut by_code) = (Utc::now().date_naive(), HashMap::<_, Vec<_>>::new());
        let valid = waivers
            .iter()
            .enumerate()
            .filter(|(_, waiver)| waiver.until.is_none_or(|until| until >= today));
        valid.for_each(|(index, waiver)| by_code.entry(waiver.code).or_default().push(index));
        Self {
            waivers,
            by_code,
            used: vec![false; waivers.len()],
            today,
            drafts: drafts.then(Vec::new),
            denied,
        }
    }

    pub(crate) fn apply<'disk>(
        &mut self,
        report: &mut TargetReport,
        files: impl FnOnce() -> Files<'disk>,
    ) {
        let matters = |finding: &Finding| {
            self.by_code.contains_key(&finding.code()) || self.drafts.is_some() && finding.decides()
        };
        let findings: Vec<_> =
            report.findings().iter().enumerate().filter(|(_, finding)| matters(finding)).collect();
        if findings.is_empty() {
            return;
        }
        let (binder, mut waived) = (Binder::new(report, files()), Vec::new());
        for (index, finding) in findings {
            let mut reasons = Some(Vec::new());
            for binding in binder.bind(finding, (self.denied)(finding.code())) {
                match self.reason_for(&binding, finding, report) {
                    Some(reason) => reasons
                        .iter_mut()
                        .filter(|known| !known.contains(&reason))
                        .for_each(|known| known.push(reason.clone())),
                    None => {
                        reasons = None;
                        self.drafts
                            .iter_mut()
                            .filter(|_| finding.decides())
                            .for_each(|drafts| drafts.push(binding.draft(finding, report)));
                    }
                }
            }
            waived.extend(
                reasons
                    .filter(|reasons| !reasons.is_empty())
                    .map(|reasons| (index, reasons.join("; "))),
            );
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
        for &index in self.by_code.get(&finding.code())? {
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
        let mut reports = BTreeMap::new();
        for (waiver, _) in self.waivers.iter().zip(self.used).filter(|(_, used)| !used) {
            let finding = match waiver.until.filter(|&until| until < self.today) {
                Some(until) => Finding::new(Code::WaiverExpired, format!("the waiver of `{}` ended on {until}", waiver.code)),
                None => Finding::new(Code::WaiverUnused, format!("the waiver of `{}` for {} matches no finding", waiver.code, waiver.target))
                    .with_help("If the fault was mended, remove the waiver. An error is waived only by digest, as --output waivers=FILE drafts it."),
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
