//! The YAML documents of a CASE that the `case` digest covers.

use std::collections::BTreeMap;

use digestry_canonical::{Document, YamlReader};
use digestry_report::{Claim, Code, Finding};
use digestry_source::Tree;
use serde_json::Value;

pub(crate) const DIGESTS: &str = "digests.yaml";
pub(crate) const SIGNATURE: &str = "signature.yaml";
/// The subject of the `case` entry.
pub(crate) const FLATTENED: &str = "flattened CASE";
/// What findings call the content of that entry.
pub(crate) const DOCUMENTS: &str = "case.yaml and the other YAML documents";
const REQUIRED: [&str; 3] = ["case.yaml", "roles.yaml", "prereqs.yaml"];

/// Whether a tree has either of the files that mark a CASE.
pub fn is_case(tree: &Tree) -> bool {
    tree.kind(DIGESTS).is_some() || tree.kind("case.yaml").is_some()
}

/// Whether a tree has lost both marks, but still has the other documents of a CASE.
pub fn is_stripped_case(tree: &Tree) -> bool {
    let has_item =
        || tree.within("inventory").entries().any(|(name, _)| name.ends_with("/inventory.yaml"));
    ["prereqs.yaml", "roles.yaml", SIGNATURE].iter().any(|name| tree.kind(name).is_some())
        && has_item()
}

/// Whether a file is the document in which an inventory item names its images.
pub fn names_images(name: &str) -> bool {
    matches!(role(name), Some(Role::Item(_, "resources")))
}

/// The files that a claim on a file is about. The YAML documents share one claim.
pub fn files_of_claim<'a>(claim: &'a Claim, tree: &'a Tree) -> Vec<&'a str> {
    if claim.subject() != FLATTENED {
        return vec![claim.subject()];
    }
    tree.entries().map(|(name, _)| name).filter(|name| role(name).is_some()).collect()
}

/// Where a document goes in the flattened CASE.
pub(crate) enum Role<'a> {
    Top(&'a str),
    Certification(&'a str),
    Item(&'a str, &'a str),
}

fn role(name: &str) -> Option<Role<'_>> {
    let stem = name.strip_suffix(".yaml")?;
    match stem.split('/').collect::<Vec<_>>().as_slice() {
        ["case" | "roles" | "prereqs" | "resourceGroups"] => Some(Role::Top(stem)),
        ["certifications", _] => name.strip_prefix("certifications/").map(Role::Certification),
        ["inventory", item, part @ ("inventory" | "actions" | "resources")] => {
            Some(Role::Item(item, part))
        }
        _ => None,
    }
}

/// The documents that are flattened, by their names in the CASE.
pub(crate) struct Documents(BTreeMap<String, Result<Document, Finding>>);

impl Documents {
    pub(crate) fn read(tree: &Tree, yaml: &mut YamlReader<'_>) -> Self {
        let names = tree
            .entries()
            .map(|(name, _)| name)
            .filter(|name| role(name).is_some() && !tree.is_litter(name));
        let mut documents = BTreeMap::new();
        for name in names {
            let document = read(tree, name, yaml);
            // Every later document would be past the same limit, after being parsed.
            let is_over =
                document.as_ref().is_err_and(|finding| finding.code() == Code::LimitExceeded);
            documents.insert(name.to_owned(), document);
            if is_over {
                break;
            }
        }
        Self(documents)
    }

    /// A document, `None` if the CASE has none of that name, or why it could not be read.
    pub(crate) fn get(&self, name: &str) -> Result<Option<&Document>, &Finding> {
        let over = || {
            self.0
                .values()
                .next_back()?
                .as_ref()
                .err()
                .filter(|last| last.code() == Code::LimitExceeded)
        };
        self.0.get(name).map(Result::as_ref).or_else(|| over().map(Err)).transpose()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(crate) fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.0.values().filter_map(|document| document.as_ref().err())
    }

    /// The inventory items, each once.
    pub(crate) fn items(&self) -> Vec<&str> {
        let mut items: Vec<_> = self
            .names()
            .filter_map(
                |name| if let Role::Item(item, _) = role(name)? { Some(item) } else { None },
            )
            .collect();
        items.dedup();
        items
    }

    /// The certifications, without `.yaml`.
    pub(crate) fn certifications(&self) -> impl Iterator<Item = &str> {
        self.names().filter_map(|name| name.strip_prefix("certifications/")?.strip_suffix(".yaml"))
    }

    /// The members of case.yaml. They stand at its top, or in some below a `case` key.
    pub(crate) fn case(&self) -> Option<&Value> {
        let top = self.get("case.yaml").ok()??.value();
        Some(
            top.get("case")
                .filter(|case| case.is_object() && top.get("name").is_none())
                .unwrap_or(top),
        )
    }

    /// What is odd about the documents, though they can be flattened.
    pub(crate) fn warnings(&self) -> Vec<Finding> {
        let absent = REQUIRED.into_iter().filter(|name| matches!(self.get(name), Ok(None)));
        let mut warnings: Vec<_> = absent
            .map(|name| {
                Finding::new(Code::DocumentAbsent, "the CASE lacks this document").about(name)
            })
            .collect();
        for (name, document) in &self.0 {
            let (Some(Role::Item(_, "inventory")), Ok(document)) = (role(name), document) else {
                continue;
            };
            for (key, member) in ["actions", "resources"]
                .into_iter()
                .filter_map(|key| Some((key, document.value().get(key)?)))
            {
                let finding = Finding::new(
                    Code::MemberOverwritten,
                    format!("no digest covers the `{key}` member of this document"),
                );
                warnings.push(finding.about(name).at(document.locate_key(member)));
            }
        }
        warnings
    }

    /// Each document with its place in the flattened CASE.
    pub(crate) fn by_role(&self) -> impl Iterator<Item = Result<(Role<'_>, &Document), &Finding>> {
        self.0.iter().filter_map(|(name, document)| {
            let role = role(name)?;
            Some(document.as_ref().map(|document| (role, document)))
        })
    }
}

pub(crate) fn read(
    tree: &Tree,
    name: &str,
    yaml: &mut YamlReader<'_>,
) -> Result<Document, Finding> {
    tree.read(name).and_then(|bytes| yaml.read(name, &bytes)).map_err(|finding| finding.about(name))
}

/// A scalar as text. YAML reads an unquoted `1.2` as a number.
pub(crate) fn text(object: &Value, field: &str) -> Option<String> {
    match object.get(field)? {
        Value::String(text) => Some(text.clone()).filter(|text| !text.is_empty()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// The items of a list, or none if there is no list.
pub(crate) fn items<'a>(object: &'a Value, pointer: &str) -> &'a [Value] {
    object.pointer(pointer).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}
