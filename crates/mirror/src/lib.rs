//! Where images were mirrored: mapping files, a cluster's mirror rules and registries.conf, and the routes through them.
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call
//! `digestry::Options::mirror_map`.
#![doc(hidden)]
#![allow(missing_docs)]

mod maps;
mod routes;
pub mod toml_text;

pub use maps::{copies, rule::prefix};
#[cfg(fuzzing)]
pub use routes::fuzz_map;
pub use routes::{Detour, Role, Route, Routes};
