//! Pairs the targets of two sides, and lists what differs.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;

use super::side::{Facts, Part, Side, Values};

/// The order in which a reviewer wants to read them.
const KINDS: [&str; 12] = [
    "verdict",
    "signer",
    "version",
    "target",
    "image",
    "dependency",
    "credential",
    "parameter",
    "output",
    "action",
    "file",
    "blob",
];

#[derive(Serialize)]
pub(super) struct Change {
    pub(super) change: &'static str,
    pub(super) kind: &'static str,
    pub(super) subject: String,
    pub(super) old: Option<String>,
    pub(super) new: Option<String>,
}

#[derive(Default)]
pub(super) struct Comparison {
    pub(super) changes: Vec<Change>,
    /// What the reports do not say enough about.
    pub(super) doubts: Vec<String>,
}

impl Comparison {
    pub(super) fn of(old: &Side, new: &Side) -> Self {
        let mut comparison = Self::default();
        if old.is_unread && old.parts.iter().all(|part| part.identity.0 == "unknown")
            || new.is_unread && new.parts.iter().all(|part| part.identity.0 == "unknown")
        {
            return comparison;
        }
        let is_single =
            [old, new].iter().all(|side| side.parts.len() == 1 && side.loose.is_empty());
        let nothing = Facts::new();
        for (old, new) in pair(&old.parts, &new.parts, is_single) {
            let scope = match new.or(old) {
                Some(part) if !is_single => format!("{} > ", part.path),
                _ => String::new(),
            };
            let [old_path, new_path] = [old, new].map(|part| part.map(|part| part.path.clone()));
            if old_path != new_path && !is_single {
                comparison.push("target", scope.trim_end_matches(" > ").into(), old_path, new_path);
            }
            let is_whole_target = old.is_none() || new.is_none();
            let is_same_file = old
                .zip(new)
                .is_some_and(|(old, new)| old.bytes.is_some() && old.bytes == new.bytes);
            // Of a target that came or went, a reviewer needs the images and not every file.
            let is_compared = |kind: &str| {
                if is_whole_target {
                    kind == "image"
                } else {
                    !is_same_file || matches!(kind, "verdict" | "signer")
                }
            };
            comparison.compare(
                &scope,
                old.map_or(&nothing, |part| &part.facts),
                new.map_or(&nothing, |part| &part.facts),
                is_compared,
            );
        }
        comparison.compare("", &old.loose, &new.loose, |_| true);
        if old.verdict != new.verdict
            && comparison.changes.iter().all(|change| change.kind != "verdict")
        {
            comparison.push(
                "verdict",
                "the check".into(),
                Some(old.verdict.clone()),
                Some(new.verdict.clone()),
            );
        }
        comparison.changes.sort_by_key(|change| KINDS.iter().position(|kind| *kind == change.kind));
        comparison
    }

    fn compare(
        &mut self,
        scope: &str,
        old: &Facts,
        new: &Facts,
        is_compared: impl Fn(&str) -> bool,
    ) {
        let only_new = new.keys().filter(|key| !old.contains_key(key));
        let differs = |key: &&_| {
            let values = old.get(*key);
            values != new.get(*key) || values.is_some_and(|values| values.is_empty())
        };
        for key @ (kind, subject) in BTreeSet::from_iter(old.keys().filter(differs).chain(only_new))
        {
            if !is_compared(kind) {
                continue;
            }
            let subject = format!("{scope}{subject}");
            match (old.get(key), new.get(key)) {
                (Some(old), Some(new)) if old.is_empty() || new.is_empty() => {
                    self.doubts.push(format!("{subject}, for which a report has no digest"))
                }
                (Some(old), Some(new)) => {
                    self.push(kind, subject, only_in(old, new), only_in(new, old))
                }
                (old, new) => {
                    let [old, new] = [old, new].map(|values| Some(values?.join(", ")));
                    self.push(kind, subject, old, new)
                }
            }
        }
    }

    fn push(
        &mut self,
        kind: &'static str,
        subject: String,
        old: Option<String>,
        new: Option<String>,
    ) {
        let change = match (&old, &new) {
            (None, _) => "added",
            (_, None) => "removed",
            _ => "changed",
        };
        self.changes.push(Change { change, kind, subject, old, new });
    }
}

fn only_in(these: &Values, others: &Values) -> Option<String> {
    let own: Vec<&str> = these
        .iter()
        .filter(|value| others.binary_search(value).is_err())
        .map(|value| &**value)
        .collect();
    (!own.is_empty()).then(|| own.join(", "))
}

type Pair<'a> = (Option<&'a Part>, Option<&'a Part>);

/// Pairs targets by their paths. A release has its version in its file name, so the rest are paired by the name that they give themselves.
fn pair<'a>(old: &'a [Part], new: &'a [Part], is_single: bool) -> Vec<Pair<'a>> {
    if is_single {
        return vec![(old.first(), new.first())];
    }
    let mut pairs: Vec<Pair<'a>> = old.iter().map(|old| (Some(old), None)).collect();
    let mut left: Vec<_> = new.iter().map(Some).collect();
    pair_by(&mut pairs, &mut left, |part| Some((&part.identity.0, &part.path)));
    pair_by(&mut pairs, &mut left, |part| Some((&part.identity.0, part.identity.1.as_ref()?)));
    pairs.extend(left.into_iter().flatten().map(|new| (None, Some(new))));
    pairs
}

/// Gives an old target the new one with the same key, if no other target that is left on either side has that key.
fn pair_by<'a>(
    pairs: &mut [Pair<'a>],
    left: &mut [Option<&'a Part>],
    key_of: impl Fn(&'a Part) -> Option<(&'a String, &'a String)>,
) {
    let mut alike = HashMap::<_, (Vec<_>, Vec<_>)>::new();
    for (old, new) in pairs.iter_mut().filter(|(_, new)| new.is_none()) {
        if let Some(key) = old.and_then(&key_of) {
            alike.entry(key).or_default().0.push(new);
        }
    }
    for new in left {
        if let Some(key) = new.and_then(&key_of) {
            alike.entry(key).or_default().1.push(new);
        }
    }
    for (mut places, mut candidates) in alike.into_values() {
        if let ([place], [new]) = (places.as_mut_slice(), candidates.as_mut_slice()) {
            **place = new.take();
        }
    }
}
