//! Records digests: in a bundle.json, in a CASE's digests.yaml, or in a folder's list of sums.

pub(crate) mod open;
mod sums;

use std::path::{Path, PathBuf};

use digestry_case::{Candidate, Dependency};
use digestry_cnab::Purpose;
use digestry_digest::Algorithm;
use digestry_report::{Kind, Pinning};
use digestry_source::Plan;

use self::open::{Opened, open};
use crate::{
    error::Error, options::Options, outside::files::Files, pipeline, run::Run, save::folder_of,
    target::Origin,
};

/// What [`pin`] is to record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pin {
    /// The digests that a bundle.json or a CASE folder lacks. A bundle's digest that would change is an error.
    Missing,
    /// As `Missing`, but a digest that a bundle records is replaced if its image now has another.
    Update,
    /// As `Missing` or, with `update`, as `Update`, and a bundle becomes one that a push through cnab-go leaves unchanged.
    ForPush {
        /// Whether to replace a digest that the bundle records.
        update: bool,
    },
    /// A list of every file below a folder, as `sha256sum` or its kin would write it.
    Sums(Algorithm),
}

/// A document with its digests recorded. Nothing is written until [`Pinned::write`].
#[derive(Clone, Debug)]
pub struct Pinned {
    /// Where it belongs, unless it came from an archive or a stream.
    pub(crate) file: Option<PathBuf>,
    pinning: Pinning,
}

impl Pinned {
    /// The new content of the document.
    pub fn bytes(&self) -> &[u8] {
        self.pinning.bytes()
    }

    /// What changed, where each digest came from, and what is left unpinned. A note may hold any characters of the document.
    pub fn notes(&self) -> &[String] {
        self.pinning.notes()
    }

    /// Saves the document in its place, whole or not at all.
    pub fn write(&self) -> Result<(), Error> {
        let file = self.file.as_deref().ok_or_else(|| {
            Error::new(
                "--write needs a bundle.json or a folder, and not an archive or standard input. To pin an archive, unpack it first",
            )
        })?;
        crate::save::save([(file, self.bytes())])
    }
}

/// Records the digests of a bundle.json, a CASE folder or a release folder. Whatever is read for that is verified.
///
/// Images and dependencies come from the sources of the options, and a list of sums leaves out what they exclude.
pub fn pin(target: impl AsRef<Path>, what: Pin, options: &Options) -> Result<Pinned, Error> {
    let (target, run) = (target.as_ref(), pipeline::prepare(options, false)?);
    let (purpose, update) = match what {
        Pin::Sums(algorithm) => {
            return sums::pin(target, algorithm, &run)
                .map(|(file, pinning)| Pinned { file: Some(file), pinning });
        }
        Pin::ForPush { update } => (Purpose::Push, update),
        other => (Purpose::Signing, other == Pin::Update),
    };
    let about = |finding: digestry_report::Finding| {
        Error::of(vec![finding.about(target.display().to_string())])
    };
    let opened = open(target, run.context()).map_err(|why| {
        about(if target.is_dir() {
            why.with_help("To write a SHA256SUMS for any other folder, pass --kind sums.")
        } else {
            why
        })
    })?;
    let obstacles: Vec<_> = run
        .sources
        .findings()
        .into_iter()
        .filter(|finding| finding.code().is_inconclusive())
        .collect();
    let request = run.request(Origin::Needed);
    let (file, pinning) = match (opened, options.kind) {
        _ if !obstacles.is_empty() => return Err(Error::of(obstacles)),
        (Opened::Json(bytes), None | Some(Kind::Cnab)) => (
            Some(target.to_owned()).filter(|file| file.is_file() && file != Path::new("-")),
            digestry_cnab::pin_for(
                purpose,
                &target.display().to_string(),
                &bytes,
                update,
                &request,
            ),
        ),
        (Opened::Case(_), _) if purpose == Purpose::Push => {
            return Err(Error::new("--for-push is for a bundle.json, and this is a CASE"));
        }
        (Opened::Case(tree), None | Some(Kind::Case)) => {
            let folder = if target.is_dir() { target } else { folder_of(target) };
            (
                (!tree.is_archive()).then(|| folder.join("digests.yaml")),
                digestry_case::pin_with_sources(
                    &tree,
                    &|dependency| candidates(dependency, &run),
                    &request,
                ),
            )
        }
        _ => return Err(Error::new("the target is not of the kind that --kind names")),
    };
    Ok(Pinned { file, pinning: pinning.map_err(Error::of)? })
}

fn candidates(dependency: &Dependency, run: &Run<'_>) -> Vec<Candidate> {
    let local = &run.sources.local;
    let files = Files::select(dependency, &local.files.may_meet(dependency));
    files
        .into_iter()
        .map(|file| Candidate::new(&file.shown, local.measure(file, &Plan::default())))
        .collect()
}
