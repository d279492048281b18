//! What a media type says its content is.

use digestry_source::Compression;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Label {
    Index(Family),
    Manifest(Family),
    ImageConfig,
    Layer {
        compression: Compression,
        foreign: bool,
    },
    /// The record of a BuildKit cache, whose index lists layers directly.
    CacheConfig,
    /// A signature or an attestation.
    Envelope(EnvelopeForm),
    Opaque,
}

/// How a signature or an attestation of an image is packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EnvelopeForm {
    /// cosign's payload, whose signature is in an annotation.
    Cosign,
    /// A Sigstore bundle.
    Sigstore,
    /// A DSSE envelope, as `cosign attest` attaches it.
    Dsse,
    /// Notation's JWS.
    Jws,
    /// Notation's COSE.
    Cose,
    /// A `signature-N` file of Podman and skopeo.
    Simple,
}

impl EnvelopeForm {
    fn of(media_type: &str) -> Option<Self> {
        Some(match media_type.strip_prefix("application/")? {
            "vnd.dev.cosign.simplesigning.v1+json" => Self::Cosign,
            "vnd.dsse.envelope.v1+json" => Self::Dsse,
            "jose+json" => Self::Jws,
            "cose" => Self::Cose,
            other if other.starts_with("vnd.dev.sigstore.bundle") => Self::Sigstore,
            _ => return None,
        })
    }

    /// The name of the scheme in reports.
    pub fn scheme(self) -> &'static str {
        match self {
            Self::Cosign => "cosign",
            Self::Sigstore => "sigstore-bundle",
            Self::Dsse => "attestation",
            Self::Jws | Self::Cose => "notation",
            Self::Simple => "simple-signing",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Family {
    Oci,
    Docker,
}

impl Label {
    pub(crate) fn of(media_type: &str) -> Self {
        use Family::{Docker, Oci};
        match media_type.strip_prefix("application/vnd.").unwrap_or_default() {
            "oci.image.index.v1+json" => Self::Index(Oci),
            "docker.distribution.manifest.list.v2+json" => Self::Index(Docker),
            "oci.image.manifest.v1+json" | "oci.artifact.manifest.v1+json" => Self::Manifest(Oci),
            "docker.distribution.manifest.v2+json"
            | "docker.distribution.manifest.v1+json"
            | "docker.distribution.manifest.v1+prettyjws" => Self::Manifest(Docker),
            "oci.image.config.v1+json" | "docker.container.image.v1+json" => Self::ImageConfig,
            "buildkit.cacheconfig.v0" => Self::CacheConfig,
            other => Self::layer(other)
                .or(EnvelopeForm::of(media_type).map(Self::Envelope))
                .unwrap_or(Self::Opaque),
        }
    }

    fn layer(media_type: &str) -> Option<Self> {
        let (stem, suffix) = media_type.split_once(".tar")?;
        let foreign = match stem {
            "oci.image.layer.v1" | "docker.image.rootfs.diff" => false,
            "oci.image.layer.nondistributable.v1" | "docker.image.rootfs.foreign.diff" => true,
            _ => return None,
        };
        let compression = match suffix {
            "" => Compression::None,
            "+gzip" | ".gzip" => Compression::Gzip,
            "+zstd" | ".zstd" => Compression::Zstd,
            _ => return None,
        };
        Some(Self::Layer { compression, foreign })
    }

    /// Whether the label promises a manifest or an index.
    pub(crate) fn is_node(self) -> bool {
        matches!(self, Self::Index(_) | Self::Manifest(_))
    }

    pub(crate) fn is_layer(self) -> bool {
        matches!(self, Self::Layer { .. })
    }
}
