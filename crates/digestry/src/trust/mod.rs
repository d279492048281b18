//! The keys that the user gave, and what comes of a signature under them.

mod images;
mod keys;
mod seal;
#[cfg(feature = "signatures")]
mod verifier;
#[cfg(not(feature = "signatures"))]
#[path = "no_verifier.rs"]
mod verifier;

use std::path::Path;

use digestry_case::Key;
use digestry_report::{Claim, ClaimKind, Code, Finding};
use digestry_source::{Context, Disk};

use self::verifier::Verifier;
pub(crate) use self::{
    images::Lookaside,
    seal::{Seal, Sealing},
};
use crate::{Error, Options, place::file_name};

/// A signature that is a file of its own.
pub(crate) struct Detached<'a> {
    pub(crate) name: String,
    /// The scheme whose shape it has.
    pub(crate) scheme: Option<&'static str>,
    pub(crate) bytes: Result<&'a [u8], &'a Finding>,
}

pub(crate) struct Trust {
    pub(crate) case_keys: Vec<Key>,
    verifier: Verifier,
    is_asked: bool,
    notes: Vec<Finding>,
    lookaside: Option<Lookaside>,
}

impl Trust {
    pub(crate) fn new(options: &Options, context: &Context) -> Result<Self, Error> {
        let lookaside =
            options.lookaside.as_deref().map(|base| Lookaside::new(base, context)).transpose()?;
        let mut trust = Self {
            case_keys: Vec::new(),
            verifier: Verifier::new(context),
            is_asked: !options.keys.is_empty(),
            notes: Vec::new(),
            lookaside,
        };
        for key in &options.keys {
            trust
                .add_key(key, context)
                .map_err(|finding| Error::in_file("--key", key, &finding))?;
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

    /// What the user should know about the key files.
    pub(crate) fn notes(&self) -> &[Finding] {
        &self.notes
    }

    pub(crate) fn seal_file(
        &self,
        file: &Path,
        signatures: &[Detached<'_>],
        disk: &Disk,
    ) -> Sealing {
        let mut sealing = Sealing::default();
        for found in signatures {
            match found.bytes {
                Ok(bytes) => sealing.add(
                    &found.name,
                    self.verifier.file(bytes, found.scheme, &file_name(file), file, disk),
                ),
                Err(why) => sealing.refuse(&found.name, why.clone()),
            }
        }
        self.finish(sealing)
    }

    pub(crate) fn seal_clear_signed(&self, name: &str, bytes: &[u8]) -> Sealing {
        let mut sealing = Sealing::default();
        let text = digestry_canonical::decode_text(name, bytes)
            .unwrap_or_else(|_| String::from_utf8_lossy(bytes));
        sealing.add(name, self.verifier.clear_signed(&text));
        let mut sealing = self.finish(sealing);
        sealing.unchecked = (!self.is_asked).then(|| Claim::new(ClaimKind::Signature, name));
        sealing
    }

    /// Without a key, signatures are listed and change no verdict.
    fn finish(&self, sealing: Sealing) -> Sealing {
        if self.is_asked { sealing } else { sealing.only_seen() }
    }
}

pub(crate) fn unsigned(what: &str) -> Finding {
    Finding::new(
        Code::SignatureMissing,
        format!("{what} is not signed, and nothing signed vouches for it"),
    )
}
