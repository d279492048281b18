use std::time::SystemTime;

use digestry_digest::Digest;
use digestry_report::{Claim, Finding, TargetReport};

use crate::{Candidate, Dependency, Key, resources::ListedImage};

/// The choices that only concern CASEs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Evaluates entries marked `skip` that have a real digest.
    pub no_skip: bool,
    /// If there are any, the CASE must be signed by one of them.
    pub keys: Vec<Key>,
    /// The time by which a certificate has expired.
    pub now: Option<SystemTime>,
    /// Leaves it to the caller to fail a CASE that none of the keys signed, since a signed list may vouch for it.
    #[doc(hidden)]
    pub defers_refusal: bool,
}

/// A CASE that has been checked, but for what lies beside it: its dependencies and listings.
#[derive(Debug)]
pub struct Audit {
    pub(crate) report: TargetReport,
    pub(crate) needs: Needs,
    pub(crate) refusal: Option<(Claim, Finding)>,
    pub(crate) matched: Vec<(String, Digest)>,
}

/// What a CASE says about content outside itself.
#[derive(Debug, Default)]
pub struct Needs {
    /// The CASEs and charts that it needs.
    pub dependencies: Vec<Dependency>,
    /// Its `appSemver`, by which other CASEs may ask for it.
    pub app_version: Option<String>,
    pub(crate) images: Vec<ListedImage>,
}

impl Audit {
    /// The report so far.
    pub fn report(&self) -> &TargetReport {
        &self.report
    }

    /// The CASEs and charts that this one needs.
    pub fn dependencies(&self) -> &[Dependency] {
        &self.needs.dependencies
    }

    /// Settles each dependency against the files that `candidates` gives for it. In a collection,
    /// which should hold them all, one that is missing is a warning.
    pub fn finish(
        mut self,
        candidates: impl Fn(&Dependency) -> Vec<Candidate>,
        in_collection: bool,
    ) -> TargetReport {
        self.needs.settle(candidates, in_collection, &mut self.report);
        self.report
    }

    /// Each file that was found to match an entry of digests.yaml, with that entry's digest. The YAML documents share one.
    #[doc(hidden)]
    pub fn matched_files(&self) -> &[(String, Digest)] {
        &self.matched
    }

    /// The report, the needs, and why none of the keys vouches for the CASE, if that was deferred.
    #[doc(hidden)]
    pub fn into_parts(self) -> (TargetReport, Needs, Option<(Claim, Finding)>) {
        (self.report, self.needs, self.refusal)
    }
}

impl Needs {
    /// Records each image under its first name, with its platforms. One of a manifest.yaml has no digest to pull it by.
    pub fn describe_images(&self, report: &mut TargetReport) {
        for image in &self.images {
            let platforms = image
                .manifests
                .iter()
                .map(|manifest| manifest.platform.as_str())
                .filter(|platform| platform.contains('/'));
            match image
                .names
                .first()
                .zip(Some(image.digest.as_ref().and_then(|digest| digest.parse().ok())))
            {
                Some((name, digest)) => report.describe(
                    "image",
                    name.clone()
                        .with_digest(Option::or(digest, name.digest().cloned()))
                        .to_string(),
                    Vec::from_iter(platforms).join(" "),
                ),
                None => report.describe(
                    "unnamed_image",
                    &image.subject,
                    image.digest.clone().unwrap_or_default(),
                ),
            }
        }
    }

    /// The digests that the CASE records for the platforms of its images.
    pub fn manifests(&self) -> impl Iterator<Item = Digest> {
        self.images
            .iter()
            .flat_map(|image| &image.manifests)
            .filter_map(|manifest| manifest.digest.parse().ok())
    }

    /// As [`Audit::finish`].
    pub fn settle(
        &self,
        candidates: impl Fn(&Dependency) -> Vec<Candidate>,
        in_collection: bool,
        report: &mut TargetReport,
    ) {
        self.dependencies.iter().for_each(|dependency| {
            dependency.settle(&candidates(dependency), in_collection, report)
        });
    }
}
