//! The numbered tars of oc-mirror. An image may be spread over several, so a set is one store.

use std::collections::{BTreeSet, HashSet};

use digestry_digest::Digest;
use digestry_report::{Code, Finding};
use digestry_source::Tree;

use super::{
    disk,
    model::{Data, Form, History, Stored, digest_in_name},
    storage,
};
use crate::{fields::read_json, parts::Purpose};

const METADATA: &str = "publish/.metadata.json";

/// What all names of a set start with, and the number of this tar, for the name of a part.
pub fn part_of_set(file_name: &str) -> Option<(&str, u32)> {
    let (stem, number) = file_name.strip_suffix(".tar")?.rsplit_once('_')?;
    let is_set = stem == "mirror"
        || stem.strip_prefix("mirror_seq").is_some_and(|run| run.parse::<u32>().is_ok());
    (is_set && number.len() == 6).then_some((stem, number.parse().ok()?))
}

fn is_version_1(trees: &[Tree]) -> bool {
    trees.iter().any(|tree| {
        tree.kind(METADATA).is_some()
            || tree.has_folder("v2")
                && tree.within("blobs").entries().any(|(name, _)| digest_in_name(name).is_some())
    })
}

fn has_configuration(tree: &Tree) -> bool {
    tree.entries().any(|(name, _)| name.starts_with("isc_"))
}

/// Whether trees are what oc-mirror packed, whatever they are called now.
pub(super) fn is_set(trees: &[Tree]) -> bool {
    is_version_1(trees)
        || trees.iter().any(|tree| tree.has_folder("working-dir") || has_configuration(tree))
}

impl Stored {
    /// Whether the archives with the names of a set hold anything of oc-mirror's.
    pub fn is_set<'a>(mut parts: impl Iterator<Item = &'a Tree>) -> bool {
        parts.any(|tree| {
            is_set(std::slice::from_ref(tree))
                || Self::is_marked(tree)
                || tree.within("blobs").entries().any(|(name, _)| digest_in_name(name).is_some())
        })
    }

    /// Reads the tars of one set, each with its file name.
    pub fn read_set(parts: &[(String, Tree)]) -> Self {
        let trees: Vec<_> = parts.iter().map(|(_, tree)| tree.clone()).collect();
        let is_first_version =
            is_version_1(&trees) || parts.iter().any(|(name, _)| name.starts_with("mirror_seq"));
        let mut stored = Self::new(trees, Form::Packed);
        // A tag may lie in one tar and its manifest in the next.
        stored.files.faults = parts
            .iter()
            .flat_map(|(name, tree)| {
                let faults = tree.findings().into_iter().filter(|fault| {
                    fault.code() != Code::UnusualEntry
                        || !fault.subject().is_some_and(|entry| entry.contains("/manifests/"))
                });
                faults.map(move |fault| {
                    let subject =
                        fault.subject().map_or(name.clone(), |entry| format!("{name}: {entry}"));
                    fault.renamed(subject)
                })
            })
            .collect();
        for (index, (_, tree)) in parts.iter().enumerate() {
            for (entry, kind) in tree.entries() {
                let is_known = match (
                    entry.strip_prefix(storage::ROOT),
                    entry.strip_prefix("blobs/").and_then(digest_in_name),
                ) {
                    (Some(below), _) => storage::add(&mut stored, (index, tree), entry, below),
                    (_, Some(digest)) => {
                        let data = stored.blob_entry((index, tree), entry, &digest);
                        stored.add_shared(digest, data);
                        true
                    }
                    _ if entry.starts_with("v2/") => {
                        disk::add(&mut stored, (index, tree), entry, kind, "")
                    }
                    _ => stored.add_own_file(index, entry),
                };
                stored.unknown.extend((!is_known).then(|| (index, entry.to_owned())));
            }
        }
        stored.find_gaps(parts, if is_first_version { 0 } else { 1 });
        if is_first_version {
            stored.read_metadata(parts)
        } else {
            stored.read_history(parts)
        }
        stored
    }

    /// Takes what oc-mirror packs for itself. No digest covers a Helm chart, so charts stay uncovered.
    fn add_own_file(&mut self, index: usize, entry: &str) -> bool {
        let is_own =
            ["publish/", "catalogs/", "release-signatures/", "cincinnati/", "working-dir/", "isc_"]
                .iter()
                .any(|start| entry.starts_with(start));
        if !is_own {
            return false;
        }
        let is_chart = entry.starts_with("working-dir/helm/charts/");
        // Operator catalogs are kept as OCI layouts, whose blobs must match their names like any other.
        match entry
            .rsplit_once("/blobs/")
            .and_then(|(_, name)| digest_in_name(&name.replacen('/', ":", 1)))
        {
            Some(digest) => {
                self.describe(index, entry, Purpose::Blob(digest.clone()));
                self.add_blob(digest, Data::Entry(index, entry.to_owned()));
            }
            None if is_chart => {}
            None => self.tool_files.push(entry.to_owned()),
        }
        !is_chart
    }

    fn find_gaps(&mut self, parts: &[(String, Tree)], first: u32) {
        let numbers: BTreeSet<_> = parts.iter().filter_map(|(name, _)| part_of_set(name)).collect();
        let Some(&(stem, last)) = numbers.last() else { return };
        for number in (first..last).filter(|&number| !numbers.contains(&(stem, number))).take(100) {
            self.findings.push(
                lost("this tar of the set is absent").about(format!("{stem}_{number:06}.tar")),
            );
        }
    }

    fn read_metadata(&mut self, parts: &[(String, Tree)]) {
        self.contents.values_mut().for_each(|contents| contents.admits_all = true);
        let tree = parts.iter().map(|(_, tree)| tree).find(|tree| tree.kind(METADATA).is_some());
        let metadata = match tree
            .ok_or_else(|| lost("the set has no metadata, which its first tar should start with"))
            .and_then(|tree| read_json(tree, METADATA))
        {
            Ok(metadata) => metadata,
            Err(why) => return self.findings.push(why.about(METADATA)),
        };
        let run = |field: &str| metadata.value().get("pastMirror")?.get(field);
        if run("sequence").and_then(|sequence| sequence.as_u64()) > Some(1) {
            self.files.history = History::Incremental(None);
        }
        let held: HashSet<_> = self
            .contents
            .values()
            .flat_map(|contents| contents.manifests.keys().cloned())
            .collect();
        for association in
            run("associations").and_then(|list| list.as_array()).into_iter().flatten()
        {
            let text =
                |field| association.get(field).and_then(|value| value.as_str()).unwrap_or_default();
            if let Some(digest) =
                text("id").parse::<Digest>().ok().filter(|digest| !held.contains(digest))
            {
                self.findings.push(lost("the metadata lists this manifest and no tar holds it, so a tar of the set is lost").about(format!("{}@{digest}", text("path"))));
            }
        }
    }

    fn read_history(&mut self, parts: &[(String, Tree)]) {
        if !parts.iter().any(|(_, tree)| has_configuration(tree)) {
            self.findings.push(lost("no tar holds the configuration that oc-mirror packs last, so a tar at the end of the set is lost").about("isc_*"));
        }
        let mut sent = None::<HashSet<Digest>>;
        for (_, tree) in parts {
            for (name, _) in tree
                .entries()
                .filter(|(name, _)| name.starts_with("working-dir/.history/.history-"))
            {
                match tree.read(name) {
                    Ok(text) => sent.get_or_insert_default().extend(
                        String::from_utf8_lossy(&text)
                            .lines()
                            .filter_map(|line| line.trim().parse().ok()),
                    ),
                    Err(why) => self.findings.push(why.about(name)),
                }
            }
        }
        self.files.history =
            sent.map_or(History::FirstOfSeveral, |sent| History::Incremental(Some(sent)));
    }
}

pub(super) fn lost(message: &str) -> Finding {
    Finding::new(Code::ContentMissing, message)
        .with_help("Put every tar that this run of oc-mirror wrote into one folder.")
}
