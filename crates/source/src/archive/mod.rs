//! The one pass over an archive: hash every entry, keep small documents, and check the container.

pub(crate) mod header;
pub(crate) mod hold;
pub(crate) mod opened;
pub(crate) mod plain;
mod reader;
pub(crate) mod request;
pub(crate) mod stream;
#[cfg(test)]
mod tests;
pub(crate) mod zip;
