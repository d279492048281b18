//! The index.yaml of a Helm repository. A public one has tens of megabytes, so it is read piece by piece.

use std::{collections::BTreeMap, io::BufRead};

use digestry_canonical::Document;
use digestry_digest::{Digest, Limit, Limits};
use digestry_report::{Code, Finding, Location};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::Value;

use crate::pieces::{Piece, each_line};

/// A piece ends at the first version that starts after this many bytes.
const PIECE_BYTES: usize = 64 << 10;

/// One version of one chart.
#[derive(Debug, PartialEq)]
pub struct Version {
    /// Where its archive would lie, below the folder of the index.
    pub file: String,
    /// Some servers record none.
    pub digest: Option<Digest>,
    /// Whether its URL is relative. An absolute one promises no local file.
    pub is_promised: bool,
}

#[derive(Deserialize)]
struct Recorded {
    // Helm reads keys in any case.
    #[serde(alias = "URLs", alias = "Urls", alias = "URLS")]
    urls: Option<Vec<String>>,
    #[serde(alias = "Digest", alias = "DIGEST")]
    digest: Option<String>,
    #[serde(rename = "<<")]
    merged: Option<serde::de::IgnoredAny>,
}

/// Whether the start of a text is that of Helm's index. The index of a CASE repository has `entries` too, and no `urls`.
pub fn is_index(start: &str) -> bool {
    if start.trim_start().starts_with('{') {
        return start.contains("\"entries\"") && start.contains("\"urls\"");
    }
    let is_key = |line: &str, key| line.trim_start_matches([' ', '-']).starts_with(key);
    let start = digestry_canonical::with_line_feeds(start.into());
    start.lines().any(|line| line.starts_with("entries:"))
        && start.lines().any(|line| is_key(line, "urls:"))
}

pub fn read_index(
    name: &str,
    text: &mut dyn BufRead,
    limits: &Limits,
) -> Result<Vec<Version>, Finding> {
    let versions = if text.fill_buf()?.trim_ascii_start().starts_with(b"{") {
        read_json(name, text)?
    } else {
        read_yaml(name, text, limits)?
    };
    limits.check(Limit::Entries, versions.len() as u64)?;
    Ok(versions)
}

/// `helm repo index --json` writes this. Only the two fields are kept as they go by.
fn read_json(name: &str, text: &mut dyn BufRead) -> Result<Vec<Version>, Finding> {
    #[derive(Deserialize)]
    struct Index {
        entries: BTreeMap<String, Option<Vec<Recorded>>>,
    }
    let index: Index = serde_json::from_reader(text).map_err(|error| {
        Finding::new(Code::DocumentMalformed, format!("not a valid index: {error}"))
            .at(Location::new(name, error.line(), error.column(), "", ""))
    })?;
    index
        .entries
        .into_values()
        .flatten()
        .flatten()
        .filter_map(|recorded| version_of(recorded).transpose())
        .collect()
}

fn read_yaml(name: &str, text: &mut dyn BufRead, limits: &Limits) -> Result<Vec<Version>, Finding> {
    let (mut versions, mut outline, mut piece) = (Vec::new(), Outline::default(), Piece::after(0));
    each_line(text, limits, |line, lines_before| {
        if outline.starts_version(line) && piece.bytes.len() > PIECE_BYTES {
            piece.read_yaml(name, limits, |document| add_versions(document, &mut versions))?;
            limits.check(Limit::Entries, versions.len() as u64)?;
            // The next piece goes on below the same two keys.
            piece = Piece::after(lines_before.saturating_sub(2));
            piece.push(b"entries:\n", limits)?;
            piece.push(&outline.chart_line, limits)?;
        }
        piece.push(line, limits)
    })?;
    piece.read_yaml(name, limits, |document| add_versions(document, &mut versions))?;
    Ok(versions)
}

/// Where in the block structure of an index the last line stood.
#[derive(Default)]
struct Outline {
    is_in_entries: bool,
    /// The line with the name of the current chart.
    chart_line: Vec<u8>,
    version_indent: Option<usize>,
}

impl Outline {
    fn starts_version(&mut self, line: &[u8]) -> bool {
        let indent_of = |line: &[u8]| line.iter().take_while(|&&byte| byte == b' ').count();
        let (indent, content) = (indent_of(line), line.trim_ascii());
        if content.is_empty() || content.starts_with(b"#") {
            return false;
        }
        if indent == 0 {
            *self = Self { is_in_entries: content == b"entries:", ..Self::default() };
            return false;
        }
        if !self.is_in_entries {
            return false;
        }
        if content.starts_with(b"- ") {
            return indent == *self.version_indent.get_or_insert(indent);
        }
        if self.chart_line.is_empty() || indent == indent_of(&self.chart_line) {
            (self.chart_line, self.version_indent) = (line.to_vec(), None);
        }
        false
    }
}

fn add_versions(document: &Document, versions: &mut Vec<Version>) -> Result<(), Finding> {
    let invalid = |value, message: &str| document.finding(Code::FieldInvalid, value, message);
    let charts = match document.value().get("entries") {
        Some(Value::Object(charts)) => charts,
        None | Some(Value::Null) => return Ok(()),
        Some(other) => {
            return Err(invalid(
                other,
                "`entries` must map the name of each chart to its versions",
            ));
        }
    };
    for listed in charts.values().filter(|listed| !listed.is_null()) {
        for entry in listed
            .as_array()
            .ok_or_else(|| invalid(listed, "the versions of a chart must be a list"))?
        {
            let recorded = Option::<Recorded>::deserialize(entry).map_err(|_| {
                invalid(entry, "a version needs a list of `urls`, and its `digest` must be text")
            })?;
            let version = recorded.map_or(Ok(None), version_of);
            versions
                .extend(version.map_err(|why| {
                    why.at(document.locate(entry.get("digest").unwrap_or(entry)))
                })?);
        }
    }
    Ok(())
}

/// Helm fetches only the first URL, and cannot fetch a version that has none.
fn version_of(Recorded { urls, digest, merged }: Recorded) -> Result<Option<Version>, Finding> {
    if merged.is_some() && (urls.is_none() || digest.is_none()) {
        return Err(Finding::new(
            Code::Unrecognised,
            "this version may take its URL or its digest from a merge key",
        )
        .with_help("Write the index again with `helm repo index`."));
    }
    let Some(url) = urls.into_iter().flatten().next() else { return Ok(None) };
    let is_promised = !url.contains("://") && !url.starts_with('/');
    let path = url.split(['?', '#']).next().unwrap_or_default();
    let path = if is_promised { path } else { digestry_source::last_component(path) };
    let file = percent_decode_str(path).decode_utf8_lossy().into_owned();

    let digest = match digest.as_deref().map(str::trim) {
        None | Some("") => None,
        Some(text) => {
            let labelled =
                if text.contains(':') { text.to_owned() } else { format!("sha256:{text}") };
            Some(
                Digest::parse_relaxed(&labelled)
                    .map_err(|error| Finding::bad_digest(text, &error).about(&file))?,
            )
        }
    };
    Ok(Some(Version { file, digest, is_promised }))
}

#[cfg(test)]
mod tests {
    use digestry_testkit::{sha256, sha256_hex};

    use super::*;

    fn read(text: &str) -> Result<Vec<Version>, Finding> {
        read_index("index.yaml", &mut text.as_bytes(), &Limits::default())
    }

    #[test]
    fn a_url_leads_to_a_file_below_or_beside_the_index() {
        let entries = [
            ("charts/db-1%2Bb.tgz?x=1", sha256_hex("a").to_uppercase()),
            ("https://charts.example/a/db-2.tgz", sha256("a")),
            ("db-3.tgz", String::new()),
        ];
        let versions = entries
            .map(|(url, digest)| serde_json::json!({"urls": [url, "other.tgz"], "digest": digest}));
        let json = serde_json::json!({"entries": {"db": versions, "gone": null}}).to_string();
        let expected = [
            ("charts/db-1+b.tgz", true, true),
            ("db-2.tgz", true, false),
            ("db-3.tgz", false, true),
        ]
        .map(|(file, has_digest, is_promised)| Version {
            file: file.into(),
            digest: has_digest.then(|| sha256("a").parse().unwrap()),
            is_promised,
        });
        assert_eq!(read(&json).unwrap(), expected);
        assert_eq!(read(&format!("# As YAML\n{json}")).unwrap(), expected);
    }

    #[test]
    fn an_index_of_many_pieces_loses_no_version_and_keeps_its_line_numbers() {
        for indent in ["  ", "    "] {
            let version = |number| {
                format!(
                    "{indent}- description: |\n{indent}    - a list in a text\n{indent}  digest: {}\n{indent}  urls:\n{indent}  - v{number}.tgz\n",
                    sha256_hex("a")
                )
            };
            let chart = |chart| {
                format!(
                    "  chart{chart}:\n{}",
                    String::from_iter((0..7).map(|number| version(chart * 7 + number)))
                )
            };
            let index = format!(
                "apiVersion: v1\nentries:\n{}generated: today\n",
                String::from_iter((0..300).map(chart))
            );
            let files =
                Vec::from_iter(read(&index).unwrap().into_iter().map(|version| version.file));
            assert_eq!(
                std::collections::BTreeSet::from_iter(files),
                (0..2100).map(|number| format!("v{number}.tgz")).collect()
            );

            let damaged = index.replace("- v2000.tgz", "- [v2000.tgz");
            let line = damaged.lines().position(|line| line.contains("[v2000")).unwrap() + 1;
            assert!(
                (line..=line + 1).contains(&read(&damaged).unwrap_err().location().unwrap().line())
            );
        }
    }
}
