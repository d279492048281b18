//! The ways in which a claim enters a report. Each keeps the rule that a failed claim has an error.

use digestry_digest::{Digest, Expected, Measurement, Mismatch};

use crate::{Claim, ClaimKind, Code, Content, Finding, Severity, Status, TargetReport, count};

impl TargetReport {
    /// Settles a claim by comparing its content, or by the finding that says why there is none.
    /// `explain` adds the place and help to a finding; it runs only when there is one.
    pub fn settle(
        &mut self,
        claim: Claim,
        expected: &Expected,
        actual: Result<&Measurement, &Finding>,
        explain: impl FnOnce(Finding) -> Finding,
    ) -> Status {
        let mut claim = claim.expecting(expected);
        let actual = match actual {
            Ok(actual) => actual,
            Err(finding) => return self.reject(claim, explain(finding.clone())),
        };
        claim.actual = Content::measured(actual, expected.digest());
        if let Err(mismatch) = expected.check(actual) {
            return self.reject(claim, explain(describe(mismatch, expected, actual)));
        }
        self.extend(
            weakness(expected.digest()).map(|finding| explain(finding).about(claim.subject())),
        );
        self.accept(claim)
    }

    /// Settles the digest that the user expects against the digests that would each cover the target,
    /// with their names. `help` is for when none matches.
    pub fn settle_expectation(
        &mut self,
        expected: &Digest,
        covering: &[(&str, Digest)],
        help: Option<&'static str>,
    ) -> Status {
        let claim = Claim::new(ClaimKind::Expectation, "--expect").expecting(expected);
        if let Err(unsupported) = expected.algorithm() {
            return self.reject(claim, unsupported.into());
        }
        if let Some((name, actual)) = covering.iter().find(|(_, actual)| actual == expected) {
            self.extend(weakness(expected).map(|finding| finding.about("--expect")));
            return self.accept(claim.finding(actual).because(format!("the digest of {name}")));
        }
        let names = covering.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" or of ");
        let (claim, message) = match covering.first() {
            Some((_, actual)) => {
                (claim.finding(actual), format!("this is not the digest of {names}"))
            }
            None => (claim, "no one digest covers this target".to_owned()),
        };
        let help = help.unwrap_or(Code::ExpectMismatch.remedy());
        self.reject(claim, Finding::new(Code::ExpectMismatch, message).with_help(help))
    }

    /// Records a claim as verified by other means than one comparison: a signature, a whole image.
    pub fn accept(&mut self, claim: Claim) -> Status {
        self.record(claim, Status::Verified)
    }

    /// Records a claim that a finding stopped: failed if that is an error, and otherwise unchecked.
    pub fn reject(&mut self, claim: Claim, mut finding: Finding) -> Status {
        let is_error = finding.severity() == Severity::Error;
        if is_error && finding.expected().is_none() {
            (finding.0.expected, finding.0.actual) = (claim.expected.clone(), claim.actual.clone());
        }
        let claim = claim.because(finding.message());
        self.add(finding.about(claim.subject()));
        self.record(claim, if is_error { Status::Failed } else { Status::Unchecked })
    }

    /// Records a claim that the document or the user left out.
    pub fn skip(&mut self, claim: Claim, reason: impl Into<String>) -> Status {
        self.record(claim.because(reason), Status::Skipped)
    }

    /// Records a claim whose content is out of reach.
    pub fn leave_unchecked(&mut self, claim: Claim, reason: impl Into<String>) -> Status {
        self.record(claim.because(reason), Status::Unchecked)
    }

    /// Records a claim whose status follows from other claims, which carry the findings.
    pub fn record(&mut self, mut claim: Claim, status: Status) -> Status {
        claim.status = status;
        self.claims.push(claim);
        status
    }
}

fn weakness(digest: &Digest) -> Option<Finding> {
    let weak = digest.algorithm().ok().filter(|algorithm| algorithm.is_weak())?;
    Some(Finding::new(
        Code::WeakAlgorithm,
        format!("the content matches, but {weak} does not resist forgery"),
    ))
}

fn describe(mismatch: Mismatch, expected: &Expected, actual: &Measurement) -> Finding {
    let bytes = |number: u64| count(usize::try_from(number).unwrap_or(usize::MAX), "byte");
    let gap = bytes(expected.size().unwrap_or(0).abs_diff(actual.size()));
    let only_size_is_wrong = Expected::from(expected.digest().clone()).check(actual).is_ok();
    let (code, message) = match mismatch {
        Mismatch::Unsupported(unsupported) => return unsupported.into(),
        _ if !actual.is_whole() => (Code::SizeMismatch, mismatch.to_string()),
        _ if only_size_is_wrong => (
            Code::SizeMismatch,
            format!("the digest matches, but the recorded size is off by {gap}"),
        ),
        Mismatch::Short => {
            (Code::DigestMismatch, format!("the content is {gap} shorter than recorded"))
        }
        Mismatch::Long => {
            (Code::DigestMismatch, format!("the content is {gap} longer than recorded"))
        }
        _ => (Code::DigestMismatch, mismatch.to_string()),
    };
    Finding::new(code, message)
}
