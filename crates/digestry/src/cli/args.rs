//! The flags. Their doc comments are the text of `--help` and of the man pages.

use std::{ffi::OsString, num::NonZero, path::PathBuf, time::Duration};

use clap::{
    Args, ColorChoice, Parser, Subcommand,
    builder::{PossibleValuesParser, TypedValueParser},
};
use digestry_canonical::Form;
use digestry_digest::{Algorithm, Digest, Limits};

use super::Stop;
use crate::{Code, Format, Kind, Level, Options, Platform, Requirement};

const FORMATS: &[(&str, Format)] = &[
    ("text", Format::Text),
    ("json", Format::Json),
    ("sarif", Format::Sarif),
    ("junit", Format::Junit),
];
const FORMS: &[(&str, Form)] = &[("jcs", Form::Jcs), ("olpc", Form::Olpc)];
const KINDS: &[(&str, Kind)] = &[
    ("cnab", Kind::Cnab),
    ("case", Kind::Case),
    ("oci", Kind::Oci),
    ("sums", Kind::Sums),
    ("file", Kind::File),
];
const LEVELS: &[(&str, Level)] =
    &[("full", Level::Full), ("blobs", Level::Blobs), ("manifests", Level::Manifests)];
const REQUIREMENTS: &[(&str, Requirement)] = &[
    ("images", Requirement::Images),
    ("dependencies", Requirement::Dependencies),
    ("coverage", Requirement::Coverage),
    ("all", Requirement::All),
];

/// Checks that every byte of a CNAB bundle, an IBM CASE or an OCI image is what its digest says.
#[derive(Parser)]
#[command(
    name = "digestry",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  digestry check bundle.json            Validate a bundle before signing it
  digestry check shop-1.2.0.tgz         Audit a CASE archive
  digestry check image.tar              Verify an image to its last layer
  digestry explain digest-mismatch      Say what a finding means

Exit codes: 0 pass, 1 fail, 2 inconclusive or a usage error."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
    /// When to use colour
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        num_args = 0..=1,
        default_missing_value = "always",
        display_order = 900
    )]
    pub(super) color: ColorChoice,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Check bundles, CASEs, images and lists of sums
    Check(Box<Check>),
    /// Print the digests of files
    Digest(DigestArgs),
    /// Print the canonical bytes of a JSON file, or the flattened CASE
    Canon(Canon),
    /// Record digests in a bundle.json or in a CASE folder's digests.yaml
    Pin(Pin),
    /// Say what a finding means and how to mend it, or list all codes
    #[command(after_help = "Example:\n  digestry explain not-canonical")]
    Explain {
        /// A finding code
        code: Option<Code>,
    },
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  digestry completions bash > /etc/bash_completion.d/digestry"
    )]
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Write the man pages into a folder
    #[command(after_help = "Example:\n  digestry man ~/.local/share/man/man1")]
    Man {
        /// The folder, which is made if need be
        folder: PathBuf,
    },
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  digestry check bundle.json --with images/ --require images
  digestry check cases/ --key ibm.pem --require dependencies
  digestry check shop-1.2.0.tgz --mirror cp.icr.io=mirror.example:5000
  digestry check docker://registry.example/app:1.2 --expect sha256:HEX
  digestry check dist/ --strict --output sarif=digestry.sarif

Exit codes: 0 pass, 1 fail, 2 inconclusive or a usage error.")]
pub(super) struct Check {
    /// A file, a folder (searched), - for standard input, docker://REF or oci://REF
    #[arg(required = true, value_name = "TARGET")]
    pub(super) targets: Vec<PathBuf>,
    /// Take a file for this kind, and search only for this kind
    #[arg(long, value_parser = one_of(KINDS))]
    kind: Option<Kind>,
    /// Leave matching names and paths out of a search (repeatable)
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,

    /// A digest from a trusted channel, which the one target must have
    #[arg(long, value_name = "DIGEST", value_parser = typed_digest, help_heading = "What must hold")]
    expect: Option<Digest>,
    /// Require a CASE signature by this key, certificate or fingerprint (repeatable)
    #[arg(long, value_name = "FILE|sha256:HEX", help_heading = "What must hold")]
    key: Vec<PathBuf>,
    /// Be inconclusive unless all of these are proven
    #[arg(long, value_name = "WHAT", value_delimiter = ',', value_parser = one_of(REQUIREMENTS), help_heading = "What must hold")]
    require: Vec<Requirement>,
    /// Evaluate the entries of a CASE that are marked skip
    #[arg(long, help_heading = "What must hold")]
    no_skip: bool,
    /// Skip the files of a list of sums that are absent
    #[arg(long, help_heading = "What must hold")]
    ignore_missing: bool,
    /// Make warnings errors
    #[arg(long, help_heading = "What must hold")]
    strict: bool,
    /// Make a finding a note (repeatable)
    #[arg(long, value_name = "CODE", value_delimiter = ',', help_heading = "What must hold")]
    allow: Vec<Code>,
    /// Make a finding an error (repeatable)
    #[arg(long, value_name = "CODE", value_delimiter = ',', help_heading = "What must hold")]
    deny: Vec<Code>,

    #[command(flatten)]
    sources: SourceArgs,

    /// What to print
    #[arg(long, default_value = "text", value_parser = one_of(FORMATS), help_heading = "Output")]
    pub(super) format: Format,
    /// Also write the report to a file (repeatable)
    #[arg(long, value_name = "FORMAT=FILE", value_parser = output, help_heading = "Output")]
    pub(super) output: Vec<(Format, PathBuf)>,
    /// List every claim and finding
    #[arg(short, long, help_heading = "Output")]
    pub(super) verbose: bool,
    /// Print only what keeps a target from passing
    #[arg(short, long, conflicts_with = "verbose", help_heading = "Output")]
    pub(super) quiet: bool,

    #[command(flatten)]
    work: WorkArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Images and dependencies")]
pub(super) struct SourceArgs {
    /// Local content for outside claims: a layout, an archive, a file or a folder of them (repeatable)
    #[arg(long, value_name = "PATH")]
    with: Vec<PathBuf>,
    /// Also read the registries that documents name
    #[arg(long)]
    online: bool,
    /// Read a registry or repository prefix elsewhere; without --online, only these (repeatable)
    #[arg(long, value_name = "FROM=TO", value_parser = pair)]
    mirror: Vec<(String, String)>,
    /// Read images where a CNAB relocation map or an images-mapping.txt has put them (repeatable)
    #[arg(long, value_name = "FILE")]
    relocation_map: Vec<PathBuf>,
    /// Read only this platform of an index
    #[arg(long, value_name = "OS/ARCH")]
    platform: Option<Platform>,
    /// How deep to read: blobs leaves out diff IDs, and manifests all layers
    #[arg(long, default_value = "full", value_parser = one_of(LEVELS))]
    level: Level,
    /// Follow links out of an image's folder, or out of the folder of a list of sums
    #[arg(long)]
    follow_links: bool,
    /// Speak HTTP to registries, without TLS
    #[arg(long)]
    plain_http: bool,
    /// Trust the certificates of this PEM file too (repeatable)
    #[arg(long, value_name = "FILE")]
    ca_file: Vec<PathBuf>,
    /// How long a registry may stay silent
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = seconds)]
    timeout: Duration,
}

#[derive(Args)]
#[command(next_help_heading = "Resources")]
pub(super) struct WorkArgs {
    /// How many things to work on at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Change a limit on untrusted input, such as document-bytes=64MiB (repeatable)
    #[arg(long, value_name = "NAME=VALUE")]
    limit: Vec<String>,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  digestry digest disk.qcow2 --algorithm sha512
  digestry digest --canonical bundle.json")]
pub(super) struct DigestArgs {
    /// A file, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,
    /// sha256 (the default), sha384, sha512, blake3, blake2b or md5
    #[arg(short, long)]
    pub(super) algorithm: Option<Algorithm>,
    /// Hash the canonical form of a JSON file
    #[arg(long)]
    pub(super) canonical: bool,
    /// Which canonical form; implies --canonical [default: jcs]
    #[arg(long, value_parser = one_of(FORMS))]
    pub(super) form: Option<Form>,
    /// Fail unless the one file has this digest
    #[arg(long, value_name = "DIGEST", value_parser = typed_digest)]
    pub(super) expect: Option<Digest>,
    #[command(flatten)]
    pub(super) work: WorkArgs,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  digestry canon --write bundle.json
  digestry canon shop-1.2.0.tgz | jq .")]
pub(super) struct Canon {
    /// A JSON file, a CASE folder or archive, or - for standard input
    pub(super) target: PathBuf,
    /// RFC 8785 or OLPC Canonical JSON [default: jcs]
    #[arg(long, value_parser = one_of(FORMS))]
    pub(super) form: Option<Form>,
    /// Replace the JSON file with its canonical form
    #[arg(long)]
    pub(super) write: bool,
    #[command(flatten)]
    pub(super) work: WorkArgs,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  digestry pin --write bundle.json --online
  digestry pin --write my-case/ --with dependencies/")]
pub(super) struct Pin {
    /// A bundle.json or a CASE folder
    pub(super) target: PathBuf,
    /// Save the result in place of printing it
    #[arg(long)]
    pub(super) write: bool,
    /// Replace a digest that a bundle records with a different one
    #[arg(long)]
    pub(super) update: bool,
    #[command(flatten)]
    pub(super) sources: SourceArgs,
    #[command(flatten)]
    pub(super) work: WorkArgs,
}

impl Check {
    pub(super) fn options(&self) -> Result<Options, Stop> {
        let mut options = self
            .sources
            .apply(self.work.options()?)
            .no_skip(self.no_skip)
            .strict(self.strict)
            .ignore_missing(self.ignore_missing);
        options = self.kind.into_iter().fold(options, Options::kind);
        options = self.exclude.iter().fold(options, Options::exclude);
        options = self.expect.clone().into_iter().fold(options, Options::expect);
        options = self.key.iter().fold(options, Options::key);
        options = self.require.iter().copied().fold(options, Options::require);
        options = self.allow.iter().copied().fold(options, Options::allow);
        Ok(self.deny.iter().copied().fold(options, Options::deny))
    }
}

impl SourceArgs {
    pub(super) fn apply(&self, options: Options) -> Options {
        let mut options = options
            .online(self.online)
            .level(self.level)
            .plain_http(self.plain_http)
            .timeout(self.timeout)
            .follow_links(self.follow_links);
        options = self.with.iter().fold(options, Options::with);
        options = self.mirror.iter().fold(options, |options, (from, to)| options.mirror(from, to));
        options = self.relocation_map.iter().fold(options, Options::relocation_map);
        options = self.platform.clone().into_iter().fold(options, Options::platform);
        self.ca_file.iter().fold(options, Options::ca_file)
    }
}

impl WorkArgs {
    pub(super) fn options(&self) -> Result<Options, Stop> {
        let mut limits = Limits::default();
        self.limit
            .iter()
            .try_for_each(|setting| limits.apply(setting))
            .map_err(|error| Stop::Usage(format!("--limit: {error}")))?;
        Ok(self.jobs.into_iter().fold(Options::default().limits(limits), Options::jobs))
    }
}

/// Gives a bare `--color` its value, so that the word after it is not taken for one.
pub(super) fn with_colour_value(args: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let (mut args, mut fixed) = (args.peekable(), Vec::new());
    while let Some(arg) = args.next_if(|arg| arg != "--") {
        let is_bare = arg == "--color"
            && !args
                .peek()
                .is_some_and(|next| ["auto", "always", "never"].iter().any(|when| next == when));
        fixed.push(if is_bare { "--color=always".into() } else { arg });
    }
    fixed.into_iter().chain(args).collect()
}

/// A digest as a person types it. The length of bare hex gives its algorithm.
fn typed_digest(text: &str) -> Result<Digest, digestry_digest::ParseError> {
    let is_bare = text.trim().bytes().all(|byte| byte.is_ascii_hexdigit());
    match Algorithm::ALL
        .iter()
        .find(|algorithm| is_bare && algorithm.hex_len() == text.trim().len())
    {
        Some(algorithm) => Digest::parse_relaxed(&format!("{algorithm}:{}", text.trim())),
        None => Digest::parse_relaxed(text),
    }
}

fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| *name))
        .try_map(|name| choose(choices, &name))
}

fn choose<T: Copy>(choices: &[(&str, T)], name: &str) -> Result<T, String> {
    let names = || choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    choices
        .iter()
        .find(|(known, _)| *known == name)
        .map(|(_, value)| *value)
        .ok_or_else(|| format!("`{name}` is none of {}", names()))
}

fn pair(text: &str) -> Result<(String, String), String> {
    let sides = text.split_once('=').filter(|(left, right)| !left.is_empty() && !right.is_empty());
    sides
        .map(|(left, right)| (left.into(), right.into()))
        .ok_or_else(|| "it needs a value on each side of `=`".into())
}

fn output(text: &str) -> Result<(Format, PathBuf), String> {
    let (format, file) = pair(text)?;
    Ok((choose(FORMATS, &format)?, file.into()))
}

fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "it must be a number of seconds above 0".into())
}
