use std::sync::Arc;

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_canonical::Document;
use digestry_digest::{Digest, Expected, Measurement, Mismatch};
use digestry_report::{Code, Finding};
use serde_json::Value;

use crate::{Platform, fields::Fields, media_type::Label};

pub(crate) const REF_NAME: &str = "org.opencontainers.image.ref.name";
pub(crate) const CONTAINERD_NAME: &str = "io.containerd.image.name";
pub(crate) const ATTESTED: &str = "vnd.docker.reference.digest";
const CNAB_TYPE: &str = "io.cnab.manifest.type";
const CNAB_COMPONENT: &str = "io.cnab.component.name";

/// Only these are kept: a graph holds all its descriptors at once, and annotations can be large.
const KEPT_ANNOTATIONS: [&str; 5] =
    [REF_NAME, CONTAINERD_NAME, ATTESTED, CNAB_TYPE, CNAB_COMPONENT];
const LONGEST_TEXT: usize = 1400;

/// A reference from one document to some content: its digest, size and label.
#[derive(Clone, Debug)]
pub struct Descriptor {
    pub(crate) expected: Expected,
    pub(crate) label: Label,
    pub(crate) platform: Option<Box<Platform>>,
    pub(crate) url: Option<String>,
    /// The embedded copy if it matches, or the finding that it does not.
    pub(crate) data: Option<Result<Arc<Vec<u8>>, Finding>>,
    annotations: Vec<(&'static str, String)>,
}

impl Descriptor {
    /// A reference by digest alone.
    pub(crate) fn bare(digest: Digest) -> Self {
        let (expected, label) = (digest.into(), Label::Opaque);
        Self { expected, label, platform: None, url: None, data: None, annotations: Vec::new() }
    }

    pub(crate) fn parse(document: &Document, value: &Value) -> Result<Self, Finding> {
        let fields = Fields::of(document, value, "a descriptor")?;
        let digest = fields.digest("digest")?;
        let as_size = |size: &Value| size.as_i64().and_then(|size| u64::try_from(size).ok());
        let size = fields.typed("size", "a whole number that is not negative", as_size)?;
        let expected = Expected::new(digest, Some(size.ok_or_else(|| fields.missing("size"))?));
        let media_type = fields.text("mediaType")?.filter(|media_type| !media_type.is_empty());
        let short = |text: &str| text.chars().take(LONGEST_TEXT).collect::<String>();
        let annotations = fields.typed("annotations", "an object", Value::as_object)?;
        let annotation = |key| Some((key, short(annotations?.get(key)?.as_str()?)));
        let data = fields.get("data")?.filter(|data| *data != "");
        Ok(Self {
            label: Label::of(media_type.ok_or_else(|| fields.missing("mediaType"))?),
            platform: fields
                .object("platform")?
                .map(|platform| platform.platform())
                .transpose()?
                .flatten()
                .map(Box::new),
            url: fields.list("urls")?.first().and_then(Value::as_str).map(short),
            data: data.map(|data| {
                embedded(data, &expected).map_err(|wrong| wrong.at(document.locate(data)))
            }),
            annotations: KEPT_ANNOTATIONS.into_iter().filter_map(annotation).collect(),
            expected,
        })
    }

    /// The digest of the content.
    pub fn digest(&self) -> &Digest {
        self.expected.digest()
    }

    /// The image name or tag that a layout gives the content, in `org.opencontainers.image.ref.name`.
    pub fn ref_name(&self) -> Option<&str> {
        self.annotation(REF_NAME)
    }

    /// The content's part in a CNAB bundle (`config`, `invocation` or `component`), and a component's name.
    pub fn cnab_role(&self) -> Option<(&str, Option<&str>)> {
        Some((self.annotation(CNAB_TYPE)?, self.annotation(CNAB_COMPONENT)))
    }

    /// The fullest name that a layout gives the content.
    pub(crate) fn name(&self) -> Option<&str> {
        self.annotation(CONTAINERD_NAME).or(self.ref_name())
    }

    /// Every name under which some tool finds the content in a layout.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.annotation(CONTAINERD_NAME).into_iter().chain(self.ref_name())
    }

    pub(crate) fn annotation(&self, key: &str) -> Option<&str> {
        self.annotations.iter().find(|(kept, _)| *kept == key).map(|(_, value)| value.as_str())
    }

    pub(crate) fn valid_data(&self) -> Option<&Arc<Vec<u8>>> {
        self.data.as_ref()?.as_ref().ok()
    }

    pub(crate) fn is_attestation(&self) -> bool {
        self.platform.as_deref().is_some_and(Platform::is_unknown)
    }
}

fn embedded(data: &Value, expected: &Expected) -> Result<Arc<Vec<u8>>, Finding> {
    let bytes = data.as_str().and_then(|text| STANDARD.decode(text.replace(['\n', '\r'], "")).ok());
    let bytes = bytes
        .ok_or_else(|| Finding::new(Code::DataMismatch, "the embedded `data` is not base64"))?;
    let algorithm = expected.digest().algorithm()?;
    match expected.check(&Measurement::of(&bytes, &[algorithm])) {
        Ok(()) => Ok(bytes.into()),
        Err(Mismatch::Unsupported(unsupported)) => Err(unsupported.into()),
        Err(_) => {
            let actual = Expected::new(algorithm.digest(&bytes), Some(bytes.len() as u64));
            let message = "the embedded `data` is not the content that the descriptor names";
            Err(Finding::new(Code::DataMismatch, message).comparing(expected, &actual))
        }
    }
}
