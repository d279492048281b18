//! The `registries.conf` of Podman, skopeo and CRI-O.

use std::collections::HashSet;

use digestry_oci::Reference;
use digestry_report::Finding;
use serde::Deserialize;

use super::rule::{Rule, Serves, malformed, prefix};

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    registry: Vec<Registry>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Registry {
    prefix: String,
    location: String,
    blocked: bool,
    mirror_by_digest_only: bool,
    mirror: Vec<Mirror>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Mirror {
    location: String,
    pull_from_mirror: Option<String>,
}

pub(super) fn read(name: &str, text: &str) -> Result<Vec<Rule>, Finding> {
    let file: File = crate::toml_text::parse_toml(name, text)?;
    let mut sources = HashSet::new();
    let rule = |registry: Registry| {
        let written =
            if registry.prefix.is_empty() { &registry.location } else { &registry.prefix };
        if let Some(image) = single_image(written) {
            return Ok(Rule { source: image.repository(), only: Some(image), ..Rule::default() });
        }
        let source = prefix(written)?;
        let serves = |mirror: &Mirror| match mirror.pull_from_mirror.as_deref() {
            _ if registry.mirror_by_digest_only => Serves::Digests,
            Some("digest-only") => Serves::Digests,
            Some("tag-only") => Serves::Tags,
            _ => Serves::All,
        };
        let mut mirrors = registry
            .mirror
            .iter()
            .map(|mirror| Ok((prefix(&mirror.location)?, serves(mirror))))
            .collect::<Result<Vec<_>, Finding>>()?;
        // A location that is not the prefix replaces the source, and is tried last.
        let moved = (!registry.location.is_empty())
            .then(|| prefix(&registry.location))
            .transpose()?
            .filter(|location| *location != source);
        let falls_back = moved.is_none() && !registry.blocked;
        mirrors.extend(moved.filter(|_| !registry.blocked).map(|location| (location, Serves::All)));
        let is_repeated = !sources.insert(source.clone());
        Ok(Rule { source, mirrors, falls_back, only: None, is_repeated })
    };
    let rules = file.registry.into_iter().map(rule).collect::<Result<Vec<_>, Finding>>()?;
    Some(rules)
        .filter(|rules| !rules.is_empty())
        .ok_or_else(|| malformed("the file has no [[registry]] table"))
}

/// The image that a prefix names, if it ends in a tag or a digest. Without a path, a colon starts a port.
fn single_image(prefix: &str) -> Option<Reference> {
    let (_, last_part) = prefix.rsplit_once('/')?;
    if last_part.contains([':', '@']) { prefix.parse().ok() } else { None }
}
