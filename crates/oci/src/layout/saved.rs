//! The listing of `docker save`, manifest.json: each image's config, layers and tags.

use std::collections::HashSet;

use digestry_canonical::Document;
use digestry_digest::{Digest, Limit};
use digestry_report::{Code, Finding};
use digestry_source::{EntryKind, Tree, clean_path};
use serde_json::Value;

use super::store::digest_of_path;
use crate::{
    Descriptor,
    fields::{Fields, read_json},
    media_type::Label,
};

/// manifest.json is a common name, so it counts only with the keys of Docker's, or as an archive's
/// empty listing, or beside the other files that `docker save` writes.
pub(super) fn is_listing(tree: &Tree) -> bool {
    let has_repositories = matches!(tree.kind("repositories"), Some(EntryKind::File(_)));
    let Ok(bytes) = tree.read("manifest.json") else {
        return tree.kind("manifest.json").is_some() && has_repositories;
    };
    let text = String::from_utf8_lossy(&bytes);
    let has_keys = |keys: &[&str]| keys.iter().all(|key| text.contains(&format!("\"{key}\"")));
    has_keys(&["Layers"])
        || has_keys(&["RepoTags"])
        || text.trim_start().starts_with('[') && has_keys(&["config", "repoTags", "layers"])
        || tree.is_archive() && matches!(text.trim(), "null" | "[]")
        || has_repositories
}

#[derive(Debug, Default)]
pub(crate) struct Saved {
    pub(crate) images: Vec<SavedImage>,
}

#[derive(Debug)]
pub(crate) struct SavedImage {
    pub(super) name: String,
    pub(super) tags: Vec<String>,
    /// The digest in the config's file name, or why the entry cannot be read.
    pub(crate) id: Result<Digest, Finding>,
    /// Whether the ID is only the digest that the config has, because its name records none.
    pub(super) is_id_computed: bool,
    pub(super) config: String,
    pub(super) layers: Vec<String>,
    /// The diff IDs of layers that may be absent.
    pub(super) foreign: HashSet<String>,
}

impl Saved {
    /// The configs and layers that the listing names.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        self.images
            .iter()
            .flat_map(|image| image.layers.iter().chain([&image.config]))
            .map(String::as_str)
    }

    pub(crate) fn read(tree: &Tree) -> Result<Self, Finding> {
        let document = read_json(tree, "manifest.json")?;
        let entries = match document.value() {
            Value::Array(entries) => entries.as_slice(),
            Value::Null => &[],
            other => {
                return Err(document
                    .finding(Code::DocumentMalformed, other, "this file must be a list of images")
                    .about("manifest.json"));
            }
        };
        let images = entries.iter().enumerate().map(|(index, entry)| {
            let name = format!("manifest.json > image {}", index + 1);
            SavedImage::parse(tree, &document, entry, &name).unwrap_or_else(|finding| SavedImage {
                name,
                tags: Vec::new(),
                id: Err(finding),
                is_id_computed: false,
                config: String::new(),
                layers: Vec::new(),
                foreign: HashSet::new(),
            })
        });
        let images: Vec<_> = images.collect();
        let parts = images.iter().map(|image| 1 + image.layers.len() as u64).sum();
        tree.context().limits().check(Limit::GraphNodes, parts)?;
        Ok(Self { images })
    }
}

impl SavedImage {
    fn parse(
        tree: &Tree,
        document: &Document,
        entry: &Value,
        fallback_name: &str,
    ) -> Result<Self, Finding> {
        let fields = Fields::of(document, entry, "an image")?;
        let text = |value: &Value| {
            let short = value.as_str().filter(|text| text.len() <= 1024).map(str::to_owned);
            short.ok_or_else(|| {
                document.finding(Code::FieldInvalid, value, "a name must be a short string")
            })
        };
        let path = |value: &Value| {
            clean_path(text(value)?.trim_start_matches('/'))
                .map_err(|finding| finding.at(document.locate(value)))
        };
        let config_field = fields.get("Config")?.ok_or_else(|| fields.missing("Config"))?;
        let config = path(config_field)?;
        // Jib calls the config config.json. A name that looks like a digest must still be one.
        let is_id_computed = config.bytes().filter(u8::is_ascii_hexdigit).count() < 16
            && !config.contains([':', '/']);
        let computed = is_id_computed.then(|| {
            Ok(digestry_digest::Algorithm::Sha256.digest(&tree.read(&tree.follow(&config))?))
        });
        let id = computed.or_else(|| digest_of_path(&config)).unwrap_or_else(|| {
            let stem = digestry_source::last_component(&config).trim_end_matches(".json");
            let text = if stem.contains(':') { stem.to_owned() } else { format!("sha256:{stem}") };
            text.parse().map_err(|error| Finding::bad_digest(&text, &error))
        });
        let tags: Vec<_> = fields.list("RepoTags")?.iter().map(text).collect::<Result<_, _>>()?;
        let sources =
            fields.typed("LayerSources", "an object", Value::as_object)?.into_iter().flatten();
        let is_foreign = |source| {
            Descriptor::parse(document, source)
                .is_ok_and(|d| matches!(d.label, Label::Layer { foreign: true, .. }))
        };
        Ok(Self {
            name: tags.first().map_or(fallback_name, String::as_str).to_owned(),
            id: Ok(id.map_err(|finding| finding.at(document.locate(config_field)))?),
            layers: fields.list("Layers")?.iter().map(path).collect::<Result<_, _>>()?,
            foreign: sources
                .filter(|(_, source)| is_foreign(source))
                .map(|(id, _)| id.clone())
                .collect(),
            tags,
            is_id_computed,
            config,
        })
    }
}
