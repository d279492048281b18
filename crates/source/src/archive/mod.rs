//! The one pass over a tar: hash every entry, keep small documents, and check the container.

mod header;
mod hold;

use std::io::{self, BufRead, BufReader, Read};

use digestry_digest::{Limit, Measurement};
use digestry_report::{Code, Finding};

use self::{
    header::Described,
    hold::{HeldEntries, KeepReason},
};
use crate::{
    Compression, Context, EntryKind, Plan, Scan,
    compression::{Decoder, End, check_expansion, only_zeros},
    entry::{Entries, Entry, below},
    scan::{Measuring, damage, scan_counting},
};
pub(crate) use header::is_tar;

/// What a pass is to compute.
#[derive(Clone, Debug, Default)]
pub(crate) struct PassPlan {
    /// For the archive's own bytes.
    pub(crate) whole: Plan,
    /// For each entry.
    pub(crate) entries: Plan,
    /// An entry to keep whatever it looks like.
    pub(crate) wanted: Option<String>,
    /// Whether to unpack even what looks like the payload of a CASE.
    pub(crate) unpack_payload: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Pass {
    pub(crate) entries: Entries,
    pub(crate) findings: Vec<Finding>,
    /// Whether the tar's end marker was reached, so that an absent name is truly absent.
    pub(crate) is_whole: bool,
    pub(crate) measured: Option<Measurement>,
    /// The first bytes of the archive.
    pub(crate) head: [u8; 8],
}

/// Reads an archive, or gives `None` for a compressed stream that holds something else.
pub(crate) fn read(
    content: impl Read,
    size: Option<u64>,
    request: &PassPlan,
    context: &Context,
) -> Option<Pass> {
    let mut raw = Measuring::new(content, size, request.whole.algorithms(), context);
    let mut reader = Reader {
        pass: Pass::default(),
        held: HeldEntries::new(context.limits()),
        request,
        context,
        last: None,
        count: 0,
        name_bytes: 0,
        nested_bytes: 0,
    };
    let stopped = match reader.read_stream(&mut raw, size) {
        Ok(false) => return None,
        Ok(true) => None,
        Err(error) => Some(reader.explain(error)),
    };
    let mut pass = reader.pass;
    // Past a limit, the rest may be endless.
    let measured = match &stopped {
        Some(finding) if finding.code().is_inconclusive() => {
            raw.into_failure().map_or(Ok(None), Err)
        }
        _ => raw.finish().map(Some),
    };
    match measured {
        Ok(measured) => {
            pass.measured = measured;
            pass.findings.extend(stopped);
        }
        // Whatever looked like damage may come from the failure to read.
        Err(error) => pass = Pass { findings: vec![error.into()], ..Pass::default() },
    }
    Some(pass)
}

struct Reader<'a> {
    pass: Pass,
    held: HeldEntries<'a>,
    request: &'a PassPlan,
    context: &'a Context,
    last: Option<String>,
    count: u64,
    name_bytes: u64,
    /// What the entries of a compressed archive expanded to. It counts as the archive's expansion.
    nested_bytes: u64,
}

impl Reader<'_> {
    /// Gives whether the stream is a tar.
    fn read_stream(&mut self, raw: &mut impl BufRead, size: Option<u64>) -> io::Result<bool> {
        let limits = self.context.limits();
        self.pass.head = Scan::head_of(raw.fill_buf()?);
        let mut decoder = Decoder::new(raw, size, limits)?;
        let mut first = Vec::new();
        (&mut decoder).take(512).read_to_end(&mut first)?;
        if !is_tar(&first) {
            return Ok(false);
        }
        let mut stream = first.as_slice().chain(BufReader::with_capacity(32 << 10, decoder));
        while let Some(record) = header::next(&mut stream, limits)? {
            let mut content = (&mut stream).take(record.size);
            self.read_record(&record, &mut content)?;
            let unread = content.limit();
            header::skip(&mut stream, unread.saturating_add(header::padding(record.size)))?;
            let decoder = stream.get_ref().1.get_ref();
            if decoder.produced() > 0 {
                check_expansion(
                    decoder.produced() + self.nested_bytes,
                    decoder.compressed_size(),
                    limits,
                )?;
            }
        }
        self.pass.is_whole = true;
        self.find_entries_below_files();

        let (_, mut stream) = stream.into_inner();
        let finding = match (only_zeros(&mut stream)?, stream.get_ref().end()) {
            (false, _) => Finding::new(Code::TrailingData, "data follows the end of the tar"),
            (_, End::Data) => {
                Finding::new(Code::TrailingData, "data follows the compressed stream")
            }
            (_, End::Zeros) => {
                Finding::new(Code::ArchivePadding, "zeros follow the compressed stream")
            }
            (_, End::Clean) => return Ok(true),
        };
        self.pass.findings.push(finding);
        Ok(true)
    }

    fn read_record(&mut self, record: &header::Record, content: &mut impl Read) -> io::Result<()> {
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
                Ok(())
            }
            Some((name, kind)) => self.read_entry(name, kind, content),
            None => Ok(()),
        }
    }

    fn read_entry(
        &mut self,
        name: String,
        kind: EntryKind,
        content: &mut impl Read,
    ) -> io::Result<()> {
        self.last = Some(name.clone());
        let EntryKind::File(size) = kind else {
            self.insert(&name, kind, None);
            return Ok(());
        };
        let mut bytes = Vec::with_capacity(usize::try_from(size.min(512)).unwrap_or(0));
        content.take(512).read_to_end(&mut bytes)?;
        let is_wanted = self.request.wanted.as_ref() == Some(&name);
        let compression = Compression::of(&bytes);
        let keep_reason = if is_wanted {
            Some(KeepReason::Wanted)
        } else {
            hold::keep_reason(&name, size, &bytes)
        };
        let keep_reason = keep_reason
            .filter(|&reason| reason != KeepReason::Text || compression == Compression::None)
            .filter(|&reason| self.held.make_room(reason, size, &self.pass.entries));
        if keep_reason.is_some() {
            bytes.reserve_exact(usize::try_from(size).unwrap_or(0).saturating_sub(bytes.len()));
            content.read_to_end(&mut bytes)?;
        }
        let (scan, expanded) = scan_counting(
            bytes.as_slice().chain(content),
            Some(size),
            &self.plan(&name, compression),
            self.context,
        )?;
        self.nested_bytes += expanded;
        if scan.raw().size() != size {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if self.insert(&name, kind, Some(scan))
            && let Some(reason) = keep_reason
        {
            self.held.put(reason, &name, bytes, &self.pass.entries);
        }
        Ok(())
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
                let message = "it is not a folder, yet the archive has entries below it";
                self.pass.findings.push(Finding::new(Code::PathConflict, message).about(name));
            }
        }
    }

    fn explain(&self, error: io::Error) -> Finding {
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
