//! A cluster's mirror rules in YAML or JSON.

use digestry_canonical::YamlReader;
use digestry_digest::Limits;
use digestry_report::Finding;
use serde_json::Value;

use super::rule::{Rule, Serves, malformed, prefix};

/// Each kind, the member of `spec` that holds its rules, and the names that they are for.
pub(super) const KINDS: [(&str, &str, Serves); 3] = [
    ("ImageContentSourcePolicy", "repositoryDigestMirrors", Serves::Digests),
    ("ImageDigestMirrorSet", "imageDigestMirrors", Serves::Digests),
    ("ImageTagMirrorSet", "imageTagMirrors", Serves::Tags),
];

fn items(list: Option<&Value>) -> &[Value] {
    list.and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub(super) fn read(name: &str, text: &str, limits: &Limits) -> Result<Vec<Rule>, Finding> {
    let mut rules = Vec::new();
    for document in YamlReader::new(limits).read_all(name, text.as_bytes())? {
        // `oc get -o yaml` wraps what it prints in a list.
        for resource in items(document.get("items")).iter().chain([&document]) {
            let Some(&(_, member, serves)) =
                KINDS.iter().find(|(kind, ..)| resource.get("kind").is_some_and(|own| own == kind))
            else {
                continue;
            };
            for entry in items(resource.get("spec").and_then(|spec| spec.get(member))) {
                let place = |value: Option<&Value>| {
                    prefix(value.and_then(Value::as_str).ok_or_else(|| {
                        malformed(format!(
                            "each entry of `{member}` needs a `source` and a list of `mirrors`"
                        ))
                    })?)
                };
                let mirrors = items(entry.get("mirrors"))
                    .iter()
                    .map(|mirror| Ok((place(Some(mirror))?, serves)))
                    .collect::<Result<_, Finding>>()?;
                rules.push(Rule {
                    source: place(entry.get("source"))?,
                    mirrors,
                    falls_back: entry
                        .get("mirrorSourcePolicy")
                        .is_none_or(|policy| policy != "NeverContactSource"),
                    ..Rule::default()
                });
            }
        }
    }
    if rules.is_empty() {
        return Err(malformed("the file holds no mirror rule"));
    }
    // OpenShift drops such an entry, so it does not hide a wider one.
    rules.retain(|rule| !rule.mirrors.is_empty());
    Ok(rules)
}
