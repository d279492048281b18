//! What a disconnected cluster installs beside CASEs: Helm charts, lists of pinned images, Zarf packages and UDS bundles.
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call `digestry::check`.

#![doc(hidden)]
#![allow(missing_docs)]

mod artifact;
pub mod helm;
pub mod images;
mod json;
mod pieces;
pub mod zarf;

pub use artifact::{Artifact, InnerSignature};
