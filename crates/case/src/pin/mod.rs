//! Writes digests.yaml as IBM's tool does, byte for byte, so that an unchanged CASE keeps its signature.

mod outside;

use digestry_canonical::{Document, YamlReader, to_yaml};
use digestry_digest::{Algorithm, Measurement};
use digestry_report::{Code, Finding, Pinning};
use digestry_source::{Plan, Tree, join_path};
use serde_json::{Map, Value, json};

use crate::{
    Candidate, Dependency,
    dependency::LISTS,
    documents::{self, DIGESTS, Documents, SIGNATURE, items},
    flatten::Flattened,
    resources::{self, file_path, license_path},
    signature::signed_digest,
};

/// Gives digests.yaml for a CASE, or all that prevents it. `candidates` gives the files at hand for a dependency.
pub fn pin(
    tree: &Tree,
    candidates: &dyn Fn(&Dependency) -> Vec<Candidate>,
) -> Result<Pinning, Vec<Finding>> {
    pin_with_sources(tree, candidates, &digestry_oci::Request::new(tree.context()))
}

/// As [`pin`], and resolves the images that have only a tag in the sources of a request.
pub fn pin_with_sources(
    tree: &Tree,
    candidates: &dyn Fn(&Dependency) -> Vec<Candidate>,
    request: &digestry_oci::Request<'_>,
) -> Result<Pinning, Vec<Finding>> {
    let mut yaml = YamlReader::new(tree.context().limits());
    let documents = Documents::read(tree, &mut yaml);
    let flattened = Flattened::of(&documents).map_err(|finding| vec![finding])?.bytes;
    let old = tree.kind(DIGESTS).map(|_| documents::read(tree, DIGESTS, &mut yaml)).transpose();
    let old = old.map_err(|finding| {
        vec![finding.with_help(
            "Mend digests.yaml, or delete it to lose its outside entries and start anew.",
        )]
    })?;
    let old_defs = old
        .as_ref()
        .and_then(|old| old.value().pointer("/digests/digestDefs"))
        .unwrap_or(&Value::Null);

    let case = entry(&Measurement::of(&flattened, &[Algorithm::Sha256]), true);
    let is_unchanged = old_defs.pointer("/case/digest") == case.get("digest");
    let faults =
        tree.findings().into_iter().filter(|finding| !finding.code().can_be_allowed()).collect();
    let mut pinner = Pinner {
        tree,
        documents: &documents,
        old: old.as_ref(),
        yaml,
        candidates,
        sources: request.outside,
        is_unchanged,
        notes: Vec::new(),
        faults,
    };
    let defs = pinner.defs(old_defs, case);

    let old_top = old.as_ref().map_or(&Value::Null, Document::value);
    let digests =
        merged(old_top.get("digests").unwrap_or(&Value::Null), [("digestDefs", Some(defs))]);
    let text =
        to_yaml(merged(old_top, [("digests", Some(digests))])).map_err(|finding| vec![finding])?;
    pinner.check_signature(&text);
    if pinner.faults.is_empty() {
        Ok(Pinning::new(text.into_bytes(), pinner.notes))
    } else {
        Err(pinner.faults)
    }
}

struct Pinner<'a> {
    tree: &'a Tree,
    documents: &'a Documents,
    old: Option<&'a Document>,
    yaml: YamlReader<'a>,
    candidates: &'a dyn Fn(&Dependency) -> Vec<Candidate>,
    sources: &'a dyn digestry_oci::Outside,
    /// Whether the documents are those that the old digests.yaml was made from.
    is_unchanged: bool,
    notes: Vec<String>,
    faults: Vec<Finding>,
}

impl Pinner<'_> {
    fn defs(&mut self, old: &Value, case: Value) -> Value {
        let documents = self.documents;
        let inventory = documents
            .items()
            .into_iter()
            .map(|name| (name, self.item(name, member(member(old, "inventory"), name))));
        let inventory = inventory.collect();
        let certifications = documents.certifications().filter_map(|name| {
            let files = self.files(
                documents.get(&format!("certifications/{name}.yaml")).ok()?,
                "certifications",
            )?;
            Some((name.to_owned(), json!({"resources": {"resourceDefs": {"files": files}}})))
        });
        let certifications =
            Some(certifications.collect::<Map<_, _>>()).filter(|all| !all.is_empty());
        merged(
            old,
            [
                ("case", Some(case)),
                ("certification", certifications.map(Value::Object)),
                ("inventory", Some(inventory)),
                ("license", self.file_if_present(Ok("LICENSE".into()))),
                ("licenses", Some(self.licenses(member(old, "licenses")))),
                ("readme", self.file_if_present(Ok("README.md".into()))),
            ],
        )
    }

    /// The licences of case.yaml, and those that only the old file names, while they exist.
    fn licenses(&mut self, old: &Value) -> Value {
        let documents = self.documents;
        let mut licenses = Map::new();
        for (key, _) in old.as_object().into_iter().flatten().filter(|(_, entry)| entry.is_object())
        {
            licenses.extend(
                self.file_if_present(license_path(documents, key))
                    .map(|entry| (key.clone(), entry)),
            );
        }
        for (key, license) in documents
            .case()
            .and_then(|case| case.get("licenses")?.as_object())
            .into_iter()
            .flatten()
        {
            let path = license_path(documents, key);
            // A licence may be only a URL. And a published CASE is not refused for what its own tool let pass.
            let is_required =
                license.get("ref").is_some() && (!self.is_unchanged || old.get(key).is_some());
            let entry = if is_required { self.file(path) } else { self.file_if_present(path) };
            licenses.extend(entry.map(|entry| (key.clone(), entry)));
        }
        licenses.into()
    }

    fn item(&mut self, name: &str, old: &Value) -> Value {
        let folder = format!("inventory/{name}");
        let resources = self.documents.get(&format!("{folder}/resources.yaml")).ok().flatten();
        self.notes.extend(
            resources
                .into_iter()
                .flat_map(resources::unreadable_lists)
                .map(|finding| format!("warning: {folder}/resources.yaml: {finding}")),
        );
        let old_lists = member(member(old, "resources"), "resourceDefs");
        let mut lists = vec![
            ("files", self.files(resources, &folder)),
            ("containerImages", self.images(resources)),
        ];
        for (list, field) in LISTS {
            lists.push((
                list,
                self.dependencies(
                    resources::list(resources, list),
                    items(old_lists, &format!("/{list}")),
                    field,
                    &folder,
                ),
            ));
        }
        let lists =
            merged(member(old, "resources"), [("resourceDefs", Some(merged(old_lists, lists)))]);
        merged(
            old,
            [
                ("imageManifest", Some(self.image_manifest(&folder, member(old, "imageManifest")))),
                ("readme", self.file_if_present(join_path(&folder, "README.md"))),
                ("resources", Some(lists)),
            ],
        )
    }

    fn files(&mut self, document: Option<&Document>, folder: &str) -> Option<Value> {
        let files = resources::list(document, "files").iter();
        list_of(files.filter_map(|file| self.file(file_path(document?, folder, file))).collect())
    }

    fn file_if_present(&mut self, path: Result<String, Finding>) -> Option<Value> {
        if path.as_ref().is_ok_and(|path| self.tree.kind(path).is_none()) {
            None
        } else {
            self.file(path)
        }
    }

    fn file(&mut self, path: Result<String, Finding>) -> Option<Value> {
        let scan = path.and_then(|path| match path.as_str() {
            DIGESTS | SIGNATURE => {
                Err(Finding::new(Code::FieldInvalid, "digests.yaml cannot vouch for this file")
                    .about(path))
            }
            _ => self.tree.scan(&path, &Plan::default()).map_err(|finding| {
                finding
                    .about(path)
                    .with_help("Put the file there, or take it out of the document that lists it.")
            }),
        });
        scan.map(|scan| entry(scan.raw(), true)).map_err(|finding| self.faults.push(finding)).ok()
    }

    fn check_signature(&mut self, digests: &str) {
        let Some(read) = self
            .tree
            .kind(SIGNATURE)
            .map(|_| documents::read(self.tree, SIGNATURE, &mut self.yaml))
        else {
            return;
        };
        let signed = read.and_then(|signature| signed_digest(signature.value()));
        if !signed.is_ok_and(|signed| {
            signed.algorithm().is_ok_and(|algorithm| algorithm.digest(digests.as_bytes()) == signed)
        }) {
            self.notes.push("warning: this breaks the signature in signature.yaml; sign the CASE again or remove that file".into());
        }
    }
}

/// IBM leaves the size out for charts and for empty files.
fn entry(measured: &Measurement, with_size: bool) -> Value {
    let digest = measured.digest(Algorithm::Sha256).map(|digest| digest.as_str().into());
    let size = Some(measured.size()).filter(|&size| with_size && size > 0).map(Value::from);
    merged(&Value::Null, [("digest", digest), ("size", size), ("skip", Some(false.into()))])
}

/// An old mapping with some members set or, for `None`, removed. Members that digestry does not know stay.
fn merged<'a>(old: &Value, members: impl IntoIterator<Item = (&'a str, Option<Value>)>) -> Value {
    let mut mapping = old.as_object().cloned().unwrap_or_default();
    for (key, value) in members {
        match value {
            Some(value) => mapping.insert(key.to_owned(), value),
            None => mapping.remove(key),
        };
    }
    mapping.into()
}

fn member<'a>(value: &'a Value, key: &str) -> &'a Value {
    value.get(key).unwrap_or(&Value::Null)
}

fn list_of(entries: Vec<Value>) -> Option<Value> {
    (!entries.is_empty()).then(|| entries.into())
}
