use std::{fmt, path::Path};

use digestry_render::escape;
use digestry_report::Finding;

/// Options that cannot be used, so that nothing was checked, or the faults that keep [`pin`](crate::pin) from its work.
/// What is wrong with a target of [`check`](crate::check) is in its report.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    pub(crate) findings: Vec<Finding>,
}

impl Error {
    pub(crate) fn new(message: impl ToString) -> Self {
        Self { message: message.to_string(), findings: Vec::new() }
    }

    /// The file that a flag names cannot be used.
    pub(crate) fn in_file(flag: &str, path: &Path, finding: &Finding) -> Self {
        let line = finding.location().map(|place| format!(":{}", place.line())).unwrap_or_default();
        Self::new(format!("{flag} {}{line}: {}", path.display(), finding.message()))
    }

    /// The input is wrong or cannot be read.
    pub(crate) fn of(findings: Vec<Finding>) -> Self {
        Self {
            message: findings
                .iter()
                .map(|finding| escape(&finding.to_string()))
                .collect::<Vec<_>>()
                .join("\n"),
            findings,
        }
    }
}

/// `main` prints the error of a `?` this way.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
