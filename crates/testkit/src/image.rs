//! OCI layouts and `docker save` archives.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::{Files, gzip, sha256, zstd};

/// The media type of an index.
pub const INDEX: &str = "application/vnd.oci.image.index.v1+json";
/// The media type of a manifest.
pub const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";
/// The media type of an image config.
pub const CONFIG: &str = "application/vnd.oci.image.config.v1+json";
/// The media type of an uncompressed layer.
pub const TAR: &str = "application/vnd.oci.image.layer.v1.tar";
/// The media type of a gzip layer.
pub const GZIP: &str = "application/vnd.oci.image.layer.v1.tar+gzip";
/// The media type of a zstd layer.
pub const ZSTD: &str = "application/vnd.oci.image.layer.v1.tar+zstd";
/// The annotation that names an image in a layout.
pub const REF_NAME: &str = "org.opencontainers.image.ref.name";

/// A blob that is in a layout.
#[derive(Clone, Debug)]
pub struct Blob {
    /// Its digest.
    pub digest: String,
    /// A descriptor for it.
    pub descriptor: Value,
}

impl Blob {
    /// Its path in the layout.
    pub fn path(&self) -> String {
        format!("blobs/{}", self.digest.replace(':', "/"))
    }

    /// Its descriptor with one more field.
    pub fn with(&self, field: &str, value: Value) -> Value {
        let mut descriptor = self.descriptor.clone();
        descriptor[field] = value;
        descriptor
    }

    /// Its descriptor with a name for index.json.
    pub fn named(&self, name: &str) -> Value {
        self.with("annotations", json!({REF_NAME: name}))
    }
}

/// Sees each document by the name of its part, and may change it before it is hashed.
pub type Edit<'a> = &'a dyn Fn(&str, &mut Value);

/// Builds a layout from the leaves up.
pub struct Layout<'a> {
    /// The files so far.
    pub files: Files,
    /// The blobs so far, by the names of their parts.
    pub parts: BTreeMap<String, Blob>,
    /// How blobs are hashed.
    pub hash: fn(&[u8]) -> String,
    edit: Edit<'a>,
}

impl Default for Layout<'_> {
    fn default() -> Self {
        Self::edited(&|_, _| {})
    }
}

impl<'a> Layout<'a> {
    /// A layout whose documents pass through `edit`.
    pub fn edited(edit: Edit<'a>) -> Self {
        Self { files: Files::default(), parts: BTreeMap::new(), hash: |bytes| sha256(bytes), edit }
    }

    /// Adds a blob.
    pub fn blob(&mut self, part: &str, media_type: &str, content: impl AsRef<[u8]>) -> Blob {
        let (digest, size) = ((self.hash)(content.as_ref()), content.as_ref().len());
        let blob = Blob {
            descriptor: json!({"mediaType": media_type, "digest": digest, "size": size}),
            digest,
        };
        self.files.0.insert(blob.path(), content.as_ref().into());
        self.parts.insert(part.into(), blob.clone());
        blob
    }

    /// Adds a JSON blob.
    pub fn document(&mut self, part: &str, media_type: &str, mut value: Value) -> Blob {
        (self.edit)(part, &mut value);
        self.blob(part, media_type, value.to_string())
    }

    /// Adds an image, as the parts `NAME`, `NAME config` and `NAME layer N`. Each layer is a media type and a tar.
    pub fn image(&mut self, name: &str, architecture: &str, layers: &[(&str, Vec<u8>)]) -> Blob {
        let compressed = |(media_type, tar): &(&str, Vec<u8>)| match *media_type {
            GZIP => gzip(tar),
            ZSTD => zstd(tar),
            _ => tar.clone(),
        };
        let blobs = (1..).zip(layers).map(|(n, layer)| {
            self.blob(&format!("{name} layer {n}"), layer.0, compressed(layer)).descriptor
        });
        let blobs: Vec<_> = blobs.collect();
        let diff_ids: Vec<_> = layers.iter().map(|(_, tar)| (self.hash)(tar)).collect();
        let os = if architecture == "unknown" { "unknown" } else { "linux" };
        let config = json!({"architecture": architecture, "os": os, "rootfs": {"type": "layers", "diff_ids": diff_ids}});
        let config = self.document(&format!("{name} config"), CONFIG, config);
        self.manifest(name, config.descriptor, blobs.into())
    }

    /// Adds a manifest.
    pub fn manifest(&mut self, part: &str, config: Value, layers: Value) -> Blob {
        self.document(
            part,
            MANIFEST,
            json!({"schemaVersion": 2, "mediaType": MANIFEST, "config": config, "layers": layers}),
        )
    }

    /// Adds an artifact of one layer that says it is about `subject`.
    pub fn referrer(
        &mut self,
        part: &str,
        subject: &Blob,
        media_type: &str,
        content: impl AsRef<[u8]>,
    ) -> Blob {
        let config = self.blob("empty", "application/vnd.oci.empty.v1+json", "{}");
        let layer = self.blob(&format!("{part} layer"), media_type, content);
        self.document(part, MANIFEST, json!({"schemaVersion": 2, "mediaType": MANIFEST, "artifactType": media_type, "config": config.descriptor, "layers": [layer.descriptor], "subject": subject.descriptor}))
    }

    /// Adds an index.
    pub fn index(&mut self, part: &str, entries: &[Value]) -> Blob {
        self.document(
            part,
            INDEX,
            json!({"schemaVersion": 2, "mediaType": INDEX, "manifests": entries}),
        )
    }

    /// The files, with an index.json of these entries.
    pub fn finish(&self, roots: &[Value]) -> Files {
        let mut index = json!({"schemaVersion": 2, "manifests": roots});
        (self.edit)("index.json", &mut index);
        self.files
            .clone()
            .with("index.json", index.to_string())
            .with("oci-layout", r#"{"imageLayoutVersion":"1.0.0"}"#)
    }
}

/// A small layer, uncompressed, that differs with its name.
pub fn layer(name: &str) -> Vec<u8> {
    Files::one(name, format!("the file {name}\n").repeat(8)).tar()
}

/// One image of one gzip layer, named `registry.example/hello:1.0.0`.
pub fn simple() -> (Files, Blob) {
    let mut layout = Layout::default();
    let image = layout.image("hello", "amd64", &[(GZIP, layer("hello"))]);
    (layout.finish(&[image.named("registry.example/hello:1.0.0")]), image)
}

/// `app:1.2`: an `index` of `amd64`, `arm64` and an `attestation`. The images have a gzip, a zstd and a plain layer.
pub struct Sample {
    /// The layout.
    pub files: Files,
    /// Its blobs, by the names of their parts.
    pub parts: BTreeMap<String, Blob>,
}

impl Sample {
    /// The image with no fault.
    pub fn sound() -> Self {
        Self::edited(&|_, _| {})
    }

    /// The image with one document changed, and every digest above it made to match.
    pub fn changing(part: &str, change: impl Fn(&mut Value)) -> Self {
        Self::edited(&|name, value| {
            if name == part {
                change(value)
            }
        })
    }

    /// The image with its documents changed, and every digest above them made to match.
    pub fn edited(edit: Edit<'_>) -> Self {
        let mut layout = Layout::edited(edit);
        let mut entries = Vec::new();
        for architecture in ["amd64", "arm64"] {
            let layers = [GZIP, ZSTD, TAR].map(|media_type| {
                (
                    media_type,
                    layer(&format!(
                        "{architecture}{}",
                        media_type.len() + usize::from(media_type == ZSTD)
                    )),
                )
            });
            let image = layout.image(architecture, architecture, &layers);
            entries
                .push(image.with("platform", json!({"os": "linux", "architecture": architecture})));
        }
        let statement =
            ("application/vnd.in-toto+json", br#"{"predicateType":"example"}"#.to_vec());
        let mut attestation = layout
            .image("attestation", "unknown", &[statement])
            .with("platform", json!({"os": "unknown", "architecture": "unknown"}));
        attestation["annotations"] =
            json!({"vnd.docker.reference.digest": layout.parts["amd64"].digest});
        entries.push(attestation);
        let index = layout.index("index", &entries);
        Self { files: layout.finish(&[index.named("app:1.2")]), parts: layout.parts }
    }

    /// The path of a part.
    pub fn path(&self, part: &str) -> String {
        self.parts[part].path()
    }

    /// The digest of a part.
    pub fn digest(&self, part: &str) -> &str {
        &self.parts[part].digest
    }

    /// The manifest.json that Docker 25 would write beside the layout, for one platform.
    pub fn docker_view(&self, platform: &str) -> String {
        let layers = [1, 2, 3].map(|n| self.path(&format!("{platform} layer {n}")));
        json!([{"Config": self.path(&format!("{platform} config")), "RepoTags": ["app:1.2"], "Layers": layers}]).to_string()
    }
}

/// `old:1` as `docker save` wrote it before version 25, with the layers `1/layer.tar` and `2/layer.tar`, and its image ID.
pub fn saved() -> (Files, String) {
    let layers = [layer("one"), layer("two")];
    let config = json!({"architecture": "amd64", "os": "linux", "rootfs": {"type": "layers", "diff_ids": layers.each_ref().map(sha256)}}).to_string();
    let (id, name) = (sha256(&config), format!("{}.json", &sha256(&config)[7..]));
    let listing =
        json!([{"Config": name, "RepoTags": ["old:1"], "Layers": ["1/layer.tar", "2/layer.tar"]}]);
    (
        Files::one("manifest.json", listing.to_string())
            .with(&name, config)
            .with("1/layer.tar", &layers[0])
            .with("2/layer.tar", &layers[1]),
        id,
    )
}

/// A schema 1 manifest of one layer with a JWS signature block, and the payload that its digest is over.
pub fn schema1(layer_digest: &str) -> (String, String) {
    let head =
        format!(r#"{{"schemaVersion":1,"name":"app","fsLayers":[{{"blobSum":"{layer_digest}"}}]"#);
    let url_safe = |text: String| {
        crate::base64(text).trim_end_matches('=').replace('+', "-").replace('/', "_")
    };
    let protected = url_safe(
        json!({"formatLength": head.len(), "formatTail": url_safe("}".into())}).to_string(),
    );
    (
        format!(
            r#"{head},"signatures":[{{"protected":"{protected}","signature":"unverified"}}]}}"#
        ),
        format!("{head}}}"),
    )
}
