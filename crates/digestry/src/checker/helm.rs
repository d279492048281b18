//! The index of a Helm repository, which is a list of its charts.

use digestry_cluster::helm;
use digestry_report::{Finding, Kind, TargetReport};
use digestry_sums::List;

use super::{
    seam::{Checker, Clue, Mark, Subject, wrong_shape},
    sums::ask_for_entries,
};
use crate::{
    run::Run,
    target::{Target, Unvouched},
};

const INDEX: &str = "index.yaml";

pub(super) struct Helm;

impl Checker for Helm {
    fn kind(&self) -> Kind {
        Kind::Helm
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        match clue {
            Clue::FileName(name) => Mark::Faint.when(name == INDEX),
            Clue::Content(content, origin) => {
                Mark::Certain.when(content.text().is_some_and(|(place, text)| {
                    (origin.must_be_target() || place.name() == INDEX) && helm::is_index(text)
                }))
            }
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let (place, _) = subject.content.text().ok_or_else(|| wrong_shape("a Helm index"))?;
        let mut target =
            subject.target(TargetReport::new(place.label(), Kind::Helm), Unvouched::OnlyAList);
        match subject.read_text(&run.delivery, |text| {
            helm::read_index(&place.name(), text, run.context().limits())
        }) {
            Ok(versions) => {
                let charts = versions
                    .into_iter()
                    .map(|version| (version.file, version.digest, version.is_promised));
                ask_for_entries(List::of_charts(&place.name(), charts), &mut target, run)?;
            }
            Err(why) => target.report.add(why),
        }
        subject.measure_file(&mut target.report, run)?;
        Ok(target)
    }
}
