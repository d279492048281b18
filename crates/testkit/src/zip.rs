//! Writes zips from PKWARE's APPNOTE, also such as no careful writer would.

use std::io::Write;

use flate2::{Compression, Crc, write::DeflateEncoder};

use crate::Files;

/// One member. A test may change any field before the zip is written.
#[derive(Clone)]
pub struct Member {
    /// The name in the directory.
    pub name: Vec<u8>,
    /// The name in the member's own header.
    pub local_name: Vec<u8>,
    /// 0 for stored, and 8 for deflate.
    pub method: u16,
    /// Bit 0 marks encryption, and bit 3 sizes that follow the data.
    pub flags: u16,
    /// The CRC-32 of the content.
    pub crc: u32,
    /// The size of the content.
    pub size: u32,
    /// The content as the method has packed it.
    pub data: Vec<u8>,
    /// 0 for MS-DOS, and 3 for Unix.
    pub host: u8,
    /// The Unix mode.
    pub mode: u32,
    /// The extra fields of both headers.
    pub extra: Vec<u8>,
    /// Whether the directory has an entry for it.
    pub is_listed: bool,
}

impl Member {
    /// A regular file that is not compressed.
    pub fn stored(name: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> Self {
        let (name, content) = (name.as_ref().to_vec(), content.as_ref());
        let mut crc = Crc::new();
        crc.update(content);
        Self {
            local_name: name.clone(),
            name,
            method: 0,
            flags: 0,
            crc: crc.sum(),
            size: content.len() as u32,
            data: content.into(),
            host: 3,
            mode: 0o100_644,
            extra: Vec::new(),
            is_listed: true,
        }
    }

    /// A regular file that is compressed.
    pub fn deflated(name: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> Self {
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(content.as_ref()).unwrap();
        Self { method: 8, data: encoder.finish().unwrap(), ..Self::stored(name, content) }
    }

    fn crc_and_sizes(&self) -> Vec<u8> {
        longs(&[self.crc, self.data.len() as u32, self.size])
    }

    fn local_record(&self) -> Vec<u8> {
        let has_descriptor = self.flags & 8 != 0;
        let sizes = if has_descriptor { vec![0; 12] } else { self.crc_and_sizes() };
        let lengths = shorts(&[self.local_name.len() as u16, self.extra.len() as u16]);
        let descriptor = if has_descriptor {
            [b"PK\x07\x08".to_vec(), self.crc_and_sizes()].concat()
        } else {
            Vec::new()
        };
        [
            &b"PK\x03\x04"[..],
            &shorts(&[20, self.flags, self.method, 0, 33]),
            &sizes,
            &lengths,
            &self.local_name,
            &self.extra,
            &self.data,
            &descriptor,
        ]
        .concat()
    }

    fn directory_entry(&self, offset: usize) -> Vec<u8> {
        let start = shorts(&[u16::from(self.host) << 8 | 20, 20, self.flags, self.method, 0, 33]);
        let lengths = shorts(&[self.name.len() as u16, self.extra.len() as u16, 0, 0, 0]);
        [
            &b"PK\x01\x02"[..],
            &start,
            &self.crc_and_sizes(),
            &lengths,
            &longs(&[self.mode << 16, offset as u32]),
            &self.name,
            &self.extra,
        ]
        .concat()
    }
}

fn shorts(numbers: &[u16]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn longs(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

/// A zip of fewer than 65,535 members.
pub fn of(members: &[Member]) -> Vec<u8> {
    let (mut zip, mut directory, mut count) = (Vec::new(), Vec::new(), 0);
    for member in members {
        if member.is_listed {
            directory.extend(member.directory_entry(zip.len()));
            count += 1;
        }
        zip.extend(member.local_record());
    }
    let end = [
        b"PK\x05\x06".to_vec(),
        shorts(&[0, 0, count, count]),
        longs(&[directory.len() as u32, zip.len() as u32]),
        shorts(&[0]),
    ];
    [zip, directory, end.concat()].concat()
}

impl Files {
    /// The files as a zip, each compressed.
    pub fn zip(&self) -> Vec<u8> {
        of(&Vec::from_iter(self.0.iter().map(|(name, content)| Member::deflated(name, content))))
    }

    /// What `split` writes when it cuts a file into this many parts.
    pub fn parts(name: &str, whole: &[u8], count: usize) -> Self {
        let parts = whole.chunks(whole.len().div_ceil(count)).zip('a'..='z');
        Self(parts.map(|(part, letter)| (format!("{name}.a{letter}"), part.to_vec())).collect())
    }
}
