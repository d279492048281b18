//! What becomes of bundle.json in a push: cnab-go reads it into its structs, and stores those in RFC 8785 form.

use std::collections::BTreeMap;

use digestry_canonical::{Document, go_field_name, jcs};
use digestry_digest::Algorithm;
use digestry_report::{Code, DigestKind, Finding, TargetReport, count};
use serde::Serialize;
use serde_json::{Map, Value};

use self::{
    Kept::{Always, UnlessEmpty, UnlessNull},
    Shape::{Definition, List, MapOf, Object, Text, Whole},
};

#[derive(Clone, Copy)]
enum Shape {
    Text,
    Whole,
    Definition,
    List(&'static Shape),
    MapOf(&'static Shape),
    Object(&'static [Fields]),
}

#[derive(Clone, Copy, PartialEq)]
enum Kept {
    Always,
    UnlessNull,
    UnlessEmpty,
}

/// Names that have a rule and a shape in common.
type Fields = (&'static [&'static str], Kept, Shape);

const IMAGE_NAME: Fields = (&["imageType", "image"], Always, Text);
const IMAGE_REST: Fields = (&["contentDigest", "size", "labels", "mediaType"], UnlessEmpty, Whole);
const USE: Fields = (&["applyTo", "description"], UnlessEmpty, Whole);
const LOCATION: Fields = (&["path", "env"], UnlessEmpty, Whole);
const REQUIRED: Fields = (&["required"], UnlessEmpty, Whole);

const BUNDLE: &[Fields] = &[
    (&["schemaVersion", "name", "version", "description"], Always, Text),
    (&["invocationImages"], Always, List(&Object(&[IMAGE_NAME, IMAGE_REST]))),
    (&["keywords", "license", "requiredExtensions", "custom"], UnlessEmpty, Whole),
    (
        &["maintainers"],
        UnlessEmpty,
        List(&Object(&[(&["name"], Always, Text), (&["email", "url"], UnlessEmpty, Whole)])),
    ),
    (
        &["images"],
        UnlessEmpty,
        MapOf(&Object(&[IMAGE_NAME, IMAGE_REST, (&["description"], Always, Text)])),
    ),
    (
        &["actions"],
        UnlessEmpty,
        MapOf(&Object(&[(&["modifies", "stateless", "description"], UnlessEmpty, Whole)])),
    ),
    (
        &["parameters"],
        UnlessEmpty,
        MapOf(&Object(&[
            (&["definition"], Always, Text),
            (&["destination"], Always, Object(&[LOCATION])),
            USE,
            REQUIRED,
        ])),
    ),
    (&["credentials"], UnlessEmpty, MapOf(&Object(&[LOCATION, USE, REQUIRED]))),
    (&["outputs"], UnlessEmpty, MapOf(&Object(&[(&["definition", "path"], Always, Text), USE]))),
    (&["definitions"], UnlessEmpty, MapOf(&Definition)),
];

const DEFINITION: &[Fields] = &[
    (
        &[
            "additionalItems",
            "additionalProperties",
            "const",
            "default",
            "items",
            "type",
            "exclusiveMaximum",
            "exclusiveMinimum",
            "maximum",
            "minimum",
            "multipleOf",
            "maxLength",
            "minItems",
            "minLength",
            "minProperties",
            "pattern",
            "readOnly",
            "uniqueItems",
            "writeOnly",
        ],
        UnlessNull,
        Whole,
    ),
    (&["contains", "else", "if", "not", "propertyNames", "then"], UnlessNull, Definition),
    (
        &[
            "$schema",
            "$comment",
            "$id",
            "$ref",
            "contentEncoding",
            "contentMediaType",
            "dependencies",
            "description",
            "enum",
            "examples",
            "format",
            "required",
            "title",
        ],
        UnlessEmpty,
        Whole,
    ),
    (&["allOf", "anyOf", "oneOf"], UnlessEmpty, List(&Definition)),
    (&["definitions", "patternProperties", "properties"], UnlessEmpty, MapOf(&Definition)),
];

/// A bundle after a push, and the paths of the fields that differ.
#[derive(Default)]
pub(crate) struct Pushed<'a> {
    pub(crate) value: Stored<'a>,
    /// Fields that are added, or dropped while empty.
    pub(crate) harmless: Vec<String>,
    /// Fields that are dropped although they say something.
    pub(crate) lost: Vec<String>,
}

/// A value after a push. It borrows what stays the same, which can be nearly all of a large bundle.
#[derive(Default, Serialize)]
#[serde(untagged)]
pub(crate) enum Stored<'a> {
    #[default]
    Null,
    Text(&'a str),
    Whole(&'a Value),
    List(Vec<Self>),
    Object(BTreeMap<&'a str, Self>),
}

impl<'a> Pushed<'a> {
    /// Gives `None` for a bundle that cnab-go could not read, because a value has the wrong shape.
    pub(crate) fn of(bundle: &'a Value) -> Option<Self> {
        let mut pushed = Self::default();
        pushed.value = pushed.keep(bundle, Object(BUNDLE), "")?;
        Some(pushed)
    }

    fn keep(&mut self, value: &'a Value, shape: Shape, path: &str) -> Option<Stored<'a>> {
        Some(match (shape, value) {
            (Text, Value::Null | Value::String(_)) => {
                Stored::Text(value.as_str().unwrap_or_default())
            }
            (_, Value::Null) => Stored::Null,
            (Whole, _) => Stored::Whole(value),
            (Definition, _) => self.keep(value, Object(DEFINITION), path)?,
            (List(item), Value::Array(items)) => {
                let kept = items
                    .iter()
                    .enumerate()
                    .map(|(index, value)| self.keep(value, *item, &format!("{path}[{index}]")));
                Stored::List(kept.collect::<Option<_>>()?)
            }
            (MapOf(item), Value::Object(members)) => {
                let kept = members.iter().map(|(key, value)| {
                    Some((key.as_str(), self.keep(value, *item, &format!("{path}.{key}"))?))
                });
                Stored::Object(kept.collect::<Option<_>>()?)
            }
            (Object(fields), Value::Object(members)) => {
                Stored::Object(self.object(members, fields, path)?)
            }
            _ => return None,
        })
    }

    fn object(
        &mut self,
        members: &'a Map<String, Value>,
        fields: &[Fields],
        path: &str,
    ) -> Option<BTreeMap<&'a str, Stored<'a>>> {
        let path_of =
            |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        let mut kept = BTreeMap::new();
        for (name, rule, shape) in fields
            .iter()
            .flat_map(|&(names, rule, shape)| names.iter().map(move |&name| (name, rule, shape)))
        {
            let found = members.get(name).or_else(|| {
                members
                    .iter()
                    .find(|(key, _)| go_field_name(key, [name]).is_some())
                    .map(|(_, value)| value)
            });
            let value = self.keep(found.unwrap_or(&Value::Null), shape, &path_of(name))?;
            let is_null = matches!(value, Stored::Null);
            if rule == Always || rule == UnlessNull && !is_null || !value.is_empty() {
                self.harmless.extend(
                    (!members.contains_key(name) || found == Some(&Value::Null) && !is_null)
                        .then(|| path_of(name)),
                );
                kept.insert(name, value);
            }
        }
        for (key, value) in members.iter().filter(|(key, _)| !kept.contains_key(key.as_str())) {
            // To a validator, `"maxItems": 0` and `"enum": []` do say something.
            let is_known = fields
                .iter()
                .any(|(names, ..)| go_field_name(key, names.iter().copied()).is_some())
                && !(key == "enum" && value.is_array());
            if is_known || value.is_null() {
                self.harmless.push(path_of(key))
            } else {
                self.lost.push(path_of(key))
            }
        }
        Some(kept)
    }
}

impl Stored<'_> {
    fn is_empty(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Text(text) => text.is_empty(),
            Self::Whole(value) => is_empty(value),
            Self::List(items) => items.is_empty(),
            Self::Object(members) => members.is_empty(),
        }
    }
}

fn is_empty(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => true,
        Value::Bool(true) => false,
        Value::Number(number) => number.as_f64() == Some(0.0),
        Value::String(text) => text.is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(members) => members.is_empty(),
    }
}

/// Records the digest that a registry would give the bundle, and says which fields make it differ.
pub(crate) fn describe(bundle: &Document, report: &mut TargetReport) {
    let Some((Ok(bytes), pushed)) =
        Pushed::of(bundle.value()).map(|pushed| (jcs(&pushed.value), pushed))
    else {
        return;
    };
    let digest = Algorithm::Sha256.digest(&bytes);
    if report.digest(DigestKind::Jcs) != Some(&digest) {
        let lost = pushed.lost.iter().map(|path| format!("{path} (dropped)"));
        let fields: Vec<_> = lost.chain(pushed.harmless).collect();
        let message = format!(
            "a push through cnab-go would change {}, and so the digest",
            count(fields.len(), "field")
        );
        report.add(Finding::new(Code::PushChanges, message).listing(fields));
    }
    report.set_digest(DigestKind::CnabGo, digest);
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn empty_fields_go_required_ones_come_and_unknown_ones_are_lost() {
        let bundle = json!({"name": "a", "keywords": [], "invocationImages": [{"image": "i", "size": 0}], "custom": {"x": null},
            "definitions": {"list": {"type": "array", "minItems": 0, "maxItems": 3, "not": {"title": ""}}}});
        let pushed = Pushed::of(&bundle).unwrap();
        let expected = json!({"schemaVersion": "", "name": "a", "version": "", "description": "", "invocationImages": [{"image": "i", "imageType": ""}],
            "custom": {"x": null}, "definitions": {"list": {"type": "array", "minItems": 0, "not": {}}}});
        assert_eq!(serde_json::to_value(pushed.value).unwrap(), expected);
        assert_eq!(pushed.lost, ["definitions.list.maxItems"]);
        assert!(Pushed::of(&json!({"images": []})).is_none());
    }
}
