//! Small steps through a parsed document.

use serde_json::Value;

pub(crate) fn text_at<'a>(value: &'a Value, pointer: &str) -> Option<&'a str> {
    value.pointer(pointer)?.as_str()
}

pub(crate) fn items_at<'a>(value: &'a Value, pointer: &str) -> &'a [Value] {
    value.pointer(pointer).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub(crate) fn is_true(value: &Value, pointer: &str) -> bool {
    value.pointer(pointer).and_then(Value::as_bool) == Some(true)
}

pub(crate) fn has_only(value: Option<&Value>, known: &[&str]) -> bool {
    value.is_none_or(|value| {
        value
            .as_object()
            .is_some_and(|members| members.keys().all(|key| known.contains(&key.as_str())))
    })
}
