//! Tells a manifest from an index by its body, and lists its children. Nothing else does.

use digestry_canonical::Document;
use digestry_report::{Code, Finding};
use serde_json::Value;

use crate::{Descriptor, fields::Fields, media_type::Label};

/// A descriptor, or why the value in its place is not one.
pub(crate) type Slot = Result<Descriptor, Finding>;

#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) children: Children,
    /// What the body's own `mediaType` says.
    pub(crate) label: Option<Label>,
    /// The weak link to what an artifact is about.
    pub(crate) subject: Option<Slot>,
}

#[derive(Debug)]
pub(crate) enum Children {
    Index(Vec<Slot>),
    /// Schema 1 and artifact manifests have no config.
    Manifest {
        config: Option<Slot>,
        layers: Vec<Slot>,
    },
}

/// Where in its parent a descriptor stands.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Position {
    Entry(usize),
    Config,
    Layer(usize),
}

impl Position {
    pub(crate) fn find(self, parent: &Value) -> Option<&Value> {
        let descriptor = match self {
            Self::Entry(index) => parent.get("manifests")?.get(index)?,
            Self::Config => parent.get("config")?,
            Self::Layer(index) => parent.get("layers")?.get(index)?,
        };
        descriptor.get("digest")
    }
}

impl Node {
    /// Reads a manifest or index, or gives `None` for any other JSON.
    pub(crate) fn parse(document: &Document) -> Result<Option<Self>, Finding> {
        let Ok(fields) = Fields::of(document, document.value(), "") else { return Ok(None) };
        let descriptor = |value| Descriptor::parse(document, value);
        let descriptors =
            |name| Ok::<_, Finding>(fields.list(name)?.iter().map(descriptor).collect());
        let label = fields.get("mediaType")?.and_then(Value::as_str).map(Label::of);
        let version = fields.get("schemaVersion")?.and_then(Value::as_u64);
        // An image config has a `config` too, but not one with a digest.
        let config = fields.get("config")?.filter(|config| {
            version.is_some() || Fields::of(document, config, "").is_ok_and(|c| c.has("digest"))
        });
        let is_schema2 = config.is_some() || fields.get("layers")?.is_some();
        let is_artifact = fields.has("blobs") && matches!(label, Some(Label::Manifest(_)));
        let kinds =
            [fields.get("manifests")?.is_some(), is_schema2, fields.has("fsLayers"), is_artifact];
        let children = match kinds {
            [false, false, false, false] if !fields.has("manifests") => return Ok(None),
            [_, false, false, false] => Children::Index(descriptors("manifests")?),
            [false, true, false, false] => {
                let config = config.map_or_else(|| Err(fields.missing("config")), descriptor);
                Children::Manifest { config: Some(config), layers: descriptors("layers")? }
            }
            [false, false, true, false] => {
                Children::Manifest { config: None, layers: schema1_layers(fields)? }
            }
            [false, false, false, true] => {
                Children::Manifest { config: None, layers: descriptors("blobs")? }
            }
            _ => {
                let message = "the content has the fields of two kinds of document, so tools will read different ones";
                return Err(document.finding(Code::MediaTypeMismatch, document.value(), message));
            }
        };
        let right_version = if fields.has("fsLayers") { 1 } else { 2 };
        if !is_artifact && version != Some(right_version) {
            let place = fields.get("schemaVersion")?.unwrap_or(document.value());
            let message = format!("`schemaVersion` must be {right_version}");
            return Err(document.finding(Code::FieldInvalid, place, message));
        }
        Ok(Some(Self { children, label, subject: fields.get("subject")?.map(descriptor) }))
    }

    pub(crate) fn is_index(&self) -> bool {
        matches!(self.children, Children::Index(_))
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = &Slot> {
        let (config, rest) = match &self.children {
            Children::Index(entries) => (&None, entries),
            Children::Manifest { config, layers } => (config, layers),
        };
        config.iter().chain(rest)
    }
}

/// Schema 1 lists the top layer first. Turned round, its layers are numbered as in any other image.
fn schema1_layers(fields: Fields<'_>) -> Result<Vec<Slot>, Finding> {
    let layers = fields.list("fsLayers")?;
    if layers.is_empty() {
        return Err(fields.document.finding(
            Code::FieldInvalid,
            fields.object,
            "`fsLayers` lists no layer",
        ));
    }
    let layer = |value| {
        Fields::of(fields.document, value, "a layer")?.digest("blobSum").map(Descriptor::bare)
    };
    Ok(layers.iter().rev().map(layer).collect())
}
