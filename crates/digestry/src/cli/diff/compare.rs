//! Pairs the targets of two sides, and lists what differs.

use std::collections::BTreeSet;

use serde::Serialize;

use super::side::{Facts, Part, Side};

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
        for key @ (kind, subject) in BTreeSet::from_iter(old.keys().chain(new.keys()))
            .into_iter()
            .filter(|(kind, _)| is_compared(kind))
        {
            let subject = format!("{scope}{subject}");
            match (old.get(key), new.get(key)) {
                (Some(old), Some(new)) if old.is_empty() || new.is_empty() => {
                    self.doubts.push(format!("{subject}, for which a report has no digest"))
                }
                (Some(old), Some(new)) if old == new => {}
                (Some(old), Some(new)) if old.is_subset(new) || new.is_subset(old) => {
                    let (gone, come) = (joined(old.difference(new)), joined(new.difference(old)));
                    self.push(
                        kind,
                        subject,
                        Some(gone).filter(|gone| !gone.is_empty()),
                        Some(come).filter(|come| !come.is_empty()),
                    );
                }
                (Some(old), Some(new)) => self.push(
                    kind,
                    subject,
                    Some(joined(old.difference(new))),
                    Some(joined(new.difference(old))),
                ),
                (old, new) => self.push(kind, subject, old.map(joined), new.map(joined)),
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

fn joined<'a>(values: impl IntoIterator<Item = &'a String>) -> String {
    Vec::from_iter(values.into_iter().map(String::as_str)).join(", ")
}

/// Pairs targets by their paths. A release has its version in its file name, so the rest are paired by the name that they give themselves.
fn pair<'a>(
    old: &'a [Part],
    new: &'a [Part],
    is_single: bool,
) -> Vec<(Option<&'a Part>, Option<&'a Part>)> {
    let mut left: Vec<_> = new.iter().collect();
    let mut take = |fits: &dyn Fn(&Part) -> bool| {
        let [place] = Vec::from_iter(
            left.iter().enumerate().filter(|(_, part)| fits(part)).map(|(place, _)| place),
        )
        .try_into()
        .ok()?;
        Some(left.remove(place))
    };
    let mut pairs: Vec<_> = old
        .iter()
        .map(|old| {
            (
                Some(old),
                take(&|new| {
                    is_single || (&new.path, &new.identity.0) == (&old.path, &old.identity.0)
                }),
            )
        })
        .collect();
    let unpaired: Vec<_> = pairs
        .iter()
        .filter(|(_, new)| new.is_none())
        .filter_map(|(old, _)| Some(&old.as_ref()?.identity))
        .cloned()
        .collect();
    for (old, new) in pairs.iter_mut().filter(|(_, new)| new.is_none()) {
        let identity = old.map(|old| &old.identity).filter(|identity| {
            identity.1.is_some() && unpaired.iter().filter(|other| other == identity).count() == 1
        });
        *new = take(&|new| Some(&new.identity) == identity);
    }
    pairs.into_iter().chain(left.into_iter().map(|new| (None, Some(new)))).collect()
}
