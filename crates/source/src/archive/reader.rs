//! Takes the entries of a tar one by one, however its bytes are read.

use std::{
    io::{self, Read},
    sync::atomic::Ordering::Relaxed,
};

use digestry_digest::{Limit, Measurement};
use digestry_report::{Code, Finding};

use super::{
    header::{self, Described},
    hold::{self, HeldEntries},
    request::{PassPlan, SecondReading},
};
use crate::{
    compression::{Compression, End},
    context::Context,
    entry::{ENTRY_BYTES, Entry, EntryKind, Location, Pass},
    memory::Share,
    method::Method,
    path::last_component,
    scan::{Plan, Scan, damage, scan_counting},
    shape::Shape,
};

/// How much of an archive is read in search of a name that the request asks for.
const BYTES_TO_LOOK_AT: u64 = 1 << 20;

/// The bytes of a tar.
pub(super) trait Body: Read {
    /// Goes past an entry of which `head` has been read, and scans it later or elsewhere, or else gives it back.
    /// The result has the earlier entries whose scans are finished.
    fn take_over(
        &mut self,
        entry: Unscanned,
        head: &[u8],
    ) -> Result<io::Result<Vec<Scanned>>, Unscanned>;

    /// The offset in the tar of the next byte.
    fn position(&self) -> u64;

    /// Reads the rest of an entry as an archive of its own, if this body is one that cannot be read again.
    fn read_nested(
        &mut self,
        _entry: &Unscanned,
        _head: &[u8],
        _request: &PassPlan,
    ) -> Option<io::Result<(Scan, Option<Pass>)>> {
        None
    }

    /// Finishes the scans of all entries that were taken over.
    fn catch_up(&mut self) -> io::Result<Vec<Scanned>>;

    /// Fails if the archive and the entries in it have expanded past the limits.
    fn check_expansion(&self, nested_bytes: u64) -> io::Result<()>;
}

/// An entry whose bytes are still to be hashed.
#[derive(Clone)]
pub(super) struct Unscanned {
    name: String,
    pub(super) size: u64,
    pub(super) plan: Plan,
}

pub(super) struct Scanned {
    name: String,
    scan: Scan,
    expanded: u64,
}

impl Unscanned {
    pub(super) fn scan(&self, content: impl Read, context: &Context) -> io::Result<Scanned> {
        match scan_counting(content, Some(self.size), &self.plan, context)? {
            (scan, expanded) if scan.raw().size() == self.size => {
                Ok(Scanned { name: self.name.clone(), scan, expanded })
            }
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }
}

pub(super) struct Reader<'a, 'pool> {
    pub(super) pass: Pass,
    held: HeldEntries<'a>,
    request: &'a PassPlan,
    context: &'a Context,
    memory: &'a mut Share<'pool>,
    /// The memory that the entries and the decompressor take, beside what is held.
    needed: u64,
    last: Option<String>,
    count: u64,
    name_bytes: u64,
    /// What the entries of a compressed archive expanded to. It counts as the archive's expansion.
    nested_bytes: u64,
    /// Whether no entry so far has a name that the request asks for.
    lacks_wanted_name: bool,
}

impl<'a, 'pool> Reader<'a, 'pool> {
    pub(super) fn new(
        request: &'a PassPlan,
        context: &'a Context,
        memory: &'a mut Share<'pool>,
    ) -> Self {
        Self {
            pass: Pass::default(),
            held: HeldEntries::new(context.limits(), request.tally.held.load(Relaxed)),
            request,
            context,
            memory,
            needed: 0,
            last: None,
            count: 0,
            name_bytes: 0,
            nested_bytes: 0,
            lacks_wanted_name: request.only_with.is_some(),
        }
    }

    /// Waits until the pass may use this much more memory.
    pub(super) fn need(&mut self, bytes: u64) {
        self.needed += bytes;
        // In steps, so that the pool's lock is not taken for each entry.
        self.context.grow(self.memory, (self.needed + self.held.bytes()).next_multiple_of(1 << 20));
    }

    /// Reads to the block of zeros that ends the tar.
    pub(super) fn read_entries(&mut self, body: &mut impl Body) -> io::Result<()> {
        while let Some(record) = header::next(body, self.context.limits())? {
            if let Some(is_wanted) = self.request.only_with {
                self.lacks_wanted_name &= !is_wanted(&String::from_utf8_lossy(&record.name));
            }
            if self.lacks_wanted_name
                && body.position().saturating_add(record.size) > BYTES_TO_LOOK_AT
            {
                return Err(io::ErrorKind::NotFound.into());
            }
            self.need(ENTRY_BYTES + record.name.len() as u64);
            let nested_before = self.nested_bytes;
            let read = self.read_record(&record, body)?;
            header::skip(body, record.size - read)?;
            self.pass.has_stray_bytes |=
                !header::is_padding_clean(body, record.size)? || record.is_read_two_ways;
            body.check_expansion(self.nested_bytes)?;
            if self.request.depth > 0 {
                let expanded = record.size.saturating_add(self.nested_bytes - nested_before);
                self.request.tally.count_bytes(expanded, self.context.limits())?;
            }
        }
        self.pass.is_whole = true;
        self.pass.find_entries_below_files();
        Ok(())
    }

    /// Whether the request asks for a name that the archive does not have near its start.
    pub(super) fn is_unwanted(&self) -> bool {
        self.lacks_wanted_name
    }

    pub(super) fn catch_up(&mut self, body: &mut impl Body) -> io::Result<()> {
        body.catch_up()?.into_iter().for_each(|scanned| self.record(scanned));
        body.check_expansion(self.nested_bytes)
    }

    pub(super) fn record(&mut self, Scanned { name, scan, expanded }: Scanned) {
        self.nested_bytes += expanded;
        self.pass.entries.get(&name).inspect(|entry| entry.scan.set(Some(scan.into())));
    }

    /// Judges what follows the tar, and what follows the compressed stream around it.
    pub(super) fn note_end(&mut self, is_only_zeros: bool, end: End) {
        self.pass.findings.extend(match (is_only_zeros, end) {
            (false, _) => Some(Finding::new(Code::TrailingData, "data follows the end of the tar")),
            (_, End::Data) => {
                Some(Finding::new(Code::TrailingData, "data follows the compressed stream"))
            }
            (_, End::Zeros) => {
                Some(Finding::new(Code::ArchivePadding, "zeros follow the compressed stream"))
            }
            (_, End::Clean) => None,
        });
    }

    pub(super) fn finish(
        self,
        stopped: Option<Finding>,
        measured: io::Result<Option<Measurement>>,
    ) -> Pass {
        if self.request.depth > 0 && self.request.second_reading == SecondReading::Impossible {
            self.request.tally.held.fetch_add(self.held.bytes(), Relaxed);
        }
        let mut pass = self.pass;
        pass.findings.extend(stopped);
        match measured {
            Ok(measured) => Pass { measured, ..pass },
            Err(error) => Pass::unread(error),
        }
    }

    /// Gives how many bytes of the entry's data were read.
    fn read_record(&mut self, record: &header::Record, body: &mut impl Body) -> io::Result<u64> {
        let limits = self.context.limits();
        self.count += 1;
        self.request.tally.count_entry(limits)?;
        self.name_bytes += (record.name.len() + record.link.len()) as u64;
        // Names have a budget of their own, which a small `held-bytes` must not starve.
        if self.name_bytes > 256 * self.count {
            limits.check(Limit::HeldBytes, self.name_bytes).map_err(io::Error::other)?;
        }
        let Described { entry, fault } = record.describe()?;
        self.pass.findings.extend(fault);
        match entry {
            // GNU tar writes a file that it was given twice as a hard link to itself.
            Some((name, EntryKind::Link(Some(target))))
                if name == target
                    && record.is_hard_link()
                    && self.pass.entries.contains_key(&name) =>
            {
                Ok(0)
            }
            Some((name, kind)) => {
                self.last = Some(name.clone());
                if self.pass.entries.contains_key(&name) {
                    self.catch_up(body)?;
                }
                if let EntryKind::File(size) = kind {
                    return self.read_file(name, size, body).map(|()| size);
                }
                let entry = Entry::new(kind, Location::Nowhere, None);
                self.insert(&name, Entry { is_hard_link: record.is_hard_link(), ..entry });
                Ok(0)
            }
            None => Ok(0),
        }
    }

    fn read_file(&mut self, name: String, size: u64, body: &mut impl Body) -> io::Result<()> {
        let start = body.position();
        let mut bytes = Vec::with_capacity(usize::try_from(size.min(512)).unwrap_or(0));
        body.take(size.min(512)).read_to_end(&mut bytes)?;
        let location = Location::Packed(start..start.saturating_add(size), Method::Stored);
        let entry = Entry {
            shape: Shape::of(last_component(&name), &bytes),
            ..Entry::new(EntryKind::File(size), location, None)
        };
        let plan = self.request.for_entry(&name, Compression::of(&bytes));
        let mut unscanned = Unscanned { name: name.clone(), size, plan };

        let keep_reason = hold::keep_reason(&name, size, &bytes, self.request)
            .filter(|&reason| self.held.make_room(reason, size, &self.pass.entries));
        if keep_reason.is_some() {
            bytes.reserve_exact(usize::try_from(size).unwrap_or(0).saturating_sub(bytes.len()));
            body.take(size - bytes.len() as u64).read_to_end(&mut bytes)?;
        } else if self.is_last_chance(&name, &bytes)
            && let Some(nested) = body.read_nested(&unscanned, &bytes, self.request)
        {
            let (scan, inner) = nested?;
            entry.scan.set(Some(scan.into()));
            self.insert(&name, Entry { inner: inner.map(Box::new).into(), ..entry });
            return Ok(());
        } else if !self.pass.entries.contains_key(&name) {
            unscanned = match body.take_over(unscanned, &bytes) {
                Err(refused) => refused,
                Ok(finished) => {
                    finished?.into_iter().for_each(|scanned| self.record(scanned));
                    self.insert(&name, entry);
                    return Ok(());
                }
            };
        }

        let Scanned { scan, expanded, .. } =
            unscanned.scan(bytes.as_slice().chain(body).take(size), self.context)?;
        self.nested_bytes += expanded;
        entry.scan.set(Some(scan.into()));
        if self.insert(&name, entry)
            && let Some(reason) = keep_reason
        {
            self.held.put(reason, &name, bytes, &self.pass.entries);
        }
        Ok(())
    }

    /// Whether an entry is a tar that a search may want to open, and that will never come by again.
    fn is_last_chance(&self, name: &str, head: &[u8]) -> bool {
        let is_within_depth =
            self.request.depth + 2 <= self.context.limits().get(Limit::ArchiveDepth);
        self.request.second_reading == SecondReading::Impossible
            && is_within_depth
            && hold::is_nested_archive(name, head)
            && Shape::of("", head) == Shape::Tar
    }

    /// Gives whether the name is new. One path twice is harmless only with the same content.
    fn insert(&mut self, name: &str, entry: Entry) -> bool {
        let Some(earlier) = self.pass.entries.get(name) else {
            self.pass.entries.insert(name.to_owned(), entry);
            return true;
        };
        let is_same = earlier.kind == entry.kind
            && earlier.scan.get().as_deref().map(Scan::raw)
                == entry.scan.get().as_deref().map(Scan::raw);
        if !is_same {
            let message = "the archive holds this path twice, with different content";
            self.pass.findings.push(Finding::new(Code::PathConflict, message).about(name));
        }
        false
    }

    pub(super) fn explain(&self, error: io::Error) -> Finding {
        let finding = damage(error, Code::ArchiveCorrupt);
        match &self.last {
            Some(last)
                if finding.code() == Code::ArchiveCorrupt
                    && !self.pass.is_whole
                    && finding.subject().is_none() =>
            {
                Finding::new(
                    Code::ArchiveCorrupt,
                    format!("{}, in or after {last}", finding.message()),
                )
            }
            _ => finding,
        }
    }
}
