//! One read-only view of a folder, a tar or a compressed tar, and the threads that hash it.
//!
//! Nothing is unpacked to disk and no link is followed out. An archive is read in one pass that
//! hashes every entry and keeps only small documents.
//!
//! ```
//! use digestry_digest::Algorithm;
//! use digestry_source::{Context, Plan, Tree};
//!
//! let folder = tempfile::tempdir()?;
//! std::fs::write(folder.path().join("a.txt"), "abc")?;
//!
//! let tree = Tree::folder(folder.path(), &Context::default())?;
//! let scan = tree.scan("a.txt", &Plan::default())?;
//! assert_eq!(scan.raw().digest(Algorithm::Sha256), Some(&Algorithm::Sha256.digest(b"abc")));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod archive;
mod compression;
mod context;
mod disk;
mod entry;
mod file;
mod folder;
mod gzip;
mod input;
mod memo;
mod memory;
mod offload;
mod path;
mod scan;
mod threads;
mod tree;

pub use compression::Compression;
pub use context::{Context, Progress};
#[doc(hidden)]
pub use disk::{Disk, Listing, Node, NodeKind, Reach, Resolved};
pub use entry::EntryKind;
pub use input::{Input, Peek, measure_file, read_document};
pub use memo::Memo;
pub use path::{clean_path, join_path};
pub use scan::{Plan, Scan, scan};
pub use tree::Tree;
#[doc(hidden)]
pub use {
    memory::{Share, parsed_bytes},
    path::last_component,
    tree::{explain_line_ends, litter_note},
};
