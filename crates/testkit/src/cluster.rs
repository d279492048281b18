//! What travels to a cluster beside CASEs: Helm repositories, Zarf packages and UDS bundles.

use serde_json::{Value, json};

use crate::{
    Files, base64,
    image::{self, Blob, Layout},
    sha256_hex,
    signer::Signer,
};

/// The media type of each file of a Zarf package in a registry.
pub const ZARF_BLOB: &str = "application/vnd.zarf.layer.v1.blob";
/// The one component of [`zarf`].
pub const COMPONENT: &str = "components/app.tar";

/// A chart whose values are `text`.
pub fn chart(text: &str) -> Vec<u8> {
    Files::one("db/Chart.yaml", "apiVersion: v2\nname: db\n").with("db/values.yaml", text).tgz()
}

/// Charts, and an index.yaml in which each URL starts with `base`.
pub fn helm_repository(charts: Files, base: &str) -> Files {
    let version = |(name, content): (&String, &Vec<u8>)| {
        format!("  - digest: {}\n    urls:\n    - {base}{name}\n", sha256_hex(content))
    };
    let index = format!(
        "apiVersion: v1\nentries:\n  db:\n{}",
        String::from_iter(charts.0.iter().map(version))
    );
    charts.with("index.yaml", index)
}

/// An unsigned package of one image, and one component with this text.
pub fn zarf(text: impl AsRef<[u8]>) -> Files {
    let mut layout = Layout::default();
    let image = layout.image("app", "amd64", &[(image::GZIP, image::layer("app"))]);
    let content = layout
        .finish(&[image.named("registry.example/app:1.0")])
        .below("images")
        .with(COMPONENT, Files::one("app/manifest.yaml", text).tar());
    let checksums = content.sums().replace("  ", " ");
    let definition = format!(
        "kind: ZarfPackageConfig\nmetadata:\n  name: shop\n  aggregateChecksum: {}\ncomponents:\n- name: app\n  required: true\n  images: [registry.example/app:1.0]\n",
        sha256_hex(&checksums)
    );
    content.with("checksums.txt", checksums).with("zarf.yaml", definition)
}

/// The package with a signature of its zarf.yaml.
pub fn signed_zarf(signer: &Signer, package: Files) -> Files {
    let signature = base64(signer.raw(package.get("zarf.yaml")));
    package.with("zarf.yaml.sig", signature)
}

/// Adds files as layers, each with its path for a title.
pub fn titled_layers(layout: &mut Layout<'_>, files: &Files) -> Vec<Value> {
    let layer = |(name, content): (&String, &Vec<u8>)| {
        layout
            .blob(name, ZARF_BLOB, content)
            .with("annotations", json!({"org.opencontainers.image.title": name}))
    };
    files.0.iter().map(layer).collect()
}

/// Adds a package as `zarf package publish` writes it, and gives its manifest.
pub fn published_zarf(layout: &mut Layout<'_>, package: &Files) -> Blob {
    let config = layout.blob(
        "package config",
        "application/vnd.zarf.config.v1+json",
        r#"{"kind":"ZarfPackageConfig"}"#,
    );
    let layers = titled_layers(layout, package);
    layout.manifest("package", config.descriptor, layers.into())
}

/// A signed UDS bundle of one package. Nothing refers to the blob of its signature.
pub fn uds(signer: &Signer, layout: &mut Layout<'_>, package: &Files) -> Files {
    let manifest = published_zarf(layout, package);
    let definition =
        format!("kind: UDSBundle\npackages:\n- name: shop\n  ref: 1.0.0@{}\n", manifest.digest);
    layout.blob("signature", ZARF_BLOB, base64(signer.raw(&definition)));
    let mut layers = titled_layers(layout, &Files::one("uds-bundle.yaml", definition));
    layers.push(manifest.with("mediaType", ZARF_BLOB.into()));
    let config = layout.blob("bundle config", ZARF_BLOB, r#"{"architecture":"amd64"}"#);
    let root = layout.manifest("bundle", config.descriptor, layers.into());
    layout.finish(&[root.named("site")])
}
