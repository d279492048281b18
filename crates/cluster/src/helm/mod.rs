//! Helm: the index of a repository, and a chart that `helm push` wrote.

mod chart;
mod index;

pub use chart::provenance;
pub use index::{Version, is_index, read_index};
