//! The entries for files inside the CASE.

use digestry_report::{Claim, ClaimKind, Code, Finding, Status, count};
use digestry_source::join_path;
use serde_json::Value;

use super::{EntryReader, Item, optional};
use crate::{
    entry::digest_of,
    resources::{self, file_path, license_path},
};

/// An entry, with the path of its file or why it has none.
type Named<'a> = (&'a Value, Result<String, Finding>);

impl<'a> EntryReader<'a> {
    pub(super) fn files(&mut self, defs: Option<&'a Value>, items: &[Item<'a>]) {
        let mut named = Vec::new();
        for (key, file) in [("readme", "README.md"), ("license", "LICENSE")] {
            named.extend(optional(defs, key).map(|entry| (entry, Ok(file.to_owned()))));
        }
        named.extend(self.licenses(defs));
        let certifications = self.section(defs, "certification");
        for name in
            certifications.and_then(Value::as_object).into_iter().flat_map(|members| members.keys())
        {
            let (entries, document) =
                (self.section(certifications, name), format!("certifications/{name}.yaml"));
            let item = Item {
                folder: "certifications".into(),
                entries,
                lists: self.resource_lists(entries),
                resources: self.documents.get(&document),
            };
            named.extend(self.listed_files(&item, &document));
        }
        for item in items {
            named.extend(
                optional(item.entries, "readme")
                    .map(|entry| (entry, join_path(&item.folder, "README.md"))),
            );
            named.extend(self.listed_files(item, &format!("{}/resources.yaml", item.folder)));
        }
        self.settle_files(named);
    }

    /// The draft has the entry for LICENSE directly under `licenses`, where real files have a key for each licence.
    fn licenses(&mut self, defs: Option<&'a Value>) -> Vec<Named<'a>> {
        let Some(licenses) = self.section(defs, "licenses") else { return Vec::new() };
        let is_own_field = |key: &str, value: &Value| {
            matches!(key, "digest" | "size" | "skip") && !value.is_object()
        };
        let members = licenses.as_object().into_iter().flatten();
        let is_entry = members.clone().any(|(key, value)| is_own_field(key, value));
        let keyed = members.filter(|(key, value)| {
            !is_own_field(key, value) && optional(Some(licenses), key).is_some()
        });
        let mut keyed: Vec<_> = keyed.collect();
        // Without case.yaml there is no telling which file a key stands for.
        if let Err(fault) = self.documents.get("case.yaml") {
            for (key, entry) in keyed.drain(..) {
                self.take(entry);
                self.audit.report.leave_unchecked(
                    Claim::new(ClaimKind::File, format!("licence {key}")),
                    fault.to_string(),
                );
            }
        }
        let keyed =
            keyed.into_iter().map(|(key, entry)| (entry, license_path(self.documents, key)));
        is_entry.then(|| (licenses, Ok("LICENSE".to_owned()))).into_iter().chain(keyed).collect()
    }

    /// Pairs the entries of a `files` list with the refs of `document`, by position.
    fn listed_files(&mut self, item: &Item<'a>, document: &str) -> Vec<Named<'a>> {
        let Some(entries) = self.list(item.lists, "files") else { return Vec::new() };
        let resources = item.resources.ok().flatten();
        let files = resources::list(resources, "files");
        self.compare_lengths(item, "files", (entries, files.len()), document);
        let paths = files.iter().filter_map(|file| Some(file_path(resources?, &item.folder, file)));
        entries.iter().zip(paths).collect()
    }

    /// Reports a list that is not as long as its document says, and records the entries that nothing names.
    pub(super) fn compare_lengths(
        &mut self,
        item: &Item<'a>,
        list: &str,
        (entries, listed): (&[Value], usize),
        document: &str,
    ) {
        let recorded = count(entries.len(), "entry");
        let (status, reason) = match item.resources {
            Err(fault) => (Status::Unchecked, fault.to_string()),
            Ok(_) if entries.len() == listed => return,
            Ok(Some(_)) => (
                Status::Failed,
                format!(
                    "this document calls for {listed} under `{list}`, and digests.yaml has {recorded}"
                ),
            ),
            Ok(None) => (
                Status::Failed,
                format!("this document is absent, so nothing names the {recorded} under `{list}`"),
            ),
        };
        if status == Status::Failed {
            let place = item.lists.and_then(|lists| self.digests.locate_key(lists.get(list)?));
            self.audit
                .report
                .add(Finding::new(Code::ListMismatch, &reason).about(document).at(place));
        }
        let kind = if list == "files" { ClaimKind::File } else { ClaimKind::Image };
        for (index, entry) in entries.iter().enumerate().skip(listed) {
            self.take(entry);
            self.audit.report.record(
                Claim::new(kind, format!("{document} > {list}[{index}]")).because(&reason),
                status,
            );
        }
    }

    fn settle_files(&mut self, named: Vec<Named<'a>>) {
        let mut pinned = Vec::new();
        for (entry, path) in named {
            match path {
                Ok(path) => {
                    let expected = self.local_entry(entry, &Claim::new(ClaimKind::File, &path));
                    pinned.extend(
                        expected
                            .into_iter()
                            .flatten()
                            .map(|expected| (entry, path.clone(), expected)),
                    );
                    self.covered.insert(path);
                }
                Err(finding) => {
                    self.take(entry);
                    let finding = finding.at(self.digests.locate_key(entry));
                    let subject =
                        finding.location().map_or("digests.yaml", |place| place.file()).to_owned();
                    self.audit.report.reject(Claim::new(ClaimKind::File, subject), finding);
                }
            }
        }
        self.tree.prepare(pinned.iter().map(|(_, path, expected)| (path.as_str(), expected)));
        for (entry, path, expected) in &pinned {
            let explain = |finding: Finding| finding.at(self.digests.locate(digest_of(entry)));
            let claim = Claim::new(ClaimKind::File, path);
            if self.tree.settle(path, claim, expected, &mut self.audit.report, explain)
                == Status::Verified
            {
                self.audit.matched.push((path.clone(), expected.digest().clone()));
            }
        }
    }
}
