//! One waiver: what it says, and which findings it accepts.

use std::{ffi::OsStr, path::Path};

use chrono::NaiveDate;
use digestry_digest::Digest;
use digestry_report::{Code, Finding, Location, Severity, TargetReport};
use globset::{Glob, GlobMatcher};
use serde::Deserialize;

use super::binding::{self, Binding};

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
    pub(super) code: Code,
    pub(super) target: String,
    is_digest: bool,
    /// If the target is a pattern, and neither a digest nor a plain path.
    glob: Option<GlobMatcher>,
    pub(super) subject: Option<String>,
    actual: Option<String>,
    pub(super) reason: String,
    /// The last day on which it holds, in UTC.
    pub(super) until: Option<NaiveDate>,
    pub(super) place: Location,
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
            glob: (!is_digest && target.contains(['*', '?', '[', '{', '\\']))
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
            is_digest,
            code,
            subject,
            reason,
            place,
        })
    }

    /// The digest or path that the waiver is for, unless it has a pattern.
    pub(super) fn literal_target(&self) -> Option<&str> {
        self.glob.is_none().then(|| self.target.trim_start_matches("./"))
    }

    fn names_path(&self, path: &str) -> bool {
        let path = path.trim_start_matches("./");
        let is_meant = |name: &str| match &self.glob {
            Some(glob) => glob.is_match(name),
            // A file may be named like a digest, and must not pass for the content that has that digest.
            None => !self.is_digest && self.literal_target() == Some(name),
        };
        is_meant(path) || Path::new(path).file_name().and_then(OsStr::to_str).is_some_and(is_meant)
    }

    pub(super) fn accepts(
        &self,
        binding: &Binding,
        finding: &Finding,
        report: &TargetReport,
    ) -> bool {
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
            && (agrees(
                &self.actual,
                &binding.actual,
                binding.actual.is_some() && binding.is_outside && !is_plain_warning,
            ) || binding.was_drafted_as_absent
                && self.actual.as_deref() == Some(binding::ABSENT))
    }
}
