//! Where the bytes of a file are. A backing holds nothing open, so a run may know millions of them.

use std::{
    io::{self, BufReader, Read},
    ops::Range,
    path::PathBuf,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use digestry_digest::Limits;
use digestry_report::{Code, Finding};

use crate::{
    bytes::{Bytes, ReadAt, at_most},
    compression::Decoder,
    context::Context,
    cursors::{Cursor, Cursors},
    file::{Links, Stamp, SteadyFile},
    lock::lock,
    method::{Inflater, Method},
    progress::Progress,
};

#[derive(Clone, Debug)]
pub(crate) enum Backing {
    Disk(PathBuf, Links, Option<Stamp>),
    Memory(Arc<Vec<u8>>),
    /// A member of an archive.
    Slice(Arc<Backing>, Range<u64>),
    /// Parts one after another, each with its size.
    Joined(Arc<[(Backing, u64)]>),
    /// What other bytes decompress to.
    Inflated(Arc<Inflated>),
}

#[derive(Debug)]
pub(crate) struct Inflated {
    stream: u64,
    packed: Backing,
    /// The method of a zip's member. The first bytes of a compressed tar show its own.
    method: Option<Method>,
    size: u64,
    /// How much was decompressed only to get past it.
    skipped: AtomicU64,
}

impl Backing {
    pub(crate) fn slice(self, range: Range<u64>) -> Self {
        Self::Slice(self.into(), range)
    }

    pub(crate) fn inflated(self, method: Option<Method>, size: u64) -> Self {
        static STREAMS: AtomicU64 = AtomicU64::new(0);
        let stream = STREAMS.fetch_add(1, Relaxed);
        Self::Inflated(Inflated { stream, packed: self, method, size, skipped: 0.into() }.into())
    }

    /// Whether a read at any offset is cheap.
    pub(crate) fn is_seekable(&self) -> bool {
        match self {
            Self::Disk(..) | Self::Memory(_) => true,
            Self::Slice(whole, _) => whole.is_seekable(),
            Self::Joined(parts) => parts.iter().all(|(part, _)| part.is_seekable()),
            Self::Inflated(_) => false,
        }
    }

    pub(crate) fn open(&self, context: &Context) -> Result<Bytes, Finding> {
        let opener = Opener {
            limits: context.limits().clone(),
            progress: context.progress().clone(),
            cursors: Arc::downgrade(context.cursors()),
        };
        opener.open(self)
    }
}

/// What open content needs of a [`Context`]. It must not own the cursors, which own open content.
#[derive(Clone)]
struct Opener {
    limits: Limits,
    progress: Progress,
    cursors: Weak<Cursors>,
}

impl Opener {
    fn open(&self, backing: &Backing) -> Result<Bytes, Finding> {
        let progress = &self.progress;
        Ok(match backing {
            Backing::Disk(path, links, stamp) => {
                Bytes::new(SteadyFile::open(path, *links, *stamp)?, progress)
            }
            Backing::Memory(bytes) => Bytes::new(bytes.clone(), progress),
            Backing::Slice(whole, range) => {
                Bytes::new(OpenSlice { whole: self.open(whole)?, range: range.clone() }, progress)
            }
            Backing::Joined(parts) => {
                let size = parts.iter().map(|(_, size)| size).sum();
                let is_seekable = backing.is_seekable();
                let (parts, opener) = (parts.clone(), self.clone());
                Bytes::new(
                    OpenParts { parts, size, is_seekable, opener, open: Mutex::default() },
                    progress,
                )
            }
            Backing::Inflated(inflated) => {
                let (inflated, opener) = (inflated.clone(), self.clone());
                Bytes::new(OpenInflated { inflated, opener, cursor: Mutex::default() }, progress)
            }
        })
    }
}

struct OpenSlice {
    whole: Bytes,
    range: Range<u64>,
}

impl ReadAt for OpenSlice {
    fn size(&self) -> u64 {
        self.range.end - self.range.start
    }

    fn read_at(&self, into: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.size() {
            return Ok(0);
        }
        self.whole.read_at(at_most(into, self.size() - offset), self.range.start + offset)
    }

    fn check_untouched(&self) -> io::Result<()> {
        self.whole.check_untouched()
    }

    fn is_seekable(&self) -> bool {
        self.whole.is_seekable()
    }
}

struct OpenParts {
    parts: Arc<[(Backing, u64)]>,
    size: u64,
    is_seekable: bool,
    opener: Opener,
    /// The parts that were opened last, by their index. A set may have more parts than a process may have open files.
    open: Mutex<Vec<(usize, Bytes)>>,
}

impl OpenParts {
    fn part(&self, index: usize, backing: &Backing) -> io::Result<Bytes> {
        const MOST_OPEN: usize = 4;
        let mut open = lock(&self.open);
        if let Some((_, bytes)) = open.iter().find(|(known, _)| *known == index) {
            return Ok(bytes.clone());
        }
        // Inside a compressed archive, the next part goes on with the cursor of the last.
        if open.len() >= MOST_OPEN || !self.is_seekable {
            open.clear();
        }
        let bytes = self.opener.open(backing).map_err(io::Error::other)?;
        open.push((index, bytes.clone()));
        Ok(bytes)
    }
}

impl ReadAt for OpenParts {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, into: &mut [u8], mut offset: u64) -> io::Result<usize> {
        for (index, (backing, size)) in self.parts.iter().enumerate() {
            if offset < *size {
                return self.part(index, backing)?.read_at(at_most(into, size - offset), offset);
            }
            offset -= size;
        }
        Ok(0)
    }

    fn check_untouched(&self) -> io::Result<()> {
        for (backing, _) in self.parts.iter() {
            self.opener.open(backing).map_err(io::Error::other)?.check_untouched()?;
        }
        Ok(())
    }

    fn is_seekable(&self) -> bool {
        self.is_seekable
    }
}

/// Decompressed bytes are read forward. To go back is to start again.
struct OpenInflated {
    inflated: Arc<Inflated>,
    opener: Opener,
    cursor: Mutex<Option<Cursor>>,
}

impl OpenInflated {
    fn cursor_before(&self, offset: u64) -> io::Result<Cursor> {
        let Inflated { stream, packed, method, .. } = &*self.inflated;
        let idle = self.opener.cursors.upgrade().and_then(|cursors| cursors.take(*stream, offset));
        if let Some(cursor) = idle {
            return Ok(cursor);
        }
        let packed = self.opener.open(packed).map_err(io::Error::other)?;
        let input = BufReader::with_capacity(32 << 10, packed.section(0..packed.size()));
        let reader: Box<dyn Read + Send> = match method {
            Some(method) => Box::new(Inflater::new(*method, input, &self.opener.limits)?),
            None => Box::new(Decoder::new(input, Some(packed.size()), &self.opener.limits)?),
        };
        Ok(Cursor { stream: *stream, position: 0, reader })
    }

    fn skip(&self, cursor: &mut Cursor, offset: u64) -> io::Result<()> {
        const MOST_READINGS: u64 = 64;
        const ALWAYS_ALLOWED: u64 = 256 << 20;
        let gap = offset - cursor.position;
        let skipped = self.inflated.skipped.fetch_add(gap, Relaxed);
        if skipped > ALWAYS_ALLOWED.saturating_add(offset.saturating_mul(MOST_READINGS)) {
            let why = Finding::new(
                Code::Unreadable,
                "the compressed archive would have to be read too many times",
            );
            return Err(io::Error::other(
                why.with_help("Check the archive uncompressed, or as a folder."),
            ));
        }
        cursor.position += io::copy(&mut (&mut cursor.reader).take(gap), &mut io::sink())?;
        Ok(())
    }
}

impl ReadAt for OpenInflated {
    fn size(&self) -> u64 {
        self.inflated.size
    }

    fn read_at(&self, into: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut own = lock(&self.cursor);
        let mut cursor = match own.take() {
            Some(cursor) if cursor.position <= offset => cursor,
            _ => self.cursor_before(offset)?,
        };
        if cursor.position < offset {
            self.skip(&mut cursor, offset)?;
        }
        let length = cursor.reader.read(into)?;
        cursor.position += length as u64;
        *own = Some(cursor);
        Ok(length)
    }

    fn check_untouched(&self) -> io::Result<()> {
        self.opener.open(&self.inflated.packed).map_err(io::Error::other)?.check_untouched()
    }

    fn is_seekable(&self) -> bool {
        false
    }
}

impl Drop for OpenInflated {
    fn drop(&mut self) {
        if let Some(cursor) = lock(&self.cursor).take()
            && cursor.position < self.inflated.size
            && let Some(cursors) = self.opener.cursors.upgrade()
        {
            cursors.keep(cursor);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn memory(bytes: impl AsRef<[u8]>) -> Backing {
        Backing::Memory(bytes.as_ref().to_vec().into())
    }

    #[test]
    fn a_member_of_compressed_parts_is_read_in_any_order() {
        let packed = digestry_testkit::gzip("0123456789");
        let parts = packed.chunks(7).map(|part| (memory(part), part.len() as u64));
        let content = Backing::Joined(parts.collect()).inflated(None, u64::MAX);
        let context = Context::default();
        for (range, expected) in [(2..5, "234"), (7..10, "789"), (0..1, "0"), (4..4, "")] {
            let member = content.clone().slice(range).open(&context).unwrap();
            assert_eq!(io::read_to_string(member.whole()).unwrap(), expected);
        }
    }
}
