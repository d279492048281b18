use std::io;

use digestry_report::{Code, Finding, Location, quote};
use olpc_cjson::CanonicalFormatter;
use serde::Serialize;
use serde_json::{
    Value,
    ser::{CharEscape, Formatter},
};

use crate::{Document, numbers, tokens};

/// A canonical form of JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// RFC 8785, which cnab-go and Porter write.
    Jcs,
    /// OLPC Canonical JSON, which the CNAB specification names.
    Olpc,
}

/// A document that a form cannot hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NoSuchForm(String);

/// A value in the form of RFC 8785.
pub fn jcs(value: &impl Serialize) -> Result<Vec<u8>, NoSuchForm> {
    serde_json_canonicalizer::to_vec(value).map_err(|error| NoSuchForm(error.to_string()))
}

pub(crate) fn written(
    value: &impl Serialize,
    formatter: impl Formatter,
) -> Result<Vec<u8>, NoSuchForm> {
    let mut writer = serde_json::Serializer::with_formatter(Vec::new(), formatter);
    value.serialize(&mut writer).map_err(|error| NoSuchForm(error.to_string()))?;
    Ok(writer.into_inner())
}

impl From<NoSuchForm> for Finding {
    fn from(refusal: NoSuchForm) -> Self {
        Self::new(Code::NotCanonical, refusal.0)
    }
}

impl Document {
    /// A JSON document in a canonical form. RFC 8785 may round: see [`Self::rounded_number`].
    pub fn canonical(&self, form: Form) -> Result<Vec<u8>, NoSuchForm> {
        self.canonical_of(self.value(), form)
    }

    /// An edited copy of this document's value, with its keys still sorted, in a canonical form.
    pub fn canonical_of(&self, value: &Value, form: Form) -> Result<Vec<u8>, NoSuchForm> {
        if form == Form::Jcs {
            return jcs(value);
        }
        if let Some((_, number)) = tokens::numbers(self.text()).find(|n| !numbers::is_integer(n.1))
        {
            let number = quote(number);
            return Err(NoSuchForm(format!("OLPC holds only plain 64-bit integers, not {number}")));
        }
        written(value, Olpc::default())
    }

    /// The first number whose value RFC 8785 would change, and its place.
    pub fn rounded_number(&self) -> Option<(&str, Location)> {
        let (offset, number) = tokens::numbers(self.text()).find(|n| numbers::is_rounded(n.1))?;
        Some((number, self.locate_offset(offset)))
    }

    /// Why the two forms of a JSON document differ, if they do.
    pub fn why_forms_differ(&self) -> Option<String> {
        let olpc = match self.canonical(Form::Olpc) {
            Ok(olpc) => olpc,
            Err(refusal) => return Some(format!("the document has no OLPC form: {refusal}")),
        };
        if self.canonical(Form::Jcs).is_ok_and(|jcs| jcs == olpc) {
            None
        } else if let Some((number, _)) = self.rounded_number() {
            Some(format!("RFC 8785 rounds {}, and OLPC keeps it", quote(number)))
        } else if olpc.iter().any(|&byte| byte < b' ') {
            Some(
                "RFC 8785 escapes control characters such as a line break, and OLPC does not"
                    .into(),
            )
        } else {
            Some("they sort keys with characters beyond U+FFFF differently".into())
        }
    }

    /// What keeps the bytes of a JSON file from being either canonical form, if anything does.
    pub fn why_not_canonical(&self, bytes: &[u8]) -> Option<String> {
        let forms: Vec<_> = [Form::Jcs, Form::Olpc].map(|form| self.canonical(form).ok()).into();
        let is_canonical = |bytes: &[u8]| forms.iter().flatten().any(|form| form == bytes);
        if is_canonical(bytes) {
            return None;
        }
        let without_mark = bytes.strip_prefix("\u{feff}".as_bytes());
        let body = self.text().trim_end();
        let has_layout = tokens::has_layout(body);
        let is_ordered = self.keys_are_sorted(self.value());
        let only_around = is_canonical(without_mark.unwrap_or(bytes).trim_ascii_end())
            || is_canonical(body.as_bytes());
        let causes = [
            (without_mark.is_some(), "a byte order mark"),
            (str::from_utf8(bytes).is_err() || bytes.starts_with(b"{\0"), "UTF-16"),
            (has_layout, "layout (spaces and line breaks)"),
            (!is_ordered && !only_around, "key order"),
            (is_ordered && !has_layout && !only_around, "the spelling of a number or an escape"),
            (!has_layout && body.len() < self.text().len(), "a final newline"),
        ];
        let causes: Vec<_> =
            causes.into_iter().filter_map(|(holds, why)| holds.then_some(why)).collect();
        let only = if causes.len() == 1 && only_around { "only " } else { "" };
        Some(format!("the file differs from its canonical form {only}by {}", causes.join(" and ")))
    }

    fn keys_are_sorted(&self, value: &Value) -> bool {
        match value {
            Value::Array(items) => items.iter().all(|item| self.keys_are_sorted(item)),
            Value::Object(members) => {
                self.stand_in_order(members) && members.values().all(|m| self.keys_are_sorted(m))
            }
            _ => true,
        }
    }
}

/// olpc-cjson's escapes, without its two departures from the form: it normalises strings to NFC,
/// which can merge two keys, and it sorts keys with their closing quote.
#[derive(Default)]
struct Olpc(CanonicalFormatter);

impl Formatter for Olpc {
    fn write_char_escape<W: ?Sized + io::Write>(
        &mut self,
        to: &mut W,
        c: CharEscape,
    ) -> io::Result<()> {
        self.0.write_char_escape(to, c)
    }

    /// serde_json reads the integer `-0` as a float.
    fn write_f64<W: ?Sized + io::Write>(&mut self, to: &mut W, value: f64) -> io::Result<()> {
        if value == 0.0 { self.0.write_u8(to, 0) } else { self.0.write_f64(to, value) }
    }
}
