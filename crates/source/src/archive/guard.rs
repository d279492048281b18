//! Stands between the decompressor and the tar reader, which trusts its input too far.

use std::{
    cell::Cell,
    io::{self, BufRead, BufReader, Read},
};

use digestry_digest::{Limit, Limits};

use crate::{compression::Decoder, scan::check_expansion};

/// What the entry loop and the reader below the tar crate tell each other.
#[derive(Default)]
pub(super) struct Signals {
    /// The bytes read for the coming entry's headers, which the tar crate holds in memory whole.
    pub(super) header_bytes: Cell<Option<u64>>,
    /// What the entries of a compressed archive expanded to. It counts as the archive's expansion.
    pub(super) nested_bytes: Cell<u64>,
    /// The tar crate takes the end of its input for the end of the archive.
    pub(super) ran_out: Cell<bool>,
}

pub(super) struct Guard<'a, R> {
    pub(super) stream: BufReader<Decoder<'a, R>>,
    pub(super) signals: &'a Signals,
    pub(super) limits: &'a Limits,
}

/// An entry's own header, the padding before it, and the headers of its extensions.
const PLAIN_HEADER_BYTES: u64 = 5 * 512;

impl<R: BufRead> Read for Guard<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(into)?;
        if length == 0 && !into.is_empty() {
            self.signals.ran_out.set(true);
        }
        if let Some(so_far) = self.signals.header_bytes.get() {
            let total = so_far + length as u64;
            self.signals.header_bytes.set(Some(total));
            let extensions = total.saturating_sub(PLAIN_HEADER_BYTES);
            self.limits.check(Limit::HeaderBytes, extensions).map_err(io::Error::other)?;
        }
        let decoder = self.stream.get_ref();
        if decoder.produced() > 0 {
            let expanded = decoder.produced() + self.signals.nested_bytes.get();
            check_expansion(expanded, decoder.compressed_size(), self.limits)?;
        }
        Ok(length)
    }
}
