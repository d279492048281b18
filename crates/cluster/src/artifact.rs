//! An OCI manifest whose layers are files, as Helm, Zarf and UDS push them.

use std::sync::Arc;

use digestry_canonical::Document;
use digestry_digest::{Digest, Expected, Limits, Measurement};
use digestry_oci::{Role, Store};
use digestry_report::{Code, Finding};
use serde_json::Value;

use crate::json::{items_at, text_at};

pub struct Artifact<'a> {
    pub(crate) config: Layer,
    pub(crate) layers: Vec<Layer>,
    pub(crate) store: &'a dyn Store,
    pub(crate) limits: &'a Limits,
}

pub(crate) struct Layer {
    pub(crate) media_type: String,
    pub(crate) content: Expected,
    pub(crate) title: Option<String>,
}

/// A signature that lies in an artifact, and is for one of its layers and not for its manifest.
pub struct InnerSignature {
    /// The layer from which trust starts.
    pub layer: Digest,
    /// The name that the signature must have for that layer.
    pub file_name: String,
    /// The layer's bytes, unless its digest is all that the signature needs.
    pub content: Option<Arc<Vec<u8>>>,
    /// Each signature's name, the digest of its blob, and its bytes.
    pub signatures: Vec<(String, Digest, Arc<Vec<u8>>)>,
    /// Each blob that records the digest of another, with that digest.
    pub pins: Vec<(Digest, Digest)>,
}

impl<'a> Artifact<'a> {
    /// `None` for an index, and for a manifest with a fault that the walk reports.
    pub fn parse(manifest: &[u8], store: &'a dyn Store, limits: &'a Limits) -> Option<Self> {
        let document = Document::json("", manifest, limits).ok()?;
        let layers =
            items_at(document.value(), "/layers").iter().map(Layer::of).collect::<Option<_>>()?;
        Some(Self { config: Layer::of(document.value().get("config")?)?, layers, store, limits })
    }

    pub(crate) fn titled(&self, title: &str) -> Option<&Layer> {
        self.layers.iter().find(|layer| layer.title.as_deref() == Some(title))
    }

    /// This may be a second download, so the bytes are verified again.
    pub(crate) fn read(&self, blob: &Expected) -> Result<Arc<Vec<u8>>, Finding> {
        let bytes = self.store.document(blob, Role::Blob)?.content().clone();
        let measured = Measurement::of(&bytes, &[blob.digest().algorithm()?]);
        blob.check(&measured)
            .map_err(|mismatch| Finding::new(Code::DigestMismatch, mismatch.to_string()))?;
        Ok(bytes)
    }
}

impl Layer {
    fn of(descriptor: &Value) -> Option<Self> {
        let digest = text_at(descriptor, "/digest")?.parse().ok()?;
        Some(Self {
            media_type: text_at(descriptor, "/mediaType")?.to_owned(),
            content: Expected::new(digest, descriptor.get("size")?.as_u64()),
            title: text_at(descriptor, "/annotations/org.opencontainers.image.title")
                .map(str::to_owned),
        })
    }

    pub(crate) fn digest(&self) -> &Digest {
        self.content.digest()
    }
}
