//! The `mapping.txt` of `oc image mirror`: `SOURCE=TARGET`, or a source and targets with spaces between.

use digestry_digest::{Limit, Limits};
use digestry_oci::Reference;
use digestry_report::{Finding, Location};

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
        let words = whole
            .split('#')
            .next()
            .unwrap_or_default()
            .split(['=', ' ', '\t'])
            .filter(|word| !word.is_empty());
        let mut words = words.map(|word| word.trim_start_matches("docker://"));
        let Some(source) = words.next() else { continue };
        let parse = |word: &str| {
            word.replacen("file://", &format!("{DISK}/"), 1)
                .parse::<Reference>()
                .map_err(|error| error.finding(word).at(place.clone()))
        };
        let before = lines.len();
        for target in words {
            limits.check(Limit::Entries, lines.len() as u64 + 1)?;
            lines.push(Line {
                source: parse(source)?,
                target: parse(target)?,
                text: format!("{source}={target}"),
                place: Some(place.clone()),
            });
        }
        if lines.len() == before {
            return Err(super::malformed("a line must be SOURCE=TARGET").at(place));
        }
    }
    Ok(lines)
}
