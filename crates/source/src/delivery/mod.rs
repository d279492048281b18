//! Every file that a run meets, once, whatever holds it: a folder, an archive, parts or a stream.

mod content;
mod members;
pub(crate) mod parts;
pub(crate) mod resolve;
pub(crate) mod table;
