//! A cluster's mirror rules in YAML or JSON, and oc-mirror's list of wanted images.

use digestry_canonical::{Document, YamlReader};
use digestry_digest::Limits;
use digestry_oci::Reference;
use digestry_report::{Code, Finding, Location};
use serde_json::Value;

use super::{Rule, Serves, malformed, prefix};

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
                });
            }
        }
    }
    Some(rules)
        .filter(|rules| !rules.is_empty())
        .ok_or_else(|| malformed("the file holds no mirror rule"))
}

/// The images and operator catalogs of an image-set-config.yaml.
pub(super) fn wanted_images(
    name: &str,
    text: &str,
    limits: &Limits,
) -> Result<Vec<(Reference, Option<Location>)>, Finding> {
    let document: Document = YamlReader::new(limits).read(name, text.as_bytes())?;
    let mirror = document
        .value()
        .get("mirror")
        .and_then(Value::as_object)
        .ok_or_else(|| malformed("the file has no `mirror` mapping"))?;
    let mut wanted = Vec::new();
    for (key, list) in mirror.iter().filter(|(_, list)| {
        !list.is_null() && list.as_object().is_none_or(|members| !members.is_empty())
    }) {
        let field = match key.as_str() {
            "additionalImages" if list.is_array() => "name",
            "operators" if list.is_array() => "catalog",
            "blockedImages" => continue,
            _ => {
                return Err(document.finding(
                    Code::ListingMismatch,
                    list,
                    format!("`mirror.{key}` would copy content that no CASE lists"),
                ));
            }
        };
        for item in items(Some(list)) {
            let text = item.get(field).and_then(Value::as_str).ok_or_else(|| {
                document.finding(Code::FieldInvalid, item, format!("each entry needs a `{field}`"))
            })?;
            // ibm-pak names a catalog that it has unpacked itself by its folder, which is no image to copy from elsewhere.
            if field != "catalog" || !text.starts_with("oci:") {
                let place = item.get(field).and_then(|value| document.locate(value));
                wanted.push((
                    text.trim_start_matches("docker://")
                        .parse::<Reference>()
                        .map_err(|error| error.finding(text).at(place.clone()))?,
                    place,
                ));
            }
        }
    }
    Ok(wanted)
}
