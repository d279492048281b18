//! Rules in a TOML file, so that CI, an xtask and a laptop apply the same ones. Its keys are the long flags.

pub(crate) mod values;

use std::{
    collections::BTreeMap,
    fmt::Display,
    num::NonZero,
    path::{Path, PathBuf},
};

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding, Location};
use digestry_source::{Context, read_document};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use toml::{Spanned, Value};

use self::values::{FORMATS, KINDS, LEVELS, REQUIREMENTS, choose};
use crate::{
    Error, Format, Options,
    waiver::{Waiver, Written},
};

/// Each key, with what one of its values does to the options.
const KEYS: &[(&str, Setter)] = &[
    ("allow", Each(|options, text, _| Ok(options.allow(parse(text)?)))),
    ("ca-file", Each(|options, text, folder| Ok(options.ca_file(folder.join(text))))),
    ("deny", Each(|options, text, _| Ok(options.deny(parse(text)?)))),
    ("exclude", Each(|options, text, _| Ok(options.exclude(text)))),
    (
        "expect",
        One(|options, text, _| {
            Ok(options.expect(values::digest(text).map_err(|error| error.to_string())?))
        }),
    ),
    ("follow-links", Switch(Options::follow_links)),
    (
        "format",
        One(|mut options, text, _| {
            options.output.format = Some(choose(FORMATS, text)?);
            Ok(options)
        }),
    ),
    ("ignore-missing", Switch(Options::ignore_missing)),
    ("insecure", Switch(|options, insecure| Options { insecure, ..options })),
    ("jobs", One(|options, text, _| Ok(options.jobs(parse::<NonZero<usize>>(text)?)))),
    (
        "journal",
        One(|options, text, folder| Ok(Options { journal: Some(folder.join(text)), ..options })),
    ),
    (
        "key",
        Each(|options, text, folder| {
            Ok(options.key(if text.to_ascii_lowercase().starts_with("sha256:") {
                text.into()
            } else {
                folder.join(text)
            }))
        }),
    ),
    ("kind", One(|options, text, _| Ok(options.kind(choose(&KINDS, text)?)))),
    ("level", One(|options, text, _| Ok(options.level(choose(LEVELS, text)?)))),
    (
        "limit",
        Each(|mut options, text, _| {
            options.limits.apply(text).map(|()| options).map_err(|error| error.to_string())
        }),
    ),
    ("lint", Switch(Options::lint)),
    (
        "lookaside",
        One(|options, text, folder| {
            Ok(Options {
                lookaside: Some(if text.contains("://") {
                    text.into()
                } else {
                    folder.join(text).display().to_string()
                }),
                ..options
            })
        }),
    ),
    (
        "max-age",
        One(|options, text, _| Ok(Options { max_age: Some(values::age(text)?), ..options })),
    ),
    (
        "mirror",
        Each(|options, text, _| values::pair(text).map(|(from, to)| options.mirror(from, to))),
    ),
    ("mirror-map", Each(|options, text, folder| Ok(options.mirror_map(folder.join(text))))),
    ("no-skip", Switch(Options::no_skip)),
    ("online", Switch(Options::online)),
    (
        "output",
        Each(|mut options, text, folder| {
            values::output(text).map(|(format, file)| {
                options.output.files.push((format, folder.join(file)));
                options
            })
        }),
    ),
    ("plain-http", Switch(Options::plain_http)),
    ("platform", One(|options, text, _| Ok(options.platform(parse(text)?)))),
    (
        "quiet",
        Switch(|mut options, quiet| {
            options.output.quiet = quiet;
            options
        }),
    ),
    ("relocation-map", Each(|options, text, folder| Ok(options.relocation_map(folder.join(text))))),
    ("require", Each(|options, text, _| Ok(options.require(choose(REQUIREMENTS, text)?)))),
    ("signature", One(|options, text, folder| Ok(options.signature(folder.join(text))))),
    ("strict", Switch(Options::strict)),
    ("timeout", One(|options, text, _| Ok(options.timeout(values::seconds(text)?)))),
    (
        "verbose",
        Switch(|mut options, verbose| {
            options.output.verbose = verbose;
            options
        }),
    ),
    (
        "version",
        One(|options, text, _| {
            if text == "1" { Ok(options) } else { Err("this digestry reads only version 1".into()) }
        }),
    ),
    ("with", Each(|options, text, folder| Ok(options.with(folder.join(text))))),
];

use Setter::{Each, One, Switch};

/// The last argument is the folder of the file, to which paths are relative.
#[derive(Clone, Copy)]
enum Setter {
    Switch(fn(Options, bool) -> Options),
    One(fn(Options, &str, &Path) -> Result<Options, String>),
    Each(fn(Options, &str, &Path) -> Result<Options, String>),
}

/// A configuration file as the report records it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Loaded {
    #[serde(rename = "file", serialize_with = "crate::options::path_as_text")]
    pub(crate) path: PathBuf,
    digest: Digest,
    set: BTreeMap<String, Value>,
    waivers: usize,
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

#[derive(Deserialize)]
struct Waivers {
    #[serde(default)]
    waive: Vec<Spanned<Written>>,
}

fn parse<T: std::str::FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

fn locate(name: &str, text: &str, offset: usize) -> Location {
    let before = text.get(..offset).unwrap_or_default();
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    Location::line_start(
        name,
        before.matches('\n').count() + 1,
        text.get(line_start..).unwrap_or_default(),
    )
}

pub(crate) fn parse_toml<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, Finding> {
    toml::from_str(text).map_err(|error| {
        Finding::new(Code::DocumentMalformed, error.message().trim())
            .at(error.span().map(|span| locate(name, text, span.start)))
    })
}

impl Options {
    /// Applies the settings and waivers of a TOML file whose keys are the long flags. Later calls add to them or win.
    ///
    /// No file is read unless it is named here, because a delivery must not bring its own rules.
    pub fn config(self, path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        self.load(path).map_err(|finding| Error::in_file("--config", path, &finding))
    }

    fn load(mut self, path: &Path) -> Result<Self, Finding> {
        let (name, bytes) = (path.display().to_string(), read_document(path, &Context::default())?);
        let text = digestry_canonical::decode_text(&name, &bytes)?;
        let refuse = |offset: usize, why: String| {
            Finding::new(Code::DocumentMalformed, why).at(locate(&name, &text, offset))
        };
        let mut set = BTreeMap::new();
        for (key, value) in parse_toml::<BTreeMap<Spanned<String>, Value>>(&name, &text)?
            .into_iter()
            .filter(|(key, _)| key.as_ref() != "waive")
        {
            self = self
                .set(key.as_ref(), &value, path.parent().unwrap_or(Path::new("")))
                .map_err(|why| refuse(key.span().start, why))?;
            set.insert(key.into_inner(), value);
        }
        let waivers = parse_toml::<Waivers>(&name, &text)?.waive;
        self.configs.push(Loaded {
            path: path.to_owned(),
            digest: Algorithm::Sha256.digest(&bytes),
            set,
            waivers: waivers.len(),
        });
        let mut lines = (1, 0);
        for written in waivers {
            // Lines are counted on from the last waiver, as a drafted file can have thousands.
            let start = written.span().start;
            lines = (
                lines.0 + text.get(lines.1..start).unwrap_or_default().matches('\n').count(),
                start,
            );
            let place = Location::line_start(&name, lines.0, text.get(start..).unwrap_or_default());
            self.waivers
                .push(Waiver::new(written.into_inner(), place).map_err(|why| refuse(start, why))?);
        }
        Ok(self)
    }

    fn set(self, key: &str, value: &Value, folder: &Path) -> Result<Self, String> {
        let likeness = |known: &&str| (strsim::jaro_winkler(key, known) * 1000.0) as u32;
        let nearest = KEYS
            .iter()
            .map(|(known, _)| *known)
            .chain(["waive"])
            .max_by_key(likeness)
            .unwrap_or_default();
        let &(_, setter) = KEYS
            .iter()
            .find(|(known, _)| *known == key)
            .ok_or_else(|| format!("`{key}` is not a setting; did you mean `{nearest}`?"))?;
        let text = |value: &Value| match value {
            Value::String(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(number.to_string()),
            Value::Float(number) => Ok(number.to_string()),
            _ => Err(if matches!(setter, Each(_)) {
                "the value must be a string, or a list of strings"
            } else {
                "the value must be a string or a number"
            }
            .to_owned()),
        };
        match (setter, value) {
            (Switch(set), value) => value
                .as_bool()
                .map(|is_on| set(self, is_on))
                .ok_or("the value must be true or false".into()),
            (Each(add), Value::Array(items)) => {
                items.iter().try_fold(self, |options, item| add(options, &text(item)?, folder))
            }
            (One(set) | Each(set), value) => text(value).and_then(|text| set(self, &text, folder)),
        }
        .map_err(|why| format!("`{key}`: {why}"))
    }
}
