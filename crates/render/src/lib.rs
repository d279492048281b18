//! Writes the report of a run as text, JSON, SARIF, JUnit XML, Markdown or HTML. Text from a delivery is escaped here, and nowhere before.
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call
//! `digestry::Report::render`.
#![doc(hidden)]
#![allow(missing_docs)]

mod chain;
pub mod earlier;
mod escape;
mod faults;
pub mod finding;
#[cfg(test)]
mod hostile_tests;
pub mod html;
pub mod json;
pub mod junit;
pub mod lists;
pub mod markdown;
pub mod page;
mod run;
pub mod sarif;
mod summary;
#[cfg(test)]
mod tests;
pub mod text;
mod unproven;

pub use chain::{Branch, Chains, Gap};
pub use escape::escape;
pub use page::Style;
pub use run::{Draft, Ledger, RunReport, Tolerated, TrustedRoot};
