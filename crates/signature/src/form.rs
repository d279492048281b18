//! The one place that tells the forms of signature files apart. Content decides, since `.sig` and `.asc` can be anything.
//!
//! Nothing here verifies, so it works in a build without the `verify` feature.

use std::borrow::Cow;

use digestry_canonical::{ClearSigned, YamlReader};
use digestry_digest::Limits;
use serde_json::Value;

use crate::{
    armour::{as_text, filled_lines},
    bundle::certificates,
    json::decode,
};

const MINISIGN_START: &str = "untrusted comment:";

/// How a signature file is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// OpenPGP signature packets, or any OpenPGP armour.
    OpenPgp,
    /// A clear-signed text: a copy of the file, or Helm's provenance.
    ClearSigned,
    /// The four lines of minisign.
    Minisign,
    /// Sigstore bundles or DSSE envelopes, in any of their wrappers.
    Sigstore,
    /// The JSON that `cosign sign-blob --bundle` wrote before Sigstore's bundle.
    CosignBundle,
    /// Notation's envelope in JSON.
    Jws,
    /// Notation's envelope in CBOR.
    Cose,
    /// A raw signature in base64.
    Base64,
    /// A scheme of this name, which digestry knows and does not verify.
    Unsupported(&'static str),
    /// Any other bytes.
    Raw,
}

impl Form {
    /// The form that a file is meant to have, even if it is damaged.
    pub fn of(bytes: &[u8]) -> Self {
        let text = text_of(bytes);
        if text.contains("-----BEGIN PGP SIGNED MESSAGE-----") {
            Self::ClearSigned
        } else if text.starts_with(MINISIGN_START) {
            Self::of_comment(&text)
        } else if text.trim_start().starts_with('{') {
            Self::of_json(&serde_json::from_str(&text).unwrap_or_default())
        } else if text.contains("-----BEGIN PGP ") || is_signature_packets(bytes) {
            Self::OpenPgp
        } else if text.starts_with("-----BEGIN SSH SIGNATURE-----") {
            Self::Unsupported("ssh")
        } else if text.starts_with("-----BEGIN PKCS7-----")
            || text.starts_with("-----BEGIN CMS-----")
        {
            Self::Unsupported("cms")
        } else if bytes.starts_with(&[0xd2, 0x84]) && contains(bytes, b"io.cncf.notary") {
            Self::Cose
        } else if decode(&text).is_some_and(|raw| !raw.is_empty()) {
            Self::Base64
        } else {
            Self::Raw
        }
    }

    /// signify's two lines are the first two of minisign's old form, and the signed text may follow them.
    fn of_comment(text: &str) -> Self {
        let lines = filled_lines(text);
        let is_over_the_file = lines
            .get(1)
            .and_then(|line| decode(line))
            .is_some_and(|signature| signature.len() == 74 && signature.starts_with(b"Ed"));
        let has_trusted_comment =
            lines.get(2).is_some_and(|line| line.starts_with("trusted comment:"));
        if is_over_the_file && !has_trusted_comment {
            Self::Unsupported("signify")
        } else {
            Self::Minisign
        }
    }

    fn of_json(json: &Value) -> Self {
        if json.get("protected").is_some() {
            Self::Jws
        } else if json.get("base64Signature").is_some() {
            Self::CosignBundle
        } else {
            Self::Sigstore
        }
    }

    /// The name of the scheme in reports.
    pub fn scheme(self) -> &'static str {
        match self {
            Self::OpenPgp => "openpgp",
            Self::ClearSigned => "helm",
            Self::Minisign => "minisign",
            Self::Sigstore => "sigstore-bundle",
            Self::CosignBundle | Self::Base64 => "cosign",
            Self::Jws | Self::Cose => "notation",
            Self::Unsupported(scheme) => scheme,
            Self::Raw => "raw",
        }
    }
}

/// The text of a file, or none if it is binary. Tauri wraps minisign's files in base64, which is taken off.
pub(crate) fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    const WRAPPED_START: &str = "dW50cnVzdGVkIGNvbW1lbnQ6";
    let text = as_text(bytes).unwrap_or_default();
    if !text.starts_with(WRAPPED_START) {
        return text;
    }
    decode(&text).and_then(|inner| String::from_utf8(inner).ok()).map_or(text, Cow::Owned)
}

/// The file names and digests that Helm's provenance records after its `...` line.
pub(crate) fn helm_digests(text: &str, limits: &Limits) -> Vec<(String, String)> {
    let signed =
        ClearSigned::split("", text).map(|signed| signed.signed_text()).unwrap_or_default();
    let Some((_, sums)) = signed.rsplit_once("\r\n...\r\n") else { return Vec::new() };
    let Ok(sums) = YamlReader::new(limits).read("", sums.as_bytes()) else { return Vec::new() };
    let files = sums.value().get("files").and_then(Value::as_object).into_iter().flatten();
    files.filter_map(|(name, digest)| Some((name.clone(), digest.as_str()?.to_owned()))).collect()
}

/// What lies beside a signature as `FILE.pem` or `FILE.cert`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certificate {
    /// One certificate from Sigstore, for one keyless signature.
    Keyless,
    /// Any others, which a program might load as its roots of trust.
    Other,
}

impl Certificate {
    /// `None` unless the file holds only X.509 certificates, in PEM or as cosign writes them: PEM in base64.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        /// 1.3.6.1.4.1.57264.1, below which Sigstore records an identity.
        const SIGSTORE_OID: &[u8] = b"\x2b\x06\x01\x04\x01\x83\xbf\x30\x01";
        let blocks = certificates(&text_of(bytes))?;
        match blocks.as_slice() {
            _ if !blocks.iter().all(|block| block.starts_with(&[0x30, 0x82])) => None,
            [only] if contains(only, SIGSTORE_OID) => Some(Self::Keyless),
            _ => Some(Self::Other),
        }
    }
}

pub(crate) fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// Whether the bytes are framed as OpenPGP signature packets from end to end.
pub(crate) fn is_signature_packets(mut bytes: &[u8]) -> bool {
    let number =
        |digits: &[u8]| digits.iter().fold(0, |number, &digit| number << 8 | usize::from(digit));
    loop {
        let (length, rest) = match bytes {
            [0x88, length, rest @ ..] | [0xc2, length @ ..192, rest @ ..] => {
                (number(&[*length]), rest)
            }
            [0x89, high, low, rest @ ..] => (number(&[*high, *low]), rest),
            [0xc2, high @ 192..224, low, rest @ ..] => (number(&[high - 192, *low]) + 192, rest),
            [0x8a, a, b, c, d, rest @ ..] | [0xc2, 255, a, b, c, d, rest @ ..] => {
                (number(&[*a, *b, *c, *d]), rest)
            }
            _ => return false,
        };
        match rest.split_at_checked(length) {
            Some(([3, 5, ..] | [4..=6, ..], [])) => return true,
            Some(([3, 5, ..] | [4..=6, ..], rest)) => bytes = rest,
            _ => return false,
        }
    }
}
