//! The records at the end of a zip. Some tools find the directory by the offset that is recorded there, and others count
//! back by its size, so a zip is read only if every way leads to the same place.

use std::{io, ops::Range};

use digestry_report::{Code, Finding};
use rawzip::ReaderAt;

use super::window::Window;

/// The sizes of the records of APPNOTE 4.3.14 to 4.3.16, without their variable parts.
const ZIP64_RECORD_BYTES: u64 = 56;
const LOCATOR_BYTES: u64 = 20;
const END_RECORD_BYTES: u64 = 22;

/// A field of 32 bits with this value says that the zip64 record has the number.
const SEE_ZIP64: u64 = 0xffff_ffff;

/// Holds the end records against the `directory` that was read. `end` is where the last record starts.
pub(super) fn check(window: &Window, directory: Range<u64>, end: u64) -> io::Result<()> {
    let record = read(window, end, END_RECORD_BYTES)?;
    let (size, offset) = (number(&record, 12..16), number(&record, 16..20));
    let true_size = directory.end - directory.start;
    let locator = read(window, end.saturating_sub(LOCATOR_BYTES), LOCATOR_BYTES)?;

    let agrees = if locator.starts_with(b"PK\x06\x07") {
        let zip64 = read(window, directory.end, ZIP64_RECORD_BYTES)?;
        end == directory.end + ZIP64_RECORD_BYTES + LOCATOR_BYTES
            && number(&locator, 8..16) == directory.end
            && zip64.starts_with(b"PK\x06\x06")
            && number(&zip64, 40..48) == true_size
            && number(&zip64, 48..56) == directory.start
            && [true_size, SEE_ZIP64].contains(&size)
            && [directory.start, SEE_ZIP64].contains(&offset)
    } else {
        // The offset is smaller where a program was put in front of the zip.
        end == directory.end && size == true_size && offset <= directory.start
    };
    if agrees {
        return Ok(());
    }
    Err(io::Error::other(Finding::new(
        Code::ArchiveCorrupt,
        "the records at the end of the zip disagree on where its directory is, so tools would unpack different files",
    )))
}

/// Whether only zeros follow this offset. bsdtar pads what it writes to a pipe to a block of 10 KiB.
pub(super) fn is_padding(window: &Window, offset: u64) -> io::Result<bool> {
    let rest = read(window, offset, window.size().saturating_sub(offset))?;
    Ok(rest.iter().all(|&byte| byte == 0))
}

/// The search for the end record bounds each length that is asked for here.
fn read(window: &Window, offset: u64, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; length.min(window.size().saturating_sub(offset)) as usize];
    window.read_exact_at(&mut bytes, offset)?;
    Ok(bytes)
}

fn number(record: &[u8], place: Range<usize>) -> u64 {
    let lowest_first = record.get(place).unwrap_or_default();
    lowest_first.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}
