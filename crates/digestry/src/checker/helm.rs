//! The index of a Helm repository, which is a list of its charts.

use digestry_cluster::helm::{self, Version};
use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, TargetReport};
use digestry_sums::List;

use super::{
    seam::{Checker, Clue, Mark, Subject, wrong_shape},
    sums::ask_for_entries,
};
use crate::{
    place::Place,
    run::Run,
    target::{Need, Origin, Target, Unvouched},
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
            Ok(versions) if !speaks_of_local_files(&versions, place, subject.origin, run) => {
                leave_unchecked(&mut target)
            }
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

/// A mirror may keep a publisher's whole index, with absolute URLs, and none of its charts.
fn speaks_of_local_files(
    versions: &[Version],
    index: &Place,
    origin: Origin,
    run: &Run<'_>,
) -> bool {
    let has_other_folder = origin == Origin::Named && !run.options.with.is_empty();
    let is_beside = |version: &Version| {
        index.folder.and_then(|folder| run.delivery.child(folder, &version.file)).is_some()
    };
    has_other_folder || versions.iter().any(|version| version.is_promised || is_beside(version))
}

fn leave_unchecked(target: &mut Target) {
    target.report.leave_unchecked(
        Claim::new(ClaimKind::Listing, target.place.name()),
        "none of its charts is here",
    );
    if target.origin.must_be_target() {
        let finding = Finding::new(
            Code::NothingChecked,
            "none of the charts that the index names is beside it",
        );
        target.needs.push(Need::Proof(
            finding.with_help("Put the charts beside the index, or give their folder with --with."),
        ));
    }
}
