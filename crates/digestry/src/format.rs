/// A way to write a report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// For people.
    #[default]
    Text,
    /// The whole report, for programs and as evidence.
    Json,
    /// SARIF 2.1.0, for code scanning.
    Sarif,
    /// JUnit XML, for the test view of a CI system.
    Junit,
    /// One page that loads nothing from elsewhere, to attach to a ticket.
    Html,
    /// The lines with which `oc image mirror -f` copies the absent and damaged images again.
    #[doc(hidden)]
    Repair,
    /// A waiver without a reason for each finding that keeps the run from passing.
    #[doc(hidden)]
    Waivers,
    /// A short summary for the page of a CI job or for a pull request.
    Markdown,
}
