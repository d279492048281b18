//! Goes through digests.yaml. Each entry that is known is taken, and any digest left over is reported.

mod dependencies;
mod files;
mod images;

use std::{collections::HashSet, ptr};

use digestry_canonical::{Document, YamlReader, go_json, jcs};
use digestry_digest::{Algorithm, Digest, Expected, Measurement};
use digestry_oci::Request;
use digestry_report::{
    Claim, ClaimKind, Code, DigestKind, Finding, Kind, Status, TargetReport, Verdict,
};
use digestry_source::{Plan, Tree};
use serde_json::{Map, Value};

use crate::{
    Audit, Options,
    documents::{self, DIGESTS, Documents, FLATTENED, SIGNATURE, text},
    entry::{Entry, digest_of},
    resources, signature,
};

/// Checks a CASE: its files, its documents, its signature, and the images that the request has a source for.
pub fn check(target: &str, tree: &Tree, options: &Options, request: &Request<'_>) -> Audit {
    let mut audit = Audit {
        report: TargetReport::new(target, Kind::Case),
        dependencies: Vec::new(),
        images: Vec::new(),
    };
    let report = &mut audit.report;
    let mut yaml = YamlReader::new(tree.context().limits());
    let digests = documents::read(tree, DIGESTS, &mut yaml);
    let documents = Documents::read(tree, &mut yaml);
    let flattened = documents.flattened().map(|value| (go_json(&value), value));
    describe(tree, &documents, flattened.as_ref().ok().map(|(bytes, _)| bytes), report);
    report.extend(tree.findings());
    report.extend(documents.faults().cloned());
    report
        .extend(flattened.as_ref().err().filter(|_| documents.faults().next().is_none()).cloned());
    report.extend(documents.warnings());

    match &digests {
        Ok(digests) => {
            let mut checker = Checker {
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
    signature::check(tree, options, &mut audit.report);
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

struct Checker<'a> {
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

impl<'a> Checker<'a> {
    fn run(&mut self, flattened: Result<&(Vec<u8>, Value), &Finding>, request: &Request<'_>) {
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
        let names = std::collections::BTreeSet::from_iter(recorded.chain(self.documents.items()));
        let items: Vec<_> = names.into_iter().map(|name| self.item(inventory, name)).collect();

        self.files(defs, &items);
        let local = self.audit.report.count(Status::Verified);
        self.images(&items, request);
        items.iter().for_each(|item| self.dependencies(item));
        self.unknown(self.digests.value(), "");
        self.uncovered();

        let report = &mut self.audit.report;
        let is_explained = report.verdict() == Verdict::Fail
            || report.findings().iter().any(|f| f.code().is_inconclusive());
        if local == 0 && !is_explained {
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

    fn flattened(&mut self, entry: &'a Value, flattened: Result<&(Vec<u8>, Value), &Finding>) {
        let claim = Claim::new(ClaimKind::File, FLATTENED);
        let Some(pinned) = self.local_entry(entry, &claim) else { return };
        self.covered.extend(self.documents.names().map(str::to_owned));
        let (digests, report) = (self.digests, &mut self.audit.report);
        for expected in &pinned {
            let (bytes, value) = match flattened {
                Ok(flattened) => flattened,
                Err(fault) => {
                    let status = if fault.code().is_inconclusive() {
                        Status::Unchecked
                    } else {
                        Status::Failed
                    };
                    report.record(
                        claim.clone().expecting(expected).because(fault.to_string()),
                        status,
                    );
                    continue;
                }
            };
            let measure = |bytes: &[u8]| {
                Measurement::of(bytes, Plan::default().checking([expected.digest()]).algorithms())
            };
            let mut actual = measure(bytes);
            if expected.check(&actual).is_err()
                && let Some(in_jcs) = jcs(value)
                    .ok()
                    .map(|jcs| measure(&jcs))
                    .filter(|jcs| expected.check(jcs).is_ok())
            {
                report.add(
                    Finding::new(Code::CaseInJcs, "it matches in RFC 8785 form").about(FLATTENED),
                );
                actual = in_jcs;
            }
            report.settle(claim.clone(), expected, Ok(&actual), |finding| {
                let help = "A value in one of the YAML documents was changed, or a document added or removed. `digestry canon` prints what is hashed, to compare with a sound copy. If the change is yours, run `digestry pin --write`.";
                let is_mismatch = finding.code() == Code::DigestMismatch;
                if is_mismatch { finding.with_help(help) } else { finding }.at(digests.locate(digest_of(entry)))
            });
        }
    }

    /// Takes an entry. One that is skipped or ill-formed is recorded here, and gives `None`.
    fn entry(&mut self, entry: &Value, claim: &Claim) -> Option<Vec<Expected>> {
        match self.parse(entry, claim)? {
            Entry::Pinned(pinned) => Some(pinned),
            Entry::Skipped(reason) => {
                self.audit.report.skip(claim.clone(), reason);
                None
            }
        }
    }

    /// As `entry`, for content inside the CASE, which no real entry skips.
    fn local_entry(&mut self, entry: &Value, claim: &Claim) -> Option<Vec<Expected>> {
        let pinned = self.entry(entry, claim);
        if pinned.is_none()
            && self
                .audit
                .report
                .claims()
                .last()
                .is_some_and(|claim| claim.status() == Status::Skipped)
        {
            let place = self.digests.locate_key(entry.get("skip").unwrap_or(entry));
            self.audit.report.add(
                Finding::new(Code::LocalSkip, "it is marked `skip`, so it was not checked")
                    .about(claim.subject())
                    .at(place),
            );
        }
        pinned
    }

    fn parse(&mut self, entry: &Value, claim: &Claim) -> Option<Entry> {
        self.take(entry);
        let parsed = Entry::parse(self.digests, entry, self.options.no_skip);
        parsed.map_err(|finding| self.audit.report.reject(claim.clone(), finding)).ok()
    }

    /// Marks an entry's digest as dealt with. Anything else inside it can still be unknown.
    fn take(&mut self, entry: &Value) {
        self.taken.insert(ptr::from_ref(digest_of(entry)).addr());
    }

    /// A member that must be a mapping, if it is there.
    fn section(&mut self, parent: Option<&'a Value>, key: &str) -> Option<&'a Value> {
        let value = parent?.get(key);
        self.mapping(value, key).and(value)
    }

    fn mapping(&mut self, value: Option<&'a Value>, name: &str) -> Option<&'a Map<String, Value>> {
        self.typed(value, name, "a mapping", Value::as_object)
    }

    /// A member that must be a list, if it is there.
    fn list(&mut self, parent: Option<&'a Value>, key: &str) -> Option<&'a [Value]> {
        self.typed(parent?.get(key), key, "a list", Value::as_array).map(Vec::as_slice)
    }

    fn typed<T>(
        &mut self,
        value: Option<&'a Value>,
        name: &str,
        what: &str,
        convert: fn(&'a Value) -> Option<T>,
    ) -> Option<T> {
        let value = value.filter(|value| !value.is_null())?;
        convert(value).or_else(|| {
            self.taken.insert(ptr::from_ref(value).addr());
            let finding = Finding::new(
                Code::FieldInvalid,
                format!("{} must be {what}", digestry_report::quote(name)),
            );
            self.audit.report.add(finding.about(DIGESTS).at(self.digests.locate_key(value)));
            None
        })
    }

    /// Reports each digest that nothing has taken.
    fn unknown(&mut self, value: &'a Value, path: &str) {
        let is_taken = |value| self.taken.contains(&ptr::from_ref::<Value>(value).addr());
        if is_taken(value) {
            return;
        }
        let is_entry =
            value.get("digest").is_some_and(|digest| !digest.is_object() && !is_taken(digest));
        let is_bare = value
            .as_str()
            .and_then(|text| text.parse::<Digest>().ok())
            .filter(|digest| digest.algorithm().is_ok());
        let claim = || {
            Claim::new(ClaimKind::Unknown, path.strip_prefix("digests.digestDefs.").unwrap_or(path))
        };
        let pinned = if is_entry {
            self.entry(value, &claim())
        } else {
            is_bare.map(|digest| vec![digest.into()])
        };
        for expected in pinned.iter().flatten() {
            let finding = self.digests.finding(
                Code::UnknownEntry,
                digest_of(value),
                "digestry does not know this key",
            );
            self.audit.report.reject(claim().expecting(expected), finding);
        }
        // A path is copied for each member below it, so it must stay short.
        let path = path.get(..path.floor_char_boundary(256)).unwrap_or_default();
        for (key, member) in
            value.as_object().into_iter().flatten().filter(|(_, member)| may_hold_digest(member))
        {
            if !self.taken.contains(&ptr::from_ref(member).addr()) {
                self.unknown(
                    member,
                    &if path.is_empty() { key.clone() } else { format!("{path}.{key}") },
                );
            }
        }
        for (index, item) in value.as_array().into_iter().flatten().enumerate() {
            self.unknown(item, &format!("{path}[{index}]"));
        }
    }

    fn uncovered(&mut self) {
        let names = self.tree.entries().map(|(name, _)| name);
        let rest = names
            .filter(|name| !matches!(*name, DIGESTS | SIGNATURE) && !self.covered.contains(*name));
        let code_for = |name: &str| {
            if name.starts_with("licenses/") { Code::UncoveredLicense } else { Code::UncoveredFile }
        };
        self.tree.report_rest(rest, code_for, &mut self.audit.report);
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

fn may_hold_digest(value: &Value) -> bool {
    matches!(value, Value::String(_) | Value::Array(_) | Value::Object(_))
}

/// An entry under a key, unless the key is absent or empty.
fn optional<'a>(parent: Option<&'a Value>, key: &str) -> Option<&'a Value> {
    parent?.get(key).filter(|entry| {
        !entry.is_null() && entry.as_object().is_none_or(|members| !members.is_empty())
    })
}
