//! What the signatures of one piece of content come to.

use digestry_proof::{Fact, Node};
use digestry_report::{Claim, ClaimKind, Code, Finding, Signature, TargetReport};
use digestry_signature::Judged;
use digestry_source::FileId;

/// Whether a given key or the demanded signer signed something.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Seal {
    #[default]
    Absent,
    /// There is no such signature. This is reported only if nothing else vouches for the content.
    Refused(Box<(Claim, Finding)>),
    /// With the form of the signature and its key.
    Signed(String),
}

impl Seal {
    pub(crate) fn is_signed(&self) -> bool {
        matches!(self, Self::Signed(_))
    }

    /// Whether signatures were looked for, and there is none at all.
    pub(crate) fn is_plainly_unsigned(&self) -> bool {
        matches!(self, Self::Refused(refusal) if refusal.1.code() == Code::SignatureMissing)
    }

    pub(crate) fn refusal(&self) -> Option<(Claim, Finding)> {
        if let Self::Refused(refusal) = self { Some(*refusal.clone()) } else { None }
    }

    /// The fact that a good signature of this node gives. No other code states that something is signed.
    pub(crate) fn fact(&self, node: &Node<FileId>) -> Option<Fact<FileId>> {
        let Self::Signed(signer) = self else { return None };
        Some(Fact::Signed { signer: signer.clone(), node: node.clone() })
    }

    /// Replaces the help of a refusal.
    pub(crate) fn advise(&mut self, help: &'static str) {
        if let Self::Refused(refusal) = self {
            refusal.1 = refusal.1.clone().with_help(help);
        }
    }

    /// One good signature is enough. Of several refusals, the one that says most about the given keys is kept.
    pub(crate) fn merge(&mut self, other: Self) {
        use Code::{
            AttestationOnly, KeyMismatch, KeylessUnproven, SignatureExpired, SignatureInvalid,
            SignatureKeyless, SignatureMissing, SignatureUnlogged, SignedContentChanged,
            SignerMismatch,
        };
        let rank = |seal: &Self| match seal {
            Self::Absent => 0,
            Self::Refused(refusal) => match refusal.1.code() {
                SignatureMissing => 1,
                AttestationOnly => 2,
                SignatureKeyless => 3,
                KeyMismatch => 4,
                SignatureInvalid => 5,
                SignerMismatch => 6,
                SignatureExpired => 8,
                SignedContentChanged => 9,
                // Only a signature that claims the demanded signer and this content comes so far.
                SignatureUnlogged => 10,
                KeylessUnproven => 11,
                // What could not be checked may be the good signature.
                _ => 7,
            },
            Self::Signed(_) => 12,
        };
        if rank(&other) > rank(self) {
            *self = other;
        }
    }
}

/// The signatures that were seen on one piece of content, before they go into a report.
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
    pub(super) fn add(&mut self, source: &str, signatures: Vec<Judged>) {
        for Judged { seen, outcome } in signatures {
            let identity = seen.signer.as_ref().and_then(|signer| signer.identity.as_deref());
            let who = identity.or(seen.key.as_deref()).unwrap_or("a given key");
            let signer = if seen.scheme == "attestation" {
                format!("attestation by {who}")
            } else {
                format!("{} signature by {who}", seen.scheme)
            };
            self.seen.push(
                Signature::new(seen.scheme)
                    .by(seen.key, outcome.is_ok())
                    .by_identity(seen.signer)
                    .stating(seen.predicate_type)
                    .naming(seen.signed_name)
                    .found_in(source),
            );
            match outcome {
                Ok(()) if self.seal.is_signed() => {}
                Ok(()) => {
                    self.accepted = Some(Claim::new(ClaimKind::Signature, source).because(&signer));
                    self.seal = Seal::Signed(signer);
                    self.remarks.extend(seen.notes.into_iter().map(|note| note.about(source)));
                }
                Err(why) => self.refuse(source, why),
            }
        }
    }

    pub(super) fn refuse(&mut self, source: &str, why: Finding) {
        self.seal.merge(Seal::Refused((Claim::new(ClaimKind::Signature, source), why).into()));
    }

    pub(super) fn only_seen(self) -> Self {
        Self { seen: self.seen, ..Self::default() }
    }

    /// Records all but a refusal, which waits until it is known whether something else vouches for the content.
    pub(crate) fn into_report(self, report: &mut TargetReport) -> Seal {
        for signature in self.seen {
            report.add_signature(signature);
        }
        if let Some(claim) = self.accepted {
            report.accept(claim);
        }
        if let Some(claim) = self.unchecked {
            report.leave_unchecked(claim, "signature: use --key");
        }
        report.extend(self.remarks);
        self.seal
    }
}

pub(crate) fn unsigned(what: &str) -> Finding {
    Finding::new(
        Code::SignatureMissing,
        format!("{what} is not signed, and nothing signed vouches for it"),
    )
}
