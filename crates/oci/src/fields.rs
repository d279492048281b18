//! Reads the fields of an object as the Go programs that use these documents would.

use digestry_canonical::{Document, go_field_name};
use digestry_report::{Code, Finding, quote};
use serde_json::{Map, Value};

#[derive(Clone, Copy)]
pub(crate) struct Fields<'a> {
    pub(crate) document: &'a Document,
    pub(crate) object: &'a Value,
    members: &'a Map<String, Value>,
}

impl<'a> Fields<'a> {
    /// `what` names the object in a message: "a descriptor".
    pub(crate) fn of(
        document: &'a Document,
        object: &'a Value,
        what: &str,
    ) -> Result<Self, Finding> {
        let refusal =
            || document.finding(Code::FieldInvalid, object, format!("{what} must be an object"));
        Ok(Self { document, object, members: object.as_object().ok_or_else(refusal)? })
    }

    /// A field in any case. Null counts as absent, and two spellings are an error.
    pub(crate) fn get(&self, name: &str) -> Result<Option<&'a Value>, Finding> {
        let mut spellings =
            self.members.iter().filter(|(key, _)| go_field_name(key, [name]).is_some());
        match (spellings.next(), spellings.next()) {
            (Some((first, value)), Some((second, _))) => {
                let message = format!("{} and {} are one field to Go", quote(first), quote(second));
                Err(Finding::new(Code::AmbiguousKey, message).at(self.document.locate_key(value)))
            }
            (found, _) => Ok(found.map(|(_, value)| value).filter(|value| !value.is_null())),
        }
    }

    /// A field that `convert` must accept if it is there. `what` names its type: "a string".
    pub(crate) fn typed<T>(
        &self,
        name: &str,
        what: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, Finding> {
        let Some(value) = self.get(name)? else { return Ok(None) };
        let refusal =
            || self.document.finding(Code::FieldInvalid, value, format!("`{name}` must be {what}"));
        convert(value).ok_or_else(refusal).map(Some)
    }

    pub(crate) fn text(&self, name: &str) -> Result<Option<&'a str>, Finding> {
        self.typed(name, "a string", Value::as_str)
    }

    pub(crate) fn list(&self, name: &str) -> Result<&'a [Value], Finding> {
        Ok(self.typed(name, "a list", Value::as_array)?.map_or(&[], Vec::as_slice))
    }

    pub(crate) fn object(&self, name: &str) -> Result<Option<Self>, Finding> {
        self.get(name)?
            .map(|value| Self::of(self.document, value, &format!("`{name}`")))
            .transpose()
    }

    /// Whether the key is there at all, even as null.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.members.keys().any(|key| go_field_name(key, [name]).is_some())
    }

    pub(crate) fn missing(&self, name: &str) -> Finding {
        self.document.finding(Code::FieldInvalid, self.object, format!("`{name}` is missing"))
    }

    pub(crate) fn digest(&self, name: &str) -> Result<digestry_digest::Digest, Finding> {
        digest_at(self.document, self.get(name)?.ok_or_else(|| self.missing(name))?)
    }

    pub(crate) fn platform(&self) -> Result<Option<crate::Platform>, Finding> {
        let (os, variant) = (self.text("os")?, self.text("variant")?);
        let parts = os.zip(self.text("architecture")?).filter(|(os, _)| !os.is_empty());
        Ok(parts.map(|(os, architecture)| crate::Platform::new(os, architecture, variant)))
    }
}

pub(crate) fn digest_at(
    document: &Document,
    value: &Value,
) -> Result<digestry_digest::Digest, Finding> {
    /// No real digest is near this long, and a graph keeps every one.
    const LONGEST: usize = 512;
    let text = value.as_str().filter(|text| text.len() <= LONGEST);
    let text = text.ok_or_else(|| {
        document.finding(Code::FieldInvalid, value, "a digest must be a short string")
    })?;
    text.parse().map_err(|error| Finding::bad_digest(text, &error).at(document.locate(value)))
}

pub(crate) fn read_json(tree: &digestry_source::Tree, name: &str) -> Result<Document, Finding> {
    let bytes = tree.read(&tree.follow(name)).map_err(|finding| finding.about(name))?;
    Document::json(name, &bytes, tree.context().limits())
}
