//! One member as the zip's directory describes it.

use std::ops::Range;

use digestry_report::{Code, Finding};
use rawzip::{
    CompressionMethod, CreatorSystem, ZipArchiveEntryWayfinder, ZipFileHeaderRecord,
    extra_fields::{ExtraFieldId, ExtraFields},
};

use crate::method::Method;

const UNICODE_PATH: ExtraFieldId = ExtraFieldId::new(0x7075);

pub(super) struct Member {
    /// With `/` between its parts, and not yet checked for leaving the root.
    pub(super) name: String,
    pub(super) raw_name: Vec<u8>,
    /// The name as text, with the separators as they are written.
    pub(super) written_name: String,
    pub(super) size: u64,
    pub(super) crc: u32,
    pub(super) is_link: bool,
    /// How the content is read, or why it cannot be.
    pub(super) method: Result<Method, Finding>,
    pub(super) recorded_method: CompressionMethod,
    pub(super) has_descriptor: bool,
    pub(super) has_other_unicode_name: bool,
    pub(super) wayfinder: ZipArchiveEntryWayfinder,
    pub(super) header_offset: u64,
    /// Where the compressed bytes are, once the member's own header has been read.
    pub(super) data: Range<u64>,
}

impl Member {
    pub(super) fn new(record: &ZipFileHeaderRecord<'_>) -> Self {
        let raw_name = record.file_path().as_bytes().to_vec();
        let written_name = match str::from_utf8(&raw_name) {
            Ok(text) => text.to_owned(),
            Err(_) if record.flags().is_utf8() => crate::path::name_from_bytes(&raw_name).0,
            Err(_) => oem_cp::decode_string_complete_table(
                &raw_name,
                &oem_cp::code_table::DECODING_TABLE_CP437,
            ),
        };
        let is_from_dos = record.version_made_by().creator_system() == CreatorSystem::FAT;
        Self {
            name: if is_from_dos { written_name.replace('\\', "/") } else { written_name.clone() },
            size: record.uncompressed_size_hint(),
            crc: record.crc32(),
            // unzip makes a link of such a member whichever system the zip says that it comes from.
            is_link: record.external_attributes() >> 16 & 0o170_000 == 0o120_000,
            method: method_of(record),
            recorded_method: record.compression_method(),
            has_descriptor: record.flags().has_data_descriptor(),
            has_other_unicode_name: gives_other_name(record.extra_fields(), &written_name),
            wayfinder: record.wayfinder(),
            header_offset: record.local_header_offset(),
            data: 0..0,
            raw_name,
            written_name,
        }
    }
}

/// Whether a Unicode path field, which some tools prefer to the name, says something else.
pub(super) fn gives_other_name(mut fields: ExtraFields<'_>, name: &str) -> bool {
    // The field starts with its version and a CRC of the name.
    fields.any(|(id, data)| {
        id == UNICODE_PATH
            && data.get(5..).is_some_and(|path| !path.is_empty() && path != name.as_bytes())
    })
}

fn method_of(record: &ZipFileHeaderRecord<'_>) -> Result<Method, Finding> {
    let help = "Ask for a zip without a password that uses deflate, or unpack this one and check the folder.";
    let unreadable = |message: String| Finding::new(Code::Unreadable, message).with_help(help);
    if record.flags().is_encrypted() {
        return Err(unreadable("this member of the zip is encrypted".into()));
    }
    let method = record.compression_method();
    Method::of(method).ok_or_else(|| {
        unreadable(format!("this member of the zip is compressed with method {method}, which digestry does not read"))
    })
}
