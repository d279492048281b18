//! How Go's `encoding/json` writes values and matches keys. The tools of this field are written in Go.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{CharEscape, CompactFormatter, Formatter};

use crate::{NoSuchForm, forms::written};

/// A value as `json.Marshal` writes it: compact, with HTML characters escaped. Keys keep their order,
/// which in a [`Document`](crate::Document) is Go's, by byte.
pub fn go_json(value: &impl Serialize) -> Result<Vec<u8>, NoSuchForm> {
    written(value, Go)
}

/// Which of a struct's `fields` Go fills from `key`. It ignores case, and takes the Kelvin sign for
/// `k` and the long s for `s`.
pub fn go_field_name<'a>(key: &str, fields: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let fold = |c: char| match c {
        '\u{212a}' => 'k',
        '\u{17f}' => 's',
        _ => c.to_ascii_lowercase(),
    };
    fields.into_iter().find(|field| key.chars().map(fold).eq(field.chars().map(fold)))
}

struct Go;

impl Formatter for Go {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        to: &mut W,
        text: &str,
    ) -> io::Result<()> {
        let mut rest = text;
        while let Some((at, c)) = rest
            .char_indices()
            .find(|(_, c)| matches!(c, '<' | '>' | '&' | '\u{2028}' | '\u{2029}'))
        {
            write!(to, "{}\\u{:04x}", rest.split_at(at).0, u32::from(c))?;
            rest = rest.split_at(at + c.len_utf8()).1;
        }
        to.write_all(rest.as_bytes())
    }

    /// Backspace and form feed get `\u` escapes, as in the Go versions that wrote the published CASEs.
    fn write_char_escape<W: ?Sized + Write>(
        &mut self,
        to: &mut W,
        c: CharEscape,
    ) -> io::Result<()> {
        match c {
            CharEscape::Backspace => to.write_all(b"\\u0008"),
            CharEscape::FormFeed => to.write_all(b"\\u000c"),
            other => CompactFormatter.write_char_escape(to, other),
        }
    }

    /// Go and RFC 8785 both write floats as ECMAScript does.
    fn write_f64<W: ?Sized + Write>(&mut self, to: &mut W, value: f64) -> io::Result<()> {
        to.write_all(&serde_json_canonicalizer::to_vec(&value)?)
    }
}
