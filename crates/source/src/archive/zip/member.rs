//! One member as the zip's directory describes it.

use std::ops::Range;

use digestry_report::{Code, Finding};
use rawzip::{
    CompressionMethod, CreatorSystem, ZipArchiveEntryWayfinder, ZipFileHeaderRecord,
    extra_fields::{ExtraFieldId, ExtraFields},
};

use crate::method::Method;

const UNICODE_PATH: ExtraFieldId = ExtraFieldId::new(0x7075);
/// libarchive's experimental field, whose attributes win over those of the directory.
const OWN_ATTRIBUTES: ExtraFieldId = ExtraFieldId::new(0x6c78);
/// ASi's field, from which unzip takes a mode.
const ASI_UNIX: ExtraFieldId = ExtraFieldId::new(0x756e);

const UNIX_TYPE: u32 = 0o170_000;
const UNIX_LINK: u32 = 0o120_000;
const UNIX_FOLDER: u32 = 0o040_000;
const DOS_LABEL_OR_FOLDER: u32 = 0x08 | 0x10;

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
    pub(super) is_encrypted: bool,
    pub(super) has_other_unicode_name: bool,
    /// Whether the member has content, and attributes that say otherwise.
    pub(super) has_other_type: bool,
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
            Err(_) => in_other_code_page(&raw_name, record.extra_fields()),
        };
        let attributes = record.external_attributes();
        let unix_type = attributes >> 16 & UNIX_TYPE;
        let denies_content = unix_type == UNIX_FOLDER || attributes & DOS_LABEL_OR_FOLDER != 0;
        let is_from_dos = record.version_made_by().creator_system() == CreatorSystem::FAT;
        Self {
            name: if is_from_dos { written_name.replace('\\', "/") } else { written_name.clone() },
            size: record.uncompressed_size_hint(),
            crc: record.crc32(),
            // unzip makes a link of such a member whichever system the zip says that it comes from.
            is_link: unix_type == UNIX_LINK,
            has_other_type: denies_content && record.uncompressed_size_hint() > 0
                || gives_other_type(record.extra_fields()),
            is_encrypted: record.flags().is_encrypted(),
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

    /// Whether only the descriptor after the data tells a reader of a pipe where the member ends.
    pub(super) fn ends_at_descriptor(&self) -> bool {
        self.has_descriptor && self.recorded_method == CompressionMethod::STORE
    }
}

fn unicode_names<'a>(fields: ExtraFields<'a>) -> impl Iterator<Item = &'a [u8]> {
    // The field starts with its version and a CRC of the name.
    let names = fields.filter(|(id, _)| *id == UNICODE_PATH).filter_map(|(_, data)| data.get(5..));
    names.filter(|name| !name.is_empty())
}

/// Whether a Unicode path field, which some tools prefer to the name, says something else.
pub(super) fn gives_other_name(fields: ExtraFields<'_>, name: &str) -> bool {
    unicode_names(fields).any(|other| other != name.as_bytes())
}

/// A zip does not say which code page a name is in. The Unicode path field gives the true name, and without one it is 437.
fn in_other_code_page(raw_name: &[u8], fields: ExtraFields<'_>) -> String {
    let guess =
        oem_cp::decode_string_complete_table(raw_name, &oem_cp::code_table::DECODING_TABLE_CP437);
    match unicode_names(fields).next().map(str::from_utf8) {
        Some(Ok(name)) if !raw_name.contains(&0) && outline(name) == outline(&guess) => {
            name.to_owned()
        }
        _ => guess,
    }
}

/// What no code page changes, and what decides how a file is used: for each part of a path, the ASCII at its start and its ending.
fn outline(path: &str) -> Vec<(Option<&str>, bool, Option<&str>)> {
    let outline_of = |part| {
        let start = str::split(part, |letter: char| !letter.is_ascii()).next();
        let ending = str::rsplit_once(part, '.').map(|(_, ending)| ending);
        (start, part.is_ascii(), ending.filter(|ending| ending.is_ascii()))
    };
    path.split(['/', '\\']).map(outline_of).collect()
}

/// Whether an extra field could make some tool create a link in place of a file.
pub(super) fn gives_other_type(mut fields: ExtraFields<'_>) -> bool {
    fields.any(|(id, data)| match (id, data) {
        (OWN_ATTRIBUTES, _) => true,
        // The mode follows a CRC.
        (ASI_UNIX, [_, _, _, _, low, high, ..]) => {
            u32::from(u16::from_le_bytes([*low, *high])) & UNIX_TYPE == UNIX_LINK
        }
        _ => false,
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
