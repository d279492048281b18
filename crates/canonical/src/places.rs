//! Finds where each value stands, in a second pass that runs only when a finding needs a place.
//!
//! Neither parser reports positions, but both lend out keys and strings as slices of the text.

use std::{collections::HashMap, fmt, ptr};

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::{strict::Key, text::offset_in};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// The member's key, or the start of a list's item.
    pub(crate) key: usize,
    /// The text of a string; for other values, the same as `key`.
    pub(crate) value: usize,
}

/// Places by the address of their value.
#[derive(Debug, Default)]
pub(crate) struct Places(HashMap<usize, Place>);

impl Places {
    pub(crate) fn find<'de>(text: &str, root: &Value, parser: impl Deserializer<'de>) -> Self {
        let mut places = Self::default();
        // The text has parsed before. Were it to fail now, findings would only lack their places.
        _ = Finder { text, value: root, key: Some(0), near: 0, places: &mut places }
            .deserialize(parser);
        places
    }

    pub(crate) fn get(&self, value: &Value) -> Option<Place> {
        self.0.get(&ptr::from_ref(value).addr()).copied()
    }
}

/// Walks the text and the value that was built from it side by side.
struct Finder<'a> {
    text: &'a str,
    value: &'a Value,
    key: Option<usize>,
    /// The nearest known offset, for a value that has none of its own.
    near: usize,
    places: &'a mut Places,
}

impl<'de> DeserializeSeed<'de> for Finder<'_> {
    type Value = Option<usize>;

    fn deserialize<D: Deserializer<'de>>(mut self, parser: D) -> Result<Option<usize>, D::Error> {
        let first = match self.value {
            Value::String(_) | Value::Array(_) | Value::Object(_) => {
                parser.deserialize_any(&mut self)?
            }
            _ => parser.deserialize_ignored_any(IgnoredAny).map(|_| None)?,
        };
        let key = self.key.or(first).unwrap_or(self.near);
        let value = first.filter(|_| self.value.is_string()).unwrap_or(key);
        self.places.0.insert(ptr::from_ref(self.value).addr(), Place { key, value });
        Ok(first)
    }
}

impl Finder<'_> {
    fn child<'b>(&'b mut self, value: &'b Value, key: Option<usize>) -> Finder<'b> {
        let near = self.key.unwrap_or(self.near);
        Finder { text: self.text, value, key, near, places: self.places }
    }
}

impl<'de> Visitor<'de> for &mut Finder<'_> {
    /// The offset of the first text inside the value.
    type Value = Option<usize>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the value of the first pass")
    }

    fn visit_str<E>(self, _: &str) -> Result<Option<usize>, E> {
        Ok(None)
    }

    fn visit_borrowed_str<E>(self, string: &'de str) -> Result<Option<usize>, E> {
        Ok(offset_in(self.text, string))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Option<usize>, A::Error> {
        let mut first = None;
        for item in self.value.as_array().into_iter().flatten() {
            first = first.or(access.next_element_seed(self.child(item, None))?.flatten());
        }
        Ok(first)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Option<usize>, A::Error> {
        let mut first = None;
        while let Some((key, offset)) = access.next_key_seed(Key(self.text))? {
            first = first.or(offset);
            let member = self.value.get(&key).unwrap_or(&Value::Null);
            access.next_value_seed(self.child(member, offset))?;
        }
        Ok(first)
    }
}
