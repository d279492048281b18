//! Reads one stream once, for its digests, its size and the digests of what it decompresses to.

use std::io::{self, BufRead, Read};

use digestry_digest::{Algorithm, Digest, Limit, LimitExceeded, Measurement};
use digestry_report::{Code, Finding};

use crate::{
    Compression, Context,
    compression::{Decoder, End, window_bytes},
    offload::{CHUNK_BYTES, Offload},
    shape::Shape,
};

/// What to compute while content is read. SHA-256 always is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Plan {
    algorithms: Vec<Algorithm>,
    unpack: bool,
}

impl Default for Plan {
    fn default() -> Self {
        Self { algorithms: vec![Algorithm::Sha256], unpack: false }
    }
}

impl Plan {
    /// Also computes this algorithm.
    pub fn with(mut self, algorithm: Algorithm) -> Self {
        if let Err(place) = self.algorithms.binary_search(&algorithm) {
            self.algorithms.insert(place, algorithm);
        }
        self
    }

    /// Also computes the algorithms of these digests, where they are known.
    pub fn checking<'a>(self, digests: impl IntoIterator<Item = &'a Digest>) -> Self {
        digests.into_iter().filter_map(|digest| digest.algorithm().ok()).fold(self, Self::with)
    }

    /// Whether compressed content is also measured decompressed.
    pub fn unpacking(mut self, unpack: bool) -> Self {
        self.unpack = unpack;
        self
    }

    /// The algorithms to compute.
    pub fn algorithms(&self) -> &[Algorithm] {
        &self.algorithms
    }

    /// Everything that either plan computes.
    pub fn and(self, other: &Self) -> Self {
        let unpack = self.unpack || other.unpack;
        other.algorithms.iter().copied().fold(self, Self::with).unpacking(unpack)
    }

    pub(crate) fn unpacks(&self) -> bool {
        self.unpack
    }
}

/// What reading some content showed.
#[derive(Clone, Debug)]
pub struct Scan {
    raw: Measurement,
    head: [u8; 8],
    /// What the content starts as, whatever its name, if the reading showed that.
    pub(crate) shape: Option<Shape>,
    unpacked: Option<Result<Measurement, Finding>>,
}

impl Scan {
    /// Content that was abandoned after `size` bytes because it was too long.
    pub fn abandoned(size: u64) -> Self {
        Self { raw: Measurement::at_least(size), head: [0; 8], shape: None, unpacked: None }
    }

    pub(crate) fn of(bytes: &[u8], context: &Context) -> io::Result<Self> {
        scan(bytes, Some(bytes.len() as u64), &Plan::default(), context)
    }

    /// What an earlier run found, as its journal has it.
    #[doc(hidden)]
    pub fn recalled(raw: Measurement, head: [u8; 8], unpacked: Option<Measurement>) -> Self {
        Self { raw, head, shape: None, unpacked: unpacked.map(Ok) }
    }

    pub(crate) fn raw_only(raw: Measurement, head: [u8; 8]) -> Self {
        Self { raw, head, shape: None, unpacked: None }
    }

    pub(crate) fn head_of(start: &[u8]) -> [u8; 8] {
        let mut head = [0; 8];
        head.iter_mut().zip(start).for_each(|(kept, byte)| *kept = *byte);
        head
    }

    /// The bytes as they are.
    pub fn raw(&self) -> &Measurement {
        &self.raw
    }

    /// The compression that the first bytes show.
    pub fn compression(&self) -> Compression {
        Compression::of(&self.head)
    }

    /// Whether the first bytes could start a JSON object.
    pub fn may_be_json(&self) -> bool {
        matches!(self.head.trim_ascii_start(), [] | [b'{', ..])
    }

    /// The bytes decompressed, or why they could not be. `None` if the plan left that out.
    pub fn unpacked(&self) -> Option<Result<&Measurement, &Finding>> {
        match self.compression() {
            Compression::None if self.raw.is_whole() => Some(Ok(&self.raw)),
            _ => self.unpacked.as_ref().map(Result::as_ref),
        }
    }

    /// The first bytes, which show the compression.
    #[doc(hidden)]
    pub fn head(&self) -> &[u8; 8] {
        &self.head
    }

    pub(crate) fn was_unpacked(&self) -> bool {
        self.unpacked.is_some()
    }

    /// The plan that would give this scan again.
    pub(crate) fn plan(&self) -> Plan {
        let computed = Algorithm::ALL
            .iter()
            .copied()
            .filter(|&algorithm| self.raw.digest(algorithm).is_some());
        computed.fold(Plan::default(), Plan::with).unpacking(self.unpacked.is_some())
    }

    /// Whether the scan has all that a plan asks for.
    #[doc(hidden)]
    pub fn answers(&self, plan: &Plan) -> bool {
        let has_all = |measured: &Measurement| {
            plan.algorithms.iter().all(|&algorithm| measured.digest(algorithm).is_some())
        };
        has_all(&self.raw)
            && (!plan.unpack || self.unpacked().is_some_and(|u| u.map_or(true, has_all)))
    }
}

/// Reads a stream to its end. `size` is its length, if that is known.
///
/// A fault in the compression is held back in the result, so that it cannot hide the raw digest.
pub fn scan(
    content: impl Read,
    size: Option<u64>,
    plan: &Plan,
    context: &Context,
) -> io::Result<Scan> {
    scan_counting(content, size, plan, context).map(|(scan, _)| scan)
}

/// Also gives the number of bytes that came out of the decompressor, even if it then failed.
pub(crate) fn scan_counting(
    content: impl Read,
    size: Option<u64>,
    plan: &Plan,
    context: &Context,
) -> io::Result<(Scan, u64)> {
    let mut raw = Measuring::new(content, size, &plan.algorithms, context);
    let start = raw.fill_buf()?;
    let shows_shape = start.len() >= 512 || size == Some(start.len() as u64);
    let (head, shape) = (Scan::head_of(start), shows_shape.then(|| Shape::of("", start)));
    let (mut unpacked, mut expanded) = (None, 0);
    if plan.unpack && Compression::of(&head) != Compression::None {
        let _window = context.window_memory(window_bytes(raw.fill_buf()?, context.limits()));
        let mut decoder = Decoder::new(&mut raw, size, context.limits())?;
        let guess = size.map(|size| size.saturating_mul(8));
        let measured = Measuring::new(&mut decoder, guess, &plan.algorithms, context).finish();
        expanded = decoder.produced();
        unpacked = Some(match (measured, decoder.end()) {
            (Ok(measured), End::Clean) => Ok(measured),
            (Ok(_), _) => {
                Err(Finding::new(Code::LayerCorrupt, "data follows the compressed stream"))
            }
            (Err(error), _) => Err(damage(error, Code::LayerCorrupt)),
        });
    }
    Ok((Scan { raw: raw.finish()?, head, shape, unpacked }, expanded))
}

/// The finding for an error from a decoder: what it carries, or else damage of the given kind.
pub(crate) fn damage(error: io::Error, code: Code) -> Finding {
    match error.get_ref() {
        Some(inner) if inner.is::<Finding>() || inner.is::<LimitExceeded>() => error.into(),
        _ if error.kind() == io::ErrorKind::UnexpectedEof => {
            Finding::new(code, "the data is cut short")
        }
        _ => Finding::new(code, format!("the data is damaged: {error}")),
    }
}

/// A buffered reader that hashes all that passes through it.
pub(crate) struct Measuring<'a, R> {
    inner: R,
    hasher: Offload<'a>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    at_end: bool,
    /// Kept, so that a decoder above cannot turn a failure to read into damage to the content.
    failure: Option<io::Error>,
}

impl<'a, R: Read> Measuring<'a, R> {
    pub(crate) fn new(
        inner: R,
        size: Option<u64>,
        algorithms: &[Algorithm],
        context: &'a Context,
    ) -> Self {
        let size = size.and_then(|size| usize::try_from(size).ok()).unwrap_or(usize::MAX);
        let buffer = vec![0; size.saturating_add(1).clamp(1024, CHUNK_BYTES)];
        let hasher = Offload::new(algorithms, context);
        Self { inner, hasher, buffer, start: 0, end: 0, at_end: false, failure: None }
    }

    /// Reads what is left, and gives the measurement of the whole stream.
    pub(crate) fn finish(mut self) -> io::Result<Measurement> {
        while !self.at_end {
            self.refill();
        }
        self.hasher.consume(&mut self.buffer, self.end);
        let measured = self.hasher.finish();
        self.failure.map_or(Ok(measured), Err)
    }

    /// The error that stopped the stream, if one did.
    pub(crate) fn into_failure(self) -> Option<io::Error> {
        self.failure
    }

    /// Hands the used buffer to the hasher whole, which saves a copy, and fills the next.
    fn refill(&mut self) {
        self.hasher.consume(&mut self.buffer, self.end);
        (self.start, self.end) = (0, 0);
        while let Some(free @ [_, ..]) = self.buffer.get_mut(self.end..).filter(|_| !self.at_end) {
            match self.inner.read(free) {
                Ok(0) => self.at_end = true,
                Ok(length) => self.end += length,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => (self.failure, self.at_end) = (Some(error), true),
            }
        }
    }
}

impl<R: Read> BufRead for Measuring<'_, R> {
    /// A failure looks like the end here. `finish` and `into_failure` report it.
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.start >= self.end && !self.at_end {
            self.refill();
        }
        Ok(self.buffer.get(self.start..self.end).unwrap_or_default())
    }

    fn consume(&mut self, length: usize) {
        self.start += length;
    }
}

impl<R: Read> Read for Measuring<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
    }
}

/// All of some content, within the limit on documents. Where its size is known, the buffer need not grow.
pub(crate) fn read_whole(
    content: impl Read,
    size: Option<u64>,
    context: &Context,
) -> Result<Vec<u8>, Finding> {
    let cap = context.limits().get(Limit::DocumentBytes).saturating_add(1);
    context.limits().check(Limit::DocumentBytes, size.unwrap_or(0))?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size.unwrap_or(0) as usize).map_err(io::Error::from)?;
    content.take(cap).read_to_end(&mut bytes)?;
    context.limits().check(Limit::DocumentBytes, bytes.len() as u64)?;
    bytes.shrink_to_fit();
    Ok(bytes)
}
