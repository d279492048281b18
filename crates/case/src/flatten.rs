//! The flattened CASE: all its YAML documents as one JSON object.

use std::collections::BTreeMap;

use digestry_canonical::{YamlReader, go_json};
use digestry_report::{Code, Finding};
use digestry_source::Tree;
use serde::Serialize;
use serde_json::Value;

use crate::documents::{Documents, Role};

/// The bytes that the `case` digest is over, or why they cannot be made.
pub fn flatten(tree: &Tree) -> Result<Vec<u8>, Finding> {
    let documents = Documents::read(tree, &mut YamlReader::new(tree.context().limits()));
    Ok(Flattened::of(&documents)?.bytes)
}

pub(crate) struct Flattened<'a> {
    pub(crate) value: Part<'a>,
    /// The value in Go's form.
    pub(crate) bytes: Vec<u8>,
}

/// It borrows the documents, which can be large.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Part<'a> {
    Document(&'a Value),
    Object(Members<'a>),
}

type Members<'a> = BTreeMap<&'a str, Part<'a>>;

impl<'a> Flattened<'a> {
    pub(crate) fn of(documents: &'a Documents) -> Result<Self, Finding> {
        let mut case = nulls(&["case", "certifications", "prereqs", "roles"]);
        let (mut certifications, mut items) = (Members::new(), BTreeMap::new());
        for read in documents.by_role() {
            let (role, document) = read.map_err(Clone::clone)?;
            let whole = Part::Document(document.value());
            match role {
                Role::Top(key) => _ = case.insert(key, whole),
                Role::Certification(file) => {
                    _ = certifications.insert(file, wrapped("certification", whole))
                }
                Role::Item(item, part) => {
                    let item =
                        items.entry(item).or_insert_with(|| nulls(&["actions", "resources"]));
                    match (part, document.value()) {
                        ("inventory", Value::Object(members)) => {
                            members.iter().for_each(|(key, member)| {
                                _ = item.entry(key).or_insert(Part::Document(member))
                            });
                        }
                        ("inventory", Value::Null) => {}
                        ("inventory", _) => {
                            return Err(Finding::new(
                                Code::DocumentMalformed,
                                "the document must be a YAML mapping",
                            )
                            .about(document.name()));
                        }
                        _ => _ = item.insert(part, whole),
                    }
                }
            }
        }
        if !certifications.is_empty() {
            case.insert("certifications", Part::Object(certifications));
        }
        let items =
            items.into_iter().map(|(name, item)| (name, wrapped("inventory", Part::Object(item))));
        case.insert("inventories", Part::Object(items.collect()));
        let value = wrapped("case", Part::Object(case));
        Ok(Self { bytes: go_json(&value)?, value })
    }
}

fn nulls<'a>(keys: &[&'a str]) -> Members<'a> {
    keys.iter().map(|&key| (key, Part::Document(&Value::Null))).collect()
}

fn wrapped<'a>(key: &'a str, part: Part<'a>) -> Part<'a> {
    Part::Object([(key, part)].into())
}
