use std::{fmt, io, path::PathBuf};

use chrono::{DateTime, SecondsFormat, Utc};
use digestry_oci::Level;
use digestry_render::{RunReport, Style, escape, html, json, junit, lists, markdown, sarif, text};
use digestry_report::{TargetReport, Verdict, count};

use crate::{format::Format, options::Options};

/// The result of a run. Its `Display` is what the command prints into a pipe.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) run: RunReport,
    /// The files that the run was to write, and that are a part of what it checked.
    #[cfg_attr(not(feature = "command"), allow(dead_code))]
    pub(crate) contested: Vec<PathBuf>,
}

impl Report {
    /// The report of a run that starts now.
    pub(crate) fn new(options: &Options) -> Self {
        let fixed =
            std::env::var("SOURCE_DATE_EPOCH").ok().and_then(|seconds| seconds.trim().parse().ok());
        let started = fixed.and_then(DateTime::from_timestamp_secs).unwrap_or_else(Utc::now);
        let run = RunReport {
            started: started.to_rfc3339_opts(SecondsFormat::Secs, true),
            options: serde_json::to_value(options).unwrap_or_default(),
            is_lint: options.lint,
            only_sizes_layers: options.scope.level == Level::Present,
            demands_signer: options.demands_signer(),
            ..RunReport::default()
        };
        Self { run, contested: Vec::new() }
    }

    /// The worst verdict of any target that is not waived.
    pub fn verdict(&self) -> Verdict {
        self.run.verdict()
    }

    /// The targets in the order given, those of a folder by path, and then the dependencies that were audited.
    pub fn targets(&self) -> &[TargetReport] {
        &self.run.targets
    }

    /// Turns any verdict but pass into an error.
    pub fn ensure_pass(&self) -> Result<(), NotPassed> {
        let verdict = self.verdict();
        if verdict == Verdict::Pass {
            return Ok(());
        }
        let deciding = self
            .targets()
            .iter()
            .filter(|target| target.verdict() == verdict && !target.is_waived());
        Err(NotPassed {
            verdict,
            targets: deciding.map(|target| escape(target.target())).collect(),
        })
    }

    /// The report as the command would write it to a file.
    pub fn render(&self, format: Format) -> String {
        let mut bytes = Vec::new();
        // Writing to memory cannot fail, and every format is UTF-8.
        _ = self.write(format, &Style::default(), &mut bytes);
        String::from_utf8(bytes).unwrap_or_default()
    }

    /// The formats for programs are many times the size of the report, and are never held whole.
    pub(crate) fn write(
        &self,
        format: Format,
        style: &Style,
        out: &mut dyn io::Write,
    ) -> io::Result<()> {
        let whole = match format {
            Format::Json => return json::write(&self.run, out),
            Format::Sarif => return sarif::write(&self.run, out),
            Format::Junit => return junit::write(&self.run, out),
            Format::Text => text::render(&self.run, style),
            Format::Html => html::render(&self.run),
            Format::Markdown => markdown::render(&self.run),
            Format::Repair => lists::repair(&self.run),
            Format::Waivers => lists::waivers(&self.run),
        };
        out.write_all(whole.as_bytes())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Format::Text))
    }
}

/// A run that failed or was inconclusive.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
pub struct NotPassed {
    verdict: Verdict,
    targets: Vec<String>,
}

impl NotPassed {
    /// The run's verdict.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }
}

impl fmt::Display for NotPassed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = if self.verdict == Verdict::Fail { "failed" } else { "was inconclusive" };
        match self.targets.as_slice() {
            [first, rest @ ..] if rest.len() > 2 => write!(
                f,
                "the check {outcome} for {first} and {}",
                count(rest.len(), "other target")
            ),
            few => write!(f, "the check {outcome} for {}", few.join(", ")),
        }
    }
}

/// `main` prints the error of a `?` this way.
impl fmt::Debug for NotPassed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
