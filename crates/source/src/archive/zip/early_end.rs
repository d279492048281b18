//! A stored member whose sizes follow its data has no end that a reader of a pipe can compute. Such a reader stops at the
//! first descriptor that has the CRC of the bytes so far, and takes what follows for the next member.

use std::io::{self, Read};

use flate2::Crc;

const SIGNATURE: &[u8] = b"PK\x07\x08";
const SIGNATURE_AND_CRC_BYTES: usize = 8;

/// Passes content on, and looks in it for such a descriptor.
pub(super) struct EarlyEnd<R> {
    pub(super) inner: R,
    pub(super) is_found: bool,
    is_watching: bool,
    /// The CRC of all that came before `pending`.
    crc: Crc,
    /// The last few bytes, in which a descriptor may have started.
    pending: Vec<u8>,
}

impl<R> EarlyEnd<R> {
    pub(super) fn new(inner: R, is_watching: bool) -> Self {
        Self { inner, is_found: false, is_watching, crc: Crc::new(), pending: Vec::new() }
    }

    fn watch(&mut self, bytes: &[u8]) {
        self.pending.extend_from_slice(bytes);
        let mut summed = 0;
        for (offset, window) in self.pending.windows(SIGNATURE_AND_CRC_BYTES).enumerate() {
            if let Some(recorded) = window.strip_prefix(SIGNATURE) {
                self.crc.update(self.pending.get(summed..offset).unwrap_or_default());
                summed = offset;
                self.is_found |= recorded == self.crc.sum().to_le_bytes();
            }
        }
        let searched = self.pending.len().saturating_sub(SIGNATURE_AND_CRC_BYTES - 1);
        self.crc.update(self.pending.get(summed..searched).unwrap_or_default());
        self.pending.drain(..searched);
    }
}

impl<R: Read> Read for EarlyEnd<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(into)?;
        if self.is_watching {
            self.watch(into.get(..length).unwrap_or_default());
        }
        Ok(length)
    }
}
