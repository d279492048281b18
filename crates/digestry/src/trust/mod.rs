//! Verifies signatures under the keys that the user gave. What follows from them is the solver's to decide.

pub(crate) mod images;
mod keys;
pub(crate) mod lookaside;
pub(crate) mod seal;

use std::io::{self, Read};

use digestry_case::Key;
use digestry_digest::{Algorithm, Digest};
use digestry_report::{Claim, ClaimKind, Finding};
use digestry_signature::{Content, Keyring, Verifier};
use digestry_source::{Context, Delivery, FileId, Plan};

use self::{lookaside::Lookaside, seal::Sealing};
use crate::{error::Error, options::Options};

/// A signature that is a file of its own.
pub(crate) struct Detached<'a> {
    pub(crate) name: String,
    pub(crate) bytes: Result<&'a [u8], &'a Finding>,
}

pub(crate) struct Trust {
    pub(crate) case_keys: Vec<Key>,
    keys: Keyring,
    is_asked: bool,
    /// What the user should know about the key files.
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
        match &options.signature {
            Some(_) if !trust.is_asked => Err(Error::new(
                "--signature needs --key, which names the public key to verify it with",
            )),
            Some(path) if !path.exists() => {
                Err(Error::new(format!("--signature {}: there is no such file", path.display())))
            }
            _ => Ok(trust),
        }
    }

    /// Whether the user gave a key, so that everything must be vouched for.
    pub(crate) fn is_asked(&self) -> bool {
        self.is_asked
    }

    pub(crate) fn verifier(&self) -> Verifier<'_> {
        Verifier { keys: &self.keys, limits: self.context.limits(), now: self.now }
    }

    pub(crate) fn seal_file(
        &self,
        name: &str,
        content: &dyn Content,
        signatures: &[Detached<'_>],
    ) -> Sealing {
        let mut sealing = Sealing::default();
        for signature in signatures {
            match signature.bytes {
                Ok(bytes) => {
                    sealing.add(&signature.name, self.verifier().file(bytes, name, content))
                }
                Err(why) => sealing.refuse(&signature.name, why.clone()),
            }
        }
        self.finish(sealing)
    }

    pub(crate) fn seal_clear_signed(&self, name: &str, text: &str) -> Sealing {
        let mut sealing = Sealing::default();
        sealing.add(name, self.verifier().clear_signed(text));
        let mut sealing = self.finish(sealing);
        if !self.is_asked {
            sealing.unchecked = Some(Claim::new(ClaimKind::Signature, name));
        }
        sealing
    }

    /// Without a key, signatures are listed and change no verdict.
    fn finish(&self, sealing: Sealing) -> Sealing {
        if self.is_asked { sealing } else { sealing.only_seen() }
    }
}

/// A file of the delivery, of which every reading in the run must meet the same bytes.
pub(crate) struct InDelivery<'a>(pub(crate) FileId, pub(crate) &'a Delivery);

impl Content for InDelivery<'_> {
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        let scan = self.1.scan(self.0, &Plan::default().with(algorithm))?;
        scan.raw().digest(algorithm).cloned().ok_or_else(Finding::changed)
    }

    fn size(&self) -> Result<u64, Finding> {
        Ok(self.1.scan(self.0, &Plan::default())?.raw().size())
    }

    fn stream(&self, read: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding> {
        self.1.stream(self.0, read)
    }
}
