//! Verifies signatures under the keys and the keyless signer that the user gave. What follows from them is the solver's to decide.

pub(crate) mod content;
pub(crate) mod images;
mod keyless;
mod keys;
pub(crate) mod lookaside;
pub(crate) mod seal;

use digestry_case::Key;
use digestry_digest::Digest;
use digestry_render::TrustedRoot;
use digestry_report::{Claim, ClaimKind, Finding};
use digestry_signature::{Content, Keyring, Signed, SpeaksOf, Subject, Verifier};
use digestry_source::Context;

use self::{lookaside::Lookaside, seal::Sealing};
use crate::{error::Error, options::Options};

/// A signature that is a file of its own.
pub(crate) struct Detached<'a> {
    pub(crate) name: String,
    pub(crate) bytes: Result<&'a [u8], &'a Finding>,
    pub(crate) signed: Signed<'a>,
}

pub(crate) struct Trust {
    pub(crate) case_keys: Vec<Key>,
    keys: Keyring,
    is_asked: bool,
    /// The roots of keyless signatures, if a keyless signer was demanded.
    pub(crate) roots: Vec<TrustedRoot>,
    /// What the user should know about the files of keys and roots.
    pub(crate) notes: Vec<Finding>,
    lookaside: Option<Lookaside>,
    context: Context,
    /// The start of the run, in seconds since 1970.
    now: i64,
}

impl Trust {
    pub(crate) fn new(options: &Options, context: &Context) -> Result<Self, Error> {
        let mut trust = Self {
            case_keys: Vec::new(),
            keys: Keyring::default(),
            is_asked: options.demands_signer(),
            roots: Vec::new(),
            notes: Vec::new(),
            lookaside: options
                .lookaside
                .as_deref()
                .map(|base| Lookaside::new(base, context))
                .transpose()?,
            context: context.clone(),
            now: chrono::Utc::now().timestamp(),
        };
        for key in &options.keys {
            trust.add_key(key).map_err(|finding| Error::in_file("--key", key, &finding))?;
        }
        trust.demand_keyless(options)?;
        match &options.signature {
            Some(_) if !trust.is_asked => Err(Error::new(
                "--signature needs --key, --repo or --certificate-identity, which say who must have signed",
            )),
            Some(path) if !path.exists() => {
                Err(Error::new(format!("--signature {}: there is no such file", path.display())))
            }
            _ => Ok(trust),
        }
    }

    /// Whether the user gave a key or a keyless signer, so that everything must be vouched for.
    pub(crate) fn is_asked(&self) -> bool {
        self.is_asked
    }

    pub(crate) fn verifier(&self) -> Verifier<'_> {
        Verifier { keys: &self.keys, limits: self.context.limits(), now: self.now }
    }

    /// A fingerprint cannot verify a bare signature, so it takes its key from the certificates that a run meets.
    pub(crate) fn complete_keys(&self, certificates: impl FnOnce() -> Vec<Vec<u8>>) {
        if self.keys.lacks_a_key() {
            certificates().iter().for_each(|certificate| self.keys.complete_from(certificate));
        }
    }

    pub(crate) fn demands_keyless(&self) -> bool {
        !self.roots.is_empty()
    }

    /// Verifies the signatures of one file.
    pub(crate) fn seal_file(&self, signatures: &[Detached<'_>]) -> Sealing {
        let mut sealing = Sealing::default();
        for Detached { name, bytes, signed } in signatures {
            match bytes {
                Ok(bytes) => sealing.add(name, self.verifier().file(bytes, signed)),
                Err(why) => sealing.refuse(name, Finding::clone(why)),
            }
        }
        self.finish(sealing)
    }

    /// Whether all of some bytes is a signature, by anyone, that can be for this content.
    pub(crate) fn is_only_a_signature_of(&self, bytes: &[u8], content: &dyn Content) -> bool {
        let is_of_content = |digest: &Digest| {
            digest
                .algorithm()
                .is_ok_and(|algorithm| content.digest(algorithm).as_ref() == Ok(digest))
        };
        match self.verifier().whole_signature(bytes) {
            Some(SpeaksOf::WhatItIsNamedFor | SpeaksOf::WhatItIsExactlyNamedFor) => true,
            Some(SpeaksOf::OneOf(digests)) => digests.iter().any(is_of_content),
            Some(SpeaksOf::Charts(_)) | None => false,
        }
    }

    /// Verifies the signatures that a text carries of itself, as a clear-signed list does.
    pub(crate) fn seal_text(&self, name: &str, text: &str) -> Sealing {
        let mut sealing = Sealing::default();
        sealing.add(name, self.verifier().own_signatures(text));
        let mut sealing = self.finish(sealing);
        if !self.is_asked && !sealing.seen.is_empty() {
            sealing.unchecked = Some(Claim::new(ClaimKind::Signature, name));
        }
        sealing
    }

    /// Verifies a file of statements, and gives the subjects of those that the keyless signer made.
    pub(crate) fn seal_statements(&self, name: &str, bytes: &[u8]) -> (Sealing, Vec<Subject>) {
        let (judged, subjects) = self.verifier().statements(bytes);
        let mut sealing = Sealing::default();
        sealing.add(name, judged);
        (if self.demands_keyless() { sealing } else { sealing.only_seen() }, subjects)
    }

    /// Without a key, signatures are listed and change no verdict.
    fn finish(&self, sealing: Sealing) -> Sealing {
        if self.is_asked { sealing } else { sealing.only_seen() }
    }
}
