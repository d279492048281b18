//! A plain tar in a file. Its headers are read first, and then its large entries and its own digest on all threads.

use std::{
    io::{self, BufRead, BufReader, Read},
    sync::OnceLock,
};

use super::{
    reader::{Body, Reader, Scanned, Unscanned},
    request::PassPlan,
};
use crate::{
    bytes::{Bytes, Section},
    compression::{End, only_zeros},
    context::Context,
    entry::Pass,
    memory::Share,
    scan::{Measuring, Scan},
};

/// Enough for the headers of a few small entries, and little to read in vain before a large one.
const BUFFER_BYTES: usize = 16 << 10;

/// Whether reading a tar twice, side by side, would be quicker than reading it once.
pub(crate) fn is_worthwhile(file: &Bytes, context: &Context) -> bool {
    file.is_seekable() && file.size() >= 1 << 20 && context.has_idle_thread()
}

struct Headers<'a> {
    file: &'a Bytes,
    stream: BufReader<Section>,
    /// The entries that were stepped over, each with its offset.
    waiting: Vec<(u64, Unscanned)>,
    context: &'a Context,
}

/// Reads a tar, or gives `None` if it lacks a name that the request asks for.
pub(crate) fn read(
    file: &Bytes,
    request: &PassPlan,
    context: &Context,
    memory: &mut Share<'_>,
) -> Option<Pass> {
    let size = file.size();
    let mut headers = Headers { file, stream: stream_from(file, 0), waiting: Vec::new(), context };
    let mut reader = Reader::new(request, context, memory);
    let walked = headers.fill_buf().map(Scan::head_of).and_then(|head| {
        reader.pass.head = head;
        reader.read_entries(&mut headers)?;
        only_zeros(&mut headers).map(|is_only_zeros| reader.note_end(is_only_zeros, End::Clean))
    });
    if reader.is_unwanted() {
        return None;
    }
    let stopped = walked.err().map(|error| reader.explain(error));
    // Past a limit the archive gets no digest, as when it is one stream.
    let whole =
        stopped.as_ref().is_none_or(|finding| !finding.code().is_inconclusive()).then_some(None);
    let parts: Vec<_> = whole.into_iter().chain(headers.waiting.iter().map(Some)).collect();
    let size_of = |part: &Option<&(u64, Unscanned)>| part.map_or(size, |(_, entry)| entry.size);
    context
        .progress()
        .advance(size.saturating_sub(headers.waiting.iter().map(|(_, entry)| entry.size).sum()));
    let measured = OnceLock::new();
    let scans = context.map_largest_first(&parts, size_of, |part| match part {
        Some(part) => scan(file, part, context).map(Some),
        None => {
            let whole = Measuring::new(
                file.section(0..size),
                Some(size),
                request.whole.algorithms(),
                context,
            );
            _ = measured.set(whole.finish()?);
            Ok(None)
        }
    });
    let scans: io::Result<Vec<_>> = scans.into_iter().collect();
    let measured = scans.map(|scans| {
        scans.into_iter().flatten().for_each(|scanned| reader.record(scanned));
        measured.into_inner()
    });
    // The digest of the archive stands for the entries only if both readings met the same bytes.
    Some(reader.finish(stopped, file.check_untouched().and(measured)))
}

fn stream_from(file: &Bytes, offset: u64) -> BufReader<Section> {
    BufReader::with_capacity(BUFFER_BYTES, file.section(offset..file.size()))
}

fn scan(
    file: &Bytes,
    (offset, entry): &(u64, Unscanned),
    context: &Context,
) -> io::Result<Scanned> {
    entry.scan(file.section(*offset..offset + entry.size).counted(), context)
}

impl Body for Headers<'_> {
    fn take_over(
        &mut self,
        entry: Unscanned,
        head: &[u8],
    ) -> Result<io::Result<Vec<Scanned>>, Unscanned> {
        let start = self.position() - head.len() as u64;
        match start
            .checked_add(entry.size)
            .filter(|&end| entry.size >= 64 << 10 && end <= self.file.size())
        {
            Some(end) => self.stream = stream_from(self.file, end),
            None => return Err(entry),
        }
        self.waiting.push((start, entry));
        Ok(Ok(Vec::new()))
    }

    fn position(&self) -> u64 {
        self.stream.get_ref().position() - self.stream.buffer().len() as u64
    }

    fn catch_up(&mut self) -> io::Result<Vec<Scanned>> {
        let waiting = std::mem::take(&mut self.waiting);
        self.context.map(&waiting, |part| scan(self.file, part, self.context)).into_iter().collect()
    }

    fn check_expansion(&self, _: u64) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Headers<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.stream.read(into)
    }
}

impl BufRead for Headers<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.stream.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        self.stream.consume(length);
    }
}
