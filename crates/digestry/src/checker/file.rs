//! Any other file, held against `--expect`, a signature, or a list that names it.

use digestry_report::{Code, Finding, Kind, TargetReport};

use super::seam::{Checker, Clue, Content, Mark, Subject, wrong_shape};
use crate::{
    run::Run,
    target::{Need, Origin, Target, Unvouched},
};

pub(crate) struct File;

impl Checker for File {
    fn kind(&self) -> Kind {
        Kind::File
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        Mark::Certain.when(matches!(clue, Clue::Content(Content::Opaque(_), _)))
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let Content::Opaque(why_no_other_kind) = subject.content else {
            return Err(wrong_shape("a file"));
        };
        let expected = run.request(subject.origin).expect;
        let is_called_a_file = run.options.kind == Some(Kind::File);
        let mut target = subject
            .target(TargetReport::new(subject.place.label(), Kind::Unknown), Unvouched::Fails);

        // With nothing to hold it against so far, a large file is not worth hashing.
        if expected.is_some() || run.trust.is_asked() || is_called_a_file {
            subject.measure_file(&mut target.report, run)?;
            target.report.set_kind(Kind::File);
        }
        let is_settled = expected.is_some() && !run.trust.is_asked();
        if subject.origin == Origin::Named && !is_settled {
            let unanchored = Finding::new(
                Code::NothingChecked,
                "there is no digest or key to hold the file against",
            )
            .with_help("Pass --expect or --key, or put the file's list of sums beside it.");
            target.needs.push(Need::Proof(if is_called_a_file {
                unanchored
            } else {
                why_no_other_kind.clone()
            }));
        }
        Ok(target)
    }
}
