//! One thing to examine, and what can come of it.

use std::path::Path;

use digestry_report::Finding;
use digestry_source::{Input, Tree};

use crate::{
    outside::files::ArchiveKind,
    place::Place,
    target::{Origin, Target},
    trust::seal::Sealing,
};

pub(crate) struct Job {
    pub(crate) place: Place,
    pub(crate) origin: Origin,
    pub(crate) source: Source,
    pub(crate) reading: Reading,
}

pub(crate) enum Source {
    /// The place's own file or folder.
    Delivery,
    /// Archives that are read together.
    Set(Vec<Place>),
    Registry(String),
    /// A stream, after the only reading that it allows, and what came of `--signature` in that reading.
    Stream(Box<(Result<Input, Finding>, Sealing)>),
}

/// How much of an archive is inflated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    /// All of it, unless a list that names the archive makes that needless.
    AsNeeded,
    /// Only the start, unless the archive may be a target. A list will have its bytes hashed.
    Skim,
    Whole,
}

impl Job {
    pub(crate) fn at(place: Place, origin: Origin) -> Self {
        Self { place, origin, source: Source::Delivery, reading: Reading::AsNeeded }
    }
}

/// Only a scheme makes a target an image name, so a mistyped path never reaches the network.
pub(crate) fn registry_name(target: &Path) -> Option<&str> {
    let text = target.to_str()?;
    text.strip_prefix("docker://").or(text.strip_prefix("oci://"))
}

#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) targets: Vec<Target>,
    pub(crate) passed_over: Option<PassedOver>,
    /// What else the folder or archive holds.
    pub(crate) inside: Option<Inside>,
}

/// Why an archive or other file that was examined is no target.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PassedOver {
    /// An archive of no kind that digestry checks.
    Archive(ArchiveKind),
    /// An archive of which only the start was read.
    Skimmed,
    /// An archive that could not be looked into. Its target says so, unless a list proves its bytes.
    Unopened,
    Unreadable(Finding),
}

/// Content that counts only if the archive around it is not proven from outside.
pub(crate) enum Inside {
    /// All members of the archive are to be searched.
    Members(Tree),
    /// These files are no part of the target that holds them, and may be targets too. The tree is kept for them.
    Leftovers(Vec<Place>, Tree),
}

impl Outcome {
    pub(crate) fn of(target: Target) -> Self {
        Self { targets: vec![target], ..Self::default() }
    }

    pub(crate) fn passed_over(why: PassedOver) -> Self {
        Self { passed_over: Some(why), ..Self::default() }
    }

    /// About how much memory the run keeps for the outcome.
    pub(crate) fn kept_bytes(&self) -> u64 {
        let trees = self
            .inside
            .iter()
            .map(|(Inside::Members(tree) | Inside::Leftovers(_, tree))| tree.kept_bytes());
        self.targets.iter().map(Target::kept_bytes).chain(trees).sum()
    }
}
