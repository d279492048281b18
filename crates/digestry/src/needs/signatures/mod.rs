//! Has the signatures that lie beside files verified, and records what comes of them.

mod find;
mod verify;

use std::collections::HashSet;

use digestry_report::{Kind, TargetReport};
use digestry_source::Plan;

use self::find::{Finder, SignedFile};
use crate::{
    gathered::Gathered,
    place::Place,
    run::Run,
    target::{Extent, Node, Origin, Target, Unvouched},
    trust::seal::Sealing,
};

#[derive(Default)]
pub(crate) struct Signatures(Finder);

impl Signatures {
    /// Deals with the targets and files that have come since the last call.
    pub(crate) fn verify_new(&mut self, gathered: &mut Gathered, run: &Run<'_>) {
        let target_files: HashSet<_> =
            gathered.targets.iter().flat_map(Target::files).copied().collect();
        let groups = self.0.new_groups(gathered, &target_files, run);
        let verified = run.context().map(&groups, |group| verify::group(group, &target_files, run));
        for (group, verified) in groups.into_iter().zip(verified) {
            gathered.facts.extend(verified.facts);
            gathered
                .side_files
                .extend(verified.side_files.into_iter().map(|place| (place.file, place)));
            if let Some(sealing) = verified.sealing {
                record(group.signed, sealing, gathered, run);
            }
        }
        self.0.skip_to_end(gathered);
    }
}

fn record(signed: SignedFile, sealing: Sealing, gathered: &mut Gathered, run: &Run<'_>) {
    let index = match signed {
        SignedFile::Target(index, _) => index,
        // A loose file with a signature of its own is a target, once there is a key to check it with.
        SignedFile::Loose(place) if run.trust.is_asked() => {
            gathered.meet(place.file, &run.delivery);
            gathered.passed_over.remove(&place.file);
            gathered.targets.push(file_target(&place, run));
            gathered.targets.len() - 1
        }
        SignedFile::Loose(place) => {
            if let Some(report) = gathered.report_around(place.file, &run.delivery) {
                sealing.into_report(report);
            }
            return;
        }
        SignedFile::Nothing => return,
    };
    if let Some(target) = gathered.targets.get_mut(index) {
        let seal = sealing.into_report(&mut target.report);
        gathered.facts.extend(seal.fact(&Node::File(target.place.file)));
        target.seal.merge(seal);
    }
}

fn file_target(place: &Place, run: &Run<'_>) -> Target {
    let mut report = TargetReport::new(place.label(), Kind::File);
    match run.delivery.scan(place.file, &Plan::default()) {
        Ok(scan) => report.set_file_digest(scan.raw()),
        Err(why) => report.add(why),
    }
    Target::new(place, Origin::Found, Extent::Files(vec![place.file]), report, Unvouched::Fails)
}
