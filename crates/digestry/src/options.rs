use std::{
    collections::BTreeMap,
    num::NonZero,
    path::{Path, PathBuf},
    time::Duration,
};

use digestry_digest::{Digest, Limits};
use digestry_oci::{Level, Platform, Scope};
use digestry_report::{CannotAllow, Code, Finding, Kind, Policy, Requirement};
use digestry_signature::Demand;
use digestry_source::{Context, Plan, Progress, Reach};
use serde::{Serialize, Serializer};

use crate::{format::Format, place::path_label, waiver::rule::Waiver};

pub(crate) const SIGNER_FLAGS: [&str; 3] = ["--key", "--repo", "--certificate-identity"];

/// How to check. Each method is the flag of the same name, and the default is a full check offline.
///
/// A report records its options, but for those that cannot change a result.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Options {
    pub(crate) kind: Option<Kind>,
    pub(crate) exclude: Vec<String>,
    #[serde(rename = "require_file")]
    pub(crate) required_files: Vec<String>,
    pub(crate) expect: Option<Digest>,
    #[serde(serialize_with = "as_text")]
    pub(crate) with: Vec<PathBuf>,
    pub(crate) online: bool,
    #[serde(rename = "mirror")]
    pub(crate) mirrors: Vec<(String, String)>,
    #[serde(rename = "relocation_map", serialize_with = "as_text")]
    pub(crate) relocation_maps: Vec<PathBuf>,
    #[serde(flatten)]
    pub(crate) scope: Scope,
    pub(crate) plain_http: bool,
    #[serde(rename = "ca_file", serialize_with = "as_text")]
    pub(crate) ca_files: Vec<PathBuf>,
    #[serde(rename = "key", serialize_with = "as_text")]
    pub(crate) keys: Vec<PathBuf>,
    #[serde(flatten)]
    pub(crate) signer: Demand,
    #[serde(rename = "trusted_root", serialize_with = "as_text")]
    pub(crate) trusted_roots: Vec<PathBuf>,
    pub(crate) no_skip: bool,
    pub(crate) ignore_missing: bool,
    pub(crate) follow_links: bool,
    pub(crate) insecure: bool,
    pub(crate) lint: bool,
    #[serde(rename = "mirror_map", serialize_with = "as_text")]
    pub(crate) mirror_maps: Vec<PathBuf>,
    pub(crate) lookaside: Option<String>,
    #[serde(serialize_with = "as_optional_text")]
    pub(crate) journal: Option<PathBuf>,
    #[serde(rename = "max_age_seconds", serialize_with = "as_seconds")]
    pub(crate) max_age: Option<Duration>,
    /// Each configuration file, with the keys that it set.
    #[serde(rename = "config")]
    pub(crate) configs: Vec<Loaded>,
    #[serde(skip)]
    pub(crate) waivers: Vec<Waiver>,
    #[serde(skip)]
    pub(crate) output: Output,
    /// Whether to draft waivers, which may mean hashing files that no claim covers.
    #[serde(skip)]
    pub(crate) drafts_waivers: bool,
    /// Whether to record the digest of every file, also of those that no claim covers.
    #[serde(skip)]
    pub(crate) is_for_diff: bool,
    /// Whether no report will draw the chains, so that the run need not build their tree.
    #[serde(skip)]
    pub(crate) needs_no_tree: bool,
    /// Whether the run is to print the images that its targets name, and need not read them.
    pub(crate) only_lists_images: bool,
    /// Whether somebody watches the count of progress.
    #[serde(skip)]
    #[cfg_attr(not(feature = "registry"), allow(dead_code))]
    pub(crate) is_watched: bool,
    #[serde(serialize_with = "as_optional_text")]
    pub(crate) signature: Option<PathBuf>,
    /// The files that the run will write.
    #[serde(skip)]
    pub(crate) outputs: Vec<PathBuf>,
    /// Those of them that are no part of the delivery, because they hold an earlier report.
    #[serde(skip)]
    pub(crate) hidden: Vec<PathBuf>,
    #[serde(flatten)]
    pub(crate) policy: Policy,
    pub(crate) limits: Limits,
    #[serde(skip)]
    pub(crate) cannot_allow: Option<CannotAllow>,
    #[serde(skip)]
    pub(crate) timeout: Option<Duration>,
    #[serde(skip)]
    pub(crate) jobs: Option<NonZero<usize>>,
    #[serde(skip)]
    pub(crate) progress: Progress,
}

/// A configuration file as the report records it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Loaded {
    #[serde(rename = "file", serialize_with = "path_as_text")]
    pub(crate) path: PathBuf,
    pub(crate) digest: Digest,
    pub(crate) set: BTreeMap<String, toml::Value>,
    pub(crate) waivers: usize,
}

impl Loaded {
    pub(crate) fn warning(&self) -> Option<Finding> {
        let is_empty = self.set.is_empty() && self.waivers == 0;
        is_empty.then(|| {
            Finding::new(Code::ConfigEmpty, "the file has no setting and no waiver")
                .about(format!("--config {}", path_label(&self.path)))
        })
    }
}

/// The settings that only the command line acts on.
#[derive(Clone, Debug, Default)]
#[cfg_attr(not(feature = "command"), allow(dead_code))]
pub(crate) struct Output {
    pub(crate) format: Option<Format>,
    pub(crate) files: Vec<(Format, PathBuf)>,
    pub(crate) verbose: bool,
    pub(crate) quiet: bool,
}

fn as_text<S: Serializer>(paths: &[PathBuf], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(paths.iter().map(|path| path_label(path)))
}

fn path_as_text<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    path_label(path).serialize(serializer)
}

fn as_seconds<S: Serializer>(age: &Option<Duration>, serializer: S) -> Result<S::Ok, S::Error> {
    age.map(|age| age.as_secs()).serialize(serializer)
}

fn as_optional_text<S: Serializer>(
    path: &Option<PathBuf>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    path.as_deref().map(path_label).serialize(serializer)
}

impl Options {
    /// Takes a named file for this kind, and has a search find only this kind.
    pub fn kind(mut self, kind: Kind) -> Self {
        self.kind = Some(kind);
        self
    }

    /// Leaves out of a search what matches a glob, by its name or its path below the folder.
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.exclude.push(glob.into());
        self
    }

    /// Fails the run unless a verified file that is not empty matches a glob, by its name or its path below the folder.
    pub fn require_file(mut self, glob: impl Into<String>) -> Self {
        self.required_files.push(glob.into());
        self
    }

    /// Requires the one target to have a digest that came through a trusted channel.
    pub fn expect(mut self, digest: Digest) -> Self {
        self.expect = Some(digest);
        self
    }

    /// Adds local content for outside claims: a layout, an archive, a file or a folder of them.
    pub fn with(mut self, path: impl AsRef<Path>) -> Self {
        self.with.push(path.as_ref().into());
        self
    }

    /// Also reads the registries that documents name.
    pub fn online(mut self, online: bool) -> Self {
        self.online = online;
        self
    }

    /// Reads the registry or repository prefix `from` at `to`.
    pub fn mirror(mut self, from: impl Into<String>, to: impl Into<String>) -> Self {
        self.mirrors.push((from.into(), to.into()));
        self
    }

    /// Reads images where a CNAB relocation map or an images-mapping.txt has moved them.
    pub fn relocation_map(mut self, path: impl AsRef<Path>) -> Self {
        self.relocation_maps.push(path.as_ref().into());
        self
    }

    /// Reads images where a mapping file, a cluster's mirror rules or a registries.conf says they are.
    pub fn mirror_map(mut self, path: impl AsRef<Path>) -> Self {
        self.mirror_maps.push(path.as_ref().into());
        self
    }

    /// Checks a bundle that is not published yet, and so needs neither digests nor a canonical form.
    pub fn lint(mut self, lint: bool) -> Self {
        self.lint = lint;
        self
    }

    /// Names the only signature to use for the one target.
    pub fn signature(mut self, path: impl AsRef<Path>) -> Self {
        self.signature = Some(path.as_ref().into());
        self
    }

    /// Reads only this platform of an index.
    pub fn platform(mut self, platform: Platform) -> Self {
        self.scope.platform = Some(platform);
        self
    }

    /// Sets how deep images are read.
    pub fn level(mut self, level: Level) -> Self {
        self.scope.level = level;
        self
    }

    /// Speaks HTTP to registries, without TLS.
    pub fn plain_http(mut self, plain_http: bool) -> Self {
        self.plain_http = plain_http;
        self
    }

    /// Trusts the certificates of a PEM file beside the system's.
    pub fn ca_file(mut self, path: impl AsRef<Path>) -> Self {
        self.ca_files.push(path.as_ref().into());
        self
    }

    /// Sets how long a registry may stay silent.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Requires a signature by this key or another that is given: a file with public keys, or `sha256:HEX`.
    pub fn key(mut self, file_or_fingerprint: impl AsRef<Path>) -> Self {
        self.keys.push(file_or_fingerprint.as_ref().into());
        self
    }

    /// Requires a keyless signature by this address or workflow, or by another signer or key that is given.
    pub fn certificate_identity(mut self, identity: impl Into<String>) -> Self {
        self.signer.identities.push(identity.into());
        self
    }

    /// As [`certificate_identity`](Self::certificate_identity), with a regular expression for the whole identity.
    pub fn certificate_identity_regexp(mut self, pattern: impl Into<String>) -> Self {
        self.signer.patterns.push(pattern.into());
        self
    }

    /// Names the login service that must have proved the keyless signer's identity.
    pub fn certificate_oidc_issuer(mut self, issuer: impl Into<String>) -> Self {
        self.signer.issuer = Some(issuer.into());
        self
    }

    /// Requires a keyless signature from the workflows of `OWNER/NAME` on GitHub.
    pub fn repo(mut self, owner_and_name: impl Into<String>) -> Self {
        self.signer.repo = Some(owner_and_name.into());
        self
    }

    /// Requires that the keyless signer built this ref, such as `refs/tags/v1.2.0`.
    pub fn source_ref(mut self, git_ref: impl Into<String>) -> Self {
        self.signer.source_ref = Some(git_ref.into());
        self
    }

    /// Requires that the keyless signer built this commit.
    pub fn source_digest(mut self, commit: impl Into<String>) -> Self {
        self.signer.source_digest = Some(commit.into());
        self
    }

    /// Lets only the keyless signer's attestations of this type vouch, and those of other types that are given.
    pub fn predicate_type(mut self, uri: impl Into<String>) -> Self {
        self.signer.predicate_types.push(uri.into());
        self
    }

    /// Verifies keyless signatures under the roots of this file, in place of the public Sigstore's.
    pub fn trusted_root(mut self, path: impl AsRef<Path>) -> Self {
        self.trusted_roots.push(path.as_ref().into());
        self
    }

    /// Evaluates the entries of a CASE that are marked `skip`.
    pub fn no_skip(mut self, no_skip: bool) -> Self {
        self.no_skip = no_skip;
        self
    }

    /// Skips the files of a list of sums that are absent.
    pub fn ignore_missing(mut self, ignore_missing: bool) -> Self {
        self.ignore_missing = ignore_missing;
        self
    }

    /// Follows links that lead out of an image's folder or out of the folder of a list of sums.
    pub fn follow_links(mut self, follow_links: bool) -> Self {
        self.follow_links = follow_links;
        self
    }

    /// Makes warnings errors.
    pub fn strict(mut self, strict: bool) -> Self {
        self.policy.set_strict(strict);
        self
    }

    /// Makes a target inconclusive unless it meets the requirement.
    pub fn require(mut self, requirement: Requirement) -> Self {
        self.policy.require(requirement);
        self
    }

    /// Makes findings with this code notes. [`check`](crate::check) refuses a code that would pass
    /// wrong or unread content.
    pub fn allow(mut self, code: Code) -> Self {
        self.cannot_allow = self.cannot_allow.or(self.policy.allow(code).err());
        self
    }

    /// Makes findings with this code errors.
    pub fn deny(mut self, code: Code) -> Self {
        self.policy.deny(code);
        self
    }

    /// Replaces the limits on untrusted input.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Works on this many things at once, in place of one for each core.
    pub fn jobs(mut self, jobs: NonZero<usize>) -> Self {
        self.jobs = Some(jobs);
        self
    }

    /// Counts the bytes read in `progress`, of which another thread may watch a clone.
    pub fn progress(mut self, progress: Progress) -> Self {
        (self.progress, self.is_watched) = (progress, true);
        self
    }

    /// Whether everything must be vouched for.
    pub(crate) fn demands_signer(&self) -> bool {
        !self.keys.is_empty() || self.signer.is_made()
    }

    /// The flag by which a report names that demand.
    pub(crate) fn signer_flag(&self) -> &'static str {
        let [key, repo, identity] = SIGNER_FLAGS;
        if !self.keys.is_empty() {
            key
        } else if self.signer.repo.is_some() {
            repo
        } else {
            identity
        }
    }

    /// Whether the claims of documents may be settled over the network.
    pub(crate) fn names_registries(&self) -> bool {
        self.online
            || !self.mirrors.is_empty()
            || !self.relocation_maps.is_empty()
            || !self.mirror_maps.is_empty()
    }

    pub(crate) fn context(&self) -> Context {
        Context::new(self.limits.clone(), self.jobs, self.progress.clone())
    }

    /// The files and folders that the options name.
    #[cfg(feature = "command")]
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        [
            &self.with,
            &self.keys,
            &self.trusted_roots,
            &self.relocation_maps,
            &self.mirror_maps,
            &self.ca_files,
        ]
        .into_iter()
        .flatten()
        .chain(&self.signature)
        .chain(&self.journal)
        .chain(self.configs.iter().map(|config| &config.path))
    }

    pub(crate) fn reach(&self) -> Reach {
        if self.follow_links { Reach::Anywhere } else { Reach::Inside }
    }

    /// What to compute in the first reading of a file.
    pub(crate) fn plan(&self) -> Plan {
        Plan::default().checking(&self.expect).unpacking(self.scope.level == Level::Full)
    }
}
