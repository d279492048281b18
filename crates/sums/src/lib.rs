//! Lists of checksums, such as `SHA256SUMS`, in the forms that publishers write them.
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call
//! `digestry::check`.
//!
//! ```
//! let text = b"SHA256 (a.txt) = ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad\n";
//! let list = digestry_sums::List::read("CHECKSUM", text, &Default::default())?;
//! assert_eq!(list.names().collect::<Vec<_>>(), ["a.txt"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![doc(hidden)]

mod blocks;
mod check;
mod entry;
mod explain;
mod line;
mod list;
mod locate;
mod naming;
mod record;
mod token;

pub use check::{Demand, NameMatch, Outcome, Setting, Settled, check, foresee};
pub use line::gnu_line;
pub use list::List;
pub use naming::{Naming, list_name};
pub use record::Record;
