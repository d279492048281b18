//! The names under which publishers put signatures beside files.

use digestry_digest::Digest;

/// The endings that turn the name of a file into the name of its signature, the longer ones first.
pub const ENDINGS: [&str; 15] = [
    ".publish.attestation",
    ".slsa.attestation",
    ".sigstore.json",
    ".intoto.jsonl",
    ".build.slsa",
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
pub const CERTIFICATE_ENDINGS: [&str; 2] = [".pem", ".cert"];

const COMPRESSED_TARS: [&str; 5] = [".tar.gz", ".tar.xz", ".tar.zst", ".tar.bz2", ".tgz"];

/// The name of a signature without its ending.
pub fn signed_name(name: &str) -> Option<&str> {
    ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).filter(|signed| !signed.is_empty())
}

/// The further files that a signature of this name may be for: FILE for `FILE.KEYID.sig`, and `NAME.tar.gz` for `NAME.tar.sign`.
pub fn other_signed_names(name: &str) -> Vec<String> {
    let Some((stem, "sig" | "asc" | "sign")) = name.rsplit_once('.') else { return Vec::new() };
    let is_key_id = |part: &str| {
        matches!(part.len(), 8 | 16 | 40) && part.bytes().all(|digit| digit.is_ascii_hexdigit())
    };
    match stem.rsplit_once('.') {
        Some((archive, "tar")) => COMPRESSED_TARS.map(|ending| format!("{archive}{ending}")).into(),
        Some((signed, key_id)) if is_key_id(key_id) => vec![signed.to_owned()],
        _ => Vec::new(),
    }
}

/// Whether a signature is named for the tar inside a compressed file, as those of kernel.org are.
pub fn is_for_inner_tar(signature: &str, file: &str) -> bool {
    signed_name(signature).is_some_and(|signed| signed.ends_with(".tar"))
        && COMPRESSED_TARS.iter().any(|ending| file.ends_with(ending))
}

/// Whether a name is that of a signature of the file `signed`, such as `SHA256SUMS.asc` or `SHA256SUMS.KEYID.sig`.
pub fn is_signature_name(name: &str, signed: &str) -> bool {
    let Some(rest) = name.strip_prefix(signed) else { return false };
    let has_ending =
        ENDINGS.iter().chain(&CERTIFICATE_ENDINGS).any(|ending| rest.ends_with(ending));
    has_ending && rest.starts_with('.') && !rest.contains('/')
}

/// The names under which `gh attestation download` saves the attestations of a file with this digest.
pub fn download_names(digest: &Digest) -> [String; 2] {
    [':', '-'].map(|mark| format!("{}{mark}{}.jsonl", digest.algorithm_name(), digest.encoded()))
}

/// Whether a file of this name holds statements, which may be about any files of its folder.
pub fn is_statements_name(name: &str) -> bool {
    let is_download = name.strip_suffix(".jsonl").is_some_and(|digest| {
        digest.replacen('-', ":", 1).parse::<Digest>().is_ok_and(|digest| digest.is_strong())
    });
    is_download
        || [".intoto.jsonl", ".intoto.json", ".build.slsa"]
            .iter()
            .any(|ending| name.ends_with(ending))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_id_or_an_inner_tar_leads_to_other_files() {
        assert_eq!(other_signed_names("SHA256SUMS.72D7468F.sig"), ["SHA256SUMS"]);
        assert_eq!(
            other_signed_names("linux-6.1.tar.sign")[..2],
            ["linux-6.1.tar.gz", "linux-6.1.tar.xz"]
        );
        for name in ["SHA256SUMS.sig", "app.1.2.sig", "app.72D7468F.bundle", "app.tar.gz.sig"] {
            assert_eq!(other_signed_names(name), [""; 0], "{name}");
        }
        assert!(is_for_inner_tar("linux.tar.sign", "linux.tar.xz"));
        assert!(!is_for_inner_tar("linux.tar.sign", "install.sh"));
    }

    #[test]
    fn statements_are_known_by_their_endings_or_by_a_digest() {
        let digest = digestry_digest::Algorithm::Sha256.digest(b"app");
        assert!(download_names(&digest).iter().all(|name| is_statements_name(name)));
        assert!(is_statements_name("multiple.intoto.jsonl"));
        assert!(!is_statements_name("events-2026.jsonl"));
    }
}
