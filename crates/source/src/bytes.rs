//! Content that can be read at any offset, by several threads at once.

use std::{
    io::{self, Read},
    ops::Range,
    sync::Arc,
};

use crate::progress::Progress;

pub(crate) trait ReadAt: Send + Sync {
    fn size(&self) -> u64;

    fn read_at(&self, into: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Fails unless all that was read so far is still the content that the name leads to.
    fn check_untouched(&self) -> io::Result<()> {
        Ok(())
    }

    /// Whether a read at any offset is cheap. If not, reads should go forward only.
    fn is_seekable(&self) -> bool {
        true
    }
}

impl ReadAt for Arc<Vec<u8>> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, into: &mut [u8], offset: u64) -> io::Result<usize> {
        let start = usize::try_from(offset).unwrap_or(usize::MAX);
        self.get(start..).unwrap_or_default().read(into)
    }
}

/// Open content. Clones share it.
#[derive(Clone)]
pub(crate) struct Bytes {
    content: Arc<dyn ReadAt>,
    progress: Progress,
}

impl std::ops::Deref for Bytes {
    type Target = dyn ReadAt;

    fn deref(&self) -> &Self::Target {
        &*self.content
    }
}

impl Bytes {
    pub(crate) fn new(content: impl ReadAt + 'static, progress: &Progress) -> Self {
        Self { content: Arc::new(content), progress: progress.clone() }
    }

    pub(crate) fn section(&self, range: Range<u64>) -> Section {
        Section { bytes: self.clone(), range, counts: false, checks_at_end: false }
    }

    /// All of the content. It counts towards progress, and fails at its end if it changed meanwhile.
    pub(crate) fn whole(&self) -> Section {
        Section { checks_at_end: true, ..self.section(0..self.size()).counted() }
    }

    /// The first block, which shows what the content is.
    pub(crate) fn head(&self) -> io::Result<Vec<u8>> {
        let mut head = Vec::with_capacity(512);
        self.section(0..self.size().min(512)).read_to_end(&mut head)?;
        Ok(head)
    }
}

/// A part of some content, read from its start to its end.
pub(crate) struct Section {
    bytes: Bytes,
    range: Range<u64>,
    counts: bool,
    checks_at_end: bool,
}

impl Section {
    /// Makes what is read count towards progress.
    pub(crate) fn counted(self) -> Self {
        Self { counts: true, ..self }
    }

    pub(crate) fn position(&self) -> u64 {
        self.range.start
    }
}

impl Read for Section {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.bytes.progress.may_go_on().map_err(io::Error::other)?;
        if self.range.is_empty() {
            if std::mem::take(&mut self.checks_at_end) {
                self.bytes.check_untouched()?;
            }
            return Ok(0);
        }
        let length = self
            .bytes
            .read_at(at_most(into, self.range.end - self.range.start), self.range.start)?;
        self.range.start += length as u64;
        if self.counts {
            self.bytes.progress.advance(length as u64);
        }
        Ok(length)
    }
}

/// The start of a buffer.
pub(crate) fn at_most(buffer: &mut [u8], most: u64) -> &mut [u8] {
    let length = usize::try_from(most).unwrap_or(usize::MAX).min(buffer.len());
    buffer.split_at_mut(length).0
}
