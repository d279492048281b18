//! Zarf packages, and the UDS bundles that hold them.
//!
//! A signature is over zarf.yaml, which records the digest of checksums.txt, which records those of all other files.

mod definition;
mod folder;
mod header;
mod layers;
mod package;
pub mod uds;

pub use folder::{check_folder, is_package};
pub use header::Header;
pub use layers::check_artifact;
pub use package::Proven;

pub const DEFINITION: &str = "zarf.yaml";
pub const CHECKSUMS: &str = "checksums.txt";
/// A Sigstore bundle, and the bare signature of older versions.
pub const SIGNATURES: [&str; 2] = ["zarf.bundle.sig", "zarf.yaml.sig"];
/// The folder with the OCI layout.
pub const IMAGES: &str = "images";
