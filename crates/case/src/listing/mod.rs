//! The unsigned files that travel with CASEs and decide what is downloaded or mirrored.

mod charts;
mod images;
mod mapping;
mod repository;
mod table;

pub use mapping::{check_mapping, hold_mapping, image_mapping};
pub use repository::{check_index, check_version_file, is_index};
