//! CNAB bundles. For ASCII text and small integers, serde_json's compact output is both canonical forms.

use serde_json::{Value, json};

use crate::{
    Files,
    image::{self, Blob, GZIP, Layout, layer},
};

/// The name of the invocation image.
pub const INSTALLER: &str = "registry.example/hello:1.0.0";

/// A sound bundle whose invocation image has this digest.
pub fn pinning(digest: &str) -> Value {
    json!({
        "schemaVersion": "v1.0.0",
        "name": "hello",
        "version": "1.0.0",
        "description": "Says hello",
        "invocationImages": [{"imageType": "oci", "image": format!("{INSTALLER}@{digest}"), "contentDigest": digest}],
        "definitions": {"port": {"type": "integer", "minimum": 1, "default": 8080}},
        "parameters": {"port": {"definition": "port", "destination": {"env": "PORT"}}},
    })
}

/// A sound bundle for the image of [`image::simple`].
pub fn sound() -> Value {
    pinning(&image::simple().1.digest)
}

/// The sound bundle with one change, in canonical form.
pub fn changed(change: impl FnOnce(&mut Value)) -> String {
    let mut bundle = sound();
    change(&mut bundle);
    bundle.to_string()
}

/// The files of a thick bundle.
pub fn thick(bundle: impl ToString, layout: Files) -> Files {
    layout.below("artifacts/layout").with("bundle.json", bundle.to_string())
}

/// A bundle with the component `web`, as cnab-to-oci pushes it, and its index. `change` sees the
/// bundle as the part `bundle`, and the index as `index`.
pub fn stored(change: image::Edit<'_>) -> (Files, Blob) {
    let mut layout = Layout::edited(change);
    let [installer, web] =
        ["installer", "web"].map(|name| layout.image(name, "amd64", &[(GZIP, layer(name))]));
    let mut bundle = pinning(&installer.digest);
    bundle["images"] = json!({"web": {"image": format!("registry.example/web@{}", web.digest), "contentDigest": web.digest}});
    let config = layout.document("bundle", "application/vnd.cnab.config.v1+json", bundle);
    let config = layout.document(
        "config",
        image::MANIFEST,
        json!({"schemaVersion": 2, "config": config.descriptor, "layers": null}),
    );
    let index = layout.index(
        "index",
        &[
            config.with("annotations", json!({"io.cnab.manifest.type": "config"})),
            installer.with("annotations", json!({"io.cnab.manifest.type": "invocation"})),
            web.with(
                "annotations",
                json!({"io.cnab.manifest.type": "component", "io.cnab.component.name": "web"}),
            ),
        ],
    );
    (layout.finish(&[index.named("1.0.0")]), index)
}
