//! The `-charts.csv` that `oc ibm-pak get` writes beside a CASE.

use digestry_digest::Limits;
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, count, quote};

use super::table;
use crate::{Dependency, Needs};

impl Needs {
    /// Holds a chart CSV against the charts that the CASE lists.
    pub fn check_chart_csv(
        &self,
        name: &str,
        bytes: Result<Vec<u8>, Finding>,
        limits: &Limits,
        report: &mut TargetReport,
    ) {
        let claim = Claim::new(ClaimKind::Listing, name);
        let rows = match bytes.and_then(|bytes| {
            table::read(name, &bytes, [["name", "chart"], ["chart_version", "version"]], limits)
        }) {
            Ok(rows) => rows,
            Err(finding) => {
                report.reject(claim, finding);
                return;
            }
        };
        let charts: Vec<_> = self
            .dependencies
            .iter()
            .filter(|needed| !needed.is_case() && needed.name().is_some())
            .collect();
        let meets = |chart: &Dependency, [name, version]: &[String; 2]| {
            chart.name() == Some(name) && chart.is_met_by(version)
        };
        let unlisted = rows.iter().filter(|(row, _)| !charts.iter().any(|chart| meets(chart, row)));
        let faults: Vec<_> = unlisted
            .map(|(row, place)| {
                Finding::new(
                    Code::ListingMismatch,
                    format!("the CASE does not list the chart {}", quote(&row.join(" "))),
                )
                .about(name)
                .at(place.clone())
            })
            .collect();
        match faults.first() {
            Some(first) => report.record(claim.because(first.message()), Status::Failed),
            None => report.accept(claim),
        };
        report.extend(faults);
        let left_out: Vec<_> = charts
            .iter()
            .filter(|chart| !rows.iter().any(|(row, _)| meets(chart, row)))
            .map(|chart| &chart.subject)
            .collect();
        if !left_out.is_empty() {
            report.add(
                Finding::new(
                    Code::ListingIncomplete,
                    format!("the file leaves out {}", count(left_out.len(), "chart")),
                )
                .about(name)
                .listing(left_out),
            );
        }
    }
}
