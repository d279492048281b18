//! Reads the headers of one tar entry, and refuses those that tar readers take in different ways.
//!
//! The tar crate decodes the fields. Its own entry loop is not used, because that holds extensions of any
//! size in memory, splits pax records at newlines, and stops at GNU's labels.

use std::io::{self, Read};

use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use tar::Header;

use crate::{
    EntryKind, clean_path,
    entry::{NOT_UTF8, SPECIAL},
    path::{link_target, name_from_bytes},
    shape::has_right_checksum,
};

/// One entry, with its extension headers applied. Its data follows in the stream.
pub(super) struct Record {
    pub(super) name: Vec<u8>,
    pub(super) link: Vec<u8>,
    pub(super) size: u64,
    flag: u8,
    /// Whether Python unpacks another file from the entry than GNU tar does.
    pub(super) is_read_two_ways: bool,
}

/// The headers that stand before an entry and change it.
#[derive(Default)]
struct Extensions {
    name: Option<Vec<u8>>,
    link: Option<Vec<u8>>,
    pax: Option<Vec<u8>>,
    bytes: u64,
}

/// The number of zeros that fill the last block of an entry.
pub(super) fn padding(size: u64) -> u64 {
    size.wrapping_neg() % 512
}

pub(super) fn skip(stream: &mut impl Read, length: u64) -> io::Result<()> {
    let skipped = io::copy(&mut stream.take(length), &mut io::sink())?;
    if skipped == length { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

/// Reads the end of an entry's last block, and gives whether it holds only zeros, as every writer leaves it.
pub(super) fn is_padding_clean(stream: &mut impl Read, size: u64) -> io::Result<bool> {
    let mut block = [0; 512];
    stream.read_exact(block.split_at_mut(padding(size) as usize).0)?;
    Ok(block == [0; 512])
}

/// The next entry, or `None` at the block of zeros that ends the tar.
pub(super) fn next(stream: &mut impl Read, limits: &Limits) -> io::Result<Option<Record>> {
    let mut extensions = Extensions::default();
    loop {
        let mut header = Header::new_old();
        stream.read_exact(header.as_mut_bytes())?;
        let is_extended =
            extensions.name.is_some() || extensions.link.is_some() || extensions.pax.is_some();
        if header.as_bytes() == &[0; 512] {
            return if is_extended {
                Err(io::Error::other("an extension header has no entry after it"))
            } else {
                Ok(None)
            };
        } else if !has_right_checksum(&header) {
            return Err(io::Error::other("a tar header has a wrong checksum"));
        }
        let flag = header.as_old().linkflag.into_iter().next().unwrap_or_default();
        let is_label = flag == b'V' && header.as_old().size == [0; 12];
        let size = if is_label { 0 } else { header.entry_size()? };
        let has_magic = header.as_ustar().is_some() || header.as_gnu().is_some();
        let mut global = None;
        let slot = match flag {
            b'L' if has_magic => &mut extensions.name,
            b'K' if has_magic => &mut extensions.link,
            b'x' if has_magic => &mut extensions.pax,
            b'g' | b'V' if is_extended => {
                return Err(stop(
                    Code::PathConflict,
                    "an extension header stands before something that is no entry",
                    &header.path_bytes(),
                ));
            }
            b'g' => &mut global,
            _ => return extensions.apply(&header, flag, size, limits).map(Some),
        };
        extensions.bytes = extensions.bytes.saturating_add(size);
        limits.check(Limit::HeaderBytes, extensions.bytes).map_err(io::Error::other)?;
        let mut data = Vec::new();
        stream.take(size).read_to_end(&mut data)?;
        skip(stream, size - data.len() as u64 + padding(size))?;
        if slot.replace(data).is_some() {
            return Err(io::Error::other("an entry has two extension headers of one kind"));
        }
        if let Some(global) = global {
            let changes_entries = |(key, _): &(&[u8], &[u8])| {
                matches!(*key, b"path" | b"linkpath" | b"size") || key.starts_with(b"GNU.sparse.")
            };
            if pax_records(&global)?.iter().any(changes_entries) {
                return Err(stop(Code::PathConflict, TWO_MEANINGS, &header.path_bytes()));
            }
            return Ok(Some(Record {
                name: Vec::new(),
                link: Vec::new(),
                size: 0,
                flag,
                is_read_two_ways: false,
            }));
        }
    }
}

const TWO_MEANINGS: &str = "the entry's headers give it two names or sizes";

impl Extensions {
    fn apply(self, header: &Header, flag: u8, size: u64, limits: &Limits) -> io::Result<Record> {
        let without_end =
            |text: Vec<u8>| text.strip_suffix(b"\0").map_or_else(|| text.clone(), <[u8]>::to_vec);
        let (mut name, mut link, mut pax_size) =
            (self.name.map(without_end), self.link.map(without_end), None);
        let (mut is_sparse, mut is_consistent) = (flag == b'S', true);
        for (key, value) in pax_records(self.pax.as_deref().unwrap_or_default())? {
            let slot = match key {
                b"path" => &mut name,
                b"linkpath" => &mut link,
                b"size" => &mut pax_size,
                _ => {
                    is_sparse |= key.starts_with(b"GNU.sparse.");
                    continue;
                }
            };
            is_consistent &= slot.get_or_insert_with(|| value.to_vec()) == value;
        }
        let name = name.unwrap_or_else(|| header.path_bytes().into_owned());
        let link =
            link.unwrap_or_else(|| header.link_name_bytes().unwrap_or_default().into_owned());
        limits
            .check(Limit::NameBytes, name.len().max(link.len()) as u64)
            .map_err(io::Error::other)?;
        let size = pax_size.map_or(Some(size), |digits| str::from_utf8(&digits).ok()?.parse().ok());
        let size = size
            .filter(|_| is_consistent)
            .ok_or_else(|| stop(Code::PathConflict, TWO_MEANINGS, &name))?;
        if is_sparse {
            let finding = Finding::new(
                Code::Unreadable,
                "this is a sparse tar entry, which digestry does not read",
            );
            return Err(io::Error::other(
                finding
                    .about(name_from_bytes(&name).0)
                    .with_help("Pack the archive without --sparse."),
            ));
        }
        // Python writes GNU's labels and folder lists as files, and puts ustar's prefix before the name in any kind of header.
        let has_foreign_prefix =
            header.as_ustar().is_none() && header.as_bytes().get(345) != Some(&0);
        Ok(Record {
            name,
            link,
            size,
            flag,
            is_read_two_ways: matches!(flag, b'D' | b'V') || has_foreign_prefix,
        })
    }
}

/// Each record is `LENGTH KEY=VALUE` and a newline. The length counts all of it, so a value may hold any byte.
fn pax_records(mut data: &[u8]) -> io::Result<Vec<(&[u8], &[u8])>> {
    fn split(bytes: &[u8], at: u8) -> Option<(&[u8], &[u8])> {
        let (before, rest) = bytes.split_at(bytes.iter().position(|&byte| byte == at)?);
        Some((before, rest.get(1..)?))
    }
    let mut records = Vec::new();
    while !data.is_empty() {
        let mut next = || {
            let (record, rest) =
                data.split_at_checked(str::from_utf8(split(data, b' ')?.0).ok()?.parse().ok()?)?;
            data = rest;
            split(split(record.strip_suffix(b"\n")?, b' ')?.1, b'=')
        };
        records.push(next().ok_or_else(|| io::Error::other("a pax record is malformed"))?);
    }
    Ok(records)
}

fn stop(code: Code, message: &str, name: &[u8]) -> io::Error {
    io::Error::other(Finding::new(code, message).about(name_from_bytes(name).0))
}

/// What an entry adds to the tree.
#[derive(Default)]
pub(super) struct Described {
    pub(super) entry: Option<(String, EntryKind)>,
    /// A fault in this entry alone.
    pub(super) fault: Option<Finding>,
}

impl Record {
    pub(super) fn is_hard_link(&self) -> bool {
        self.flag == b'1'
    }

    /// An error means that the rest of the archive cannot be trusted.
    pub(super) fn describe(&self) -> io::Result<Described> {
        let (name, is_utf8) = name_from_bytes(&self.name);
        let faulty =
            |fault: Finding| Ok(Described { entry: None, fault: Some(fault.about(&name)) });
        let link = str::from_utf8(&self.link).ok();
        // An absolute name is a fault, but is listed too: an image's checker knows where Docker reads it.
        let clean = clean_path(name.trim_start_matches('/'));
        let kind = match self.flag {
            b'g' | b'V' if self.size == 0 => return Ok(Described::default()),
            b'5' | b'D' => EntryKind::Folder,
            0 | b'0' | b'7' if name.ends_with('/') => EntryKind::Folder,
            0 | b'0' | b'7' => EntryKind::File(self.size),
            b'2' => EntryKind::Link(link.and_then(|to| link_target(clean.as_ref().ok()?, to))),
            b'1' => match link.map(clean_path).transpose() {
                Ok(target) => EntryKind::Link(target),
                Err(outside) => return faulty(outside),
            },
            b'3' | b'4' | b'6' => SPECIAL,
            _ => {
                return Err(stop(
                    Code::ArchiveCorrupt,
                    "the entry has a type that is not part of the tar format",
                    &self.name,
                ));
            }
        };
        // Some readers skip that much data, and others take it for more entries. The list of names that
        // an incremental dump keeps in a folder's entry is no damage, though it is no clean packing either.
        if self.size > 0
            && !matches!(kind, EntryKind::File(_))
            && !(self.flag == b'D' && name.ends_with('/'))
        {
            return Err(stop(
                Code::PathConflict,
                "the entry is not a file, yet has data",
                &self.name,
            ));
        }
        let kind = if is_utf8 || kind == EntryKind::Folder { kind } else { NOT_UTF8 };
        let fault = clean_path(&name).err().map(|fault| fault.about(&name));
        match clean {
            Ok(clean) if !clean.is_empty() => Ok(Described { entry: Some((clean, kind)), fault }),
            Ok(_) if kind != EntryKind::Folder => {
                faulty(Finding::new(Code::UnsafePath, "an entry replaces the root"))
            }
            _ => Ok(Described { entry: None, fault }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pax_record_ends_where_its_length_says() {
        assert_eq!(
            pax_records(b"14 acl=a\nb=c\n\n9 path=x\n").unwrap(),
            [(&b"acl"[..], &b"a\nb=c\n"[..]), (b"path", b"x")]
        );
        for damaged in ["8 path=x\n", "11 path=x\n", "0 ", "1 ", "7 path\n", "path=x\n"] {
            assert!(pax_records(damaged.as_bytes()).is_err(), "{damaged}");
        }
    }
}
