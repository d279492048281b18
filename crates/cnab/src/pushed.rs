//! What becomes of bundle.json in a push: cnab-go reads it into its structs, and stores those in RFC 8785 form.

use digestry_canonical::{Document, Form, go_field_name};
use digestry_digest::Algorithm;
use digestry_report::{Code, DigestKind, Finding, TargetReport, count};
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
pub(crate) struct Pushed {
    pub(crate) value: Value,
    /// Fields that are added, or dropped while empty.
    pub(crate) harmless: Vec<String>,
    /// Fields that are dropped although they say something.
    pub(crate) lost: Vec<String>,
}

impl Pushed {
    /// Gives `None` for a bundle that cnab-go could not read, because a value has the wrong shape.
    pub(crate) fn of(bundle: &Value) -> Option<Self> {
        let mut pushed = Self::default();
        pushed.value = pushed.keep(bundle, Object(BUNDLE), "")?;
        pushed.value.sort_all_objects();
        Some(pushed)
    }

    fn keep(&mut self, value: &Value, shape: Shape, path: &str) -> Option<Value> {
        Some(match (shape, value) {
            (Text, Value::Null) => "".into(),
            (Whole, _) | (Text, Value::String(_)) | (_, Value::Null) => value.clone(),
            (Definition, _) => self.keep(value, Object(DEFINITION), path)?,
            (List(item), Value::Array(items)) => items
                .iter()
                .enumerate()
                .map(|(index, value)| self.keep(value, *item, &format!("{path}[{index}]")))
                .collect::<Option<_>>()?,
            (MapOf(item), Value::Object(members)) => members
                .iter()
                .map(|(key, value)| {
                    Some((key.clone(), self.keep(value, *item, &format!("{path}.{key}"))?))
                })
                .collect::<Option<Map<_, _>>>()?
                .into(),
            (Object(fields), Value::Object(members)) => self.object(members, fields, path)?.into(),
            _ => return None,
        })
    }

    fn object(
        &mut self,
        members: &Map<String, Value>,
        fields: &[Fields],
        path: &str,
    ) -> Option<Map<String, Value>> {
        let path_of =
            |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        let mut kept = Map::new();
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
            if rule == Always || rule == UnlessNull && !value.is_null() || !is_empty(&value) {
                self.harmless.extend(
                    (!members.contains_key(name)
                        || found == Some(&Value::Null) && !value.is_null())
                    .then(|| path_of(name)),
                );
                kept.insert(name.to_owned(), value);
            }
        }
        for (key, value) in members.iter().filter(|(key, _)| !kept.contains_key(*key)) {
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
    let Some((Ok(bytes), pushed)) = Pushed::of(bundle.value())
        .map(|pushed| (bundle.canonical_of(&pushed.value, Form::Jcs), pushed))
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
        assert_eq!(pushed.value, expected);
        assert_eq!(pushed.lost, ["definitions.list.maxItems"]);
        assert!(Pushed::of(&json!({"images": []})).is_none());
    }
}
