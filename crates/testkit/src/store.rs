//! Two images that share a layer, in the forms in which oc, skopeo and a registry keep them.

use serde_json::json;

use crate::{
    Files, case,
    image::{Blob, GZIP, Layout, layer},
};

const NAMES: [&str; 2] = ["app", "db"];

/// `cp/app:1.2` and `cp/db:1.2`, with the parts `NAME`, `NAME config`, and `NAME layer 1` and `2`. The first layer is shared.
pub struct Mirror(pub Layout<'static>);

impl Default for Mirror {
    fn default() -> Self {
        let mut layout = Layout::default();
        for name in NAMES {
            layout.image(name, "amd64", &[(GZIP, layer("base")), (GZIP, layer(name))]);
        }
        Self(layout)
    }
}

impl Mirror {
    /// The digest of a part.
    pub fn digest(&self, part: &str) -> &str {
        &self.0.parts[part].digest
    }

    /// The digits of that digest.
    pub fn hex(&self, part: &str) -> &str {
        &self.digest(part)[7..]
    }

    /// A CASE that names both images on this host.
    pub fn case(&self, host: &str) -> Files {
        case::with_images(json!(NAMES.map(|name| case::image(
            host,
            &format!("cp/{name}"),
            self.digest(name)
        ))))
    }

    /// A layout with both images, under their names as tags.
    pub fn layout(&self) -> Files {
        self.0.finish(&NAMES.map(|name| self.0.parts[name].named(name)))
    }

    /// The lines of a mapping.txt from one prefix to another.
    pub fn mapping(&self, from: &str, to: &str) -> String {
        NAMES
            .map(|name| format!("{from}/cp/{name}@{}={to}/cp/{name}:1.2\n", self.digest(name)))
            .concat()
    }

    /// Calls `place` with each image's name, each of its parts, the part's bytes, and whether it is the manifest.
    fn each(&self, place: impl Fn(&str, &Blob, &[u8], bool) -> Files) -> Files {
        let parts = self.0.parts.iter().map(|(part, blob)| {
            place(
                part.split(' ').next().unwrap(),
                blob,
                self.0.files.get(&blob.path()),
                !part.contains(' '),
            )
        });
        parts.fold(Files::default(), Files::and)
    }

    /// What `oc image mirror` writes, without the links that are its tags.
    pub fn oc_disk(&self) -> Files {
        self.each(|name, blob, bytes, is_manifest| {
            let folders = if is_manifest { &["blobs", "manifests"][..] } else { &["blobs"] };
            folders.iter().fold(Files::default(), |files, folder| {
                files.with(&format!("v2/cp/{name}/{folder}/{}", blob.digest), bytes)
            })
        })
    }

    /// What `skopeo sync --dest dir` writes.
    pub fn skopeo(&self) -> Files {
        self.each(|name, blob, bytes, is_manifest| {
            Files::one(if is_manifest { "manifest.json" } else { &blob.digest[7..] }, bytes)
                .with("version", "Directory Transport Version: 1.1\n")
                .below(&format!("{name}:1.2"))
        })
    }

    /// A registry's storage folder.
    pub fn storage(&self) -> Files {
        self.each(|name, blob, bytes, is_manifest| {
            let hex = &blob.digest[7..];
            let links = match is_manifest {
                true => {
                    Files::one(&format!("_manifests/revisions/sha256/{hex}/link"), &blob.digest)
                        .with("_manifests/tags/1.2/current/link", &blob.digest)
                }
                false => Files::one(&format!("_layers/sha256/{hex}/link"), &blob.digest),
            };
            links
                .below(&format!("docker/registry/v2/repositories/cp/{name}"))
                .with(&stored(&blob.digest), bytes)
        })
    }

    /// The path of a part in that folder.
    pub fn stored(&self, part: &str) -> String {
        stored(self.digest(part))
    }
}

fn stored(digest: &str) -> String {
    format!("docker/registry/v2/blobs/sha256/{}/{}/data", &digest[7..9], &digest[7..])
}
