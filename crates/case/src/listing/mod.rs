//! The unsigned files that travel with CASEs and decide what is downloaded or mirrored.

mod image_csv;
mod mapping;
mod repository;

pub use mapping::{check_mapping, image_mapping};
pub use repository::check_index;
