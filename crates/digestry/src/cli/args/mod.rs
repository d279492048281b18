//! The commands and their flags. Doc comments here are the text of `--help` and of the man pages.

mod flags;

use std::{ffi::OsString, path::PathBuf};

use clap::{
    Args, ColorChoice, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum,
    builder::{PossibleValuesParser, TypedValueParser},
};
use digestry_canonical::Form;
use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Kind};

use self::flags::{Flags, in_brief, is_in};
use crate::{
    config::{
        settings::{OUTPUT, RESOURCES, SOURCES, Setting},
        values,
    },
    error::Error,
    format::Format,
    options::Options,
    pin,
};

const FORMS: &[(&str, Form)] = &[("jcs", Form::Jcs), ("olpc", Form::Olpc)];
const PINNED_KINDS: &[(&str, Kind)] =
    &[("cnab", Kind::Cnab), ("case", Kind::Case), ("sums", Kind::Sums)];

/// Checks that every byte of a delivery is what its digest says, and who vouches for that digest.
#[derive(Parser)]
#[command(
    name = "digestry",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  digestry check bundle.json                        Validate a bundle before signing it
  digestry check shop-1.2.0.tgz                     Audit a CASE archive
  digestry check dist/ --key KEY --require coverage Prove a delivery from its signature
  digestry explain digest-mismatch                  Say what a finding means

Exit codes: 0 pass, 1 fail, 2 inconclusive or a usage error."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto", num_args = 0..=1, default_missing_value = "always", display_order = 900, hide_short_help = true)]
    pub(super) color: ColorChoice,
}

impl Cli {
    pub(super) fn of(words: &[OsString]) -> Result<Self, clap::Error> {
        let mut command = Self::command();
        if words.iter().any(|word| word == "-h") {
            command = in_brief(command);
        }
        Self::from_arg_matches(&command.try_get_matches_from(words)?)
    }
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Check files, archives, bundles, CASEs and images against their digests
    Check(Box<Check>),
    /// Print the digests of files
    Digest(DigestArgs),
    /// Print the canonical bytes of a JSON file, or the YAML documents of a CASE as they are hashed
    Canon(Canon),
    /// Record digests in a bundle.json, a CASE's digests.yaml or a folder's SHA256SUMS
    Pin(Box<Pin>),
    /// List the images that CASEs and bundles name
    Images(Box<Images>),
    /// Say what differs between two CASEs, bundles, images, folders or saved reports
    Diff(Box<Diff>),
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
  digestry check app.tar.gz                 # against the list beside it
  digestry check delivery/ --key publisher.asc --require coverage
  digestry check docker://registry.example/app:1.2 --expect sha256:HEX

Exit codes: 0 pass, 1 fail, 2 inconclusive or a usage error.")]
pub(super) struct Check {
    /// A file, a folder or archive (searched), - for standard input, docker://REF, or docker://HOST/* for a registry
    #[arg(required = true, value_name = "TARGET")]
    pub(super) targets: Vec<PathBuf>,
    #[command(flatten)]
    flags: Flags<Self>,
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
    /// sha256 (the default), sha384, sha512, blake3, blake2b, sha1 or md5
    #[arg(short, long)]
    pub(super) algorithm: Option<Algorithm>,
    /// Hash the canonical form of a JSON file
    #[arg(long)]
    pub(super) canonical: bool,
    /// Which canonical form; implies --canonical [default: jcs]
    #[arg(long, value_parser = one_of(FORMS))]
    pub(super) form: Option<Form>,
    /// Fail unless the one file has this digest
    #[arg(long, value_name = "DIGEST", value_parser = values::digest)]
    pub(super) expect: Option<Digest>,
    #[command(flatten)]
    pub(super) flags: Flags<OnlyResources>,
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
    pub(super) flags: Flags<OnlyResources>,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  digestry pin --write bundle.json --online --for-push
  digestry pin --write my-case/ --with dependencies/
  digestry pin --write --kind sums dist/")]
pub(super) struct Pin {
    /// A bundle.json, a CASE folder, or with --kind sums any folder
    pub(super) target: PathBuf,
    /// What the target is; sums writes a list of every file in a folder
    #[arg(long, value_parser = one_of(PINNED_KINDS))]
    kind: Option<Kind>,
    /// Save the result in place of printing it
    #[arg(long)]
    pub(super) write: bool,
    /// Replace a digest that a bundle records with a different one
    #[arg(long)]
    update: bool,
    /// Write a bundle that a push through cnab-go leaves unchanged
    #[arg(long)]
    for_push: bool,
    /// The algorithm of a list of sums, which also gives the list its name [default: sha256]
    #[arg(short, long)]
    algorithm: Option<Algorithm>,
    #[command(flatten)]
    flags: Flags<Self>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum ListFormat {
    Text,
    Json,
    Csv,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  digestry images cases/ --key ibm.pem
  digestry images --format csv shop-1.2.0.tgz > images.csv

The targets are checked offline first. If one does not pass, nothing is listed and the exit code is that of check.")]
pub(super) struct Images {
    /// A CASE, a bundle, or a folder to search for them
    #[arg(required = true, value_name = "TARGET")]
    pub(super) targets: Vec<PathBuf>,
    /// What to print
    #[arg(long, default_value = "text")]
    pub(super) format: ListFormat,
    #[command(flatten)]
    flags: Flags<Self>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum DiffFormat {
    Text,
    Json,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  digestry diff shop-1.2.0.tgz shop-1.3.0.tgz
  digestry diff approved.json today.json

Exit codes: 0 nothing differs, 1 something does, 2 digestry could not tell.")]
pub(super) struct Diff {
    /// The earlier target, or a JSON report of it
    pub(super) old: PathBuf,
    /// The later target, or a JSON report of it
    pub(super) new: PathBuf,
    /// What to print
    #[arg(long, default_value = "text")]
    pub(super) format: DiffFormat,
    #[command(flatten)]
    flags: Flags<Self>,
}

pub(super) enum OnlyResources {}

impl flags::Subcommand for OnlyResources {
    const READS_CONFIG: bool = false;

    fn accepts(setting: &Setting) -> bool {
        is_in(RESOURCES, setting)
    }
}

impl flags::Subcommand for Check {
    fn accepts(_: &Setting) -> bool {
        true
    }
}

impl Check {
    pub(super) fn options(&self) -> Result<Options, Error> {
        let options = self.flags.options()?;
        let output = &options.output;
        let writes = |wanted| {
            output.format == Some(wanted) || output.files.iter().any(|(own, _)| *own == wanted)
        };
        let drafts_waivers = writes(Format::Waivers);
        let needs_no_tree = !output.verbose && !writes(Format::Html);
        Ok(Options { drafts_waivers, needs_no_tree, ..options })
    }
}

impl flags::Subcommand for Pin {
    const HIDDEN: &[&str] = &["platform", "level", "journal", "max-age"];

    fn accepts(setting: &Setting) -> bool {
        setting.name == "exclude" || is_in(SOURCES, setting) || is_in(RESOURCES, setting)
    }
}

impl Pin {
    pub(super) fn options(&self) -> Result<(pin::Pin, Options), Error> {
        let options = Options { kind: self.kind, ..self.flags.options()? };
        if self.kind == Some(Kind::Sums) {
            if self.update || self.for_push {
                return Err(Error::new(
                    "--update and --for-push are for a bundle, and not for --kind sums",
                ));
            }
            return Ok((pin::Pin::Sums(self.algorithm.unwrap_or(Algorithm::Sha256)), options));
        }
        if self.algorithm.is_some() || self.flags.has("exclude") {
            return Err(Error::new("--algorithm and --exclude need --kind sums"));
        }
        let what = match (self.for_push, self.update) {
            (true, update) => pin::Pin::ForPush { update },
            (false, true) => pin::Pin::Update,
            (false, false) => pin::Pin::Missing,
        };
        Ok((what, options))
    }
}

impl flags::Subcommand for Images {
    const HIDDEN: &[&str] = &["lookaside", "require-file", "ignore-missing"];

    fn accepts(setting: &Setting) -> bool {
        setting.name == "with" || !is_in(SOURCES, setting) && !is_in(OUTPUT, setting)
    }
}

impl Images {
    /// A configuration may name registries for `check`, and this command stays offline all the same.
    pub(super) fn options(&self) -> Result<Options, Error> {
        let options = self.flags.options()?;
        Ok(Options {
            only_lists_images: true,
            needs_no_tree: true,
            online: false,
            mirrors: Vec::new(),
            mirror_maps: Vec::new(),
            relocation_maps: Vec::new(),
            lookaside: None,
            journal: None,
            ..options
        })
    }
}

impl flags::Subcommand for Diff {
    const HIDDEN: &[&str] =
        &["expect", "signature", "require", "require-file", "lint", "strict", "allow", "deny"];

    fn accepts(setting: &Setting) -> bool {
        !is_in(OUTPUT, setting)
    }
}

impl Diff {
    pub(super) fn options(&self) -> Result<Options, Error> {
        self.flags.options()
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

fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(values::names(choices)).try_map(|name| values::choose(choices, &name))
}
