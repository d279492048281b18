//! What serves the needs of targets. The work list calls these in turn, and none of them calls another.

pub(crate) mod archives;
pub(crate) mod dependencies;
pub(crate) mod downloads;
pub(crate) mod entries;
pub(crate) mod listings;
pub(crate) mod nested_layouts;
pub(crate) mod own_signatures;
pub(crate) mod part_headers;
pub(crate) mod signatures;
