//! Every option, declared once. The command line and the configuration file both go through this table.

use crate::{
    config::values::{self, FORMATS, Given, KINDS, LEVELS, REQUIREMENTS, names},
    options::Options,
};

#[cfg_attr(not(feature = "command"), allow(dead_code))]
pub(crate) struct Setting {
    /// The long flag, which is also the key in a configuration file.
    pub(crate) name: &'static str,
    pub(crate) short: Option<char>,
    /// The flag under which cosign or gh has the same setting. The help does not show it.
    pub(crate) alias: Option<&'static str>,
    pub(crate) takes: Takes,
    pub(crate) help: &'static str,
    /// The one line that `-h` shows. A setting without one is only in `--help`.
    pub(crate) brief: Option<&'static str>,
    /// The words that it takes, if it takes no others.
    pub(crate) choices: Option<fn() -> Vec<&'static str>>,
}

/// What a setting takes: the name of its value in the help, and what one value does to the options.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "command"), allow(dead_code))]
pub(crate) enum Takes {
    Switch(fn(Options, bool) -> Options),
    One(&'static str, Set),
    /// The flag is repeatable, and the key takes a list.
    Each(&'static str, Set),
    /// As `Each`, and a flag may have several values with commas between them.
    Words(&'static str, Set),
}

pub(crate) type Set = fn(Options, Given<'_>) -> Result<Options, String>;

use Takes::{Each, One, Switch, Words};

const fn setting(name: &'static str, help: &'static str, takes: Takes) -> Setting {
    Setting { name, short: None, alias: None, takes, help, brief: None, choices: None }
}

impl Setting {
    const fn brief(self, line: &'static str) -> Self {
        Self { brief: Some(line), ..self }
    }

    const fn short(self, letter: char) -> Self {
        Self { short: Some(letter), ..self }
    }

    const fn alias(self, flag: &'static str) -> Self {
        Self { alias: Some(flag), ..self }
    }

    const fn among(self, choices: fn() -> Vec<&'static str>) -> Self {
        Self { choices: Some(choices), ..self }
    }
}

/// The groups in the order of the help, each with its heading.
pub(crate) const GROUPS: [(&str, &[Setting]); 6] = [
    ("What to check", SELECTION),
    ("What must hold", RULES),
    ("Keyless signers (Sigstore)", KEYLESS),
    ("Images and dependencies", SOURCES),
    ("Output", OUTPUT),
    ("Resources", RESOURCES),
];

pub(crate) fn all() -> impl Iterator<Item = &'static Setting> {
    GROUPS.iter().flat_map(|(_, settings)| *settings)
}

const SELECTION: &[Setting] = &[
    setting(
        "kind",
        "Take a file for this kind, and search only for this kind",
        One("KIND", |options, value| Ok(options.kind(value.one_of(KINDS)?))),
    )
    .among(|| names(KINDS)),
    setting(
        "exclude",
        "Leave matching names and paths out of a search",
        Each("GLOB", |options, value| Ok(options.exclude(value.text()?))),
    )
    .brief("Leave matching files out of a search"),
];

pub(crate) const RULES: &[Setting] = &[
    setting(
        "expect",
        "A digest from a trusted channel, which the one target must have; bare hex will do",
        One("DIGEST", |options, value| Ok(options.expect(value.by(values::digest)?))),
    )
    .brief("Require this digest of the one target"),
    setting(
        "key",
        "Require a signature by this public key, certificate, keyring or fingerprint",
        Each("FILE|sha256:HEX", |options, value| Ok(options.key(value.path_unless("sha256:")?))),
    )
    .brief("Require a signature by this key"),
    setting(
        "signature",
        "The only signature to use, in place of those beside the one target",
        One("FILE", |options, value| Ok(options.signature(value.path()?))),
    )
    .alias("bundle"),
    setting(
        "lookaside",
        "Where Podman's and skopeo's signatures of images are kept",
        One("DIR|URL", |options, value| {
            Ok(Options { lookaside: Some(value.url_or_path()?), ..options })
        }),
    ),
    setting(
        "require",
        "Be inconclusive unless all of these are proven",
        Words("WHAT", |options, value| Ok(options.require(value.one_of(REQUIREMENTS)?))),
    )
    .among(|| names(REQUIREMENTS))
    .brief("Require proof of coverage, images or more"),
    setting(
        "require-file",
        "Fail unless a verified file that is not empty matches",
        Each("GLOB", |options, value| Ok(options.require_file(value.text()?))),
    ),
    setting(
        "no-skip",
        "Evaluate the entries of a CASE that are marked skip",
        Switch(Options::no_skip),
    ),
    setting(
        "ignore-missing",
        "Skip the files of a list of sums that are absent",
        Switch(Options::ignore_missing),
    ),
    setting(
        "lint",
        "Check a bundle that is not published yet: every rule but canonical form and absent digests",
        Switch(Options::lint),
    ),
    setting("strict", "Make warnings errors", Switch(Options::strict))
        .brief("Make warnings errors"),
    setting(
        "allow",
        "Make a finding a note",
        Words("CODE", |options, value| Ok(options.allow(value.by(str::parse)?))),
    ),
    setting(
        "deny",
        "Make a finding an error",
        Words("CODE", |options, value| Ok(options.deny(value.by(str::parse)?))),
    ),
];

pub(crate) const KEYLESS: &[Setting] = &[
    setting(
        "repo",
        "Require a keyless signature or provenance from this repository on GitHub",
        One("OWNER/NAME", |options, value| Ok(options.repo(value.text()?))),
    )
    .brief("Require a keyless signature from GitHub"),
    setting(
        "certificate-identity",
        "Require a keyless signature by this address or workflow",
        Each("IDENTITY", |options, value| Ok(options.certificate_identity(value.text()?))),
    )
    .alias("cert-identity"),
    setting(
        "certificate-identity-regexp",
        "The same, with a pattern for the whole identity",
        Each("PATTERN", |options, value| Ok(options.certificate_identity_regexp(value.text()?))),
    ),
    setting(
        "certificate-oidc-issuer",
        "The login service that proved the identity [default with --repo: GitHub's]",
        One("URL", |options, value| Ok(options.certificate_oidc_issuer(value.text()?))),
    )
    .alias("cert-oidc-issuer"),
    setting(
        "source-ref",
        "The ref that the signer must have built, such as refs/tags/v1.2.0",
        One("REF", |options, value| Ok(options.source_ref(value.text()?))),
    ),
    setting(
        "source-digest",
        "The commit that the signer must have built",
        One("COMMIT", |options, value| Ok(options.source_digest(value.text()?))),
    ),
    setting(
        "predicate-type",
        "Let only attestations of this type vouch",
        Each("URI", |options, value| Ok(options.predicate_type(value.text()?))),
    ),
    setting(
        "trusted-root",
        "Sigstore's trusted roots, in place of the built-in public one",
        Each("FILE", |options, value| Ok(options.trusted_root(value.path()?))),
    )
    .alias("custom-trusted-root"),
];

pub(crate) const SOURCES: &[Setting] = &[
    setting("with", "Local content for outside claims, such as images or dependencies, or the folder with the files of a named list", Each("PATH", |options, value| Ok(options.with(value.path()?)))).brief("Look here for images and dependencies"),
    setting("online", "Also read the registries that documents name", Switch(Options::online)).brief("Also read the registries that are named"),
    setting("mirror", "Read a registry or repository prefix elsewhere; without --online, only these", Each("FROM=TO", |options, value| value.by(values::pair).map(|(from, to)| options.mirror(from, to)))),
    setting("mirror-map", "Read images where a mapping.txt, a cluster's mirror rules or a registries.conf has them", Each("FILE", |options, value| Ok(options.mirror_map(value.path()?)))),
    setting("relocation-map", "Read images where a CNAB relocation map or an images-mapping.txt has put them", Each("FILE", |options, value| Ok(options.relocation_map(value.path()?)))),
    setting("platform", "Read only this platform of an index", One("OS/ARCH", |options, value| Ok(options.platform(value.by(str::parse)?)))),
    setting("level", "How deep to read: blobs unpacks no layer, present only asks for each layer's size, and manifests leaves layers out [default: full]", One("LEVEL", |options, value| Ok(options.level(value.one_of(LEVELS)?)))).among(|| names(LEVELS)),
    setting("journal", "Record each blob that is verified in a registry, and do not read again what is recorded", One("FILE", |options, value| Ok(Options { journal: Some(value.path()?), ..options }))),
    setting("max-age", "How long an entry of the journal counts, such as 90s, 30m, 12h or 7d [default: 24h]", One("DURATION", |options, value| Ok(Options { max_age: Some(value.by(values::age)?), ..options }))),
    setting("follow-links", "Follow links out of an image's folder, or out of the folder of a list of sums", Switch(Options::follow_links)),
    setting("plain-http", "Speak HTTP to registries, without TLS", Switch(Options::plain_http)),
    setting("ca-file", "Trust the certificates of this PEM file too", Each("FILE", |options, value| Ok(options.ca_file(value.path()?)))),
    setting("insecure", "Accept any certificate from a registry; digests are still verified", Switch(|options, insecure| Options { insecure, ..options })),
    setting("timeout", "How long a registry may stay silent, or slower than the limit slowest-download [default: 15]", One("SECONDS", |options, value| Ok(options.timeout(value.by(values::seconds)?)))),
];

pub(crate) const OUTPUT: &[Setting] = &[
    setting(
        "format",
        "What to print [default: text]",
        One("FORMAT", |mut options, value| {
            options.output.format = Some(value.one_of(FORMATS)?);
            Ok(options)
        }),
    )
    .among(|| names(FORMATS))
    .brief("Print json, markdown or another format"),
    setting(
        "output",
        "Also write a file: the report in any format, repair for the images to copy again, or waivers",
        Each("FORMAT=FILE", |mut options, value| {
            let (format, file) = value.by(values::output)?;
            options.output.files.push((format, value.folder.join(file)));
            Ok(options)
        }),
    ).brief("Also write the report to a file"),
    setting(
        "verbose",
        "List every claim and finding, and draw the chain from each signer",
        Switch(|mut options, verbose| {
            options.output.verbose = verbose;
            options
        }),
    )
    .short('v')
    .brief("List everything, and draw the chain"),
    setting(
        "quiet",
        "Print only what keeps a target from passing",
        Switch(|mut options, quiet| {
            options.output.quiet = quiet;
            options
        }),
    )
    .short('q'),
];

pub(crate) const RESOURCES: &[Setting] = &[
    setting("jobs", "How many things to work on at once [default: one for each core, and 32 requests to registries]", One("N", |options, value| Ok(options.jobs(value.by(str::parse)?)))).short('j'),
    setting("limit", "Change a limit on untrusted input, such as document-bytes=64MiB", Each("NAME=VALUE", |mut options, value| {
        value.by(|text| options.limits.apply(text))?;
        Ok(options)
    })),
];
