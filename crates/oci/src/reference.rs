use std::{fmt, str::FromStr};

use digestry_digest::{Digest, ParseError};
use digestry_report::{Code, Finding, quote};

const DOCKER_HUB: &str = "docker.io";

/// An image name, `[host[:port]/]path[:tag][@digest]`, with Docker Hub's defaults filled in.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reference {
    host: String,
    path: String,
    tag: Option<String>,
    digest: Option<Digest>,
}

/// Why a text is not an image name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReferenceError {
    /// The host, path or tag is ill-formed.
    #[error("{0}")]
    Name(&'static str),
    /// The part after `@` is not a digest.
    #[error("the part after `@` is not a digest: {0}")]
    Digest(#[from] ParseError),
}

impl ReferenceError {
    /// The finding for the name that caused this error.
    pub fn finding(&self, name: &str) -> Finding {
        Finding::new(
            Code::ReferenceInvalid,
            format!("{} is not an image name: {self}", quote(name)),
        )
    }
}

impl Reference {
    /// The registry, with its port if the name gives one.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The repository's path in that registry.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Host and path together.
    pub fn repository(&self) -> String {
        format!("{}/{}", self.host, self.path)
    }

    /// The tag, if the name has one.
    pub fn tag(&self) -> Option<&str> {
        self.tag.as_deref()
    }

    /// The digest, if the name has one.
    pub fn digest(&self) -> Option<&Digest> {
        self.digest.as_ref()
    }

    /// The same name with another digest, or none.
    pub fn with_digest(mut self, digest: Option<Digest>) -> Self {
        self.digest = digest;
        self
    }

    /// The same tag and digest in another repository.
    pub fn moved_to(&self, repository: &str) -> Result<Self, ReferenceError> {
        let (host, path) = split_host(repository)?;
        Ok(Self { host, path, tag: self.tag.clone(), digest: self.digest.clone() })
    }

    /// The name as it is looked up: by its digest if it has one, and else by its tag or `latest`.
    pub fn lookup_key(&self) -> Self {
        let tag = self.digest.is_none().then(|| self.tag().unwrap_or("latest").to_owned());
        Self { tag, ..self.clone() }
    }
}

impl FromStr for Reference {
    type Err = ReferenceError;

    fn from_str(text: &str) -> Result<Self, ReferenceError> {
        let (name, digest) = text.split_once('@').map_or((text, None), |(a, b)| (a, Some(b)));
        let (repository, tag) = match name.rsplit_once(':') {
            Some((repository, tag)) if !tag.contains('/') => (repository, Some(tag)),
            _ => (name, None),
        };
        let (host, path) = split_host(repository)?;
        if tag.is_some_and(|tag| !is_tag(tag)) {
            return Err(ReferenceError::Name(
                "a tag has 1 to 128 letters, digits, `_`, `.` and `-`",
            ));
        }
        Ok(Self {
            host,
            path,
            tag: tag.map(Into::into),
            digest: digest.map(str::parse).transpose()?,
        })
    }
}

fn split_host(repository: &str) -> Result<(String, String), ReferenceError> {
    let refuse = |why| Err(ReferenceError::Name(why));
    let (host, path) = match repository.split_once('/') {
        _ if repository.contains("://") => {
            return refuse("a name has no scheme such as `https://`");
        }
        Some((first, rest)) if first.contains(['.', ':']) || first == "localhost" => (first, rest),
        _ => (DOCKER_HUB, repository),
    };
    if !is_host(host) {
        return refuse("the host is not a host name with an optional port");
    }
    if !path.split('/').all(is_path_component) {
        return refuse("a path has lower-case letters and digits, joined by `/`, `.`, `_` or `-`");
    }
    let (host, path): (String, String) = match host.to_ascii_lowercase().as_str() {
        DOCKER_HUB | "index.docker.io" | "registry-1.docker.io" => {
            let library = if path.contains('/') { "" } else { "library/" };
            (DOCKER_HUB.into(), format!("{library}{path}"))
        }
        host => (host.into(), path.into()),
    };
    if path.len() > 255 { refuse("a path has at most 255 characters") } else { Ok((host, path)) }
}

fn is_host(host: &str) -> bool {
    let is_port =
        |port: &str| port.bytes().all(|b| b.is_ascii_digit()) && port.parse::<u16>().is_ok();
    let name =
        host.rsplit_once(':').filter(|(_, port)| is_port(port)).map_or(host, |(name, _)| name);
    let is_label = |label: &str| {
        !label.is_empty()
            && label.trim_matches('-') == label
            && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    };
    match name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => name.len() <= 253 && name.split('.').all(is_label),
    }
}

fn is_path_component(component: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
    let is_joint = |gap: &str| matches!(gap, "." | "_" | "__") || gap.bytes().all(|b| b == b'-');
    component.starts_with(is_plain)
        && component.ends_with(is_plain)
        && component.split(is_plain).all(is_joint)
}

fn is_tag(tag: &str) -> bool {
    (1..=128).contains(&tag.len())
        && !tag.starts_with(['.', '-'])
        && tag.bytes().all(|b| b.is_ascii_alphanumeric() || b"_.-".contains(&b))
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.host, self.path)?;
        self.tag.iter().try_for_each(|tag| write!(f, ":{tag}"))?;
        self.digest.iter().try_for_each(|digest| write!(f, "@{digest}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_get_docker_hubs_defaults() {
        for (typed, full) in [
            ("alpine", "docker.io/library/alpine"),
            ("team/app:1.2", "docker.io/team/app:1.2"),
            ("index.docker.io/alpine:3", "docker.io/library/alpine:3"),
            ("localhost/app", "localhost/app"),
            ("localhost:5000", "docker.io/library/localhost:5000"),
            ("Registry.Example:5000/a/b__c--d", "registry.example:5000/a/b__c--d"),
            ("[::1]:5000/app:v1", "[::1]:5000/app:v1"),
        ] {
            assert_eq!(typed.parse::<Reference>().unwrap().to_string(), full);
        }
    }

    #[test]
    fn the_length_of_a_path_includes_docker_hubs_library() {
        let parses = |length| "a".repeat(length).parse::<Reference>().is_ok();
        assert!(parses(255 - "library/".len()) && !parses(256 - "library/".len()));
    }

    #[test]
    fn a_name_cannot_change_the_url_that_it_is_put_in() {
        let bad = [
            "",
            "App",
            "a/../b",
            "a//b",
            "a?x",
            "a:b#c",
            "u:p@h.io/a",
            "h.io:x/a",
            "https://h.io/a",
            "a:",
            "a@sha256:1",
        ];
        for name in bad {
            assert!(name.parse::<Reference>().is_err(), "{name}");
        }
    }
}
