//! Reads TOML, with the place of a fault.

use digestry_report::{Code, Finding, Location};
use serde::de::DeserializeOwned;

pub fn locate(name: &str, text: &str, offset: usize) -> Location {
    let before = text.get(..offset).unwrap_or_default();
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    Location::line_start(
        name,
        before.matches('\n').count() + 1,
        text.get(line_start..).unwrap_or_default(),
    )
}

pub fn parse_toml<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, Finding> {
    toml::from_str(text).map_err(|error| {
        Finding::new(Code::DocumentMalformed, error.message().trim())
            .at(error.span().map(|span| locate(name, text, span.start)))
    })
}
