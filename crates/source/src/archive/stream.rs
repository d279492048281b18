//! A tar as one stream, which may be compressed. Unscanned gzip layers in it are inflated on other threads meanwhile.

use std::{
    collections::VecDeque,
    io::{self, BufRead, BufReader, Cursor, Read},
    panic,
    sync::mpsc::{Receiver, sync_channel},
    thread::{self, JoinHandle},
};

use super::{
    reader::{Body, Reader, Scanned, Unscanned},
    request::{PassPlan, SecondReading},
};
use crate::{
    compression::{Compression, Decoder, check_expansion, only_zeros, window_bytes},
    context::Context,
    entry::Pass,
    memory::Pools,
    memory::Share,
    scan::{Measuring, Scan},
    shape::is_tar,
};

const CHUNK_BYTES: u64 = 256 << 10;
/// How far the stream may run ahead of the thread that inflates a layer.
const CHUNKS_AHEAD: usize = 96;
const LAYERS_AT_ONCE: usize = 2;

/// Reads an archive, or gives `None` if it is no tar or lacks a name that the request asks for.
pub(crate) fn read(
    content: impl Read,
    size: Option<u64>,
    request: &PassPlan,
    context: &Context,
    memory: &mut Share<'_>,
) -> Option<Pass> {
    let mut raw = Measuring::new(content, size, request.whole.algorithms(), context);
    let mut reader = Reader::new(request, context, memory);
    let stopped = match read_tar(&mut reader, &mut raw, size, context) {
        Ok(false) => return None,
        _ if reader.is_unwanted() => return None,
        Ok(true) => None,
        Err(error) => Some(reader.explain(error)),
    };
    // Past a limit, the rest may be endless.
    let measured = match &stopped {
        Some(finding) if finding.code().is_inconclusive() => {
            raw.into_failure().map_or(Ok(None), Err)
        }
        _ => raw.finish().map(Some),
    };
    Some(reader.finish(stopped, measured))
}

/// Gives whether the stream is a tar.
fn read_tar(
    reader: &mut Reader<'_, '_>,
    raw: &mut impl BufRead,
    size: Option<u64>,
    context: &Context,
) -> io::Result<bool> {
    reader.pass.head = Scan::head_of(raw.fill_buf()?);
    reader.need(window_bytes(raw.fill_buf()?, context.limits()));
    let mut decoder = Decoder::new(raw, size, context.limits())?;
    let mut first = Vec::new();
    (&mut decoder).take(512).read_to_end(&mut first)?;
    if !is_tar(&first) {
        return Ok(false);
    }
    let stream = Cursor::new(first).chain(BufReader::with_capacity(32 << 10, decoder));
    let mut body = Streamed { stream, position: 0, layers: VecDeque::new(), context };
    let walked = reader.read_entries(&mut body);
    let caught_up = reader.catch_up(&mut body);
    walked.and(caught_up)?;
    let (_, mut rest) = body.stream.into_inner();
    reader.note_end(only_zeros(&mut rest)?, rest.get_ref().end());
    Ok(true)
}

struct Streamed<'a, R: BufRead> {
    stream: io::Chain<Cursor<Vec<u8>>, BufReader<Decoder<R>>>,
    position: u64,
    /// A layer that this thread inflated waits here as long as any other, so that no result depends on the cores.
    layers: VecDeque<Layer>,
    context: &'a Context,
}

enum Layer {
    Inflated(Scanned),
    Inflating(JoinHandle<io::Result<Scanned>>),
}

impl Layer {
    fn finish(self) -> io::Result<Scanned> {
        match self {
            Self::Inflated(scanned) => Ok(scanned),
            Self::Inflating(thread) => {
                thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
            }
        }
    }
}

impl<R: BufRead> Streamed<'_, R> {
    fn inflate(&mut self, entry: Unscanned, head: &[u8]) -> io::Result<Layer> {
        self.position += entry.size - head.len() as u64;
        let mut content = head.chain(&mut self.stream).take(entry.size);
        let (sender, chunks) = sync_channel(CHUNKS_AHEAD);
        let (own, context) = (entry.clone(), self.context.clone());
        let work = move || own.scan(Received { chunks, current: Cursor::default() }, &context);
        let Some(Ok(thread)) =
            self.context.has_idle_thread().then(|| thread::Builder::new().spawn(work))
        else {
            return entry.scan(content, self.context).map(Layer::Inflated);
        };
        while content.limit() > 0 {
            let mut chunk = vec![0; content.limit().min(CHUNK_BYTES) as usize];
            content.read_exact(&mut chunk)?;
            // This fails only if the thread panicked, which `finish` passes on.
            _ = sender.send(chunk);
        }
        Ok(Layer::Inflating(thread))
    }
}

impl<R: BufRead> Body for Streamed<'_, R> {
    fn take_over(
        &mut self,
        entry: Unscanned,
        head: &[u8],
    ) -> Result<io::Result<Vec<Scanned>>, Unscanned> {
        if entry.size < 1 << 20
            || !entry.plan.unpacks()
            || Compression::of(head) != Compression::Gzip
        {
            return Err(entry);
        }
        let oldest = self.layers.drain(..(self.layers.len() + 1).saturating_sub(LAYERS_AT_ONCE));
        let finished: io::Result<Vec<_>> = oldest.map(Layer::finish).collect();
        Ok(finished.and_then(|finished| {
            let layer = self.inflate(entry, head)?;
            self.layers.push_back(layer);
            Ok(finished)
        }))
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn read_nested(
        &mut self,
        entry: &Unscanned,
        head: &[u8],
        request: &PassPlan,
    ) -> Option<io::Result<(Scan, Option<Pass>)>> {
        let context = self.context;
        let nested = PassPlan {
            second_reading: SecondReading::Impossible,
            ..request.nested(&request.entries)
        };
        let mut content = Measuring::new(
            head.chain(self).take(entry.size),
            Some(entry.size),
            entry.plan.algorithms(),
            context,
        );
        // The outer archive has its share of memory, and must not wait for itself.
        let apart = Pools::default();
        let inner = read(
            &mut content as &mut dyn Read,
            Some(entry.size),
            &nested,
            context,
            &mut apart.targets.share(0),
        );
        Some(content.finish().and_then(|measured| {
            if measured.size() != entry.size {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            Ok((Scan::raw_only(measured, Scan::head_of(head)), inner))
        }))
    }

    fn catch_up(&mut self) -> io::Result<Vec<Scanned>> {
        self.layers.drain(..).map(Layer::finish).collect()
    }

    fn check_expansion(&self, nested_bytes: u64) -> io::Result<()> {
        match self.stream.get_ref().1.get_ref() {
            plain if plain.produced() == 0 => Ok(()),
            decoder => check_expansion(
                decoder.produced() + nested_bytes,
                decoder.compressed_size(),
                self.context.limits(),
            ),
        }
    }
}

impl<R: BufRead> Read for Streamed<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(into)?;
        self.position += length as u64;
        Ok(length)
    }
}

struct Received {
    chunks: Receiver<Vec<u8>>,
    current: Cursor<Vec<u8>>,
}

impl Read for Received {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.current.fill_buf()?.is_empty() {
            self.current = Cursor::new(self.chunks.recv().unwrap_or_default());
        }
        self.current.read(into)
    }
}
