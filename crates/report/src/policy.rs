use std::collections::BTreeSet;

use serde::Serialize;

use crate::{Claim, ClaimKind, Code, Finding, Kind, Severity, Status, TargetReport, Unmet, count};

named_enum! {
    /// Something that must be proven for a target to pass.
    Requirement {
        /// Each image is verified, as far as the level and platform ask.
        Images = "images",
        /// Each dependency is present and passes.
        Dependencies = "dependencies",
        /// No file is uncovered or skipped.
        Coverage = "coverage",
        /// No claim is skipped or unchecked, and no file is uncovered.
        All = "all",
        /// Each image that a document names has a signature of its own, by a given key, where it is read.
        Signatures = "signatures",
    }
}

/// The user's changes to what fails: the one place where severities are overridden.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Policy {
    strict: bool,
    allow: BTreeSet<Code>,
    deny: BTreeSet<Code>,
    require: BTreeSet<Requirement>,
}

/// A code that cannot be allowed, because that would pass content that is wrong or unread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` cannot be allowed: that would pass content that is wrong or was not read")]
pub struct CannotAllow(Code);

impl Policy {
    /// Makes warnings errors. What could not be checked stays inconclusive.
    pub fn set_strict(&mut self, strict: bool) {
        self.strict = strict;
    }

    /// Makes findings with this code notes.
    pub fn allow(&mut self, code: Code) -> Result<(), CannotAllow> {
        if !code.can_be_allowed() {
            return Err(CannotAllow(code));
        }
        self.allow.insert(code);
        Ok(())
    }

    /// Makes findings with this code errors, even if it is allowed too.
    pub fn deny(&mut self, code: Code) {
        self.deny.insert(code);
    }

    /// Takes back each `deny` of a code that another policy allows, so that a flag can win over a configuration file.
    #[doc(hidden)]
    pub fn stop_denying(&mut self, winner: &Self) {
        self.deny.retain(|code| !winner.allow.contains(code));
    }

    /// Makes a target inconclusive unless it meets the requirement.
    pub fn require(&mut self, requirement: Requirement) {
        self.require.insert(requirement);
    }

    /// Whether findings with this code were made errors.
    #[doc(hidden)]
    pub fn denies(&self, code: Code) -> bool {
        self.deny.contains(&code)
    }

    /// Whether warnings were made errors.
    #[doc(hidden)]
    pub fn is_strict(&self) -> bool {
        self.strict
    }

    /// Whether a requirement was made.
    #[doc(hidden)]
    pub fn requires(&self, requirement: Requirement) -> bool {
        self.require.contains(&requirement)
    }

    /// Applies the policy to a finished report.
    pub fn apply(&self, report: &mut TargetReport) {
        for &requirement in &self.require {
            let gaps = gaps(requirement, report);
            if !gaps.is_empty() {
                let unproven = count(gaps.len(), noun(&gaps, report));
                let message = format!("--require {requirement} is not met: {unproven} unproven");
                let help = match requirement {
                    Requirement::Coverage => {
                        "Have the publisher put these files in a list of sums, which with --key must be signed. To accept a file unproven, leave it out with --exclude."
                    }
                    Requirement::Signatures => {
                        "Copy the images again together with their signatures, and pass the key that signed them with --key."
                    }
                    _ => Code::RequirementUnmet.remedy(),
                };
                let items = gaps.iter().map(|gap| describe(gap, report));
                let mut finding =
                    Finding::new(Code::RequirementUnmet, message).with_help(help).listing(items);
                finding.0.unmet = gaps;
                report.add(finding);
            }
        }
        for finding in &mut report.findings {
            finding.0.severity = self.severity(finding.code());
        }
    }

    fn severity(&self, code: Code) -> Severity {
        match code.severity() {
            _ if self.deny.contains(&code) => Severity::Error,
            _ if self.allow.contains(&code) => Severity::Note,
            Severity::Warning if self.strict && !code.is_inconclusive() => Severity::Error,
            severity => severity,
        }
    }
}

/// What stands between a report and a requirement. Failed claims fail the target by themselves.
fn gaps(requirement: Requirement, report: &TargetReport) -> Vec<Unmet> {
    use ClaimKind::{Blob, Dependency, File, Image, Unknown};
    use Requirement::{All, Coverage, Dependencies, Images};
    let is_gap = |claim: &Claim| match (requirement, claim.kind(), claim.status()) {
        (_, _, Status::Verified | Status::Failed) => false,
        (All, ..) | (Images, Image, _) | (Images, Blob, Status::Unchecked) => true,
        // A list leaves out only what is absent. The ledger accounts for the files that are there.
        (Coverage, ..) if matches!(report.kind(), Kind::Sums | Kind::Helm) => false,
        (Coverage, File | Unknown, _) | (Requirement::Signatures, ClaimKind::Signature, _) => true,
        (Coverage, Blob, Status::Skipped) => claim.source().is_none(),
        (Dependencies, Dependency, _) => claim.source().is_none(),
        _ => false,
    };
    let claims = report.claims().iter().enumerate();
    let mut gaps: Vec<_> =
        claims.filter(|(_, claim)| is_gap(claim)).map(|(index, _)| Unmet::Claim(index)).collect();
    let findings = |code| {
        report.findings().iter().enumerate().filter(move |(_, finding)| finding.code() == code)
    };
    let whole_findings = |code| findings(code).map(|(index, _)| Unmet::Finding(index));
    if matches!(requirement, All | Coverage) {
        gaps.extend(report.uncovered().iter().cloned().map(Unmet::Uncovered));
        gaps.extend(whole_findings(Code::MemberOverwritten));
        let not_vouched = findings(Code::NotVouched).flat_map(|(_, finding)| finding.items());
        // A file that is both uncovered and not vouched for is one gap.
        let only_not_vouched =
            not_vouched.filter(|file| report.uncovered().binary_search(file).is_err());
        gaps.extend(only_not_vouched.cloned().map(Unmet::NotVouched));
    }
    if requirement == All {
        gaps.extend(whole_findings(Code::PlatformAbsent));
    }
    if matches!(requirement, All | Dependencies) {
        gaps.extend(whole_findings(Code::DependencyUnsound));
    }
    gaps
}

/// What the gaps are, if they are all of one kind.
fn noun(gaps: &[Unmet], report: &TargetReport) -> &'static str {
    let kind = |gap: &Unmet| match gap {
        Unmet::Claim(index) => report.claims().get(*index).map(Claim::kind),
        Unmet::Uncovered(_) | Unmet::NotVouched(_) => Some(ClaimKind::File),
        Unmet::Finding(_) => None,
    };
    match Vec::from_iter(BTreeSet::from_iter(gaps.iter().map(kind)))[..] {
        [
            Some(
                kind @ (ClaimKind::File
                | ClaimKind::Image
                | ClaimKind::Blob
                | ClaimKind::Dependency
                | ClaimKind::Signature),
            ),
        ] => kind.name(),
        _ => "item",
    }
}

fn describe(gap: &Unmet, report: &TargetReport) -> String {
    let of_claim = |claim: &Claim| {
        format!("{} ({})", claim.subject(), claim.reason().unwrap_or(claim.status().name()))
    };
    match gap {
        Unmet::Claim(index) => report.claims().get(*index).map(of_claim).unwrap_or_default(),
        Unmet::Uncovered(file) => format!("{file} (uncovered)"),
        Unmet::NotVouched(file) => format!("{file} (not vouched for)"),
        Unmet::Finding(index) => {
            report.findings().get(*index).map(Finding::to_string).unwrap_or_default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Verdict;

    fn verdict(policy: &Policy, change: impl FnOnce(&mut TargetReport)) -> Verdict {
        let mut report = TargetReport::new("t", Kind::Case);
        report.accept(Claim::new(ClaimKind::File, "a"));
        change(&mut report);
        policy.apply(&mut report);
        report.verdict()
    }

    #[test]
    fn deny_wins_over_allow_and_allow_over_strict() {
        use Verdict::{Fail, Inconclusive, Pass};
        for (code, strict, allow, deny, expected) in [
            (Code::UncoveredFile, false, false, false, Pass),
            (Code::UncoveredFile, true, false, false, Fail),
            (Code::UncoveredFile, true, true, false, Pass),
            (Code::UncoveredFile, false, true, true, Fail),
            (Code::NotCanonical, false, true, false, Pass),
            (Code::DigestMismatch, false, true, false, Fail),
            (Code::Unreadable, true, true, false, Inconclusive),
        ] {
            let mut policy = Policy {
                strict,
                deny: deny.then_some(code).into_iter().collect(),
                ..Policy::default()
            };
            allow.then(|| policy.allow(code));
            assert_eq!(
                verdict(&policy, |report| report.add(Finding::new(code, ""))),
                expected,
                "{code}"
            );
        }
    }

    #[test]
    fn each_requirement_is_about_its_own_claims() {
        use Requirement::{All, Coverage, Dependencies, Images, Signatures};
        for (kind, own) in [
            (ClaimKind::Image, Images),
            (ClaimKind::Dependency, Dependencies),
            (ClaimKind::File, Coverage),
            (ClaimKind::Signature, Signatures),
        ] {
            for requirement in [All, Coverage, Dependencies, Images, Signatures] {
                let policy = Policy { require: [requirement].into(), ..Policy::default() };
                let found = verdict(&policy, |report| {
                    _ = report.leave_unchecked(Claim::new(kind, "b"), "out of reach")
                });
                assert_eq!(
                    found == Verdict::Inconclusive,
                    [All, own].contains(&requirement),
                    "{kind} under {requirement}"
                );
            }
        }
    }
}
