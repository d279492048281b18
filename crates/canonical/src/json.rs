use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use serde::de::DeserializeSeed;
use serde_json::{Deserializer, Value, de::StrRead};

use crate::{
    Document, Form, decode_text,
    places::Places,
    strict::{Builder, Spent},
    text::utf8,
    tokens::escape_controls,
};

impl Document {
    /// Reads JSON exactly as RFC 8259 has it, for documents that programs exchange.
    pub fn json(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        check_size(name, bytes, limits)?;
        if decode_text(name, bytes).is_ok_and(|text| text.len() != bytes.len()) {
            let message = "the file has a byte order mark or is UTF-16, which the tools that use such files refuse";
            let finding = Finding::new(Code::DocumentMalformed, message).about(name);
            return Err(finding.with_help("Save the file as UTF-8 without a byte order mark."));
        }
        parse(name, utf8(name, bytes)?.to_owned(), limits)
    }

    /// Reads JSON as people save it: also with a byte order mark, in UTF-16, or in exact OLPC form,
    /// whose raw control characters are not JSON.
    pub fn saved_json(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        check_size(name, bytes, limits)?;
        let text = decode_text(name, bytes)?;
        parse(name, text.to_string(), limits).or_else(|as_json| {
            let is_olpc = |document: &Self| {
                document.canonical(Form::Olpc).is_ok_and(|olpc| olpc == text.trim_end().as_bytes())
            };
            parse(name, escape_controls(&text), limits).ok().filter(is_olpc).ok_or(as_json)
        })
    }
}

pub(crate) fn check_size(name: &str, bytes: &[u8], limits: &Limits) -> Result<(), Finding> {
    let size = limits.check(Limit::DocumentBytes, bytes.len() as u64);
    size.map_err(|exceeded| Finding::from(exceeded).about(name))
}

/// The builder counts depth itself, so that the limit can be raised.
fn parser(text: &str) -> Deserializer<StrRead<'_>> {
    let mut parser = Deserializer::from_str(text);
    parser.disable_recursion_limit();
    parser
}

fn parse(name: &str, text: String, limits: &Limits) -> Result<Document, Finding> {
    let mut spent = Spent::default();
    let mut builder = Builder::new(&text, limits, Limit::JsonNodes, &mut spent);
    let mut parser = parser(&text);
    match builder.deserialize(&mut parser).and_then(|value| parser.end().map(|()| value)) {
        Ok(value) => Ok(Document::new(name, text, value, find_places)),
        Err(error) => {
            let (cause, offset) = describe(&text, &error);
            Err(builder.explain(name, format!("not valid JSON: {cause}"), Some(offset)))
        }
    }
}

fn find_places(text: &str, root: &Value) -> Places {
    Places::find(text, root, &mut parser(text))
}

/// The cause of a syntax error in a person's words, and the offset of the character to mend.
fn describe(text: &str, error: &serde_json::Error) -> (String, usize) {
    let earlier_lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let offset = (earlier_lines.map(str::len).sum::<usize>() + error.column()).saturating_sub(1);
    let (before, after) = text.split_at(text.floor_char_boundary(offset));
    let message = error.to_string();
    match message.split(" at line ").next().unwrap_or_default() {
        _ if text.trim().is_empty() => ("the file is empty".into(), 0),
        _ if error.is_eof() => ("the file ends in the middle of a value".into(), offset),
        "trailing comma" => {
            ("a trailing comma is not allowed".into(), before.rfind(',').unwrap_or(offset))
        }
        _ if after.starts_with("//") || after.starts_with("/*") || after.starts_with('#') => {
            ("comments are not allowed".into(), offset)
        }
        _ if after.starts_with(['\'', '“', '”']) => {
            ("strings need straight double quotes".into(), offset)
        }
        cause => (cause.into(), offset),
    }
}
