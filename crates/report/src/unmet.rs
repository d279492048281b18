/// One thing that stands between a report and a requirement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unmet {
    /// The claim with this index is skipped or unchecked.
    Claim(usize),
    /// No digest covers the file with this name.
    Uncovered(String),
    /// No signature vouches for the file with this name.
    NotVouched(String),
    /// The finding with this index leaves something unproven.
    Finding(usize),
}
