//! The images that a mapping file or an image set of ibm-pak would copy.

use std::collections::HashMap;

use digestry_canonical::{Document, YamlReader, decode_text};
use digestry_digest::Digest;
use digestry_oci::Reference;
use digestry_report::{Code, Finding, Location};
use digestry_source::{Delivery, FileId, absent};
use serde_json::Value;

use super::{
    lines::{self, Line},
    rule::malformed,
};

pub struct Copies {
    /// The images under the names that a CASE has for them.
    pub sources: Vec<(Reference, Option<Location>)>,
    /// The digest in which each source ends. `None` if one has no digest, or the file holds anything unknown.
    pub digests: Option<Vec<Digest>>,
}

/// `name` is what findings call the file.
pub fn of(file: FileId, name: &str, delivery: &Delivery) -> Result<Copies, Finding> {
    if name.ends_with(".yaml") {
        let bytes = delivery.read(file)?;
        return of_image_set(&YamlReader::new(delivery.context().limits()).read(name, &bytes)?);
    }
    let lines = read_lines(file, name, delivery)?;
    let first_of_pair = lines_before(file, name, delivery)?;
    let origins: HashMap<_, _> = first_of_pair
        .iter()
        .flat_map(|line| line.arrivals().map(move |arrival| (arrival, &line.source)))
        .collect();

    let origin = |source: &Reference| match origins.get(&source.lookup_key()) {
        // A tag in a registry may lead to anything, whatever the first file would have put there.
        Some(&origin) if lines::is_on_disk(source) || source.digest().is_some() => origin.clone(),
        _ => source.clone(),
    };
    Ok(Copies {
        digests: lines.iter().map(|line| line.source.digest().cloned()).collect(),
        sources: lines.into_iter().map(|line| (origin(&line.source), line.place)).collect(),
    })
}

fn read_lines(file: FileId, name: &str, delivery: &Delivery) -> Result<Vec<Line>, Finding> {
    lines::read(name, &decode_text(name, &delivery.read(file)?)?, delivery.context().limits())
}

/// The second file of a pair copies from where the first one put the images.
fn lines_before(second: FileId, name: &str, delivery: &Delivery) -> Result<Vec<Line>, Finding> {
    let own_name = delivery.name(second);
    let Some((stem, medium)) = own_name.split_once("-from-") else { return Ok(Vec::new()) };
    let first_name = format!("{stem}-to-{medium}");
    let first = delivery.parent(second).and_then(|folder| delivery.child(folder, &first_name));
    let lines = first.ok_or_else(absent).and_then(|first| read_lines(first, name, delivery));
    lines.map_err(|why| {
        Finding::new(
            Code::NothingChecked,
            format!("{first_name} is needed to tell what this file copies: {}", why.message()),
        )
    })
}

/// The images and operator catalogs of an image-set-config.yaml.
fn of_image_set(document: &Document) -> Result<Copies, Finding> {
    let top = document.value();
    let mirror = top
        .get("mirror")
        .and_then(Value::as_object)
        .ok_or_else(|| malformed("the file has no `mirror` mapping"))?;
    let mut is_all_known = top.get("kind").is_some_and(|kind| kind == "ImageSetConfiguration")
        && top
            .get("apiVersion")
            .and_then(Value::as_str)
            .is_some_and(|version| version.starts_with("mirror.openshift.io/"))
        && has_only(top, &["apiVersion", "archiveSize", "kind", "mirror", "storageConfig"]);

    let mut sources = Vec::new();
    for (key, list) in mirror.iter().filter(|(_, list)| {
        !list.is_null() && list.as_object().is_none_or(|members| !members.is_empty())
    }) {
        let (field, entries) = match (key.as_str(), list.as_array()) {
            ("additionalImages", Some(entries)) => ("name", entries),
            ("operators", Some(entries)) => ("catalog", entries),
            ("blockedImages", _) => continue,
            _ => {
                return Err(document.finding(
                    Code::ListingMismatch,
                    list,
                    format!("`mirror.{key}` would copy content that no CASE lists"),
                ));
            }
        };
        for entry in entries {
            let text = entry.get(field).and_then(Value::as_str).ok_or_else(|| {
                document.finding(Code::FieldInvalid, entry, format!("each entry needs a `{field}`"))
            })?;
            is_all_known &= has_only(
                entry,
                &[
                    field,
                    "full",
                    "packages",
                    "skipDependencies",
                    "targetCatalog",
                    "targetName",
                    "targetTag",
                ],
            );
            // ibm-pak names a catalog that it has unpacked itself by its folder, which is no image that a CASE could list.
            if field == "catalog" && text.starts_with("oci:") {
                is_all_known = false;
                continue;
            }
            let place = entry.get(field).and_then(|value| document.locate(value));
            let source = text
                .trim_start_matches("docker://")
                .parse::<Reference>()
                .map_err(|error| error.finding(text).at(place.clone()))?;
            sources.push((source, place));
        }
    }
    let digests = if is_all_known {
        sources.iter().map(|(source, _)| source.digest().cloned()).collect()
    } else {
        None
    };
    Ok(Copies { sources, digests })
}

fn has_only(mapping: &Value, known: &[&str]) -> bool {
    mapping
        .as_object()
        .is_some_and(|members| members.keys().all(|key| known.contains(&key.as_str())))
}
