//! The directory at the end of a zip, which is the view of every tool that can seek.

use std::io::{self, Read};

use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use rawzip::{ErrorKind, ZipArchive, ZipLocator};

use super::{end, member::Member, window::Window};
use crate::archive::request::PassPlan;

pub(super) struct Directory<'a> {
    pub(super) archive: ZipArchive<&'a Window>,
    /// In the order of their offsets.
    pub(super) members: Vec<Member>,
    /// Whether bytes that belong to nothing lie in a comment, or after the records at the end.
    pub(super) has_stray_bytes: bool,
}

/// The size of the record of APPNOTE 4.3.12, without its variable parts.
const MEMBER_RECORD_BYTES: u64 = 46;

impl<'a> Directory<'a> {
    pub(super) fn read(
        window: &'a Window,
        request: &PassPlan,
        limits: &Limits,
    ) -> io::Result<Self> {
        let mut buffer = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
        let archive = ZipLocator::new()
            .max_search_space(128 << 10)
            .locate_in_reader(window, &mut buffer, window.size())
            .map_err(|(_, error)| as_io_error(error))?;

        let mut members = Vec::new();
        let mut name_bytes = 0;
        let mut has_stray_bytes = false;
        let mut end_of_records = archive.directory_offset();
        let mut records = archive.entries(&mut buffer);
        while let Some(record) = records.next_entry().map_err(as_io_error)? {
            let member = Member::new(&record);
            request.tally.count_entry(limits)?;
            request.tally.count_bytes(member.size, limits)?;
            limits
                .check(Limit::NameBytes, member.raw_name.len() as u64)
                .map_err(io::Error::other)?;
            name_bytes += member.raw_name.len() as u64;
            limits.check(Limit::HeldBytes, name_bytes).map_err(io::Error::other)?;
            let variable_bytes = member.raw_name.len()
                + record.extra_fields().remaining_bytes().len()
                + record.comment().as_bytes().len();
            end_of_records += MEMBER_RECORD_BYTES + variable_bytes as u64;
            has_stray_bytes |= !is_text(record.comment().as_bytes());
            members.push(member);
        }
        // A tool without zip64 counts the members in 16 bits, and lets that count run over.
        if members.len() as u64 & 0xffff != archive.entries_hint() & 0xffff {
            return Err(io::Error::other(
                "the zip's directory has another number of members than it records",
            ));
        }
        if archive.end_offset() > window.size() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        end::check(window, archive.directory_offset()..end_of_records, archive.eocd_offset())?;
        members.sort_by_key(|member| member.header_offset);

        let mut comment = Vec::new();
        archive.comment().read_to_end(&mut comment)?;
        has_stray_bytes |= !is_text(&comment) || !end::is_padding(window, archive.end_offset())?;
        Ok(Self { archive, members, has_stray_bytes })
    }
}

/// Git and GitHub write a line of text as a comment. Anything else could be a second zip.
fn is_text(comment: &[u8]) -> bool {
    comment.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}

pub(super) fn as_io_error(error: rawzip::Error) -> io::Error {
    match error.into_kind() {
        ErrorKind::IO(error) => error,
        ErrorKind::Eof => io::ErrorKind::UnexpectedEof.into(),
        ErrorKind::MissingEndOfCentralDirectory => io::Error::other(Finding::new(
            Code::ArchiveCorrupt,
            "the zip has no directory at its end, so the file is cut short",
        )),
        other => io::Error::other(rawzip::Error::from(other).to_string()),
    }
}
