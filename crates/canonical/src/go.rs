//! How Go's `encoding/json` writes values and matches keys. The tools of this field are written in Go.

use std::fmt::Write;

use serde_json::Value;

/// A value as `json.Marshal` writes it: compact, keys sorted by byte, and HTML characters escaped.
pub fn go_json(value: &Value) -> Vec<u8> {
    let mut json = String::new();
    write_value(&mut json, value);
    json.into_bytes()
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

fn write_value(json: &mut String, value: &Value) {
    match value {
        Value::String(text) => write_string(json, text),
        Value::Array(items) => {
            json.push('[');
            for (index, item) in items.iter().enumerate() {
                json.push_str(if index > 0 { "," } else { "" });
                write_value(json, item);
            }
            json.push(']');
        }
        Value::Object(members) => {
            let mut members: Vec<_> = members.iter().collect();
            members.sort_by_key(|&(key, _)| key);
            json.push('{');
            for (index, (key, member)) in members.into_iter().enumerate() {
                json.push_str(if index > 0 { "," } else { "" });
                write_string(json, key);
                json.push(':');
                write_value(json, member);
            }
            json.push('}');
        }
        // Go and RFC 8785 both write floats as ECMAScript does.
        Value::Number(number) if number.is_f64() => {
            json.extend(serde_json_canonicalizer::to_string(number).ok());
        }
        scalar => _ = write!(json, "{scalar}"),
    }
}

/// Backspace and form feed get `\u` escapes, as in the Go versions that wrote the published CASEs.
fn write_string(json: &mut String, text: &str) {
    // Nearly all strings need no escape. U+2028 and U+2029 start with the byte 0xe2.
    if !text.bytes().any(|byte| matches!(byte, ..b' ' | b'"' | b'\\' | b'<' | b'>' | b'&' | 0xe2)) {
        return json.extend(["\"", text, "\""]);
    }
    json.push('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => json.extend(['\\', c]),
            '\n' => json.push_str("\\n"),
            '\r' => json.push_str("\\r"),
            '\t' => json.push_str("\\t"),
            ..' ' | '<' | '>' | '&' | '\u{2028}' | '\u{2029}' => {
                _ = write!(json, "\\u{:04x}", u32::from(c));
            }
            _ => json.push(c),
        }
    }
    json.push('"');
}
