//! Tells a signature from any other file by its shape, so that a name alone hides nothing from the ledger.
//!
//! This is no verification, and it works in a build without the `signatures` feature.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::Value;

/// The endings that turn the name of a file into the name of its signature, the longer ones first.
pub(super) const ENDINGS: [&str; 11] = [
    ".sigstore.json",
    ".jws.sig",
    ".cose.sig",
    ".asc",
    ".sig",
    ".gpg",
    ".sign",
    ".minisig",
    ".sigstore",
    ".bundle",
    ".prov",
];

/// The endings of the certificate that cosign writes beside a signature.
pub(super) const CERTIFICATE_ENDINGS: [&str; 2] = [".pem", ".cert"];

/// Whether a name is that of a signature of the file `signed`, such as `SHA256SUMS.asc` or `SHA256SUMS.KEYID.sig`.
pub(crate) fn is_signature_name(name: &str, signed: &str) -> bool {
    let ending =
        name.strip_prefix(signed).filter(|rest| rest.starts_with('.') && !rest.contains('/'));
    ending.is_some_and(|rest| {
        ENDINGS.iter().chain(&CERTIFICATE_ENDINGS).any(|ending| rest.ends_with(ending))
    })
}

/// The scheme whose shape a whole file has. A raw signature has next to none, so it counts only if `may_be_raw`.
pub(super) fn scheme(bytes: &[u8], may_be_raw: bool) -> Option<&'static str> {
    let text = digestry_canonical::decode_text("", bytes).unwrap_or_default();
    let lines: Vec<_> = text.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect();
    match lines.as_slice() {
        _ if is_signature_packets(bytes)
            || armoured(&lines, "PGP SIGNATURE")
                .is_some_and(|blocks| blocks.iter().all(|block| is_signature_packets(block))) =>
        {
            Some("openpgp")
        }
        ["-----BEGIN PGP SIGNED MESSAGE-----", .., "-----END PGP SIGNATURE-----"]
            if lines.contains(&"...") && lines.contains(&"files:") =>
        {
            Some("helm")
        }
        [untrusted, signature, trusted, global]
            if untrusted.starts_with("untrusted comment:")
                && trusted.starts_with("trusted comment:")
                && [signature, global].map(|line| decoded(line).map(|bytes| bytes.len()))
                    == [Some(74), Some(64)] =>
        {
            Some("minisign")
        }
        _ if text.trim_start().starts_with('{')
            && let Some(scheme) = json_scheme(&text) =>
        {
            Some(scheme)
        }
        _ if bytes.starts_with(&[0xd2, 0x84])
            && bytes.windows(14).any(|part| part == b"io.cncf.notary") =>
        {
            Some("notation")
        }
        _ if decoded(&lines.concat()).is_some_and(|raw| is_raw(&raw)) => Some("cosign"),
        _ => (may_be_raw && is_raw(bytes)).then_some("raw"),
    }
}

/// Whether a file holds only X.509 certificates, in PEM or as cosign writes them: PEM in base64.
pub(super) fn is_certificate(bytes: &[u8]) -> bool {
    let is_pem = |bytes: &[u8]| {
        let text = String::from_utf8_lossy(bytes);
        let lines: Vec<_> =
            text.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect();
        armoured(&lines, "CERTIFICATE")
            .is_some_and(|blocks| blocks.iter().all(|block| block.starts_with(&[0x30, 0x82])))
    };
    is_pem(bytes) || STANDARD.decode(bytes.trim_ascii()).is_ok_and(|pem| is_pem(&pem))
}

fn decoded(text: &str) -> Option<Vec<u8>> {
    STANDARD.decode(text).ok()
}

/// The content of each block, if the lines are nothing but blocks with this label.
fn armoured(lines: &[&str], label: &str) -> Option<Vec<Vec<u8>>> {
    let (begin, end) = (format!("-----BEGIN {label}-----"), format!("-----END {label}-----"));
    let block = |block: &[&str]| {
        let body = block.strip_prefix(&[begin.as_str()])?.strip_suffix(&[end.as_str()])?;
        let is_header = |line: &&&str| {
            ["Version:", "Comment:", "Charset:"].iter().any(|key| line.starts_with(key))
        };
        let is_checksum = |line: &str| line.len() == 5 && line.starts_with('=');
        decoded(
            &body
                .iter()
                .skip_while(is_header)
                .copied()
                .filter(|line| !is_checksum(line))
                .collect::<String>(),
        )
    };
    lines
        .split_inclusive(|line| *line == end)
        .map(block)
        .collect::<Option<Vec<_>>>()
        .filter(|blocks| !blocks.is_empty())
}

/// Whether the bytes are framed as OpenPGP signature packets from end to end.
fn is_signature_packets(mut bytes: &[u8]) -> bool {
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
            Some(([3, 5, 0 | 1, ..] | [4..=6, 0 | 1, ..], [])) => return true,
            Some(([3, 5, 0 | 1, ..] | [4..=6, 0 | 1, ..], rest)) => bytes = rest,
            _ => return false,
        }
    }
}

fn json_scheme(text: &str) -> Option<&'static str> {
    let value: Value = serde_json::from_str(text).ok()?;
    let keys = value.as_object()?;
    let is_only = |known: &[&str]| keys.keys().all(|key| known.contains(&key.as_str()));
    let has = |key| keys.contains_key(key);
    if (has("messageSignature") || has("dsseEnvelope"))
        && is_only(&["mediaType", "verificationMaterial", "messageSignature", "dsseEnvelope"])
    {
        Some("sigstore-bundle")
    } else if has("base64Signature") && is_only(&["base64Signature", "cert", "rekorBundle"]) {
        Some("cosign")
    } else {
        (has("protected")
            && has("signature")
            && is_only(&["payload", "protected", "header", "signature"]))
        .then_some("notation")
    }
}

/// ECDSA's two integers in DER, or as many bytes as Ed25519 or a usual RSA key gives.
fn is_raw(bytes: &[u8]) -> bool {
    let integers = match bytes {
        [0x30, 0x81, length, rest @ ..] | [0x30, length, rest @ ..]
            if usize::from(*length) == rest.len() =>
        {
            rest
        }
        _ => &[],
    };
    let after_integer = |bytes: &[u8]| match bytes {
        [2, length @ 16..=67, ..] => Some(usize::from(*length) + 2),
        _ => None,
    };
    let is_der = after_integer(integers)
        .and_then(|first| Some(first + after_integer(integers.get(first..)?)?))
        == Some(integers.len());
    is_der || matches!(bytes.len(), 64 | 256 | 384 | 512 | 768 | 1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_is_known_by_all_of_its_bytes() {
        let packet = [&[0x88, 20, 4, 0][..], &[7; 18]].concat();
        let armour = format!(
            "-----BEGIN PGP SIGNATURE-----\nVersion: 1\n\n{}\n=abcd\n-----END PGP SIGNATURE-----\n",
            STANDARD.encode(&packet)
        );
        let der = [&[0x30, 68, 2, 32][..], &[1; 32], &[2, 32], &[1; 32]].concat();
        for (bytes, expected) in [
            (packet.clone(), Some("openpgp")),
            ([&packet[..], b"and more"].concat(), None),
            (armour.clone().into(), Some("openpgp")),
            (format!("{armour}echo hello\n").into(), None),
            (STANDARD.encode(&der).into(), Some("cosign")),
            (der.clone(), None),
            (br#"{"base64Signature":"","run":"this"}"#.to_vec(), None),
            (Vec::new(), None),
        ] {
            assert_eq!(scheme(&bytes, false), expected, "{}", bytes.escape_ascii());
        }
        assert_eq!(scheme(&der, true), Some("raw"));
        assert_eq!(scheme(&[0xff; 300], true), None);
    }
}
