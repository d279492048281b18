//! One `{digest, size, skip}` of digests.yaml.

use digestry_canonical::Document;
use digestry_digest::Expected;
use digestry_report::{Code, Finding};
use serde_json::Value;

pub(crate) const RANGE: &str = "RANGE:\"\"";
pub(crate) const NONE: &str = "NONE:\"\"";
/// Each can cost a reading of the content.
const MOST_DIGESTS: usize = 16;

pub(crate) enum Entry {
    /// The content must match every one, and there is at least one.
    Pinned(Vec<Expected>),
    /// With what that leaves unpinned.
    Skipped(&'static str),
}

/// Where a finding about an entry points: at its digest.
pub(crate) fn digest_of(entry: &Value) -> &Value {
    entry.get("digest").unwrap_or(entry)
}

impl Entry {
    pub(crate) fn parse(digests: &Document, entry: &Value, no_skip: bool) -> Result<Self, Finding> {
        let invalid = |value, message| digests.finding(Code::FieldInvalid, value, message);
        let field = |name| entry.get(name).filter(|value| !value.is_null());
        if !entry.is_object() {
            return Err(invalid(entry, "an entry must be a mapping with `digest`"));
        }
        let skip = match field("skip") {
            Some(skip) => {
                flag(skip).ok_or_else(|| invalid(skip, "`skip` must be true or false"))?
            }
            None => false,
        };
        match field("digest")
            .map(|digest| digest.as_str().map(|text| text.split(':').next().unwrap_or(text)))
        {
            Some(Some("RANGE")) if skip => {
                return Ok(Self::Skipped("a version range pins no content"));
            }
            Some(Some("NONE" | "")) | None if skip => {
                return Ok(Self::Skipped("the publisher recorded no digest"));
            }
            _ if skip && !no_skip => {
                return Ok(Self::Skipped("marked skip, so its content is not pinned"));
            }
            _ => {}
        }
        let size = field("size").map(|size| {
            number(size)
                .ok_or_else(|| invalid(size, "`size` must be a whole number that is not negative"))
        });
        let size = size.transpose()?;
        let texts = match field("digest") {
            Some(Value::Array(texts)) => texts.as_slice(),
            Some(text) => std::slice::from_ref(text),
            None => &[],
        };
        if texts.len() > MOST_DIGESTS {
            return Err(invalid(
                digest_of(entry),
                "the entry has more digests than there are algorithms for",
            ));
        } else if texts.is_empty() {
            return Err(invalid(digest_of(entry), "the entry has no digest"));
        }
        let parse = |value: &Value| {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            let digest = text
                .parse()
                .map_err(|error| Finding::bad_digest(&text, &error).at(digests.locate(value)))?;
            Ok(Expected::new(digest, size))
        };
        texts.iter().map(parse).collect::<Result<_, _>>().map(Self::Pinned)
    }
}

fn flag(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| value.as_str()?.to_ascii_lowercase().parse().ok())
}

fn number(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| value.as_str()?.trim().parse().ok())
}
