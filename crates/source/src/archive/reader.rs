//! Takes the entries of a tar one by one, however its bytes are read.

use std::io::{self, Read};

use digestry_digest::{Limit, Measurement};
use digestry_report::{Code, Finding};

use super::{
    Pass, PassPlan,
    header::{self, Described},
    hold::{self, HeldEntries, KeepReason},
};
use crate::{
    Compression, Context, EntryKind, Plan, Scan, Share,
    compression::End,
    entry::{ENTRY_BYTES, Entry, below},
    scan::{damage, scan_counting},
};

/// The bytes of a tar.
pub(super) trait Body: Read {
    /// Goes past an entry of which `head` has been read, and scans it later or elsewhere, or else gives it back.
    /// The result has the earlier entries whose scans are finished.
    fn take_over(
        &mut self,
        entry: Unscanned,
        head: &[u8],
    ) -> Result<io::Result<Vec<Scanned>>, Unscanned>;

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
}

impl<'a, 'pool> Reader<'a, 'pool> {
    pub(super) fn new(
        request: &'a PassPlan,
        context: &'a Context,
        memory: &'a mut Share<'pool>,
    ) -> Self {
        Self {
            pass: Pass::default(),
            held: HeldEntries::new(context.limits()),
            request,
            context,
            memory,
            needed: 0,
            last: None,
            count: 0,
            name_bytes: 0,
            nested_bytes: 0,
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
            self.need(ENTRY_BYTES + record.name.len() as u64);
            let read = self.read_record(&record, body)?;
            header::skip(body, (record.size - read).saturating_add(header::padding(record.size)))?;
            body.check_expansion(self.nested_bytes)?;
        }
        self.pass.is_whole = true;
        self.find_entries_below_files();
        Ok(())
    }

    pub(super) fn catch_up(&mut self, body: &mut impl Body) -> io::Result<()> {
        body.catch_up()?.into_iter().for_each(|scanned| self.record(scanned));
        body.check_expansion(self.nested_bytes)
    }

    pub(super) fn record(&mut self, Scanned { name, scan, expanded }: Scanned) {
        self.nested_bytes += expanded;
        self.pass.entries.get(&name).inspect(|entry| *entry.scan() = Some(scan.into()));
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
        let mut pass = self.pass;
        pass.findings.extend(stopped);
        match measured {
            Ok(measured) => Pass { measured, ..pass },
            // Whatever looked like damage may come from the failure to read.
            Err(error) => Pass { findings: vec![error.into()], ..Pass::default() },
        }
    }

    /// Gives how many bytes of the entry's data were read.
    fn read_record(&mut self, record: &header::Record, body: &mut impl Body) -> io::Result<u64> {
        let limits = self.context.limits();
        self.count += 1;
        limits.check(Limit::Entries, self.count).map_err(io::Error::other)?;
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
            Some((name, kind)) => self.read_entry(name, kind, body),
            None => Ok(0),
        }
    }

    fn read_entry(
        &mut self,
        name: String,
        kind: EntryKind,
        body: &mut impl Body,
    ) -> io::Result<u64> {
        self.last = Some(name.clone());
        let is_repeated = self.pass.entries.contains_key(&name);
        if is_repeated {
            self.catch_up(body)?;
        }
        let EntryKind::File(size) = kind else {
            self.insert(&name, kind, None);
            return Ok(0);
        };
        let mut bytes = Vec::with_capacity(usize::try_from(size.min(512)).unwrap_or(0));
        body.take(size.min(512)).read_to_end(&mut bytes)?;
        let compression = Compression::of(&bytes);
        let keep_reason = if self.request.wanted.as_ref() == Some(&name) {
            Some(KeepReason::Wanted)
        } else {
            hold::keep_reason(&name, size, &bytes)
        };
        let keep_reason = keep_reason
            .filter(|&reason| reason != KeepReason::Text || compression == Compression::None)
            .filter(|&reason| self.held.make_room(reason, size, &self.pass.entries));
        let mut entry = Unscanned { plan: self.plan(&name, compression), name, size };
        if keep_reason.is_some() {
            bytes.reserve_exact(usize::try_from(size).unwrap_or(0).saturating_sub(bytes.len()));
            body.take(size - bytes.len() as u64).read_to_end(&mut bytes)?;
        } else if !is_repeated {
            let name = entry.name.clone();
            entry = match body.take_over(entry, &bytes) {
                Err(refused) => refused,
                Ok(finished) => {
                    finished?.into_iter().for_each(|scanned| self.record(scanned));
                    self.insert(&name, kind, None);
                    return Ok(size);
                }
            };
        }
        let Scanned { name, scan, expanded } =
            entry.scan(bytes.as_slice().chain(body).take(size), self.context)?;
        self.nested_bytes += expanded;
        if self.insert(&name, kind, Some(scan))
            && let Some(reason) = keep_reason
        {
            self.held.put(reason, &name, bytes, &self.pass.entries);
        }
        Ok(size)
    }

    /// A blob's folder names the algorithm that it will be checked in.
    fn plan(&self, name: &str, compression: Compression) -> Plan {
        let plan = self.request.entries.clone();
        // Layers are rarely in xz or bzip2, which are slow, so those wait until a checker asks.
        let may_be_layer =
            !hold::is_payload(name) && !matches!(compression, Compression::Xz | Compression::Bzip2);
        let unpack = plan.unpacks() && (self.request.unpack_payload || may_be_layer);
        let named = name.rsplit('/').nth(1).and_then(|folder| folder.parse().ok());
        named.into_iter().fold(plan, Plan::with).unpacking(unpack)
    }

    /// Gives whether the name is new. One path twice is harmless only with the same content.
    fn insert(&mut self, name: &str, kind: EntryKind, scan: Option<Scan>) -> bool {
        let Some(earlier) = self.pass.entries.get(name) else {
            self.pass.entries.insert(name.to_owned(), Entry::new(kind, scan));
            return true;
        };
        let is_same = earlier.kind == kind
            && earlier.scan().as_deref().map(Scan::raw) == scan.as_ref().map(Scan::raw);
        if !is_same {
            let message = "the archive holds this path twice, with different content";
            self.pass.findings.push(Finding::new(Code::PathConflict, message).about(name));
        }
        false
    }

    /// An entry below a link would be unpacked to wherever the link leads.
    fn find_entries_below_files(&mut self) {
        let entries = &self.pass.entries;
        for (name, _) in entries.iter().filter(|(_, entry)| entry.kind != EntryKind::Folder) {
            if below(entries, &format!("{name}/")).next().is_some() {
                let message = "this entry is not a folder, yet the archive has entries below it";
                self.pass.findings.push(Finding::new(Code::PathConflict, message).about(name));
            }
        }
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
