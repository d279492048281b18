use std::time::SystemTime;

use digestry_report::TargetReport;

use crate::{Candidate, Dependency, Key, resources::ListedImage};

/// The choices that only concern CASEs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Evaluates entries marked `skip` that have a real digest.
    pub no_skip: bool,
    /// If there are any, the CASE must be signed by one of them.
    pub keys: Vec<Key>,
    /// The time by which a certificate has expired.
    pub now: Option<SystemTime>,
}

/// A CASE that has been checked, but for what lies beside it: its dependencies and listings.
#[derive(Debug)]
pub struct Audit {
    pub(crate) report: TargetReport,
    pub(crate) dependencies: Vec<Dependency>,
    pub(crate) images: Vec<ListedImage>,
}

impl Audit {
    /// The report so far.
    pub fn report(&self) -> &TargetReport {
        &self.report
    }

    /// The CASEs and charts that this one needs.
    pub fn dependencies(&self) -> &[Dependency] {
        &self.dependencies
    }

    /// Settles each dependency against the files that `candidates` gives for it. In a collection,
    /// which should hold them all, one that is missing is a warning.
    pub fn finish(
        mut self,
        candidates: impl Fn(&Dependency) -> Vec<Candidate>,
        in_collection: bool,
    ) -> TargetReport {
        for dependency in &self.dependencies {
            dependency.settle(&candidates(dependency), in_collection, &mut self.report);
        }
        self.report
    }
}
