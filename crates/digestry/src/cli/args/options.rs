//! The flags that several commands share, and how they add to a configuration file or win over it.

use std::{num::NonZero, path::PathBuf, time::Duration};

use clap::Args;

use super::one_of;
use crate::{
    Code, Digest, Kind, Level, Options, Platform, Requirement,
    cli::Stop,
    config::values::{self, KINDS, LEVELS, REQUIREMENTS},
};

const RULES: &str = "What must hold";

#[derive(Args)]
pub(super) struct RuleArgs {
    /// Take a file for this kind, and search only for this kind
    #[arg(long, value_parser = one_of(&KINDS))]
    kind: Option<Kind>,
    /// Leave matching names and paths out of a search (repeatable)
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Read settings and waivers from a TOML file whose keys are the long flags (repeatable)
    #[arg(long, value_name = "FILE")]
    config: Vec<PathBuf>,
    /// A digest from a trusted channel, which the one target must have; bare hex will do
    #[arg(long, value_name = "DIGEST", value_parser = values::digest, help_heading = RULES)]
    expect: Option<Digest>,
    /// Require a signature by this public key, certificate, keyring or fingerprint (repeatable)
    #[arg(long, value_name = "FILE|sha256:HEX", help_heading = RULES)]
    key: Vec<PathBuf>,
    /// The only signature to use, in place of those beside the one target
    #[arg(long, value_name = "FILE", help_heading = RULES)]
    signature: Option<PathBuf>,
    /// Where Podman's and skopeo's signatures of images are kept
    #[arg(long, value_name = "DIR|URL", help_heading = RULES)]
    lookaside: Option<String>,
    /// Be inconclusive unless all of these are proven
    #[arg(long, value_name = "WHAT", value_delimiter = ',', value_parser = one_of(REQUIREMENTS), help_heading = RULES)]
    require: Vec<Requirement>,
    /// Evaluate the entries of a CASE that are marked skip
    #[arg(long, help_heading = RULES)]
    no_skip: bool,
    /// Skip the files of a list of sums that are absent
    #[arg(long, help_heading = RULES)]
    ignore_missing: bool,
    /// Check a bundle that is not published yet: every rule but canonical form and absent digests
    #[arg(long, help_heading = RULES)]
    lint: bool,
    /// Make warnings errors
    #[arg(long, help_heading = RULES)]
    strict: bool,
    /// Make a finding a note (repeatable)
    #[arg(long, value_name = "CODE", value_delimiter = ',', help_heading = RULES)]
    allow: Vec<Code>,
    /// Make a finding an error (repeatable)
    #[arg(long, value_name = "CODE", value_delimiter = ',', help_heading = RULES)]
    deny: Vec<Code>,
}

#[derive(Args)]
#[command(next_help_heading = "Images and dependencies")]
pub(super) struct SourceArgs {
    /// Local content for outside claims: a layout, a store, an archive, a file or a folder of them (repeatable)
    #[arg(long, value_name = "PATH")]
    with: Vec<PathBuf>,
    /// Also read the registries that documents name
    #[arg(long)]
    online: bool,
    /// Read a registry or repository prefix elsewhere; without --online, only these (repeatable)
    #[arg(long, value_name = "FROM=TO", value_parser = values::pair)]
    mirror: Vec<(String, String)>,
    /// Read images where a mapping.txt, a cluster's mirror rules or a registries.conf has them (repeatable)
    #[arg(long, value_name = "FILE")]
    mirror_map: Vec<PathBuf>,
    /// Read images where a CNAB relocation map or an images-mapping.txt has put them (repeatable)
    #[arg(long, value_name = "FILE")]
    relocation_map: Vec<PathBuf>,
    /// Read only this platform of an index
    #[arg(long, value_name = "OS/ARCH")]
    platform: Option<Platform>,
    /// How deep to read: blobs unpacks no layer, present only asks for each layer's size, and manifests leaves layers out [default: full]
    #[arg(long, value_parser = one_of(LEVELS))]
    level: Option<Level>,
    /// Record each blob that is verified in a registry, and do not read again what is recorded
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,
    /// How long an entry of the journal counts, such as 90s, 30m, 12h or 7d [default: 24h]
    #[arg(long, value_name = "DURATION", value_parser = values::age)]
    max_age: Option<Duration>,
    /// Follow links out of an image's folder, or out of the folder of a list of sums
    #[arg(long)]
    follow_links: bool,
    /// Speak HTTP to registries, without TLS
    #[arg(long)]
    plain_http: bool,
    /// Trust the certificates of this PEM file too (repeatable)
    #[arg(long, value_name = "FILE")]
    ca_file: Vec<PathBuf>,
    /// Accept any certificate from a registry; digests are still verified
    #[arg(long)]
    insecure: bool,
    /// How long a registry may stay silent [default: 15]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    timeout: Option<Duration>,
}

#[derive(Args)]
#[command(next_help_heading = "Resources")]
pub(in crate::cli) struct WorkArgs {
    /// How many things to work on at once [default: one for each core, and 32 requests to registries]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Change a limit on untrusted input, such as document-bytes=64MiB (repeatable)
    #[arg(long, value_name = "NAME=VALUE")]
    limit: Vec<String>,
}

impl RuleArgs {
    pub(super) fn options(&self) -> Result<Options, Stop> {
        let mut options = self.config.iter().try_fold(Options::default(), Options::config)?;
        options.kind = self.kind.or(options.kind);
        options.expect = self.expect.clone().or(options.expect);
        options.signature = self.signature.clone().or(options.signature);
        options.lookaside = self.lookaside.clone().or(options.lookaside);
        options.no_skip |= self.no_skip;
        options.ignore_missing |= self.ignore_missing;
        options.lint |= self.lint;
        if self.strict {
            options = options.strict(true);
        }
        options.exclude.extend(self.exclude.iter().cloned());
        options.keys.extend(self.key.iter().cloned());
        self.allow.iter().for_each(|&code| options.policy.stop_denying(code));
        options = self.require.iter().copied().fold(options, Options::require);
        options = self.allow.iter().copied().fold(options, Options::allow);
        Ok(self.deny.iter().copied().fold(options, Options::deny))
    }
}

impl SourceArgs {
    pub(super) fn apply(&self, mut options: Options) -> Options {
        options.online |= self.online;
        options.follow_links |= self.follow_links;
        options.plain_http |= self.plain_http;
        options.insecure |= self.insecure;
        options.scope.level = self.level.unwrap_or(options.scope.level);
        options.scope.platform = self.platform.clone().or(options.scope.platform);
        options.journal = self.journal.clone().or(options.journal);
        options.max_age = self.max_age.or(options.max_age);
        options.timeout = self.timeout.or(options.timeout);
        options.with.extend(self.with.iter().cloned());
        options.mirrors.retain(|(from, _)| self.mirror.iter().all(|(own, _)| own != from));
        options.mirrors.extend(self.mirror.iter().cloned());
        options.mirror_maps.extend(self.mirror_map.iter().cloned());
        options.relocation_maps.extend(self.relocation_map.iter().cloned());
        options.ca_files.extend(self.ca_file.iter().cloned());
        options
    }
}

impl WorkArgs {
    pub(in crate::cli) fn apply(&self, mut options: Options) -> Result<Options, Stop> {
        self.limit
            .iter()
            .try_for_each(|setting| options.limits.apply(setting))
            .map_err(|error| Stop::Usage(format!("--limit: {error}")))?;
        options.jobs = self.jobs.or(options.jobs);
        Ok(options)
    }
}
