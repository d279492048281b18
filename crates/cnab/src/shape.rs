//! The fields of bundle.json and their types, as one table.

use digestry_canonical::{Document, go_field_name};
use digestry_report::{Code, Finding, TargetReport, quote};
use serde_json::{Map, Value};

use self::{
    Need::{Optional, Required},
    Shape::{Any, Flag, List, MapOf, Object, Size, Text},
};

#[derive(Clone, Copy)]
enum Shape {
    Any,
    Text,
    Flag,
    Size,
    List(&'static Shape),
    MapOf(&'static Shape),
    Object(&'static [Field]),
}

#[derive(Clone, Copy, PartialEq)]
enum Need {
    Required,
    Optional,
}

type Field = (&'static str, Need, Shape);

/// The digests are `Any` here because a wrong one fails its claim, which no option can allow.
const IMAGE: Shape = Object(&[
    ("image", Required, Text),
    ("imageType", Optional, Text),
    ("contentDigest", Optional, Any),
    ("digest", Optional, Any),
    ("description", Optional, Text),
    ("labels", Optional, MapOf(&Text)),
    ("mediaType", Optional, Text),
    ("size", Optional, Size),
]);

const APPLY_TO: Field = ("applyTo", Optional, List(&Text));
const DESCRIPTION: Field = ("description", Optional, Text);
const ENV: Field = ("env", Optional, Text);
const PATH: Field = ("path", Optional, Text);

const MAINTAINER: Shape =
    Object(&[("name", Required, Text), ("email", Optional, Text), ("url", Optional, Text)]);
const ACTION: Shape = Object(&[
    ("title", Optional, Text),
    DESCRIPTION,
    ("modifies", Optional, Flag),
    ("stateless", Optional, Flag),
]);
const PARAMETER: Shape = Object(&[
    ("definition", Required, Text),
    ("destination", Required, Object(&[ENV, PATH])),
    ("required", Optional, Flag),
    APPLY_TO,
    DESCRIPTION,
]);
const CREDENTIAL: Shape = Object(&[ENV, PATH, ("required", Optional, Flag), APPLY_TO, DESCRIPTION]);
const OUTPUT: Shape =
    Object(&[("definition", Required, Text), ("path", Required, Text), APPLY_TO, DESCRIPTION]);

const BUNDLE: &[Field] = &[
    ("schemaVersion", Required, Text),
    ("name", Required, Text),
    ("version", Required, Text),
    ("invocationImages", Required, List(&IMAGE)),
    ("images", Optional, MapOf(&IMAGE)),
    DESCRIPTION,
    ("keywords", Optional, List(&Text)),
    ("license", Optional, Text),
    ("maintainers", Optional, List(&MAINTAINER)),
    ("actions", Optional, MapOf(&ACTION)),
    ("parameters", Optional, MapOf(&PARAMETER)),
    ("credentials", Optional, MapOf(&CREDENTIAL)),
    ("outputs", Optional, MapOf(&OUTPUT)),
    ("definitions", Optional, MapOf(&Any)),
    ("requiredExtensions", Optional, List(&Text)),
    ("custom", Optional, MapOf(&Any)),
];

const DRAFT: &[Field] = &[
    ("name", Required, Text),
    ("version", Required, Text),
    ("invocationImages", Required, List(&IMAGE)),
    ("images", Optional, MapOf(&IMAGE)),
];

/// In another spelling, each of these would give Go an image that no claim covers.
const DECIDE_IMAGES: [&str; 5] =
    ["invocationImages", "images", "image", "imageType", "contentDigest"];

pub(crate) fn check(bundle: &Document, is_draft: bool, report: &mut TargetReport) {
    let fields = if is_draft { DRAFT } else { BUNDLE };
    ShapeCheck { bundle, is_draft, report }.value(bundle.value(), Object(fields), "");
}

struct ShapeCheck<'a> {
    bundle: &'a Document,
    is_draft: bool,
    report: &'a mut TargetReport,
}

impl ShapeCheck<'_> {
    fn value(&mut self, value: &Value, shape: Shape, path: &str) {
        match (shape, value) {
            (Any, _) | (Text, Value::String(_)) | (Flag, Value::Bool(_)) => {}
            (Size, Value::Number(number)) if number.is_u64() => {}
            (MapOf(item), Value::Array(_)) if path == "images" => {
                if !self.is_draft {
                    self.add(
                        Code::BundleField,
                        value,
                        path,
                        "the value must be an object; only drafts had a list".into(),
                    );
                }
                self.value(value, List(item), path);
            }
            (List(item), Value::Array(items)) => {
                items.iter().enumerate().for_each(|(index, value)| {
                    self.value(value, *item, &format!("{path}[{index}]"))
                });
            }
            (MapOf(item), Value::Object(members)) => {
                members
                    .iter()
                    .for_each(|(key, value)| self.value(value, *item, &member(path, key)));
            }
            (Object(fields), Value::Object(members)) => self.object(value, members, fields, path),
            _ => self.add(
                Code::BundleField,
                value,
                path,
                format!("the value must be {}", describe(shape)),
            ),
        }
    }

    fn object(
        &mut self,
        object: &Value,
        members: &Map<String, Value>,
        fields: &[Field],
        path: &str,
    ) {
        for &(name, need, shape) in fields {
            match (members.get(name), need, shape) {
                (None, Optional, _) => {}
                (None, Required, _) => self.add(
                    Code::BundleField,
                    object,
                    &member(path, name),
                    "this required field is missing".into(),
                ),
                (Some(Value::Null), Optional, List(_) | MapOf(_)) if self.is_draft => {}
                (Some(null @ Value::Null), Optional, List(_) | MapOf(_)) => {
                    self.add(
                        Code::NullField,
                        null,
                        &member(path, name),
                        format!("the value is null in place of {}", describe(shape)),
                    );
                }
                (Some(value), ..) => self.value(value, shape, &member(path, name)),
            }
        }
        let names = || fields.iter().map(|field| field.0);
        let mut taken: Vec<_> = names().filter(|name| members.contains_key(*name)).collect();
        for (key, value) in members.iter().filter(|(key, _)| !names().any(|name| name == *key)) {
            let go_field = go_field_name(key, names());
            let (code, message) = match go_field {
                Some(name) if taken.contains(&name) || DECIDE_IMAGES.contains(&name) => {
                    (Code::AmbiguousKey, format!("Go reads {} as `{name}`", quote(key)))
                }
                _ if self.is_draft => continue,
                _ if path.is_empty() => (Code::UnknownField, "a bundle has no such field".into()),
                _ => (Code::UnknownNestedField, "the specification has no such field".into()),
            };
            taken.extend(go_field.filter(|name| !taken.contains(name)));
            self.add(code, value, &member(path, key), message);
        }
    }

    fn add(&mut self, code: Code, value: &Value, path: &str, message: String) {
        self.report.add(Finding::new(code, message).about(path).at(self.bundle.locate_key(value)));
    }
}

fn member(path: &str, key: &str) -> String {
    if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") }
}

fn describe(shape: Shape) -> &'static str {
    match shape {
        Text => "a string",
        Flag => "true or false",
        Size => "a whole number that is not negative",
        List(_) => "a list",
        Any | MapOf(_) | Object(_) => "an object",
    }
}
