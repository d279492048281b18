//! A rule that mirrors all repositories below a prefix.

use digestry_digest::Digest;
use digestry_oci::Reference;
use digestry_report::{Code, Finding};

/// Mirrors for every repository below a prefix.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Rule {
    /// A host or a host and path, or `*.` and a domain.
    pub(crate) source: String,
    pub(crate) mirrors: Vec<(String, Serves)>,
    /// Whether a client goes to the source for an image that no mirror has.
    pub(crate) falls_back: bool,
    /// The one image that the rule is for, if its source ends in a tag or a digest. Such a rule is not followed.
    pub(crate) only: Option<Reference>,
    /// Whether an earlier table of the same registries.conf has this source. A node does not merge the two.
    pub(crate) is_repeated: bool,
}

impl Rule {
    /// Whether the rule can be for an image with this tag and digest.
    pub(crate) fn is_for(&self, name: &Reference, digest: Option<&Digest>) -> bool {
        let Some(only) = &self.only else { return true };
        only.repository() == name.repository()
            && only.digest() == digest
            && (digest.is_some() || only.tag() == name.tag())
    }

    /// Of the rules that fit an image, the one with the highest rank applies.
    pub(crate) fn rank(&self) -> (bool, bool, usize) {
        (self.only.is_some(), !self.source.starts_with('*'), self.source.len())
    }
}

/// The names for which a cluster would use a mirror.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Serves {
    All,
    Digests,
    Tags,
}

pub(super) fn malformed(message: impl Into<String>) -> Finding {
    Finding::new(Code::DocumentMalformed, message)
}

/// A host, or a host and path, as [`Reference::repository`] spells it.
pub fn prefix(text: &str) -> Result<String, Finding> {
    if text.contains('@') {
        return Err(malformed(
            "a mirror rule takes no login or digest; log in with `docker login`",
        ));
    } else if let Some(domain) = text.strip_prefix("*.") {
        return Ok(format!("*.{}", domain.to_ascii_lowercase()));
    }
    let typed = text.trim_start_matches("docker://").trim_end_matches('/');
    let refuse = |why: &dyn std::fmt::Display| {
        malformed(format!("`{text}` is not HOST[:PORT][/PATH]: {why}"))
    };
    let repository =
        format!("{typed}/a/b").parse::<Reference>().map_err(|error| refuse(&error))?.repository();
    // Otherwise a mistyped host would be taken for a path on Docker Hub.
    if !typed.split('/').next().is_some_and(|host| host.contains(['.', ':']) || host == "localhost")
    {
        return Err(refuse(&"a host has a dot or a port, or is localhost"));
    }
    Ok(repository.strip_suffix("/a/b").unwrap_or(&repository).to_owned())
}
