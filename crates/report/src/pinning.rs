/// A document with its digests recorded, and what a person should know about them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pinning {
    bytes: Vec<u8>,
    notes: Vec<String>,
}

impl Pinning {
    /// A new document with its notes.
    pub fn new(bytes: Vec<u8>, notes: Vec<String>) -> Self {
        Self { bytes, notes }
    }

    /// The new content of the document.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// One line for each digest that came from elsewhere, was kept unverified or is left unpinned.
    /// They may hold any characters of the document, so escape them for display.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
