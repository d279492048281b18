//! JSON Schema patterns are ECMA 262. This rewrites what the linear `regex` engine would read differently.

use serde_json::Value;

/// Escapes what is plain in an ECMA class and special in a Rust one. The result is still the same ECMA pattern.
pub(super) fn portable(pattern: &str) -> String {
    let (mut portable, mut chars, mut in_class) =
        (String::new(), pattern.chars().peekable(), false);
    while let Some(c) = chars.next() {
        match c {
            '\\' => match chars.next() {
                Some('b') if in_class => portable.push_str("\\x08"),
                Some(plain @ ('<' | '>')) => portable.push(plain),
                Some('0') if !chars.peek().is_some_and(char::is_ascii_digit) => {
                    portable.push_str("\\x00")
                }
                next => portable.extend([Some('\\'), next].into_iter().flatten()),
            },
            '[' if in_class => portable.push_str("\\["),
            '&' | '~' if in_class => portable.push_str(&format!("\\x{:02x}", u32::from(c))),
            '-' if in_class && portable.ends_with('-') && !portable.ends_with("\\-") => {
                portable.push_str("\\x2d")
            }
            '[' => {
                let is_negated = chars.next_if_eq(&'^').is_some();
                in_class = chars.next_if_eq(&']').is_none();
                // An empty class matches nothing, and its negation anything.
                portable.push_str(match (in_class, is_negated) {
                    (true, true) => "[^",
                    (true, false) => "[",
                    (false, true) => "[\\s\\S]",
                    (false, false) => "[^\\s\\S]",
                });
            }
            '{' if !in_class
                && !is_count(chars.clone())
                && !portable.ends_with("\\p")
                && !portable.ends_with("\\P")
                && !portable.ends_with("\\u") =>
            {
                portable.push_str("\\{")
            }
            _ => {
                in_class &= c != ']';
                portable.push(c);
            }
        }
    }
    portable
}

/// Whether the text after a `{` is a count such as `2}` or `1,3}`. Any other brace is a plain character.
fn is_count(after: impl Iterator<Item = char>) -> bool {
    let text: String = after.take(24).collect();
    text.split_once('}').is_some_and(|(count, _)| {
        count.starts_with(|c: char| c.is_ascii_digit())
            && count.chars().all(|c| c.is_ascii_digit() || c == ',')
    })
}

/// Rewrites every pattern of a schema, and leaves its data as it is.
pub(super) fn make_portable(schema: &mut Value) {
    schema.as_array_mut().into_iter().flatten().for_each(make_portable);
    for (key, member) in schema.as_object_mut().into_iter().flatten() {
        match (key.as_str(), member) {
            ("pattern", Value::String(pattern)) => *pattern = portable(pattern),
            ("default" | "const" | "enum" | "examples", _) => {}
            (
                "properties" | "patternProperties" | "definitions" | "dependencies",
                Value::Object(named),
            ) => {
                named.values_mut().for_each(make_portable);
                if key == "patternProperties" {
                    *named = std::mem::take(named)
                        .into_iter()
                        .map(|(pattern, schema)| (portable(&pattern), schema))
                        .collect();
                }
            }
            (_, member) => make_portable(member),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each expectation is what ECMA 262 with its Annex B gives.
    #[test]
    fn a_rewritten_pattern_matches_as_in_ecma() {
        for (pattern, matching, other) in [
            (r"^[^[\]]+$", "plain", "a[0"),
            ("^[a&&b]$", "&", "c"),
            ("^[+--]$", ",", "a"),
            ("^a[^]b$", "a\nb", "ab"),
            ("^{{x}}$", "{{x}}", "x"),
            (r"^\<a{2}$", "<aa", "aa"),
        ] {
            let regex = regex::Regex::new(&portable(pattern)).unwrap();
            assert!(regex.is_match(matching) && !regex.is_match(other), "{pattern}");
        }
    }
}
