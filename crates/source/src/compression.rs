//! Decompression by magic bytes, through every member or frame, within the limit on expansion.

use std::{
    fmt,
    io::{self, BufRead, Read},
    mem,
};

use bzip2::bufread::BzDecoder;
use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use lzma_rust2::XzReader;

use crate::{gzip::Gunzip, lenient_header::may_pass_for_header};

/// How a stream is compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Compression {
    /// In no way that digestry knows.
    None,
    /// gzip.
    Gzip,
    /// Zstandard.
    Zstd,
    /// xz.
    Xz,
    /// bzip2.
    Bzip2,
}

impl Compression {
    pub(crate) fn of(head: &[u8]) -> Self {
        match head {
            [0x1f, 0x8b, ..] => Self::Gzip,
            // The second pattern is a skippable frame.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // After the block size comes the mark of a first block, or of the end.
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if rest.starts_with(b"1AY&") || rest.starts_with(b"\x17rE8") =>
            {
                Self::Bzip2
            }
            _ => Self::None,
        }
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::None => "uncompressed",
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
        })
    }
}

/// What follows the last member or frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Clean,
    Zeros,
    Data,
}

pub(crate) struct Decoder<R: BufRead> {
    stream: Stream<Counting<R>>,
    size: Option<u64>,
    limits: Limits,
    produced: u64,
}

enum Stream<R: BufRead> {
    Xz(Box<XzReader<R>>),
    Bzip2(Box<BzDecoder<R>>),
    Plain(R),
    Gzip(Box<Gunzip<R>>),
    Zstd(zstd::Decoder<'static, R>),
    Ended(End),
}

impl<R: BufRead> Decoder<R> {
    pub(crate) fn new(mut inner: R, size: Option<u64>, limits: &Limits) -> io::Result<Self> {
        let compression = Compression::of(inner.fill_buf()?);
        // A second tar can hide in the header of the compression, and `tar xf` then unpacks only that one.
        if compression != Compression::None && may_pass_for_header(inner.fill_buf()?) {
            let message = format!(
                "the file is both a {compression} stream and a plain tar, so tools will unpack different files from it"
            );
            return Err(io::Error::other(
                Finding::new(Code::PathConflict, message)
                    .with_help("No packing tool writes such a file. Do not unpack it."),
            ));
        }
        let stream = Stream::open(Counting { inner, consumed: 0 }, compression, limits)?;
        Ok(Self { stream, size, limits: limits.clone(), produced: 0 })
    }

    pub(crate) fn produced(&self) -> u64 {
        self.produced
    }

    /// The compressed size, or as much of it as was read where that is not known.
    pub(crate) fn compressed_size(&self) -> u64 {
        self.size.unwrap_or(match &self.stream {
            Stream::Plain(inner) => inner.consumed,
            Stream::Gzip(decoder) => decoder.get_ref().consumed,
            Stream::Zstd(decoder) => decoder.get_ref().consumed,
            Stream::Xz(decoder) => decoder.inner().consumed,
            Stream::Bzip2(decoder) => decoder.get_ref().consumed,
            Stream::Ended(_) => u64::MAX,
        })
    }

    /// What followed the stream, once a read has returned 0.
    pub(crate) fn end(&self) -> End {
        if let Stream::Ended(end) = self.stream { end } else { End::Data }
    }

    /// Goes on with the next member or frame, if one follows.
    fn advance(&mut self) -> io::Result<()> {
        let (mut inner, compression) =
            match mem::replace(&mut self.stream, Stream::Ended(End::Clean)) {
                Stream::Gzip(decoder) => (decoder.into_inner(), Compression::Gzip),
                Stream::Zstd(decoder) => (decoder.finish(), Compression::Zstd),
                Stream::Bzip2(decoder) => (decoder.into_inner(), Compression::Bzip2),
                Stream::Xz(decoder) => (decoder.into_inner(), Compression::Xz),
                _ => return Ok(()),
            };
        // The xz format allows zeros after each stream, in fours.
        if compression == Compression::Xz && skip_zeros(&mut inner)? % 4 != 0 {
            self.stream = Stream::Ended(End::Data);
            return Ok(());
        }
        // One byte decides, because the buffer may end after it. The decoder checks the rest.
        self.stream = match (compression, inner.fill_buf()?.first()) {
            (_, None) => Stream::Ended(End::Clean),
            (Compression::Gzip, Some(0x1f))
            | (Compression::Xz, Some(0xfd))
            | (Compression::Bzip2, Some(b'B'))
            | (Compression::Zstd, Some(0x28 | 0x50..=0x5f)) => {
                Stream::open(inner, compression, &self.limits)?
            }
            _ => Stream::Ended(if only_zeros(inner)? { End::Zeros } else { End::Data }),
        };
        Ok(())
    }
}

impl<R: BufRead> Stream<R> {
    fn open(inner: R, compression: Compression, limits: &Limits) -> io::Result<Self> {
        Ok(match compression {
            Compression::None => Self::Plain(inner),
            Compression::Gzip => Self::Gzip(Gunzip::new(inner).into()),
            Compression::Bzip2 => Self::Bzip2(BzDecoder::new(inner).into()),
            Compression::Xz => {
                let most_kib =
                    u32::try_from(limits.get(Limit::ZstdWindow) >> 10).unwrap_or(u32::MAX);
                Self::Xz(XzReader::new_mem_limit(inner, false, most_kib).into())
            }
            Compression::Zstd => Self::Zstd(zstd_decoder(inner, limits)?.single_frame()),
        })
    }
}

/// A decoder that asks for no more memory than the limits allow.
pub(crate) fn zstd_decoder<R: BufRead>(
    inner: R,
    limits: &Limits,
) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(inner)?;
    decoder.window_log_max(limits.get(Limit::ZstdWindow).max(1).ilog2().clamp(10, 31))?;
    Ok(decoder)
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = match &mut self.stream {
                Stream::Ended(_) => return Ok(0),
                Stream::Plain(inner) => match inner.read(into)? {
                    0 => 0,
                    length => return Ok(length),
                },
                Stream::Gzip(decoder) => decoder.read(into)?,
                Stream::Bzip2(decoder) => decoder.read(into)?,
                Stream::Xz(decoder) => {
                    decoder.read(into).map_err(|error| name_memory_limit(error, &self.limits))?
                }
                Stream::Zstd(decoder) => {
                    decoder.read(into).map_err(|error| name_memory_limit(error, &self.limits))?
                }
            };
            self.produced += length as u64;
            check_expansion(self.produced, self.compressed_size(), &self.limits)?;
            if length > 0 || into.is_empty() {
                return Ok(length);
            }
            self.advance()?;
        }
    }
}

/// The memory that the decoder of a stream with these first bytes will keep of its output.
pub(crate) fn window_bytes(head: &[u8], limits: &Limits) -> u64 {
    const USUAL_XZ_KIB: u32 = 9 << 10;
    let is_usual_xz = || {
        XzReader::new_mem_limit(head, false, USUAL_XZ_KIB)
            .read(&mut [0])
            .map_or_else(|error| error.kind() != io::ErrorKind::OutOfMemory, |_| true)
    };
    match (Compression::of(head), head) {
        // RFC 8878: a frame in one segment keeps all its content, whose size has at most two bytes if the top bit is clear.
        (Compression::Zstd, [0x28, _, _, _, flags, ..]) if flags & 0xa0 == 0x20 => 1 << 17,
        (Compression::Zstd, [0x28, _, _, _, flags, window, ..]) if flags & 0x20 == 0 => {
            1 << (10 + (window >> 3))
        }
        (Compression::Zstd, [0x28, _, _, _, flags, a, b, c, d, ..]) if flags & 0xc3 == 0x80 => {
            u32::from_le_bytes([*a, *b, *c, *d]).into()
        }
        (Compression::Xz, _) if is_usual_xz() => u64::from(USUAL_XZ_KIB) << 10,
        (Compression::Zstd | Compression::Xz, _) => limits.get(Limit::ZstdWindow),
        _ => 0,
    }
}

fn name_memory_limit(error: io::Error, limits: &Limits) -> io::Error {
    // zstd tells this case from damage only by its message.
    let wants_more =
        error.kind() == io::ErrorKind::OutOfMemory || error.to_string().contains("too much memory");
    if wants_more { io::Error::other(limits.exceeded(Limit::ZstdWindow)) } else { error }
}

/// Fails if a compressed stream of this size has produced more than the limits allow.
pub(crate) fn check_expansion(produced: u64, size: u64, limits: &Limits) -> io::Result<()> {
    if produced > size.saturating_mul(limits.get(Limit::ExpansionRatio)) {
        limits.check(Limit::ExpansionBytes, produced).map_err(io::Error::other)?;
    }
    Ok(())
}

/// Reads until the end or the first byte that is not zero.
pub(crate) fn only_zeros(mut rest: impl BufRead) -> io::Result<bool> {
    skip_zeros(&mut rest)?;
    Ok(rest.fill_buf()?.is_empty())
}

fn skip_zeros(rest: &mut impl BufRead) -> io::Result<u64> {
    let mut skipped = 0;
    loop {
        let bytes = rest.fill_buf()?;
        let is_all_zeros = bytes.iter().fold(0, |any, byte| any | byte) == 0;
        let length = if is_all_zeros {
            bytes.len()
        } else {
            bytes.iter().take_while(|&&byte| byte == 0).count()
        };
        rest.consume(length);
        skipped += length as u64;
        if length == 0 || !is_all_zeros {
            return Ok(skipped);
        }
    }
}

struct Counting<R> {
    inner: R,
    consumed: u64,
}

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.inner.read(into).inspect(|&length| self.consumed += length as u64)
    }
}

impl<R: BufRead> BufRead for Counting<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.inner.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        self.consumed += length as u64;
        self.inner.consume(length);
    }
}
