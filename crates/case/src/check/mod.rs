//! Goes through digests.yaml. Each entry that is known is taken, and any digest left over is reported.

mod dependencies;
mod files;
mod flattened;
mod images;
mod leftovers;
mod take;

use std::collections::{BTreeSet, HashSet};

use digestry_canonical::{Document, YamlReader};
use digestry_digest::{Algorithm, Digest};
use digestry_oci::Request;
use digestry_report::{Claim, ClaimKind, Code, DigestKind, Finding, Kind, Status, TargetReport};
use digestry_source::{Plan, Tree};
use serde_json::{Map, Value};

use crate::{
    Audit, Options,
    documents::{self, DIGESTS, Documents, text},
    flatten::Flattened,
    resources, signature,
};

/// Checks a CASE: its files, its documents, its signature, and the images that the request has a source for.
pub fn check(target: &str, tree: &Tree, options: &Options, request: &Request<'_>) -> Audit {
    let mut audit = Audit {
        report: TargetReport::new(target, Kind::Case),
        needs: Default::default(),
        refusal: None,
        matched: Vec::new(),
    };
    let report = &mut audit.report;
    let mut yaml = YamlReader::new(tree.context().limits());
    let digests = documents::read(tree, DIGESTS, &mut yaml);
    let documents = Documents::read(tree, &mut yaml);
    let flattened = Flattened::of(&documents);
    describe(tree, &documents, flattened.as_ref().ok().map(|flattened| &flattened.bytes), report);
    report.extend(tree.findings());
    report.extend(documents.faults().cloned());
    report
        .extend(flattened.as_ref().err().filter(|_| documents.faults().next().is_none()).cloned());
    report.extend(documents.warnings());

    match &digests {
        Ok(digests) => {
            let mut checker = EntryReader {
                tree,
                digests,
                documents: &documents,
                yaml,
                options,
                audit: &mut audit,
                taken: HashSet::new(),
                covered: HashSet::new(),
            };
            checker.run(flattened.as_ref(), request);
        }
        Err(finding) if finding.code() == Code::ContentMissing => {
            report.add(Finding::new(Code::DigestsMissing, "the CASE has no digests.yaml"))
        }
        Err(finding) => report.add(finding.clone()),
    }
    audit.needs.app_version = documents.case().and_then(|case| text(case, "appSemver"));
    match signature::check(tree, options, &mut audit.report) {
        Some((claim, finding)) if !options.defers_refusal => {
            _ = audit.report.reject(claim, finding)
        }
        refusal => audit.refusal = refusal,
    }
    if let Some(expected) = &request.expect {
        check_expectation(expected, tree, &mut audit.report);
    }
    audit
}

fn describe(
    tree: &Tree,
    documents: &Documents,
    flattened: Option<&Vec<u8>>,
    report: &mut TargetReport,
) {
    let [name, version] = ["name", "version"].map(|field| text(documents.case()?, field));
    report.identify(name.as_deref(), version.as_deref());
    let digests = [
        (DigestKind::File, tree.archive_digest(Algorithm::Sha256).cloned()),
        (DigestKind::Case, flattened.map(|bytes| Algorithm::Sha256.digest(bytes))),
        (DigestKind::DigestsYaml, digests_yaml(tree, Algorithm::Sha256)),
    ];
    for (kind, digest) in digests.into_iter().filter_map(|(kind, digest)| Some((kind, digest?))) {
        report.set_digest(kind, digest);
    }
}

fn digests_yaml(tree: &Tree, algorithm: Algorithm) -> Option<Digest> {
    tree.scan(DIGESTS, &Plan::default().with(algorithm)).ok()?.raw().digest(algorithm).cloned()
}

fn check_expectation(expected: &Digest, tree: &Tree, report: &mut TargetReport) {
    let algorithm = expected.algorithm().unwrap_or(Algorithm::Sha256);
    let covering = [
        ("the archive", tree.archive_digest(algorithm).cloned()),
        (DIGESTS, digests_yaml(tree, algorithm)),
    ];
    let covering: Vec<_> =
        covering.into_iter().filter_map(|(name, digest)| Some((name, digest?))).collect();
    let help = "That is the `case` digest. It covers the YAML documents, but not digests.yaml and so none of the files: any script could be swapped. Expect the digest of the archive or of digests.yaml, or use --key.";
    let is_case_digest = report.digest(DigestKind::Case) == Some(expected);
    report.settle_expectation(expected, &covering, is_case_digest.then_some(help));
}

struct EntryReader<'a> {
    tree: &'a Tree,
    digests: &'a Document,
    documents: &'a Documents,
    yaml: YamlReader<'a>,
    options: &'a Options,
    audit: &'a mut Audit,
    /// The addresses of the values that have been read as entries, or refused.
    taken: HashSet<usize>,
    covered: HashSet<String>,
}

impl<'a> EntryReader<'a> {
    fn run(&mut self, flattened: Result<&Flattened<'_>, &Finding>, request: &Request<'_>) {
        let root = self.mapping(Some(self.digests.value()), DIGESTS).map(|_| self.digests.value());
        let top = self.section(root, "digests");
        let defs = self.section(top, "digestDefs");
        if let Some(entry) = optional(defs, "case") {
            self.flattened(entry, flattened);
        }
        let inventory = self.section(defs, "inventory");
        let recorded = inventory
            .and_then(Value::as_object)
            .into_iter()
            .flat_map(Map::keys)
            .map(String::as_str);
        let names = BTreeSet::from_iter(recorded.chain(self.documents.items()));
        let items: Vec<_> = names.into_iter().map(|name| self.item(inventory, name)).collect();

        self.files(defs, &items);
        let local = self.audit.report.count(Status::Verified);
        self.images(&items, request);
        items.iter().for_each(|item| self.dependencies(item));
        self.unknown(self.digests.value(), "");
        self.uncovered();

        let report = &mut self.audit.report;
        if local == 0 && !report.is_explained() {
            report.add(
                Finding::new(Code::NothingVerified, "no entry vouches for anything in the CASE")
                    .about(DIGESTS),
            );
        }
    }

    fn item(&mut self, inventory: Option<&'a Value>, name: &str) -> Item<'a> {
        let entries = self.section(inventory, name);
        let folder = format!("inventory/{name}");
        let resources = self.documents.get(&format!("{folder}/resources.yaml"));
        for finding in resources.ok().flatten().into_iter().flat_map(resources::unreadable_lists) {
            self.audit.report.reject(
                Claim::new(ClaimKind::Unknown, format!("{folder}/resources.yaml")),
                finding,
            );
        }
        Item { lists: self.resource_lists(entries), entries, folder, resources }
    }

    fn resource_lists(&mut self, entries: Option<&'a Value>) -> Option<&'a Value> {
        let resources = self.section(entries, "resources");
        self.section(resources, "resourceDefs")
    }
}

/// An inventory item or a certification: its entries, and the document that says what they are for.
struct Item<'a> {
    folder: String,
    entries: Option<&'a Value>,
    /// `resources.resourceDefs` of its entries.
    lists: Option<&'a Value>,
    resources: Result<Option<&'a Document>, &'a Finding>,
}

/// An entry under a key, unless the key is absent or empty.
fn optional<'a>(parent: Option<&'a Value>, key: &str) -> Option<&'a Value> {
    parent?.get(key).filter(|entry| {
        !entry.is_null() && entry.as_object().is_none_or(|members| !members.is_empty())
    })
}
