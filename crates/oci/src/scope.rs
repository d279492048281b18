use std::{fmt, str::FromStr};

use serde::Serialize;

/// How deep an image is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Level {
    /// Every blob, and every layer decompressed for its diff ID.
    #[default]
    Full,
    /// Every blob, with no layer decompressed.
    Blobs,
    /// Indexes, manifests and configs, and no layer.
    Manifests,
    /// As `Manifests`, and each layer must be there with the right size.
    Present,
}

impl Level {
    pub(crate) fn reads_layers(self) -> bool {
        matches!(self, Self::Full | Self::Blobs)
    }
}

/// How much of each image to check. What it leaves out is reported as skipped.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Scope {
    /// How deep to read.
    pub level: Level,
    /// The one platform to read, of indexes that list several.
    pub platform: Option<Platform>,
}

impl Scope {
    /// Why not every blob is read, if that is so.
    pub(crate) fn narrowing(&self) -> Option<&'static str> {
        match self.level {
            Level::Manifests | Level::Present => Some(BY_LEVEL),
            _ => self.platform.as_ref().map(|_| BY_PLATFORM),
        }
    }

    pub(crate) fn leaves_out(&self, platform: Option<&Platform>) -> bool {
        self.platform.as_ref().zip(platform).is_some_and(|(wanted, found)| !wanted.accepts(found))
    }
}

pub(crate) const ONLY_PRESENT: &str = "present, and not read at --level present";
pub(crate) const BY_LEVEL: &str = "left out by --level";
/// The reason of a claim that is for another platform than the one asked for.
pub const BY_PLATFORM: &str = "left out by --platform";

/// An operating system and architecture, written `linux/arm64` or `linux/arm/v7`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Platform {
    os: String,
    architecture: String,
    variant: Option<String>,
}

/// A text that is not `OS/ARCH` or `OS/ARCH/VARIANT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a platform is OS/ARCH or OS/ARCH/VARIANT, such as linux/arm64")]
#[non_exhaustive]
pub struct PlatformError;

impl Platform {
    pub(crate) fn new(os: &str, architecture: &str, variant: Option<&str>) -> Self {
        let part = |text: &str| text.chars().take(32).collect::<String>().to_lowercase();
        let architecture = match part(architecture).as_str() {
            "x86_64" | "x86-64" => "amd64".into(),
            "aarch64" => "arm64".into(),
            other => other.into(),
        };
        Self { os: part(os), architecture, variant: variant.filter(|v| !v.is_empty()).map(part) }
    }

    pub(crate) fn is_wasm(&self) -> bool {
        self.architecture == "wasm"
    }

    /// Attestations are listed under `unknown/unknown`.
    pub(crate) fn is_unknown(&self) -> bool {
        self.os == "unknown"
    }

    /// The same platform, with the variant that its architecture has when none is named.
    pub(crate) fn usual(&self) -> Self {
        let usual = match self.architecture.as_str() {
            "arm64" => "v8",
            "arm" => "v7",
            _ => "v1",
        };
        Self { variant: self.variant.clone().or(Some(usual.into())), ..self.clone() }
    }

    /// Whether a client on this platform could fall back on an image for another variant of it.
    pub(crate) fn may_run(&self, found: &Self) -> bool {
        let fits = |own: &str, found: &str| found.is_empty() || own == found;
        let is_other_arm = self.architecture == "arm"
            && self.variant.is_some()
            && found.usual().variant > self.variant;
        fits(&self.os, &found.os) && fits(&self.architecture, &found.architecture) && !is_other_arm
    }

    pub(crate) fn accepts(&self, found: &Self) -> bool {
        (&self.os, &self.architecture) == (&found.os, &found.architecture)
            && (self.variant.is_none() || self.variant == found.usual().variant)
    }
}

impl FromStr for Platform {
    type Err = PlatformError;

    fn from_str(text: &str) -> Result<Self, PlatformError> {
        match text.split('/').collect::<Vec<_>>().as_slice() {
            parts if parts.iter().any(|part| part.is_empty() || part.contains(',')) => {
                Err(PlatformError)
            }
            [os, architecture] => Ok(Self::new(os, architecture, None)),
            [os, architecture, variant] => Ok(Self::new(os, architecture, Some(variant))),
            _ => Err(PlatformError),
        }
    }
}

impl fmt::Display for Platform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.os, self.architecture)?;
        self.variant.iter().try_for_each(|variant| write!(f, "/{variant}"))
    }
}

impl Serialize for Platform {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
