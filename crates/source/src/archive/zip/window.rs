//! A buffer for the many small reads of a zip's headers. It also lets them step back a little
//! where the zip itself lies in a compressed archive, and can only be read forward.

use std::{
    cell::RefCell,
    io::{self, Read},
};

use crate::bytes::Bytes;

const STEP_BYTES: u64 = 16 << 10;
const MOST_KEPT_BYTES: usize = 512 << 10;

pub(super) struct Window {
    bytes: Bytes,
    /// An offset, and the bytes from there on.
    kept: RefCell<(u64, Vec<u8>)>,
}

impl Window {
    pub(super) fn new(bytes: &Bytes) -> Self {
        Self { bytes: bytes.clone(), kept: RefCell::default() }
    }

    pub(super) fn size(&self) -> u64 {
        self.bytes.size()
    }
}

impl rawzip::ReaderAt for Window {
    fn read_at(&self, into: &mut [u8], offset: u64) -> io::Result<usize> {
        let (start, kept) = &mut *self.kept.borrow_mut();
        let end = *start + kept.len() as u64;
        if !(*start..end).contains(&offset) {
            if offset != end {
                *start = offset;
                kept.clear();
            } else if kept.len() > MOST_KEPT_BYTES {
                *start += kept.drain(..MOST_KEPT_BYTES / 2).len() as u64;
            }
            let wanted_end = offset.saturating_add(STEP_BYTES.max(into.len() as u64));
            self.bytes.section(offset..wanted_end.min(self.size())).read_to_end(kept)?;
        }
        kept.get((offset - *start) as usize..).unwrap_or_default().read(into)
    }
}
