//! Small steps through a parsed document.

use serde_json::Value;

/// The value at a path such as `/spec/image`. A mapping may take a key from others, through YAML's merge key.
pub(crate) fn value_at<'a>(value: &'a Value, pointer: &str) -> Option<&'a Value> {
    pointer.split('/').skip(1).try_fold(value, member)
}

/// The parser has bounded the depth.
fn member<'a>(mapping: &'a Value, key: &str) -> Option<&'a Value> {
    mapping.get(key).or_else(|| match mapping.get("<<")? {
        Value::Array(others) => others.iter().find_map(|other| member(other, key)),
        other => member(other, key),
    })
}

pub(crate) fn text_at<'a>(value: &'a Value, pointer: &str) -> Option<&'a str> {
    value_at(value, pointer)?.as_str()
}

pub(crate) fn items_at<'a>(value: &'a Value, pointer: &str) -> &'a [Value] {
    value_at(value, pointer).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub(crate) fn is_true(value: &Value, pointer: &str) -> bool {
    value_at(value, pointer).and_then(Value::as_bool) == Some(true)
}

pub(crate) fn has_only(value: Option<&Value>, known: &[&str]) -> bool {
    value.is_none_or(|value| {
        value
            .as_object()
            .is_some_and(|members| members.keys().all(|key| known.contains(&key.as_str())))
    })
}
