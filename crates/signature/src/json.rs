//! Small steps through the JSON of a signature.

use base64::{
    Engine,
    engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD},
};
use digestry_canonical::Document;
use digestry_digest::Limits;
use digestry_report::Finding;
use serde_json::Value;

use crate::judged::invalid;

/// JSON in which no key stands twice.
pub(crate) fn parse(bytes: &[u8], limits: &Limits) -> Result<Document, Finding> {
    Document::json("the signature", bytes, limits)
        .map_err(|why| if why.code().is_inconclusive() { why } else { invalid(why.message()) })
}

/// Base64 in either alphabet, padded or not.
pub(crate) fn decode(text: &str) -> Option<Vec<u8>> {
    let text: String = text.split_whitespace().collect();
    let text = text.trim_end_matches('=');
    STANDARD_NO_PAD.decode(text).or_else(|_| URL_SAFE_NO_PAD.decode(text)).ok()
}

pub(crate) fn text_at<'a>(value: &'a Value, pointer: &str) -> Option<&'a str> {
    value.pointer(pointer)?.as_str()
}

pub(crate) fn items_at<'a>(value: &'a Value, pointer: &str) -> &'a [Value] {
    value.pointer(pointer).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub(crate) fn bytes_at(value: &Value, pointer: &str) -> Result<Vec<u8>, Finding> {
    text_at(value, pointer).and_then(decode).ok_or_else(|| {
        invalid(format!(
            "`{}` is absent or not base64",
            pointer.trim_start_matches('/').replace('/', ".")
        ))
    })
}

/// Whether a value is an object with some of these keys and no other.
pub(crate) fn has_only(value: &Value, known: &[&str]) -> bool {
    value.as_object().is_some_and(|members| {
        !members.is_empty() && members.keys().all(|key| known.contains(&key.as_str()))
    })
}
