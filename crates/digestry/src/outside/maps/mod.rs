//! Reads the files that say where images were mirrored. The content of a file tells its form.

mod lines;
mod policies;
mod registries_conf;

use std::path::Path;

use digestry_canonical::{Document, decode_text, with_line_feeds};
use digestry_digest::Limits;
use digestry_oci::Reference;
use digestry_report::{Code, Finding, Location};
use digestry_source::Disk;

pub(super) use self::lines::{Line, is_on_disk};

/// One file, or all `--mirror` flags together.
#[derive(Debug, Default)]
pub(super) struct Map {
    pub(super) lines: Vec<Line>,
    pub(super) rules: Vec<Rule>,
}

/// Mirrors for every repository below a prefix.
#[derive(Debug, PartialEq)]
pub(super) struct Rule {
    /// A host or a host and path, or `*.` and a domain.
    pub(super) source: String,
    pub(super) mirrors: Vec<(String, Serves)>,
    /// Whether a client goes to the source for an image that no mirror has.
    pub(super) falls_back: bool,
}

/// The names for which a cluster would use a mirror.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Serves {
    All,
    Digests,
    Tags,
}

fn malformed(message: impl Into<String>) -> Finding {
    Finding::new(Code::DocumentMalformed, message)
}

impl Map {
    pub(super) fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        let text = with_line_feeds(decode_text(name, bytes)?);
        let starts_line = |start: &str| {
            text.lines().any(|line| {
                line.trim_start().trim_start_matches(['-', ' ', '"', '\'']).starts_with(start)
            })
        };
        let is_json = text.trim_start().starts_with('{');
        if text.contains("ImageSetConfiguration") && (is_json || starts_line("kind")) {
            Err(malformed(
                "this file lists the images that oc-mirror should copy, and names no mirror. Give the idms-oc-mirror.yaml or imageContentSourcePolicy.yaml that oc-mirror wrote, or ibm-pak's images-mapping.txt",
            ))
        } else if policies::KINDS.iter().any(|(kind, ..)| text.contains(kind))
            && (is_json || starts_line("kind"))
        {
            Ok(Self { rules: policies::read(name, &text, limits)?, lines: Vec::new() })
        } else if is_json {
            let pairs = digestry_cnab::relocation_map(&Document::saved_json(name, bytes, limits)?)?;
            // A bundle may also map images of other types, whose names are no references.
            let lines = pairs.into_iter().filter_map(|(from, to)| {
                Some(Line {
                    text: format!("{from}={to}"),
                    source: from.parse().ok()?,
                    target: to,
                    place: None,
                })
            });
            Ok(Self { lines: lines.collect(), rules: Vec::new() })
        } else if starts_line("[") || starts_line("unqualified-search-registries") {
            Ok(Self { rules: registries_conf::read(name, &text)?, lines: Vec::new() })
        } else if starts_line("kind:") {
            Err(malformed(
                "this YAML file is no ImageContentSourcePolicy, ImageDigestMirrorSet or ImageTagMirrorSet",
            ))
        } else {
            Ok(Self { lines: lines::read(name, &text, limits)?, rules: Vec::new() })
        }
    }
}

/// A host, or a host and path, as [`Reference::repository`] spells it.
pub(super) fn prefix(text: &str) -> Result<String, Finding> {
    if text.contains('@') {
        return Err(malformed(
            "a mirror rule takes no login or digest; log in with `docker login`",
        ));
    } else if let Some(domain) = text.strip_prefix("*.") {
        return Ok(format!("*.{}", domain.to_ascii_lowercase()));
    }
    let typed = text.trim_start_matches("docker://").trim_end_matches('/');
    let refuse = |why: &dyn std::fmt::Display| {
        malformed(format!("`{text}` is not HOST[:PORT][/PATH]: {why}"))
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

/// The images that one of ibm-pak's files would copy, under the names that a CASE has for them.
pub(crate) fn copied_images(
    path: &Path,
    name: &str,
    disk: &Disk,
) -> Result<Vec<(Reference, Option<Location>)>, Finding> {
    let limits = disk.context().limits();
    let read = |path: &Path| Ok::<_, Finding>(decode_text(name, &disk.read(path)?)?.into_owned());
    if name.ends_with(".yaml") {
        return policies::wanted_images(name, &read(path)?, limits);
    }
    let lines = lines::read(name, &read(path)?, limits)?;
    // The second file of a pair copies from where the first one put the images.
    let first = crate::place::file_name(path)
        .split_once("-from-")
        .map(|(stem, medium)| path.with_file_name(format!("{stem}-to-{medium}")));
    let earlier = first.map(|first| {
        read(&first).and_then(|text| lines::read(name, &text, limits)).map_err(|why| {
            Finding::new(
                Code::NothingChecked,
                format!(
                    "{} is needed to tell what this file copies: {}",
                    crate::place::file_name(&first),
                    why.message()
                ),
            )
        })
    });
    let earlier = earlier.transpose()?.unwrap_or_default();
    let origins: std::collections::HashMap<_, _> = earlier
        .iter()
        .flat_map(|line| line.arrivals().map(move |arrival| (arrival, &line.source)))
        .collect();
    Ok(lines
        .into_iter()
        .map(|line| {
            (
                origins
                    .get(&line.source.lookup_key())
                    .map_or(line.source.clone(), |&origin| origin.clone()),
                line.place,
            )
        })
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rules(text: &str) -> Vec<String> {
        let map = Map::read("map", text.as_bytes(), &Limits::default()).unwrap();
        let lines = map.lines.iter().map(|line| line.text.clone());
        lines
            .chain(
                map.rules
                    .iter()
                    .map(|rule| format!("{} {:?} {}", rule.source, rule.mirrors, rule.falls_back)),
            )
            .collect()
    }

    #[test]
    fn each_form_is_told_by_its_content() {
        assert_eq!(
            rules(
                "docker://a.example/x:1=docker://m.example/x:1 # why\r\na.example/y:1 file://y:1 m.example/y\n"
            ),
            [
                "a.example/x:1=m.example/x:1",
                "a.example/y:1=file://y:1",
                "a.example/y:1=m.example/y"
            ]
        );
        let set = "kind: ImageTagMirrorSet\nspec:\n  imageTagMirrors:\n  - {source: a.example/cp, mirrors: [m.example/a], mirrorSourcePolicy: NeverContactSource}\n";
        assert_eq!(
            rules(&format!("---\n{set}---\nkind: ConfigMap\n")),
            [r#"a.example/cp [("m.example/a", Tags)] false"#]
        );
        let conf = "[[registry]]\nprefix = '*.example'\nmirror-by-digest-only = true\n[[registry.mirror]]\nlocation = 'm.test'\n[[registry]]\nprefix = 'a.test'\nlocation = 'b.test/a'\n";
        assert_eq!(
            rules(conf),
            [r#"*.example [("m.test", Digests)] true"#, r#"a.test [("b.test/a", All)] false"#]
        );
    }
}
