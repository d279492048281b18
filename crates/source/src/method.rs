//! The ways in which the members of a zip are compressed.

use std::{
    io::{self, BufRead, Read},
    sync::Mutex,
};

use bzip2::bufread::BzDecoder;
use deflate64::Deflate64Decoder;
use digestry_digest::Limits;
use flate2::{Decompress, FlushDecompress, Status};
use rawzip::CompressionMethod;

use crate::{compression::zstd_decoder, lock::lock};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Method {
    Stored,
    Deflate,
    Deflate64,
    Bzip2,
    Zstd,
}

impl Method {
    pub(crate) fn of(method: CompressionMethod) -> Option<Self> {
        match method {
            CompressionMethod::STORE => Some(Self::Stored),
            CompressionMethod::DEFLATE => Some(Self::Deflate),
            CompressionMethod::DEFLATE64 => Some(Self::Deflate64),
            CompressionMethod::BZIP2 => Some(Self::Bzip2),
            CompressionMethod::ZSTD | CompressionMethod::ZSTD_DEPRECATED => Some(Self::Zstd),
            _ => None,
        }
    }
}

/// Decompressors are used again, for the reason that `gzip.rs` gives.
static IDLE: Mutex<Vec<Decompress>> = Mutex::new(Vec::new());

/// Reads one member.
pub(crate) enum Inflater<R: BufRead> {
    Stored(R),
    /// The decompressor is gone once the stream has ended.
    Deflate(R, Option<Decompress>),
    Deflate64(Box<Deflate64Decoder<R>>),
    Bzip2(BzDecoder<R>),
    Zstd(zstd::Decoder<'static, R>),
}

impl<R: BufRead> Inflater<R> {
    pub(crate) fn new(method: Method, input: R, limits: &Limits) -> io::Result<Self> {
        Ok(match method {
            Method::Stored => Self::Stored(input),
            Method::Deflate => {
                let mut state = lock(&IDLE).pop().unwrap_or_else(|| Decompress::new(false));
                state.reset(false);
                Self::Deflate(input, Some(state))
            }
            Method::Deflate64 => Self::Deflate64(Deflate64Decoder::with_buffer(input).into()),
            Method::Bzip2 => Self::Bzip2(BzDecoder::new(input)),
            Method::Zstd => Self::Zstd(zstd_decoder(input, limits)?),
        })
    }

    /// The input after the end of the compressed stream.
    pub(crate) fn into_rest(self) -> R {
        match self {
            Self::Stored(input) | Self::Deflate(input, _) => input,
            Self::Deflate64(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
        }
    }
}

impl<R: BufRead> Read for Inflater<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Stored(input) => input.read(into),
            Self::Deflate(input, state) => inflate(input, state, into),
            Self::Deflate64(decoder) => decoder.read(into),
            Self::Bzip2(decoder) => decoder.read(into),
            Self::Zstd(decoder) => decoder.read(into),
        }
    }
}

fn inflate(
    input: &mut impl BufRead,
    running: &mut Option<Decompress>,
    into: &mut [u8],
) -> io::Result<usize> {
    while let Some(state) = running.as_mut()
        && !into.is_empty()
    {
        let (read_before, written_before) = (state.total_in(), state.total_out());
        let status = state.decompress(input.fill_buf()?, into, FlushDecompress::None)?;
        let read = (state.total_in() - read_before) as usize;
        let written = (state.total_out() - written_before) as usize;
        input.consume(read);
        if status == Status::StreamEnd {
            lock(&IDLE).extend(running.take());
        } else if read == 0 && written == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if written > 0 {
            return Ok(written);
        }
    }
    Ok(0)
}
