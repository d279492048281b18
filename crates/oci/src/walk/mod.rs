//! The one walk of a Merkle graph. `load` reads every blob once, on all threads; `judge` then goes
//! through the results in the order of the documents, so that a report never depends on timing.

mod fetch;
mod index;
mod judge;
mod load;
mod manifest;
mod request;
#[cfg(test)]
mod tests;

use digestry_report::TargetReport;
pub(crate) use fetch::{digest_of, identity};
pub(crate) use request::{Absence, Start, Walk};

use crate::Graph;

impl Walk<'_> {
    pub(crate) fn run(&self, start: &Start<'_>, report: &mut TargetReport) -> Graph {
        match load::load(self, start) {
            Ok(loaded) => judge::judge(self, &loaded, start, report),
            Err(exceeded) => {
                report.add(exceeded.into());
                Graph { was_abandoned: true, ..Graph::default() }
            }
        }
    }
}
