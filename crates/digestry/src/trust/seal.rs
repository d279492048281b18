//! What the signatures of one piece of content come to.

use digestry_report::{Claim, ClaimKind, Code, Finding, Signature, TargetReport};

/// Whether one of the given keys signed something.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Seal {
    #[default]
    Absent,
    /// There is no such signature. This is reported only if nothing else vouches for the content.
    Refused(Box<(Claim, Finding)>),
    Signed,
}

impl Seal {
    /// One good signature is enough. Of several refusals, the one that says most about the given keys is kept.
    pub(crate) fn merge(&mut self, other: Self) {
        use Code::{
            AttestationOnly, KeyMismatch, SignatureExpired, SignatureInvalid, SignatureKeyless,
            SignatureMissing, SignedContentChanged,
        };
        let rank = |seal: &Self| match seal {
            Self::Absent => 0,
            Self::Refused(refusal) => match refusal.1.code() {
                SignatureMissing => 1,
                AttestationOnly => 2,
                SignatureKeyless => 3,
                KeyMismatch => 4,
                SignatureInvalid => 5,
                SignatureExpired => 7,
                SignedContentChanged => 8,
                // What could not be checked may be the good signature.
                _ => 6,
            },
            Self::Signed => 9,
        };
        if rank(&other) > rank(self) {
            *self = other;
        }
    }
}

/// One signature, and whether it counts.
pub(super) struct Verified {
    pub(super) signature: Signature,
    pub(super) outcome: Result<(), Finding>,
    pub(super) note: Option<Finding>,
}

#[derive(Clone, Default)]
pub(crate) struct Sealing {
    pub(super) seen: Vec<Signature>,
    pub(crate) seal: Seal,
    accepted: Option<Claim>,
    pub(super) remarks: Vec<Finding>,
    pub(super) unchecked: Option<Claim>,
}

impl Sealing {
    /// `source` is the file that holds the signatures, or the image that they are attached to.
    pub(super) fn add(&mut self, source: &str, signatures: Vec<Verified>) {
        for Verified { signature, outcome, note } in signatures {
            match outcome {
                Ok(()) if self.seal != Seal::Signed => {
                    let reason = format!(
                        "{} signature by {}",
                        signature.scheme(),
                        signature.key().unwrap_or("a given key")
                    );
                    (self.seal, self.accepted) = (
                        Seal::Signed,
                        Some(Claim::new(ClaimKind::Signature, source).because(reason)),
                    );
                    self.remarks.extend(note.map(|note| note.about(source)));
                }
                Ok(()) => {}
                Err(why) => self.refuse(source, why),
            }
            self.seen.push(signature.found_in(source));
        }
    }

    pub(super) fn refuse(&mut self, source: &str, why: Finding) {
        self.seal.merge(Seal::Refused((Claim::new(ClaimKind::Signature, source), why).into()));
    }

    /// The signatures that were found in the file of this name.
    pub(crate) fn seen_in<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Signature> {
        self.seen.iter().filter(move |signature| signature.source() == Some(name))
    }

    pub(super) fn only_seen(self) -> Self {
        Self { seen: self.seen, ..Self::default() }
    }

    /// Records all but a refusal, which waits until it is known whether something else vouches for the content.
    pub(crate) fn into_report(self, report: &mut TargetReport) -> Seal {
        self.seen.into_iter().for_each(|signature| report.add_signature(signature));
        self.accepted.map(|claim| report.accept(claim));
        self.unchecked.map(|claim| report.leave_unchecked(claim, "signature: use --key"));
        report.extend(self.remarks);
        self.seal
    }
}
