//! What `imgpkg copy --to-tar` writes: manifests and configs as strings in manifest.json, and layers beside it.

use std::sync::Arc;

use digestry_digest::{Digest, Limit};
use digestry_report::{Finding, Kind};
use digestry_source::Tree;
use serde_json::Value;

use super::model::{Data, Form, Stored, digest_in_name};
use crate::{
    Checked, Scope,
    fields::{Fields, read_json},
    parts::Purpose,
    store::NoStore,
};

pub(crate) fn check(
    target: &str,
    tree: &Tree,
    scope: &Scope,
    expect: Option<&Digest>,
) -> Option<Checked> {
    let stored = Stored::imgpkg(tree)?.unwrap_or_else(|why| Stored {
        findings: vec![why.about("manifest.json")],
        ..Stored::new(vec![tree.clone()], Form::Packed)
    });
    let mut checked = stored.check(target, scope, expect, &NoStore);
    checked.report.set_kind(Kind::Oci);
    Some(checked)
}

impl Stored {
    /// Reads an archive, or gives `None` if it is not imgpkg's.
    pub(crate) fn imgpkg(tree: &Tree) -> Option<Result<Self, Finding>> {
        let text = tree.read("manifest.json").ok().filter(|_| tree.kind("index.json").is_none())?;
        text.windows(12).any(|part| part == b"\"ImageIndex\"").then_some(())?;
        let document = read_json(tree, "manifest.json").ok()?;
        // Docker would load an entry with these keys, so such a listing is checked as Docker's.
        let is_imgpkg = |entry: &Value| {
            Fields::of(&document, entry, "").is_ok_and(|fields| {
                fields.has("ImageIndex") && !fields.has("Config") && !fields.has("Layers")
            })
        };
        let entries =
            document.value().as_array().filter(|entries| entries.iter().all(is_imgpkg))?;
        let mut stored = Self::new(vec![tree.clone()], Form::Packed);
        for (name, _) in tree.entries().filter(|(name, _)| *name != "manifest.json") {
            match name.strip_suffix(".tar.gz").and_then(digest_in_name) {
                Some(digest) => {
                    let data = stored.blob_entry((0, tree), name, &digest);
                    stored.add_shared(digest, data);
                }
                None => stored.unknown.push((0, name.to_owned())),
            }
        }
        let added = entries.iter().try_for_each(|entry| {
            let entry = Fields::of(&document, entry, "an entry")?;
            for top in [entry.object("Image")?, entry.object("ImageIndex")?].into_iter().flatten() {
                let name = top
                    .list("Refs")?
                    .first()
                    .and_then(Value::as_str)
                    .and_then(|name| name.split('@').next())
                    .unwrap_or("image");
                stored.add_described(top, name, tree)?;
            }
            Ok(())
        });
        let manifests =
            stored.contents.values().flat_map(|contents| contents.manifests.keys().cloned());
        stored.describe(0, "manifest.json", Purpose::Index(manifests.collect()));
        Some(added.map(|()| stored))
    }

    /// Adds the documents of an image, or those of an index and of all below it.
    fn add_described(
        &mut self,
        described: Fields<'_>,
        name: &str,
        tree: &Tree,
    ) -> Result<(), Finding> {
        tree.context().limits().check(Limit::GraphNodes, self.files.blobs.len() as u64)?;
        let mut inline = |part: Fields<'_>| {
            let (digest, raw) =
                (part.digest("Digest")?, part.text("Raw")?.ok_or_else(|| part.missing("Raw"))?);
            Ok::<_, Finding>((
                digest.clone(),
                Some(self.add_blob(digest, Data::Inline(Arc::new(raw.into())))),
            ))
        };
        let (manifest, config) = (
            inline(described.object("Manifest")?.unwrap_or(described))?,
            described.object("Config")?.map(inline).transpose()?,
        );
        let contents = self.repository(name);
        contents.admits_all = true;
        contents.manifests.extend([manifest]);
        contents.blobs.extend(config);
        for child in described.list("Images")?.iter().chain(described.list("Indexes")?) {
            self.add_described(Fields::of(described.document, child, "an image")?, name, tree)?;
        }
        Ok(())
    }
}
