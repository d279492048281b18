//! OCM's transport archive: artifact-index.json names the manifests, and every blob is `blobs/sha256.HEX`.

use digestry_digest::Digest;
use digestry_report::Finding;
use digestry_source::Tree;

use super::model::{Form, Stored};
use crate::{
    attached::index_entries,
    fields::{Fields, read_json},
    layout::store::digest_of_path,
    parts::Purpose,
};

const INDEX: &str = "artifact-index.json";

pub(super) fn is_marked(tree: &Tree) -> bool {
    tree.kind(INDEX).is_some() && tree.has_folder("blobs")
}

pub(super) fn read(tree: &Tree) -> Stored {
    let mut stored = Stored::new(vec![tree.clone()], Form::Packed);
    for (name, _) in tree.entries().filter(|(name, _)| *name != INDEX) {
        match digest_of_path(name) {
            Some(Ok(digest)) => {
                let data = stored.blob_entry((0, tree), name, &digest);
                stored.add_shared(digest, data);
            }
            _ => stored.unknown.push((0, name.to_owned())),
        }
    }
    match add_artifacts(&mut stored, tree) {
        Ok(roots) => stored.describe(0, INDEX, Purpose::Index(roots)),
        Err(why) => stored.findings.push(why.about(INDEX)),
    }
    stored
}

/// Gives the digest of each artifact.
fn add_artifacts(stored: &mut Stored, tree: &Tree) -> Result<Vec<Digest>, Finding> {
    let document = read_json(tree, INDEX)?;
    let mut roots = Vec::new();
    for artifact in
        Fields::of(&document, document.value(), "an index of artifacts")?.list("artifacts")?
    {
        let fields = Fields::of(&document, artifact, "an artifact")?;
        let root = fields.digest("digest")?;
        let repository = stored
            .repository(fields.text("repository")?.ok_or_else(|| fields.missing("repository"))?);
        repository.admits_all = true;
        if let Some(tag) = fields.text("tag")? {
            repository.tags.insert(tag.to_owned(), root.clone());
        }
        // The entries of an index belong to its repository too.
        let mut waiting = vec![root.clone()];
        while let Some(manifest) = waiting.pop() {
            let name = format!("blobs/{}.{}", manifest.algorithm_name(), manifest.encoded());
            if repository.manifests.insert(manifest, None).is_none()
                && let Ok(bytes) = tree.read(&name)
            {
                waiting.extend(index_entries(&bytes, tree.context().limits()));
            }
        }
        roots.push(root);
    }
    Ok(roots)
}
