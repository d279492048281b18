use std::path::Path;

use digestry_report::Finding;

use crate::error::Error;

/// Why a command did not get to its end.
pub(super) enum Stop {
    /// The arguments cannot be used, or the result cannot be written.
    Usage(String),
    /// The input is wrong or cannot be read.
    Findings(Vec<Finding>),
}

impl Stop {
    /// For `map_err`: a finding about the file at `path`.
    pub(super) fn about(path: &Path) -> impl Fn(Finding) -> Self {
        move |finding| Self::Findings(vec![finding.about(path.display().to_string())])
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        if error.findings.is_empty() {
            Self::Usage(error.to_string())
        } else {
            Self::Findings(error.findings)
        }
    }
}
