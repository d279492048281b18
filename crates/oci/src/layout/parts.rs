//! The files of a layout or a `docker save` archive, with what each is for.

use digestry_source::last_component;

use super::{saved::Saved, store::Blobs, unreferenced::is_bookkeeping};
use crate::{
    Graph,
    parts::{Part, Purpose},
};

pub(super) fn list(blobs: &Blobs, graph: &Graph, saved: &Saved) -> Vec<Part> {
    let tree = &blobs.tree;
    let mut parts = Vec::new();
    for (name, _) in tree.entries() {
        let purpose = match (name, blobs.digest_of(name)) {
            (_, Some(digest)) => Purpose::Blob(digest),
            ("index.json", _) => {
                Purpose::Index(graph.roots().iter().map(|root| root.digest().clone()).collect())
            }
            ("manifest.json", _) => Purpose::SavedListing(
                saved.images.iter().filter_map(|image| image.id.clone().ok()).collect(),
            ),
            _ if is_bookkeeping(name, tree, saved) => Purpose::Marker,
            _ => continue,
        };
        parts.push(Part::new(0, name, purpose));
    }
    for image in &saved.images {
        let Ok(id) = &image.id else { continue };
        let pinned_layers = if image.is_of_modules(tree) { &[] } else { image.layers.as_slice() };
        let layers = pinned_layers.iter().map(|layer| (layer, Purpose::SavedLayer(id.clone())));
        for (name, purpose) in layers.chain([(&image.config, Purpose::Blob(id.clone()))]) {
            for name in [name.clone(), tree.follow(name)] {
                if is_saved_name(&name) {
                    parts.push(Part::new(0, &name, purpose.clone()));
                }
            }
        }
    }
    parts
}

/// manifest.json may call a layer anything, such as `install.sh`, and a diff ID does not cover the header of a compressed one.
fn is_saved_name(name: &str) -> bool {
    let own_name = last_component(name);
    let stem = [".json", ".tar.gz", ".tar"]
        .iter()
        .find_map(|ending| own_name.strip_suffix(ending))
        .unwrap_or(own_name);
    let hex = stem.trim_start_matches("sha256:");
    matches!(own_name, "layer.tar" | "config.json")
        || hex.len() >= 64 && hex.bytes().all(|byte| byte.is_ascii_hexdigit())
}
