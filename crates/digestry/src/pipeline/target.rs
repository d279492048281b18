//! What a checker gives back: a report, and how the target bears on the paths around it.

use std::{any::Any, path::PathBuf};

use digestry_digest::Digest;
use digestry_report::{ClaimKind, Finding, Kind, Status, TargetReport};

use digestry_source::Tree;

use super::{Content, Run, Subject};
use crate::{place::Place, trust::Seal};

/// How the run came to a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The user named the path, so it must be a target.
    Named,
    /// A search or a list of sums met the path, and it may be anything.
    Found,
    /// The path lies in a target that does not know it.
    Inside,
    /// Another target needs the path, so it must be a target.
    Needed,
}

impl Origin {
    pub(crate) fn must_be_target(self) -> bool {
        matches!(self, Self::Named | Self::Needed)
    }
}

pub(crate) struct Target {
    pub(crate) place: Place,
    pub(crate) origin: Origin,
    pub(crate) report: TargetReport,
    pub(crate) extent: Extent,
    /// The files outside the target that it records digests for.
    pub(crate) covers: Vec<Cover>,
    /// The folder of which the target should cover every file.
    pub(crate) answers_for: Option<Place>,
    /// What came of a signature on the target as a whole.
    pub(crate) seal: Seal,
    /// The images at the top of the target. If each is vouched for, so is the target.
    pub(crate) images: Vec<TopImage>,
    /// The digests of the images elsewhere that the target vouches for.
    pub(crate) pins: Vec<Digest>,
    /// Where the images are that the target both names and holds, for `--require signatures`.
    pub(crate) image_stores: Vec<digestry_oci::Listed>,
    pub(crate) unvouched: Unvouched,
    /// What the target's own checker keeps for the link stage.
    pub(crate) detail: Box<dyn Any + Send + Sync>,
}

/// The paths that a target consists of.
#[derive(Debug, PartialEq)]
pub(crate) enum Extent {
    None,
    Files(Vec<PathBuf>),
    /// All below the target's place.
    Folder,
}

/// A claim of a target on a file outside it.
pub(crate) struct Cover {
    /// The file that was read.
    pub(crate) file: Option<Place>,
    /// The name that the claim gives, and the links that led from it to the file.
    pub(crate) names: Vec<PathBuf>,
    /// Whether the file matches, by an algorithm that resists forgery.
    pub(crate) is_proven: bool,
}

impl Cover {
    /// About how much memory one takes.
    pub(crate) const BYTES: u64 = 250;
}

pub(crate) struct TopImage {
    pub(crate) digest: Digest,
    /// The manifests below it, for which whatever vouches for the image vouches too.
    pub(crate) children: Vec<Digest>,
    pub(crate) seal: Seal,
}

/// What it means for a target when `--key` is given and nothing vouches for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unvouched {
    Fails,
    Inconclusive,
    /// The target only speaks of other files. That does no harm if those are vouched for.
    OnlyEntries,
    /// The target speaks of other files, and also holds text that nothing checks.
    EntriesAndProse,
    /// The target was not read, or only stands for others.
    Nothing,
}

impl Target {
    pub(crate) fn new(subject: &Subject<'_>, report: TargetReport, unvouched: Unvouched) -> Self {
        let extent = match subject.content {
            Content::Tree(tree) if !tree.is_archive() => Extent::Folder,
            Content::Set(parts) => {
                Extent::Files(parts.iter().map(|(place, _)| place.id.clone()).collect())
            }
            Content::Reference(_) => Extent::None,
            _ => Extent::Files(vec![subject.place.id.clone()]),
        };
        Self { extent, unvouched, ..Self::bare(subject.place, subject.origin, report) }
    }

    pub(super) fn bare(place: &Place, origin: Origin, report: TargetReport) -> Self {
        Self {
            place: place.clone(),
            origin,
            report,
            extent: Extent::None,
            covers: Vec::new(),
            answers_for: None,
            seal: Seal::Absent,
            images: Vec::new(),
            pins: Vec::new(),
            image_stores: Vec::new(),
            unvouched: Unvouched::Nothing,
            detail: Box::new(()),
        }
    }

    /// A path that should have been a target, and could not be checked.
    pub(super) fn unread(place: &Place, origin: Origin, why: Finding) -> Self {
        let mut report = TargetReport::new(place.label(), Kind::Unknown);
        report.add(why);
        let extent =
            if place.id.is_dir() { Extent::Folder } else { Extent::Files(vec![place.id.clone()]) };
        Self { extent, ..Self::bare(place, origin, report) }
    }

    /// Makes the target vouch for the images that it has claims on.
    pub(crate) fn pin_claimed_images(&mut self) {
        let claims =
            self.report.claims().iter().filter(|claim| {
                claim.kind() == ClaimKind::Image && claim.status() != Status::Failed
            });
        self.pins
            .extend(claims.filter_map(|claim| claim.expected()?.digest()?.parse::<Digest>().ok()));
    }

    /// Records the digests of files that no claim has measured, so that `diff` can compare them.
    pub(crate) fn describe_files(&mut self, tree: &Tree, names: Vec<String>, run: &Run<'_>) {
        /// A report is no place for a list of every file of a large archive, unless a comparison needs it.
        const MOST_FILES: usize = 1000;
        for name in
            names.into_iter().take(if run.options.is_for_diff { usize::MAX } else { MOST_FILES })
        {
            tree.fingerprint(&name, run.options.is_for_diff)
                .into_iter()
                .for_each(|value| self.report.describe("file", &name, value));
        }
    }

    /// About how much memory the run keeps for the target.
    pub(crate) fn kept_bytes(&self) -> u64 {
        self.report.kept_bytes()
            + Cover::BYTES * self.covers.len() as u64
            + 100 * self.pins.len() as u64
    }

    pub(crate) fn files(&self) -> &[PathBuf] {
        if let Extent::Files(files) = &self.extent { files } else { &[] }
    }

    pub(crate) fn is_side_file(&self) -> bool {
        matches!(self.unvouched, Unvouched::OnlyEntries | Unvouched::EntriesAndProse)
    }
}
