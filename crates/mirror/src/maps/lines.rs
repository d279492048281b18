//! The `mapping.txt` of `oc image mirror`: `SOURCE=TARGET`, or a source and targets with spaces between.

use digestry_digest::{Limit, Limits};
use digestry_oci::Reference;
use digestry_report::{Finding, Location};

use super::rule::malformed;

/// The host that stands for `file://` in a parsed name. Nothing is ever asked of it.
const DISK: &str = "file.invalid";

#[derive(Debug)]
pub(crate) struct Line {
    pub(crate) source: Reference,
    pub(crate) target: Reference,
    /// The pair as `oc image mirror` takes it.
    pub(crate) text: String,
    pub(super) place: Option<Location>,
}

pub(crate) fn is_on_disk(name: &Reference) -> bool {
    name.host() == DISK
}

impl Line {
    /// The names under which a later map finds the copy.
    pub(super) fn arrivals(&self) -> impl Iterator<Item = Reference> {
        let by_digest = self
            .source
            .digest()
            .map(|digest| self.target.clone().with_digest(Some(digest.clone())).lookup_key());
        by_digest.into_iter().chain([self.target.lookup_key()])
    }
}

pub(super) fn read(name: &str, text: &str, limits: &Limits) -> Result<Vec<Line>, Finding> {
    let mut lines = Vec::new();
    for (number, whole) in (1..).zip(text.lines()) {
        let place = Location::line_start(name, number, whole);
        let parse = |word: &str| {
            word.replacen("file://", &format!("{DISK}/"), 1)
                .parse::<Reference>()
                .map_err(|error| error.finding(word).at(place.clone()))
        };
        for (source, target) in pairs(whole)
            .ok_or_else(|| malformed("a line must be SOURCE=TARGET").at(place.clone()))?
        {
            limits.check(Limit::Entries, lines.len() as u64 + 1)?;
            let [source, target] =
                [&source, &target].map(|word| word.trim_start_matches("docker://"));
            lines.push(Line {
                source: parse(source)?,
                target: parse(target)?,
                text: format!("{source}={target}"),
                place: Some(place.clone()),
            });
        }
    }
    Ok(lines)
}

/// Splits a line as oc does. Each word with `=` is a copy of its own. Of the other words, the first is copied to the rest.
fn pairs(line: &str) -> Option<Vec<(String, String)>> {
    let without_comment = line.split('#').next().unwrap_or_default();
    let tight = Vec::from_iter(without_comment.split('=').map(str::trim)).join("=");
    let (joined, single): (Vec<_>, Vec<_>) =
        tight.split_whitespace().partition(|word| word.contains('='));
    let mut pairs: Vec<_> = joined.into_iter().filter_map(|word| word.split_once('=')).collect();
    match single.as_slice() {
        [] => {}
        [_] => return None,
        [source, targets @ ..] => pairs.extend(targets.iter().map(|target| (*source, *target))),
    }
    Some(pairs.into_iter().map(|(source, target)| (source.into(), target.into())).collect())
}
