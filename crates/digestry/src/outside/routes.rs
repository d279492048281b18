//! Where an image is read: where a relocation map has moved it, at a mirror, or under its own name.

use std::{
    collections::HashMap,
    path::Path,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use digestry_canonical::{Document, decode_text};
use digestry_digest::Digest;
use digestry_oci::Reference;
use digestry_report::{Code, Finding};
use digestry_source::{Context, read_document};

use crate::{Error, Options};

pub(super) struct Routes {
    mirrors: Vec<Rule<(String, String)>>,
    maps: Vec<Rule<HashMap<Reference, Reference>>>,
}

struct Rule<T> {
    /// As the user wrote it.
    flag: String,
    mapping: T,
    is_used: AtomicBool,
}

impl Routes {
    pub(super) fn new(options: &Options, context: &Context) -> Result<Self, Error> {
        let mirror = |(from, to): &(String, String)| {
            let mapping = (prefix(from)?, prefix(to)?);
            Ok(Rule { flag: format!("--mirror {from}={to}"), mapping, is_used: false.into() })
        };
        let map = |path: &std::path::PathBuf| {
            let mapping = read_map(path, context)
                .map_err(|finding| Error::in_file("--relocation-map", path, &finding))?;
            Ok(Rule {
                flag: format!("--relocation-map {}", path.display()),
                mapping,
                is_used: false.into(),
            })
        };
        Ok(Self {
            mirrors: options.mirrors.iter().map(mirror).collect::<Result<_, Error>>()?,
            maps: options.relocation_maps.iter().map(map).collect::<Result<_, Error>>()?,
        })
    }

    /// The name under which an image is read, if a rule gives one. A mirror applies to a relocated name too.
    pub(super) fn route(&self, name: &Reference, digest: Option<&Digest>) -> Option<Reference> {
        let pinned = digest.map(|digest| name.clone().with_digest(Some(digest.clone())));
        let keys: Vec<_> = pinned.iter().chain([name]).map(Reference::lookup_key).collect();
        let relocated = self.maps.iter().find_map(|map| {
            keys.iter()
                .find_map(|key| map.mapping.get(key))
                .inspect(|_| map.is_used.store(true, Relaxed))
        });
        self.mirrored(relocated.unwrap_or(name)).or(relocated.cloned())
    }

    fn mirrored(&self, name: &Reference) -> Option<Reference> {
        let repository = name.repository();
        let rest_after = |from: &str| {
            repository.strip_prefix(from).filter(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let fitting =
            self.mirrors.iter().filter_map(|rule| Some((rule, rest_after(&rule.mapping.0)?)));
        let (rule, rest) = fitting.min_by_key(|(_, rest)| rest.len())?;
        // A whole repository that is mapped to a bare host keeps its last part.
        let rest = if rest.is_empty() && !rule.mapping.1.contains('/') {
            format!("/{}", name.path().rsplit('/').next()?)
        } else {
            rest.into()
        };
        name.moved_to(&format!("{}{rest}", rule.mapping.1))
            .ok()
            .inspect(|_| rule.is_used.store(true, Relaxed))
    }

    pub(super) fn unused(&self) -> Vec<Finding> {
        let mirrors = self.mirrors.iter().map(|rule| (&rule.flag, &rule.is_used));
        let rules = mirrors.chain(self.maps.iter().map(|rule| (&rule.flag, &rule.is_used)));
        let unused = rules.filter(|(_, is_used)| !is_used.load(Relaxed));
        unused
            .map(|(flag, _)| Finding::new(Code::MirrorUnused, "it maps no image").about(flag))
            .collect()
    }
}

/// A host, or a host and path, as [`Reference::repository`] spells it.
fn prefix(text: &str) -> Result<String, Error> {
    if text.contains('@') {
        return Err(Error::new("--mirror takes no login or digest; log in with `docker login`"));
    }
    let typed = text.trim_start_matches("docker://").trim_end_matches('/');
    let refuse = |why: &dyn std::fmt::Display| {
        Error::new(format!("--mirror: `{text}` is not HOST[:PORT][/PATH]: {why}"))
    };
    let repository =
        format!("{typed}/a/b").parse::<Reference>().map_err(|error| refuse(&error))?.repository();
    // Otherwise a mistyped host would be taken for a path on Docker Hub.
    if !typed.split('/').next().is_some_and(|host| host.contains(['.', ':']) || host == "localhost")
    {
        return Err(refuse(&"a host has a dot or a port, or is localhost"));
    }
    Ok(repository.strip_suffix("/a/b").unwrap_or(&repository).to_owned())
}

fn read_map(path: &Path, context: &Context) -> Result<HashMap<Reference, Reference>, Finding> {
    let (name, bytes) = (path.display().to_string(), read_document(path, context)?);
    let parse = |text: &str| {
        text.trim_start_matches("docker://")
            .parse::<Reference>()
            .map_err(|error| error.finding(text))
    };
    if decode_text(&name, &bytes)?.trim_start().starts_with(['{', '[']) {
        let pairs =
            digestry_cnab::relocation_map(&Document::saved_json(&name, &bytes, context.limits())?)?;
        // A bundle may also map images of other types, whose names are no references.
        return Ok(pairs
            .into_iter()
            .filter_map(|(from, to)| Some((parse(&from).ok()?.lookup_key(), to)))
            .collect());
    }
    let mut map = HashMap::new();
    for (from, to, place) in digestry_case::image_mapping(&name, &bytes, context.limits())? {
        let to = parse(&to).map_err(|finding| finding.at(place))?;
        // The images of a manifest.yaml are wanted by tag, which such a line has only on its right.
        if let Some(tagged) =
            to.tag().and_then(|tag| parse(&format!("{}:{tag}", from.repository())).ok())
        {
            map.entry(tagged).or_insert_with(|| to.clone());
        }
        map.insert(from.lookup_key(), to);
    }
    Ok(map)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_prefix_of_whole_components_wins() {
        let options = Options::default()
            .mirror("docker.io", "m.test/hub")
            .mirror("cp.icr.io", "m.test")
            .mirror("cp.icr.io/cp/cpd", "n.test:5000/d");
        let routes =
            Routes::new(&options.mirror("quay.io", "m.test"), &Context::default()).unwrap();
        let route =
            |name: &str| routes.route(&name.parse().unwrap(), None).map(|name| name.to_string());
        assert_eq!(route("alpine:3").unwrap(), "m.test/hub/library/alpine:3");
        assert_eq!(route("cp.icr.io/cp/cpd/db").unwrap(), "n.test:5000/d/db");
        assert_eq!(route("cp.icr.io/cp/cpd2/db").unwrap(), "m.test/cp/cpd2/db");
        assert_eq!(route("cp.icr.io.evil.test/db"), None);
        assert_eq!(
            Vec::from_iter(routes.unused().iter().filter_map(Finding::subject)),
            ["--mirror quay.io=m.test"]
        );
    }
}
