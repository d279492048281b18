//! Holds the header before each member against the directory. A tool that reads a zip from a pipe
//! sees only those headers, so the two must give one view.

use std::io;

use digestry_report::{Code, Finding};
use rawzip::{ReaderAt, ZipArchive};

use super::{
    directory::{Directory, as_io_error},
    member::{Member, gives_other_name, gives_other_type},
    window::Window,
};
use crate::{entry::Pass, scan::damage};

/// Gives the members whose bytes can be told apart, each with its place. All faults go into the pass.
pub(super) fn check(directory: Directory<'_>, pass: &mut Pass) -> Vec<Member> {
    let Directory { archive, members, has_stray_bytes } = directory;
    pass.has_stray_bytes = has_stray_bytes;
    let end_of_members = archive.directory_offset();
    // A name and an extra field each have a length of 16 bits.
    let mut buffer = vec![0; 2 << 16];
    let mut placed = Vec::with_capacity(members.len());
    let mut next_offset = 0;
    for mut member in members {
        let end = if member.header_offset < next_offset {
            Err(conflict("the member overlaps the one before it"))
        } else {
            place(&mut member, &archive, &mut buffer)
        };
        match end {
            Ok(end) => {
                pass.has_stray_bytes |= member.header_offset > next_offset;
                next_offset = end;
                placed.push(member);
            }
            Err(error) => {
                pass.findings.push(damage(error, Code::ArchiveCorrupt).about(member.name))
            }
        }
    }
    pass.has_stray_bytes |= next_offset < end_of_members;
    placed
}

fn conflict(message: &str) -> io::Error {
    io::Error::other(Finding::new(Code::PathConflict, message))
}

/// Finds the member's bytes, and gives the offset at which the next member should start.
fn place(member: &mut Member, archive: &ZipArchive<&Window>, buffer: &mut [u8]) -> io::Result<u64> {
    let entry = archive.get_entry(member.wayfinder).map_err(as_io_error)?;
    let header = entry.local_header(buffer).map_err(as_io_error)?;
    let (start, end) = entry.compressed_data_range();
    member.data = start..end;
    if header.file_path().as_bytes() != member.raw_name {
        return Err(conflict(
            "the member has one name in the zip's directory and another in its own header",
        ));
    }
    if member.has_other_unicode_name
        || gives_other_name(header.extra_fields(), &member.written_name)
    {
        return Err(conflict("the member's Unicode path field gives it a second name"));
    }
    if member.has_other_type || gives_other_type(header.extra_fields()) {
        return Err(conflict(
            "the member's attributes make some tools take it for a folder, a label or a link",
        ));
    }
    // Where a descriptor follows the data, the header may leave these values at zero.
    let agrees = |own: u64, recorded: u64| {
        own == recorded || member.has_descriptor && matches!(own, 0 | 0xffff_ffff)
    };
    let is_same_member = header.compression_method() == member.recorded_method
        && header.flags().has_data_descriptor() == member.has_descriptor
        && header.flags().is_encrypted() == member.is_encrypted
        && agrees(header.crc32().into(), member.crc.into())
        && agrees(header.compressed_size_hint(), end - start)
        && agrees(header.uncompressed_size_hint(), member.size);
    if !is_same_member {
        return Err(conflict(
            "the member's own header and the zip's directory differ in its method, size or CRC",
        ));
    }
    let end = if member.has_descriptor {
        end + descriptor_bytes(member, archive.get_ref())?
    } else {
        end
    };
    if end > archive.directory_offset() {
        return Err(conflict("the member overlaps the zip's directory"));
    }
    Ok(end)
}

/// The length of the descriptor after a member's data. Nothing records which of its four forms a
/// writer chose, so each is built from the directory's values and compared, the longest first.
fn descriptor_bytes(member: &Member, window: &Window) -> io::Result<u64> {
    let mut found = [0; 24];
    window.read_exact_at(found.split_at_mut(22).0, member.data.end)?;
    window.read_at(found.split_at_mut(22).1, member.data.end + 22)?;
    let sizes = [member.data.end - member.data.start, member.size];
    let wide = sizes.map(u64::to_le_bytes).concat();
    let narrow = sizes.map(|size| (size as u32).to_le_bytes()).concat();
    for (signature, sizes) in
        [(&b"PK\x07\x08"[..], &wide), (b"", &wide), (b"PK\x07\x08", &narrow), (b"", &narrow)]
    {
        let descriptor = [signature, &member.crc.to_le_bytes(), sizes].concat();
        // Without the signature, a reader of a pipe would run on into the next member.
        let can_be_found = !signature.is_empty() || !member.ends_at_descriptor();
        if can_be_found && found.starts_with(&descriptor) {
            return Ok(descriptor.len() as u64);
        }
    }
    Err(conflict(
        "the descriptor after the member and the zip's directory differ in its size or CRC",
    ))
}
