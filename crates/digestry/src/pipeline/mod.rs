//! One run, as stages through which data flows one way. No stage names a format: each format joins
//! through [`Checker`]. `docs/architecture.md` has the map.

mod account;
mod budget;
mod check;
pub(crate) mod detect;
pub(crate) mod inventory;
mod link;
mod policy;
mod seam;
pub(crate) mod supply;
mod target;

use digestry_oci::Request;
use digestry_source::{Context, Disk};

use self::{
    budget::Budget,
    detect::Detector,
    inventory::{Excluded, Inventory},
};
pub(crate) use self::{
    check::{Job, Streamed},
    link::{Links, SideFile, is_signature_name},
    seam::{Checker, Content, Interest, Mark, Subject, Text, Whole},
    target::{Cover, Extent, Origin, Target, TopImage, Unvouched},
};
use crate::{Error, Options, Report, outside::Sources, trust::Trust};

/// What every stage of a run may read.
pub(crate) struct Run<'a> {
    pub(crate) options: &'a Options,
    pub(crate) detector: Detector,
    pub(crate) excluded: Excluded,
    pub(crate) sources: Sources,
    pub(crate) trust: Trust,
    pub(crate) budget: Budget,
}

impl<'a> Run<'a> {
    /// Reads the keys, maps and `--with` paths that the options name.
    pub(crate) fn new(
        options: &'a Options,
        checkers: &'static [&'static dyn Checker],
        has_remote_target: bool,
    ) -> Result<Self, Error> {
        if let Some(refusal) = options.cannot_allow {
            return Err(Error::new(refusal));
        }
        let uses_network = has_remote_target
            || options.names_registries()
            || options.lookaside.as_deref().is_some_and(crate::trust::Lookaside::is_server);
        let context = options.context();
        let disk = Disk::new(
            &context,
            options.hidden.iter().cloned().chain(
                options.journal.as_deref().filter(|_| uses_network).map(crate::place::identity),
            ),
        );
        let detector = Detector { checkers, disk, reach: options.reach() };
        let budget = Budget::default();
        let (trust, excluded) = (Trust::new(options, &context)?, Excluded::new(&options.exclude)?);
        let sources = Sources::new(
            supply::gather(options, &detector, &budget)?,
            options,
            uses_network,
            &context,
        )?;
        Ok(Self { options, detector, excluded, sources, trust, budget })
    }

    pub(crate) fn disk(&self) -> &Disk {
        &self.detector.disk
    }

    pub(crate) fn context(&self) -> &Context {
        self.disk().context()
    }

    /// What the checker of one target takes besides its content.
    pub(crate) fn request(&self, origin: Origin) -> Request<'_> {
        let mut request = Request::new(self.context());
        (request.scope, request.outside, request.lint) =
            (self.options.scope.clone(), &self.sources, self.options.lint);
        request.expect = self.options.expect.clone().filter(|_| origin == Origin::Named);
        request
    }

    /// Takes what the user named through every stage but the last, which is to render the report.
    pub(crate) fn check(&self, named: Vec<Job>) -> Result<Report, Error> {
        let mut report = Report::new(self.options);
        let mut inventory = Inventory::default();
        let jobs = detect::jobs(named, &mut inventory, self)?;
        let examined = check::all(jobs, self);
        let mut links = link::all(examined, inventory, self);
        report.ledgers = account::all(&mut links);
        report.contested = account::contested(&links);
        (report.targets, report.drafts) = policy::apply(links.into_targets(), self);
        report.repairs = self.sources.repairs();
        Ok(report)
    }
}
