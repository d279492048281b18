//! One read-only view of a folder, a tar or a zip, and the threads that hash it.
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
mod backing;
mod bytes;
mod compression;
mod context;
mod cursors;
mod delivery;
mod entry;
mod file;
mod gzip;
mod id;
mod input;
mod known;
mod lenient_header;
mod lock;
mod memo;
mod memory;
mod method;
mod offload;
mod open;
mod path;
mod progress;
mod scan;
mod shape;
mod threads;
mod tree;

pub use compression::Compression;
pub use context::Context;
pub use entry::EntryKind;
pub use input::{Input, Peek, measure_file, read_document};
pub use memo::Memo;
pub use path::{clean_path, join_path};
pub use progress::Progress;
pub use scan::{Plan, Scan, scan};
pub use tree::view::Tree;
#[doc(hidden)]
pub use {
    archive::request::NameTest,
    delivery::{
        resolve::{Reach, Resolved},
        table::{Delivery, FileKind, Setup, absent},
    },
    id::FileId,
    input::stream_at,
    lock::lock,
    memory::{Share, parsed_bytes},
    path::last_component,
    shape::Shape,
    tree::settle::{explain_line_ends, litter_note},
};
