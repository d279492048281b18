//! One entry of a list, whatever form it was written in.

use digestry_digest::Digest;

/// The digests that an entry may mean, of which the content must match one.
pub(crate) type Candidates = Vec<Digest>;

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// None, if a builder records only that the file exists.
    pub(crate) digests: Box<[Digest]>,
    pub(crate) name: Box<str>,
    /// The number of its line, or 0 in a record that has no lines.
    pub(crate) line: u32,
    /// What the line means if a file has its first word for a name: `sha256  HEX` may label a digest or list a file.
    pub(crate) as_name_first: Option<Box<(String, Candidates)>>,
    /// Whether the list only says where else the file can be had, and does not promise that it is here.
    pub(crate) may_lie_elsewhere: bool,
}

impl Entry {
    pub(crate) fn new(digests: Candidates, name: String, line: usize) -> Self {
        let line = u32::try_from(line).unwrap_or(0);
        Self {
            digests: digests.into(),
            name: name.into(),
            line,
            as_name_first: None,
            may_lie_elsewhere: false,
        }
    }
}
