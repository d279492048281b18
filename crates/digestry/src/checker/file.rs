//! Any other file that the user names, held against `--expect` or a signature.

use digestry_digest::Algorithm;
use digestry_report::{Code, Finding, Kind, TargetReport};

use crate::pipeline::{Checker, Content, Run, Subject, Target, Unvouched};

pub(super) struct File;

impl Checker for File {
    fn kind(&self) -> Kind {
        Kind::File
    }

    fn takes(&self, content: &Content<'_>) -> bool {
        matches!(content, Content::Opaque(_))
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding> {
        let Content::Opaque(measured) = subject.content else {
            return Err(super::wrong_shape("a file"));
        };
        let mut report = TargetReport::new(subject.place.label(), Kind::File);
        report.set_file_digest(measured);
        if let Some(expected) = &run.options.expect {
            let actual = measured.digest(expected.algorithm().unwrap_or(Algorithm::Sha256));
            report.settle_expectation(
                expected,
                &Vec::from_iter(actual.map(|actual| ("the file", actual.clone()))),
                None,
            );
        } else if !run.trust.is_asked() {
            report.add(
                Finding::new(
                    Code::NothingChecked,
                    "there is no digest or key to hold the file against",
                )
                .with_help("Pass --expect or --key."),
            );
        }
        Ok(vec![Target::new(subject, report, Unvouched::Fails)])
    }
}
