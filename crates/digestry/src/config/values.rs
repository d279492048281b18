//! The values that flags and configuration keys take.

use std::{collections::BTreeSet, path::PathBuf, sync::LazyLock, time::Duration};

use digestry_digest::{Algorithm, Digest, ParseError};

use crate::{Format, Kind, Level, Requirement};

pub(crate) const FORMATS: &[(&str, Format)] = &[
    ("text", Format::Text),
    ("json", Format::Json),
    ("sarif", Format::Sarif),
    ("junit", Format::Junit),
    ("html", Format::Html),
];
/// What only `--output` can write.
const LISTS: &[(&str, Format)] = &[("repair", Format::Repair), ("waivers", Format::Waivers)];
/// The kinds that a checker has, each once.
pub(crate) static KINDS: LazyLock<Vec<(&str, Kind)>> = LazyLock::new(|| {
    let kinds = BTreeSet::from_iter(crate::checker::ALL.iter().map(|checker| checker.kind()));
    kinds.into_iter().map(|kind| (kind.name(), kind)).collect()
});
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

pub(crate) fn choose<T: Copy>(choices: &[(&str, T)], name: &str) -> Result<T, String> {
    let names = || choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    choices
        .iter()
        .find(|(known, _)| *known == name)
        .map(|(_, value)| *value)
        .ok_or_else(|| format!("`{name}` is none of {}", names()))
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
