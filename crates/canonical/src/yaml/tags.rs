//! Finds the tags that serde_yaml drops in silence. `!!binary` would change what Go reads, and not the digest.

use serde::{Deserialize, de::IgnoredAny};

const CORE: [&str; 7] = ["!!str", "!!int", "!!float", "!!bool", "!!null", "!!map", "!!seq"];

/// The offset of the first tag in a valid document that is not of YAML's core schema.
///
/// No token may start with `@`, while inside a scalar or comment it is as harmless as `!`. So with
/// the one put for the other, the parser itself tells which is a tag.
pub(super) fn first_foreign(text: &str) -> Option<usize> {
    let can_rename_core = text.contains("%TAG");
    let is_suspect = |&at: &usize| {
        let (before, rest) = text.split_at(at);
        let is_core = CORE.iter().any(|tag| {
            rest.strip_prefix(tag).is_some_and(|after| after.starts_with(char::is_whitespace))
        });
        !before.ends_with(|c: char| c.is_alphanumeric() || c == '!')
            && (can_rename_core || !is_core)
    };
    let suspects: Vec<_> = text.match_indices('!').map(|(at, _)| at).filter(is_suspect).collect();
    let first = *suspects.first()?;
    let mut masked = text.as_bytes().to_vec();
    suspects.iter().for_each(|&at| masked.get_mut(at).into_iter().for_each(|byte| *byte = b'@'));
    let error = serde_yaml::Deserializer::from_slice(&masked)
        .find_map(|parser| IgnoredAny::deserialize(parser).err())?;
    Some(error.location().map_or(first, |location| location.index()))
}
