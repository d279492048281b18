//! IBM CASEs.

mod dependencies;
mod listings;

use digestry_case::Needs;
use digestry_report::{ClaimKind, Finding, Kind, Status};
use digestry_source::{Disk, Listing, Tree};

use crate::{
    pipeline::{Checker, Content, Links, Mark, Run, Subject, Target, Unvouched, Whole},
    place::Place,
    trust::Seal,
};

pub(super) struct Case;

const MARKS: [&str; 2] = ["case.yaml", "digests.yaml"];

impl Checker for Case {
    fn kind(&self) -> Kind {
        Kind::Case
    }

    fn may_mark(&self, _: &str, folder: &Listing) -> bool {
        MARKS.iter().any(|mark| folder.has(mark))
            || folder.has("inventory")
                && ["prereqs.yaml", "roles.yaml", "signature.yaml"]
                    .iter()
                    .any(|name| folder.has(name))
    }

    fn whole_of(&self, file: &Place, _: &Disk) -> Option<Whole> {
        MARKS.contains(&&*file.name()).then_some(Whole::Folder)
    }

    fn recognise_tree(&self, tree: &Tree) -> Mark {
        let is_chart = || {
            tree.entries()
                .any(|(name, _)| name.split_once('/').is_some_and(|(_, file)| file == "Chart.yaml"))
        };
        match digestry_case::is_case(tree) {
            true => Mark::Certain,
            false if digestry_case::is_stripped_case(tree) => Mark::Likely,
            false if tree.is_archive() && is_chart() => Mark::Companion,
            false => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding> {
        let Content::Tree(tree) = subject.content else {
            return Err(super::wrong_shape("a folder or archive"));
        };
        let mut options = digestry_case::Options::default();
        (options.no_skip, options.now) = (run.options.no_skip, Some(std::time::SystemTime::now()));
        (options.keys, options.defers_refusal) =
            (run.trust.case_keys.clone(), run.trust.is_asked());
        let (report, needs, refusal) = digestry_case::check(
            &subject.place.label(),
            tree,
            &options,
            &run.request(subject.origin),
        )
        .into_parts();
        let mut target = Target::new(subject, report, Unvouched::Fails);
        let mut signature =
            target.report.claims().iter().filter(|claim| claim.kind() == ClaimKind::Signature);
        let is_signed = target.report.signer().is_some_and(|signer| signer.is_pinned())
            && signature.all(|claim| claim.status() == Status::Verified);
        match refusal {
            Some(refusal) => target.seal = Seal::Refused(refusal.into()),
            None if is_signed => target.seal = Seal::Signed,
            // The report says already what is wrong with the signature.
            None if target.report.is_explained() => target.unvouched = Unvouched::Nothing,
            None => {}
        }
        // Anyone could have written the images of a document that digests.yaml does not cover.
        if !target.report.uncovered().iter().any(|name| name.ends_with("/resources.yaml")) {
            target.pin_claimed_images();
            target.pins.extend(needs.manifests());
        }
        needs.describe_images(&mut target.report);
        let measured: std::collections::HashSet<_> = target
            .report
            .claims()
            .iter()
            .filter(|claim| claim.actual().is_some())
            .map(|claim| claim.subject())
            .collect();
        let unmeasured = tree
            .entries()
            .map(|(name, _)| name)
            .filter(|name| !measured.contains(name) && !tree.is_litter(name))
            .map(str::to_owned)
            .collect();
        target.describe_files(tree, unmeasured, run);
        target.detail = Box::new(needs);
        Ok(vec![target])
    }

    fn link(&self, links: &mut Links<'_>) {
        if links.run.options.kind.is_none_or(|kind| kind == Kind::Case) {
            listings::hold(links);
        }
        dependencies::settle(links);
    }
}

fn needs_of(target: &Target) -> Option<&Needs> {
    target.detail.downcast_ref()
}
