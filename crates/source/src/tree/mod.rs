//! The files of one target by their names, as a checker reads them.

mod folder;
mod memory;
pub(crate) mod settle;
pub(crate) mod view;
