//! The `WWW-Authenticate` header of RFC 9110.

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Challenge {
    Basic,
    Bearer { realm: String, service: Option<String>, scope: Option<String> },
}

impl Challenge {
    /// The challenge to answer, of all that a header offers: Bearer before Basic.
    pub(crate) fn parse(header: &str) -> Option<Self> {
        let (mut scheme, mut has_basic) = (String::new(), false);
        let (mut realm, mut service, mut scope) = (None, None, None);
        for part in split_at_commas(header) {
            let mut part = part.trim();
            // A new challenge starts with a word that no `=` follows.
            let (word, rest) = part.split_once([' ', '\t']).unwrap_or((part, ""));
            if !word.is_empty() && !word.contains('=') && !rest.trim_start().starts_with('=') {
                (scheme, part) = (word.to_ascii_lowercase(), rest);
                has_basic |= scheme == "basic";
            }
            match part.split_once('=').filter(|_| scheme == "bearer") {
                Some((name, value)) if name.trim().eq_ignore_ascii_case("realm") => {
                    realm = realm.or(Some(unquote(value)))
                }
                Some((name, value)) if name.trim().eq_ignore_ascii_case("service") => {
                    service = service.or(Some(unquote(value)))
                }
                Some((name, value)) if name.trim().eq_ignore_ascii_case("scope") => {
                    scope = scope.or(Some(unquote(value)))
                }
                _ => {}
            }
        }
        realm
            .map(|realm| Self::Bearer { realm, service, scope })
            .or(has_basic.then_some(Self::Basic))
    }
}

fn split_at_commas(header: &str) -> impl Iterator<Item = &str> {
    let (mut in_quotes, mut escaped) = (false, false);
    header.split(move |c| {
        in_quotes ^= c == '"' && !escaped;
        escaped = in_quotes && c == '\\' && !escaped;
        c == ',' && !in_quotes
    })
}

fn unquote(value: &str) -> String {
    let Some(quoted) = value.trim().strip_prefix('"') else { return value.trim().to_owned() };
    let mut chars = quoted.chars();
    let next = || match chars.next()? {
        '"' => None,
        '\\' => chars.next(),
        c => Some(c),
    };
    std::iter::from_fn(next).collect()
}

/// Parses any header, and checks that a realm comes back whole from a quoted string.
#[cfg(fuzzing)]
pub fn fuzz_challenge(text: &str) {
    Challenge::parse(text);
    let header = format!("Bearer realm=\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    assert_eq!(
        Challenge::parse(&header),
        Some(Challenge::Bearer { realm: text.into(), service: None, scope: None })
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_values_may_hold_commas_and_quotes() {
        let bearer = |realm: &str| {
            Some(Challenge::Bearer { realm: realm.into(), service: None, scope: None })
        };
        for (header, expected) in [
            (
                r#"Bearer scope="repository:a:pull,push",realm="https://h/t?a=1,2", service=reg"#,
                Some(Challenge::Bearer {
                    realm: "https://h/t?a=1,2".into(),
                    service: Some("reg".into()),
                    scope: Some("repository:a:pull,push".into()),
                }),
            ),
            (r#"Basic realm="x, Bearer realm=y", bearer REALM = "a\"b""#, bearer("a\"b")),
            (r#"Negotiate, Basic realm="Registry""#, Some(Challenge::Basic)),
            ("Bearer service=x", None),
            ("", None),
        ] {
            assert_eq!(Challenge::parse(header), expected, "{header}");
        }
    }
}
