//! The only module that knows serde_yaml, which is archived.

mod screen;
mod tags;

use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use serde::de::DeserializeSeed;
use serde_json::Value;

use crate::{
    Document, decode_text,
    json::check_size,
    places::Places,
    strict::{Builder, Spent},
    text::Lines,
};

/// Reads YAML 1.2 documents that are held together, and so share the limits on nodes and bytes.
#[derive(Debug)]
pub struct YamlReader<'a> {
    limits: &'a Limits,
    spent: Spent,
}

impl<'a> YamlReader<'a> {
    /// A reader that has read nothing yet.
    pub fn new(limits: &'a Limits) -> Self {
        Self { limits, spent: Spent::default() }
    }

    /// Reads one file. Aliases are expanded, and an empty file is null.
    pub fn read(&mut self, name: &str, bytes: &[u8]) -> Result<Document, Finding> {
        let (text, values) = self.parse(name, bytes)?;
        let mut values = values.into_iter();
        let first = values.next().unwrap_or_default();
        if values.any(|value| !value.is_null()) {
            return Err(Finding::new(
                Code::DocumentMalformed,
                "the file holds more than one YAML document, and tools read only the first",
            )
            .about(name));
        }
        Ok(Document::new(name, text, first, find_places))
    }

    /// Reads every document of a file.
    #[doc(hidden)]
    pub fn read_all(&mut self, name: &str, bytes: &[u8]) -> Result<Vec<Value>, Finding> {
        Ok(self.parse(name, bytes)?.1)
    }

    fn parse(&mut self, name: &str, bytes: &[u8]) -> Result<(String, Vec<Value>), Finding> {
        check_size(name, bytes, self.limits)?;
        let text = decode_text(name, bytes)?.into_owned();
        let over = |exceeded| Finding::from(exceeded).about(name);
        self.spent.hold(text.len(), self.limits).map_err(over)?;
        screen::check(&text, self.limits).map_err(over)?;

        let mut builder = Builder::new(&text, self.limits, Limit::YamlNodes, &mut self.spent);
        let mut values = Vec::new();
        for parser in serde_yaml::Deserializer::from_str(&text) {
            match builder.deserialize(parser) {
                Ok(value) => values.push(value),
                Err(error) => return Err(explain(builder, name, &text, &error, self.limits)),
            }
        }
        if let Some(offset) = tags::first_foreign(&text) {
            let finding = Finding::new(
                Code::DocumentMalformed,
                "this YAML value has a tag, which changes a value for some readers and not for others",
            );
            return Err(finding.about(name).at(Lines::new(&text).locate(name, &text, offset)));
        }
        Ok((text, values))
    }
}

/// A value as YAML in block style, with sorted keys and lists that are not indented.
pub fn to_yaml(mut value: Value) -> Result<String, Finding> {
    value.sort_all_objects();
    serde_yaml::to_string(&value).map_err(|e| Finding::new(Code::DocumentMalformed, e.to_string()))
}

fn explain(
    builder: Builder<'_>,
    name: &str,
    text: &str,
    error: &serde_yaml::Error,
    limits: &Limits,
) -> Finding {
    let message = error.to_string();
    // serde_yaml has two guards of its own, which no flag can raise.
    let own_guards = [("recursion limit", Limit::Nesting), ("repetition limit", Limit::YamlNodes)];
    if let Some((_, limit)) = own_guards.iter().find(|(guard, _)| message.starts_with(guard)) {
        let help = "Write the document with at most 128 levels, and fewer aliases within aliases.";
        return Finding::from(limits.exceeded(*limit)).about(name).with_help(help);
    }
    let offset = error.location().map(|location| location.index());
    let line = error.location().and_then(|at| text.lines().nth(at.line().saturating_sub(1)));
    let cause = match line {
        Some(line) if line.trim_start_matches(' ').starts_with('\t') => {
            "this line is indented with a tab, and YAML allows only spaces"
        }
        Some(line) if line.contains('\u{a0}') => {
            "this line has a no-break space, and YAML allows only plain ones"
        }
        _ => message.split(" at line ").next().unwrap_or_default(),
    };
    builder.explain(name, format!("not valid YAML: {cause}"), offset)
}

fn find_places(text: &str, root: &Value) -> Places {
    let first = serde_yaml::Deserializer::from_str(text).next();
    first.map(|parser| Places::find(text, root, parser)).unwrap_or_default()
}
