use std::sync::OnceLock;

use digestry_report::{Code, Finding, Location};
use serde_json::{Map, Value};

use crate::{places::Places, text::Lines};

/// A parsed JSON or YAML file that remembers its text.
#[derive(Debug)]
pub struct Document {
    name: String,
    text: String,
    /// Boxed, so that the addresses by which places are kept survive a move.
    value: Box<Value>,
    find_places: fn(&str, &Value) -> Places,
    index: OnceLock<(Places, Lines)>,
}

impl Document {
    pub(crate) fn new(
        name: &str,
        text: String,
        value: Value,
        find_places: fn(&str, &Value) -> Places,
    ) -> Self {
        Self { name: name.into(), text, value: value.into(), find_places, index: OnceLock::new() }
    }

    /// The name that findings call it by.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text that was parsed.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The content.
    pub fn value(&self) -> &Value {
        &self.value
    }

    /// Where a value stands. It must be borrowed from [`Self::value`]; a copy has no place.
    pub fn locate(&self, value: &Value) -> Option<Location> {
        let (places, lines) = self.index();
        Some(lines.locate(&self.name, &self.text, places.get(value)?.value))
    }

    /// Where the key of a member stands.
    pub fn locate_key(&self, value: &Value) -> Option<Location> {
        let (places, lines) = self.index();
        Some(lines.locate(&self.name, &self.text, places.get(value)?.key))
    }

    /// A finding at the place of one of the document's values.
    pub fn finding(&self, code: Code, value: &Value, message: impl Into<String>) -> Finding {
        Finding::new(code, message).at(self.locate(value))
    }

    /// Whether the members stand in the text in the order of their keys, as far as they have places.
    pub(crate) fn stand_in_order(&self, members: &Map<String, Value>) -> bool {
        let plain =
            members.iter().filter(|(key, _)| !key.contains(|c| matches!(c, ..' ' | '"' | '\\')));
        plain
            .filter_map(|(_, member)| self.index().0.get(member))
            .is_sorted_by_key(|place| place.key)
    }

    pub(crate) fn locate_offset(&self, offset: usize) -> Location {
        Lines::new(&self.text).locate(&self.name, &self.text, offset)
    }

    fn index(&self) -> &(Places, Lines) {
        self.index
            .get_or_init(|| ((self.find_places)(&self.text, &self.value), Lines::new(&self.text)))
    }
}
