//! The entries for other CASEs and charts. They are settled later, when all archives are known.

use digestry_report::{Claim, ClaimKind, Code, Finding, count};

use super::{EntryReader, Item};
use crate::{
    Dependency,
    dependency::{LISTS, Pin},
    entry::{Entry, digest_of},
    resources,
};

impl<'a> EntryReader<'a> {
    pub(super) fn dependencies(&mut self, item: &Item<'a>) {
        let document = format!("{}/resources.yaml", item.folder);
        for (list, field) in LISTS {
            let entries = self.list(item.lists, list).unwrap_or_default();
            let listed = resources::list(item.resources.ok().flatten(), list);
            if entries.len() != listed.len() && item.resources.is_ok() {
                let message = format!(
                    "this document has {} under `{list}`, and digests.yaml has {}",
                    count(listed.len(), "entry"),
                    entries.len()
                );
                let place = item
                    .resources
                    .ok()
                    .flatten()
                    .and_then(|resources| resources.locate_key(listed.first()?));
                self.audit
                    .report
                    .add(Finding::new(Code::DependencyList, message).about(&document).at(place));
            }
            for index in 0..entries.len().max(listed.len()) {
                let mut dependency = Dependency::new(
                    field,
                    listed.get(index),
                    format!("{document} > {list}[{index}]"),
                );
                if let Some(entry) = entries.get(index) {
                    match self.parse(entry, &Claim::new(ClaimKind::Dependency, &dependency.subject))
                    {
                        Some(Entry::Skipped(reason)) => dependency.pin = Pin::Skipped(reason),
                        Some(Entry::Pinned(pinned)) => {
                            (dependency.pin, dependency.place) =
                                (Pin::Digests(pinned), self.digests.locate(digest_of(entry)));
                        }
                        None => continue,
                    }
                }
                self.audit.needs.dependencies.push(dependency);
            }
        }
    }
}
