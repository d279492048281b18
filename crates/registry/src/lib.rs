//! A read-only OCI registry as a [`Store`](digestry_oci::Store). It is not trusted: the walk verifies
//! every byte against the digest that was asked for. This is the only crate that opens a socket.
//!
//! ```
//! use digestry_oci::{Image, Reference, Scope};
//! use digestry_registry::{Client, Settings};
//! use digestry_report::Status;
//! use digestry_source::Context;
//!
//! # let (files, root) = digestry_testkit::image::simple();
//! # let server = digestry_testkit::server::Server::registry(&files);
//! # let name = format!("{}/app@{}", server.host(), root.digest);
//! let name: Reference = name.parse()?;
//! let context = Context::default();
//! let repository = Client::new(Settings::default(), &context)?.repository(&name);
//!
//! let digest = name.digest().ok_or("a tag pins nothing")?;
//! let image = Image::by_digest(&*repository, &name.repository(), digest, &Scope::default(), &context);
//! assert_eq!(image.status(), Status::Verified);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod auth;
mod challenge;
mod client;
mod download;
mod helper;
mod host;
mod journal;
mod listing;
mod login;
mod logins;
mod pace;
mod proxy;
mod repository;
mod retry;
mod settings;
mod signatures;
mod throttle;
mod tls;
mod transport;

#[cfg(fuzzing)]
pub use challenge::fuzz_challenge;
pub use client::Client;
#[doc(hidden)]
pub use journal::Journal;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use journal::fuzz_journal;
pub use logins::Logins;
pub use repository::Repository;
pub use settings::Settings;
