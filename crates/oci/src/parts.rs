//! What each file of a layout or store is for. Only a file with one of the format's own names and all of its grammar is a part.

use digestry_digest::Digest;

/// One file of a layout or store.
#[derive(Clone, Debug)]
pub struct Part {
    /// The index of the folder or archive that holds the file, among those of the store.
    pub tree: usize,
    /// The file's name there.
    pub name: String,
    /// What the file is for.
    pub purpose: Purpose,
}

/// What a file of a layout or store is for.
#[derive(Clone, Debug, PartialEq)]
pub enum Purpose {
    /// Content that must have this digest.
    Blob(Digest),
    /// A layer that the config with this digest names by its diff ID.
    SavedLayer(Digest),
    /// An index, tag or link that records the digests of these manifests.
    Index(Vec<Digest>),
    /// The manifest.json of `docker save`, which leads to the images with these IDs.
    SavedListing(Vec<Digest>),
    /// A marker or link that offers no image.
    Marker,
    /// What an interrupted copy left behind.
    Upload,
    /// A `signature-N` file for the manifest with this digest.
    Signature(Digest),
}

impl Part {
    pub(crate) fn new(tree: usize, name: &str, purpose: Purpose) -> Self {
        Self { tree, name: name.to_owned(), purpose }
    }
}
