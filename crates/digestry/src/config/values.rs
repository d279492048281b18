//! The values that flags and configuration keys take.

use std::{
    ffi::OsStr,
    fmt::Display,
    path::{Path, PathBuf},
    time::Duration,
};

use digestry_digest::{Algorithm, Digest, ParseError};
use digestry_oci::Level;
use digestry_report::{Kind, Requirement};

use crate::format::Format;

/// One value of a flag or a key.
#[derive(Clone, Copy)]
pub(crate) struct Given<'a> {
    pub(crate) value: &'a OsStr,
    /// The folder from which paths lead: that of the configuration file, or none.
    pub(crate) folder: &'a Path,
}

impl<'a> Given<'a> {
    pub(crate) fn text(self) -> Result<&'a str, String> {
        self.value.to_str().ok_or_else(|| "the value must be UTF-8".into())
    }

    pub(crate) fn by<T, E: Display>(
        self,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, String> {
        parse(self.text()?).map_err(|error| error.to_string())
    }

    pub(crate) fn one_of<T: Copy>(self, choices: &[(&str, T)]) -> Result<T, String> {
        choose(choices, self.text()?)
    }

    pub(crate) fn path(self) -> Result<PathBuf, String> {
        let path = self.folder.join(self.value);
        if path.as_os_str().is_empty() { Err("the path is empty".into()) } else { Ok(path) }
    }

    /// A path, or the value as it stands if it starts with this prefix in either case.
    pub(crate) fn path_unless(self, prefix: &str) -> Result<PathBuf, String> {
        if self.value.to_string_lossy().to_ascii_lowercase().starts_with(prefix) {
            Ok(self.value.into())
        } else {
            self.path()
        }
    }

    pub(crate) fn url_or_path(self) -> Result<String, String> {
        if self.text()?.contains("://") {
            Ok(self.text()?.into())
        } else {
            Ok(self.path()?.display().to_string())
        }
    }
}

pub(crate) const FORMATS: &[(&str, Format)] = &[
    ("text", Format::Text),
    ("json", Format::Json),
    ("sarif", Format::Sarif),
    ("junit", Format::Junit),
    ("html", Format::Html),
    ("markdown", Format::Markdown),
];
/// What only `--output` can write.
const LISTS: &[(&str, Format)] = &[("repair", Format::Repair), ("waivers", Format::Waivers)];
pub(crate) const KINDS: &[(&str, Kind)] = &[
    ("cnab", Kind::Cnab),
    ("case", Kind::Case),
    ("oci", Kind::Oci),
    ("sums", Kind::Sums),
    ("store", Kind::Store),
    ("file", Kind::File),
    ("helm", Kind::Helm),
    ("images", Kind::Images),
    ("zarf", Kind::Zarf),
];
pub(crate) const LEVELS: &[(&str, Level)] = &[
    ("full", Level::Full),
    ("blobs", Level::Blobs),
    ("present", Level::Present),
    ("manifests", Level::Manifests),
];
pub(crate) const REQUIREMENTS: &[(&str, Requirement)] = &[
    ("images", Requirement::Images),
    ("dependencies", Requirement::Dependencies),
    ("coverage", Requirement::Coverage),
    ("all", Requirement::All),
    ("signatures", Requirement::Signatures),
];

pub(crate) fn names<'a, T>(choices: &[(&'a str, T)]) -> Vec<&'a str> {
    choices.iter().map(|(name, _)| *name).collect()
}

pub(crate) fn choose<T: Copy>(choices: &[(&str, T)], name: &str) -> Result<T, String> {
    let chosen = choices.iter().find(|(known, _)| *known == name);
    chosen
        .map(|(_, value)| *value)
        .ok_or_else(|| format!("`{name}` is none of {}", names(choices).join(", ")))
}

pub(crate) fn pair(text: &str) -> Result<(String, String), String> {
    let sides = text.split_once('=').filter(|(left, right)| !left.is_empty() && !right.is_empty());
    sides
        .map(|(left, right)| (left.into(), right.into()))
        .ok_or_else(|| "there must be a value on each side of `=`".into())
}

pub(crate) fn output(text: &str) -> Result<(Format, PathBuf), String> {
    let (format, file) = pair(text)?;
    Ok((choose(&[FORMATS, LISTS].concat(), &format)?, file.into()))
}

pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "the value must be a number of seconds above 0".into())
}

/// `90s`, `30m`, `12h` or `7d`.
pub(crate) fn age(text: &str) -> Result<Duration, String> {
    let in_unit = |(unit, seconds): (char, u64)| {
        text.strip_suffix(unit)?.parse::<u64>().ok()?.checked_mul(seconds)
    };
    let seconds = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)].into_iter().find_map(in_unit);
    seconds.map(Duration::from_secs).ok_or_else(|| {
        "the value must be a whole number with a unit, such as 90s, 30m, 12h or 7d".into()
    })
}

/// A digest as a person types it. The length of bare hex gives its algorithm.
pub(crate) fn digest(text: &str) -> Result<Digest, ParseError> {
    let is_bare = text.trim().bytes().all(|byte| byte.is_ascii_hexdigit());
    match Algorithm::ALL
        .iter()
        .find(|algorithm| is_bare && algorithm.hex_len() == text.trim().len())
    {
        Some(algorithm) => Digest::parse_relaxed(&format!("{algorithm}:{}", text.trim())),
        None => Digest::parse_relaxed(text),
    }
}
