//! What the name of a file says about the list in it.

use digestry_digest::Algorithm::{self, Blake2b, Blake3, Md5, Sha1, Sha256, Sha384, Sha512};

use crate::token::algorithm_of_tag;

const CLASSIC: [(&str, Algorithm); 6] = [
    ("sha256sums", Sha256),
    ("sha384sums", Sha384),
    ("sha512sums", Sha512),
    ("b2sums", Blake2b),
    ("b3sums", Blake3),
    ("md5sums", Md5),
];

const COMMON: [(&str, Option<Algorithm>); 7] = [
    ("sha1sums", Some(Sha1)),
    ("shasums256", Some(Sha256)),
    ("shasums512", Some(Sha512)),
    ("shasums", None),
    ("checksums", None),
    ("checksum", None),
    ("sha256sum", Some(Sha256)),
];

const SIDECAR_ENDINGS: [(&str, Algorithm); 9] = [
    ("sha256", Sha256),
    ("sha384", Sha384),
    ("sha512", Sha512),
    ("sha1", Sha1),
    ("md5", Md5),
    ("b2", Blake2b),
    ("blake2b", Blake2b),
    ("b3", Blake3),
    ("blake3", Blake3),
];

/// The family that a file name belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming<'a> {
    /// `SHA256SUMS` and its kin. Such a file must be a list, and should cover its whole folder.
    Classic(Algorithm),
    /// A name such as `checksums.txt`, which other files may have too.
    Common(Option<Algorithm>),
    /// `FILE.sha256` and the like, with the name of FILE.
    Sidecar(&'a str, Option<Algorithm>),
    /// A name that says nothing.
    Other,
}

impl<'a> Naming<'a> {
    /// Whether the list is named after this file, as `FILE.sha256` is.
    pub fn is_sidecar_of(self, file: &str) -> bool {
        matches!(self, Self::Sidecar(of, _) if of == file)
    }

    /// The family of a file name.
    pub fn of(name: &'a str) -> Self {
        // With `.asc`, the file is either a clear-signed list or a signature of one.
        if let Some(signed) = without_ending(name, ".asc") {
            return match Self::of(signed) {
                Self::Classic(algorithm) => Self::Common(Some(algorithm)),
                other => other,
            };
        }
        let stem = without_ending(name, ".txt").unwrap_or(name);
        let classic = CLASSIC.iter().find(|(ending, _)| without_ending(stem, ending).is_some());
        let sidecar = || {
            let (file, ending) = stem.rsplit_once('.').filter(|(file, _)| !file.is_empty())?;
            let ending = without_ending(ending, "sum").unwrap_or(ending);
            let (_, algorithm) =
                SIDECAR_ENDINGS.iter().find(|(known, _)| known.eq_ignore_ascii_case(ending))?;
            Some(Self::Sidecar(file, Some(*algorithm)))
        };
        let common = || {
            COMMON
                .iter()
                .find(|(ending, _)| without_ending(stem, ending).is_some())
                .map(|(_, algorithm)| Self::Common(*algorithm))
        };
        classic
            .map(|(_, algorithm)| Self::Classic(*algorithm))
            .or_else(sidecar)
            .or_else(common)
            .or_else(|| Self::of_other_tools(name))
            .unwrap_or(Self::Other)
    }

    fn of_other_tools(name: &'a str) -> Option<Self> {
        if let Some(file) = name.strip_suffix(".DIGESTS").or(without_ending(name, "_hashes.txt")) {
            return Some(Self::Sidecar(file, None));
        }
        Some(Self::Common(tag_in_name(name)?.parse().ok()))
    }
}

/// The algorithm in `sha256.sum` of cargo-dist, or in `CHECKSUM.SHA256-NAME` of FreeBSD.
fn tag_in_name(name: &str) -> Option<String> {
    let of_freebsd = || name.strip_prefix("CHECKSUM.")?.split('-').next();
    algorithm_of_tag(name.strip_suffix(".sum").or_else(of_freebsd)?)
}

/// The algorithm that the name of a list gives for its entries, which digestry may lack.
pub(crate) fn algorithm_in_name(name: &str) -> Option<String> {
    match Naming::of(name) {
        Naming::Classic(algorithm)
        | Naming::Common(Some(algorithm))
        | Naming::Sidecar(_, Some(algorithm)) => Some(algorithm.name().into()),
        _ => tag_in_name(name.trim_end_matches(".asc")),
    }
}

/// The usual name of a list in this algorithm.
pub fn list_name(algorithm: Algorithm) -> String {
    CLASSIC
        .iter()
        .find(|(_, own)| *own == algorithm)
        .map_or_else(|| format!("{algorithm}sums"), |(name, _)| name.to_string())
        .to_uppercase()
}

fn without_ending<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    end.eq_ignore_ascii_case(ending).then_some(stem)
}

#[cfg(test)]
mod tests {
    use super::{Naming::*, *};

    #[test]
    fn names_fall_into_their_families() {
        for (name, family) in [
            ("SHA256SUMS", Classic(Sha256)),
            ("app_1.0_sha512sums.txt", Classic(Sha512)),
            ("SHA256SUMS.asc", Common(Some(Sha256))),
            ("app_1.0_checksums.txt", Common(None)),
            ("Fedora-40-CHECKSUM", Common(None)),
            ("SHASUMS256.txt", Common(Some(Sha256))),
            ("app.tgz.sha256", Sidecar("app.tgz", Some(Sha256))),
            ("app.SHA512SUM", Sidecar("app", Some(Sha512))),
            ("app.md5.txt", Sidecar("app", Some(Md5))),
            ("sha256.sum", Common(Some(Sha256))),
            ("sha3-256.sum", Common(None)),
            ("CHECKSUM.SHA512-FreeBSD-14.1", Common(Some(Sha512))),
            ("a.iso.DIGESTS.asc", Sidecar("a.iso", None)),
            ("go.sum", Other),
            ("SHA256SUMS.sig", Other),
            ("checksum.rs", Other),
            ("é.txt", Other),
        ] {
            assert_eq!(Naming::of(name), family, "{name}");
        }
    }
}
