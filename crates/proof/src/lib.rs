//! The one place where trust is decided. Checkers state [`Fact`]s, and `solve` gives each node a [`Standing`].
//!
//! This crate is a part of `digestry`, and its items may change in any release. Programs should call
//! `digestry::check` with a key.
//!
//! ```
//! use digestry_proof::{Fact, Node, solve};
//!
//! let [list, app, script] = ["SHA256SUMS", "app", "install.sh"].map(Node::File);
//! let facts = [
//!     Fact::Signed { signer: "the publisher".into(), node: list.clone() },
//!     Fact::Pins { from: list, to: app.clone() },
//! ];
//! let proof = solve(&facts);
//! assert!(proof.standing(&app).is_vouched());
//! assert!(!proof.standing(&script).passes_the_gate());
//! ```
#![doc(hidden)]

mod fact;
mod solve;
mod standing;
#[cfg(test)]
mod tests;

pub use fact::{Fact, Node, Tolerance};
pub use solve::solve;
pub use standing::{Gap, Link, Proof, Standing};
