//! One gzip member, inflated by a decoder that is used again.
//!
//! Each decoder is an aligned block of about 45 KiB, and glibc seldom reuses such a block once it is freed.
//! With a new decoder for each of 50,000 small layers, a run kept 900 MiB.

use std::{
    io::{self, BufRead, Read},
    sync::Mutex,
};

use flate2::bufread::GzDecoder;

use crate::lock::lock;

static IDLE: Mutex<Vec<GzDecoder<Feed>>> = Mutex::new(Vec::new());

pub(crate) struct Gunzip<R> {
    decoder: GzDecoder<Feed>,
    inner: R,
}

/// A copy of the next input, because a decoder that outlives its stream cannot borrow from it.
#[derive(Default)]
struct Feed {
    bytes: Vec<u8>,
    used: usize,
    is_at_end: bool,
}

impl<R: BufRead> Gunzip<R> {
    pub(crate) fn new(inner: R) -> Self {
        let mut decoder = lock(&IDLE).pop().unwrap_or_else(|| GzDecoder::new(Feed::default()));
        decoder.reset(Feed::default());
        Self { decoder, inner }
    }

    pub(crate) fn get_ref(&self) -> &R {
        &self.inner
    }

    /// The stream, from the first byte after the member.
    pub(crate) fn into_inner(self) -> R {
        lock(&IDLE).push(self.decoder);
        self.inner
    }

    /// Copies little at first, since a stream may be a million tiny members.
    fn refill(&mut self) -> io::Result<()> {
        let (next, feed) = (self.inner.fill_buf()?, self.decoder.get_mut());
        let most = (feed.bytes.len() * 2).clamp(512, 32 << 10);
        feed.bytes.clear();
        feed.bytes.extend_from_slice(next.get(..most).unwrap_or(next));
        (feed.used, feed.is_at_end) = (0, next.is_empty());
        Ok(())
    }
}

impl<R: BufRead> Read for Gunzip<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let before = self.decoder.get_ref().used;
            let read = self.decoder.read(into);
            self.inner.consume(self.decoder.get_ref().used - before);
            match read {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.refill()?,
                read => return read,
            }
        }
    }
}

impl BufRead for Feed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match self.bytes.get(self.used..).unwrap_or_default() {
            [] if !self.is_at_end => Err(io::ErrorKind::WouldBlock.into()),
            rest => Ok(rest),
        }
    }

    fn consume(&mut self, length: usize) {
        self.used += length;
    }
}

impl Read for Feed {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(into).inspect(|&length| self.consume(length))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_member_ends_at_its_last_byte_however_its_input_is_cut() {
        let content: Vec<u8> = (0..40_000_u32).flat_map(|n| (n * n).to_le_bytes()).collect();
        let mut encoder =
            flate2::GzBuilder::new().filename("a name").write(Vec::new(), Default::default());
        encoder.write_all(&content).unwrap();
        let member = encoder.finish().unwrap();
        for capacity in [1, 7, 513, 1 << 16] {
            let stream = [member.as_slice(), b"rest"].concat();
            let mut gunzip = Gunzip::new(io::BufReader::with_capacity(capacity, stream.as_slice()));
            let mut inflated = Vec::new();
            gunzip.read_to_end(&mut inflated).unwrap();
            assert!(inflated == content);
            assert_eq!(io::read_to_string(gunzip.into_inner()).unwrap(), "rest");
        }
        for cut in [5, 100, member.len() - 1] {
            assert!(io::copy(&mut Gunzip::new(&member[..cut]), &mut io::sink()).is_err(), "{cut}");
        }
    }
}
