//! What the name and the first bytes of a file show, for a search that must not read every file whole.

use tar::Header;

use crate::compression::Compression;

const TAR_ENDINGS: [&str; 9] =
    [".tar", ".tgz", ".tar.gz", ".tzst", ".tar.zst", ".txz", ".tar.xz", ".tbz2", ".tar.bz2"];

/// What a file starts as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shape {
    /// A tar, or a compressed stream that may hold one.
    Tar,
    /// A zip.
    Zip,
    /// An archive of 7-Zip or RAR, which is not read.
    OtherArchive,
    /// A `._NAME` file, in which macOS keeps the attributes of NAME.
    AppleDouble,
    /// The `.DS_Store` of macOS's Finder.
    FinderSettings,
    /// Anything else.
    #[default]
    Other,
}

impl Shape {
    pub(crate) fn of(name: &str, head: &[u8]) -> Self {
        match head {
            [0, 5, 0x16, 7, ..] if name.starts_with("._") => Self::AppleDouble,
            [0, 0, 0, 1, b'B', b'u', b'd', b'1', ..] if name == ".DS_Store" => Self::FinderSettings,
            _ if Compression::of(head) != Compression::None || is_tar(head) => Self::Tar,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            [b'7', b'z', 0xbc, 0xaf, ..] | [b'R', b'a', b'r', b'!', 0x1a, ..] => Self::OtherArchive,
            _ => Self::Other,
        }
    }

    /// The kind of archive that a file's name promises, if it promises one that is read.
    pub fn promised_by(name: &str) -> Option<Self> {
        let ends_with = |ending: &&str| {
            let start = name.len().checked_sub(ending.len());
            start
                .and_then(|start| name.get(start..))
                .is_some_and(|end| end.eq_ignore_ascii_case(ending))
        };
        if ends_with(&".zip") {
            return Some(Self::Zip);
        }
        TAR_ENDINGS.iter().any(ends_with).then_some(Self::Tar)
    }

    /// Whether macOS left the file behind.
    pub fn is_litter(self) -> bool {
        matches!(self, Self::AppleDouble | Self::FinderSettings)
    }
}

pub(crate) fn has_right_checksum(header: &Header) -> bool {
    let mut recomputed = header.clone();
    recomputed.set_cksum();
    header.cksum().is_ok_and(|recorded| recomputed.cksum().ok() == Some(recorded))
}

/// Whether a block is a tar header, by its checksum or its magic. Old tars have no magic.
pub(crate) fn is_tar(head: &[u8]) -> bool {
    head.get(..512).map(Header::from_byte_slice).is_some_and(|header| {
        has_right_checksum(header) || header.as_ustar().is_some() || header.as_gnu().is_some()
    })
}
