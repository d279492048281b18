//! What builders record in JSON of the files that they made. A list that is written last approves
//! whatever is there, and these say what should be there.

use digestry_canonical::Document;
use digestry_digest::Limits;
use digestry_report::Finding;
use serde_json::Value;

use crate::{entry::Entry, token};

/// The builder whose record a file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record {
    /// cargo-dist's `dist-manifest.json`.
    CargoDist,
    /// GoReleaser's `artifacts.json`.
    GoReleaser,
    /// The subjects of in-toto statements, which the caller reads: see [`List::of_subjects`](crate::List::of_subjects).
    Provenance,
    /// The index of a Helm repository, which the caller reads: see [`List::of_charts`](crate::List::of_charts).
    Helm,
}

impl Record {
    /// The record that a file of this name may be.
    pub fn by_name(name: &str) -> Option<Self> {
        if name.ends_with("dist-manifest.json") {
            Some(Self::CargoDist)
        } else if name == "artifacts.json" {
            Some(Self::GoReleaser)
        } else {
            None
        }
    }

    /// The entries, or `None` if the text is some other tool's.
    pub(crate) fn read(
        self,
        name: &str,
        text: &str,
        limits: &Limits,
    ) -> Option<Result<Vec<Entry>, Finding>> {
        let json = || Document::saved_json(name, text.as_bytes(), limits);
        match self {
            Self::CargoDist if text.contains("\"dist_version\"") => {
                Some(json().and_then(|manifest| cargo_dist(manifest.value())))
            }
            Self::GoReleaser if text.contains("\"Checksum\"") => {
                Some(json().and_then(|artifacts| goreleaser(artifacts.value())))
            }
            _ => None,
        }
    }
}

fn members(value: Option<&Value>) -> impl Iterator<Item = (&String, &Value)> {
    value.and_then(Value::as_object).into_iter().flatten()
}

fn items(value: Option<&Value>) -> &[Value] {
    value.and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// An entry for each member of an object that maps algorithms to hex.
fn entries_of(name: &str, digests: Option<&Value>) -> Result<Vec<Entry>, Finding> {
    let mut entries = Vec::new();
    for (algorithm, hex) in members(digests) {
        if let Some(algorithm) = token::algorithm_of_tag(algorithm) {
            let digests = token::parse(hex.as_str().unwrap_or_default(), Some(&algorithm))
                .map_err(|why| why.about(name))?;
            entries.push(Entry::new(digests, name.to_owned(), 0));
        }
    }
    Ok(entries)
}

fn cargo_dist(manifest: &Value) -> Result<Vec<Entry>, Finding> {
    let mut entries = Vec::new();
    for (name, artifact) in members(manifest.get("artifacts")) {
        let recorded = entries_of(name, artifact.get("checksums"))?;
        // Installers have no digest, and must be there all the same.
        if recorded.is_empty() {
            entries.push(Entry::new(Vec::new(), name.clone(), 0));
        }
        entries.extend(recorded);
    }
    Ok(entries)
}

/// Where an artifact lies, seen from artifacts.json. Its `path` starts at the project's root.
fn path_in_dist<'a>(artifact: &'a Value, dist: Option<&str>) -> Option<&'a str> {
    let path = artifact.get("path")?.as_str()?;
    let below_first_folder = path.split_once(['/', '\\']).map_or(path, |(_, below)| below);
    Some(dist.and_then(|dist| path.strip_prefix(dist)).unwrap_or(below_first_folder))
}

/// The path of GoReleaser's folder, which a project can choose. The artifacts of these types lie at its top.
fn dist_folder(artifacts: &Value) -> Option<&str> {
    let is_on_top = |artifact: &&Value| {
        matches!(
            artifact.get("type").and_then(Value::as_str),
            Some("Metadata" | "Checksum" | "Archive")
        )
    };
    let paths = items(Some(artifacts))
        .iter()
        .filter(is_on_top)
        .filter_map(|artifact| artifact.get("path")?.as_str());
    let folders = paths.map(|path| path.trim_end_matches(|letter| letter != '/' && letter != '\\'));
    folders.min_by_key(|folder| folder.len())
}

fn goreleaser(artifacts: &Value) -> Result<Vec<Entry>, Finding> {
    let (mut entries, dist) = (Vec::new(), dist_folder(artifacts));
    for artifact in items(Some(artifacts)) {
        let checksum = artifact.pointer("/extra/Checksum").and_then(Value::as_str);
        if let Some((path, checksum)) = path_in_dist(artifact, dist).zip(checksum) {
            entries.push(Entry::new(
                token::parse(checksum, None).map_err(|why| why.about(path))?,
                path.to_owned(),
                0,
            ));
        }
    }
    Ok(entries)
}

/// The name under which GoReleaser uploads and lists each artifact, with the path at which the file lies until then.
pub(crate) fn upload_names(artifacts: &[u8], limits: &Limits) -> Vec<(String, String)> {
    let Ok(artifacts) = Document::saved_json("artifacts.json", artifacts, limits) else {
        return Vec::new();
    };
    let dist = dist_folder(artifacts.value());
    let pair = |artifact: &Value| {
        Some((artifact.get("name")?.as_str()?.to_owned(), path_in_dist(artifact, dist)?.to_owned()))
    };
    items(Some(artifacts.value())).iter().filter_map(pair).collect()
}
