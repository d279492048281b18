//! The keys that the user gave, and what comes of a signature under them.

use std::path::Path;

use digestry_case::Key;
use digestry_digest::Digest;
use digestry_report::{Claim, ClaimKind, Code, Finding, Signature, TargetReport};
use digestry_source::{Context, Disk, read_document};

use crate::{Error, Options};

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
    /// One good signature is enough, and a wrong one says more than an absent one.
    pub(crate) fn merge(&mut self, other: Self) {
        let rank = |seal: &Self| match seal {
            Self::Absent => 0,
            Self::Refused(refusal) if refusal.1.code() == Code::SignatureMissing => 1,
            Self::Refused(_) => 2,
            Self::Signed => 3,
        };
        if rank(&other) > rank(self) {
            *self = other;
        }
    }
}

/// A signature that is a file of its own.
pub(crate) struct Detached<'a> {
    pub(crate) name: String,
    pub(crate) bytes: Result<&'a [u8], &'a Finding>,
}

/// All that the signatures of one piece of content showed.
#[derive(Clone, Default)]
pub(crate) struct Sealing {
    seen: Vec<Signature>,
    seal: Seal,
    unchecked: Option<Claim>,
}

impl Sealing {
    pub(crate) fn into_report(self, report: &mut TargetReport) -> Seal {
        self.seen.into_iter().for_each(|signature| report.add_signature(signature));
        self.unchecked.map(|claim| report.leave_unchecked(claim, "signature: use --key"));
        self.seal
    }
}

pub(crate) struct Trust {
    pub(crate) case_keys: Vec<Key>,
}

impl Trust {
    pub(crate) fn new(options: &Options, context: &Context) -> Result<Self, Error> {
        Ok(Self {
            case_keys: options
                .keys
                .iter()
                .map(|key| read_key(key, context))
                .collect::<Result<_, _>>()?,
        })
    }

    pub(crate) fn is_asked(&self) -> bool {
        !self.case_keys.is_empty()
    }

    pub(crate) fn notes(&self) -> &[Finding] {
        &[]
    }

    pub(crate) fn seal_file(&self, _: &Path, signatures: &[Detached<'_>], _: &Disk) -> Sealing {
        let seen = signatures
            .iter()
            .filter(|found| found.bytes.is_ok())
            .map(|found| Signature::new("unknown").found_in(&found.name));
        Sealing { seen: seen.collect(), ..Sealing::default() }
    }

    pub(crate) fn seal_clear_signed(&self, name: &str, _: &[u8]) -> Sealing {
        Sealing {
            seen: vec![Signature::new("openpgp")],
            unchecked: Some(Claim::new(ClaimKind::Signature, name)),
            ..Sealing::default()
        }
    }
}

pub(crate) fn unsigned(what: &str) -> Finding {
    Finding::new(
        Code::SignatureMissing,
        format!("{what} is not signed, and nothing signed vouches for it"),
    )
}

fn read_key(key: &Path, context: &Context) -> Result<Key, Error> {
    let key_or_finding =
        match key.to_str().filter(|text| text.to_ascii_lowercase().starts_with("sha256:")) {
            Some(text) => Digest::parse_relaxed(text)
                .map_err(|error| Finding::bad_digest(text, &error))
                .and_then(Key::from_fingerprint),
            None => read_document(key, context).and_then(|pem| Key::from_pem(&pem)),
        };
    key_or_finding.map_err(|finding| Error::in_file("--key", key, &finding))
}
