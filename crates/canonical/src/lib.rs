//! Strict reading of JSON and YAML, and the canonical forms of JSON.
//!
//! A [`Document`] refuses duplicate keys, stays within [`Limits`](digestry_digest::Limits), and can
//! say where each of its values stands.
//!
//! ```
//! use digestry_canonical::{Document, Form};
//!
//! let text = br#"{ "b": 1.50, "a": "x" }"#;
//! let document = Document::saved_json("example.json", text, &Default::default())?;
//!
//! assert_eq!(document.canonical(Form::Jcs)?, br#"{"a":"x","b":1.5}"#);
//! assert!(document.canonical(Form::Olpc).is_err(), "OLPC has no fractions");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod clear_signed;
mod document;
mod forms;
mod go;
mod json;
mod numbers;
mod places;
mod strict;
mod text;
mod tokens;
mod yaml;

#[doc(hidden)]
pub use clear_signed::ClearSigned;
pub use document::Document;
pub use forms::{Form, NoSuchForm, jcs};
pub use go::{go_field_name, go_json};
pub use text::{decode_text, with_line_feeds};
pub use yaml::{YamlReader, to_yaml};
