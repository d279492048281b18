//! Reads what a tar entry is, and refuses headers that tar readers take in different ways.

use std::io::{self, Read};

use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use tar::EntryType;

use crate::{
    EntryKind, clean_path,
    entry::{NOT_UTF8, SPECIAL},
    path::{link_target, name_from_bytes},
};

/// The entry's clean name and kind, `None` for a header that is no entry, or a fault in this entry
/// alone. An `io::Error` means that the rest of the archive cannot be trusted.
pub(super) fn describe<R: Read>(
    entry: &mut tar::Entry<'_, R>,
    limits: &Limits,
) -> io::Result<Result<Option<(String, EntryKind)>, Finding>> {
    let entry_type = entry.header().entry_type();
    let is_global = entry_type == EntryType::XGlobalHeader;
    if is_global {
        limits.check(Limit::HeaderBytes, entry.size()).map_err(io::Error::other)?;
    }
    let raw_name = entry.path_bytes().into_owned();
    let raw_link = entry.link_name_bytes().unwrap_or_default().into_owned();
    let longest = raw_name.len().max(raw_link.len()) as u64;
    limits.check(Limit::NameBytes, longest).map_err(io::Error::other)?;
    let (name, is_utf8) = name_from_bytes(&raw_name);
    let stop = |code, message: &str| io::Error::other(Finding::new(code, message).about(&name));

    let size = entry.size();
    let mut is_sparse = entry_type == EntryType::GNUSparse;
    for extension in entry.pax_extensions()?.into_iter().flatten() {
        let extension = extension?;
        let value = extension.value_bytes();
        let is_in_force = match extension.key_bytes() {
            b"path" => value == raw_name,
            b"linkpath" => value == raw_link,
            b"size" => extension.value().ok().and_then(|text| text.parse().ok()) == Some(size),
            key => {
                is_sparse |= key.starts_with(b"GNU.sparse.");
                continue;
            }
        };
        if is_global || !is_in_force {
            return Err(stop(Code::PathConflict, "its headers give it two names or sizes"));
        }
    }
    if is_sparse {
        let finding = Finding::new(
            Code::Unreadable,
            "it is a sparse tar entry, which digestry does not read",
        );
        return Err(io::Error::other(
            finding.about(name).with_help("Pack the archive without --sparse."),
        ));
    }

    let link = str::from_utf8(&raw_link).ok();
    let clean = clean_path(&name);
    let kind = match entry_type {
        EntryType::XGlobalHeader => return Ok(Ok(None)),
        EntryType::Directory => EntryKind::Folder,
        EntryType::Regular | EntryType::Continuous if name.ends_with('/') => EntryKind::Folder,
        EntryType::Regular | EntryType::Continuous => EntryKind::File(size),
        EntryType::Symlink => {
            EntryKind::Link(link.and_then(|to| link_target(clean.as_ref().ok()?, to)))
        }
        EntryType::Link => match link.map(clean_path).transpose() {
            Ok(target) => EntryKind::Link(target),
            Err(outside) => return Ok(Err(outside.about(name))),
        },
        EntryType::Char | EntryType::Block | EntryType::Fifo => SPECIAL,
        _ => {
            return Err(stop(
                Code::ArchiveCorrupt,
                "it has a type that is not part of the tar format",
            ));
        }
    };
    // Some readers skip that much data, and others take it for more entries.
    if size > 0 && !matches!(kind, EntryKind::File(_)) {
        return Err(stop(Code::PathConflict, "it is not a file, yet it has data"));
    }
    let kind = if is_utf8 || kind == EntryKind::Folder { kind } else { NOT_UTF8 };
    Ok(match clean {
        Ok(clean) if clean.is_empty() && kind == EntryKind::Folder => Ok(None),
        Ok(clean) if clean.is_empty() => {
            Err(Finding::new(Code::UnsafePath, "an entry replaces the root"))
        }
        Ok(clean) => Ok(Some((clean, kind))),
        Err(outside) => Err(outside.about(name)),
    })
}

/// Whether a block is a tar header, by its checksum. Old tars have no magic.
pub(crate) fn is_tar(head: &[u8]) -> bool {
    head.get(..512).is_some_and(|block| {
        let mut header = tar::Header::from_byte_slice(block).clone();
        let recorded = header.cksum().ok();
        header.set_cksum();
        recorded.is_some() && recorded == header.cksum().ok()
            || header.as_ustar().is_some()
            || header.as_gnu().is_some()
    })
}
