//! The one pass over a tar: hash every entry, keep small documents, and check the container.

mod guard;
mod header;
mod hold;

use std::io::{self, BufRead, BufReader, Read};

use digestry_digest::{Limit, Measurement};
use digestry_report::{Code, Finding};

use self::{
    guard::{Guard, Signals},
    hold::{Shelf, Worth},
};
use crate::{
    Compression, Context, EntryKind, Plan, Scan,
    compression::{Decoder, End, only_zeros},
    entry::{Entries, Entry, below},
    scan::{Measuring, damage, scan_counting},
};
pub(crate) use header::is_tar;

/// What a pass is to compute.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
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
}

/// Reads an archive, or gives `None` for a compressed stream that holds something else.
pub(crate) fn read(
    content: impl Read,
    size: Option<u64>,
    request: &Request,
    context: &Context,
) -> Option<Pass> {
    let mut raw = Measuring::new(content, size, request.whole.algorithms(), context);
    let mut reader = Reader {
        pass: Pass::default(),
        shelf: Shelf::new(context.limits()),
        request,
        context,
        last: None,
        count: 0,
        name_bytes: 0,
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
    shelf: Shelf<'a>,
    request: &'a Request,
    context: &'a Context,
    last: Option<String>,
    count: u64,
    name_bytes: u64,
}

impl Reader<'_> {
    /// Gives whether the stream is a tar.
    fn read_stream(&mut self, raw: &mut impl BufRead, size: Option<u64>) -> io::Result<bool> {
        let (limits, signals) = (self.context.limits(), Signals::default());
        let mut decoder = Decoder::new(raw, size, limits)?;
        let mut first = Vec::new();
        (&mut decoder).take(512).read_to_end(&mut first)?;
        if !is_tar(&first) {
            return Ok(false);
        }
        let stream = BufReader::with_capacity(32 << 10, decoder);
        let mut tar =
            tar::Archive::new(first.as_slice().chain(Guard { stream, signals: &signals, limits }));
        let read = self.read_entries(&mut tar, &signals);
        if signals.ran_out.get() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        read?;
        self.pass.is_whole = true;
        self.find_entries_below_files();

        let (_, Guard { mut stream, .. }) = tar.into_inner().into_inner();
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

    fn read_entries(
        &mut self,
        tar: &mut tar::Archive<impl Read>,
        signals: &Signals,
    ) -> io::Result<()> {
        let limits = self.context.limits();
        let mut entries = tar.entries()?;
        loop {
            signals.header_bytes.set(Some(0));
            let next = entries.next();
            signals.header_bytes.set(None);
            let Some(mut entry) = next.transpose()? else { return Ok(()) };
            self.count += 1;
            limits.check(Limit::Entries, self.count).map_err(io::Error::other)?;
            self.name_bytes += (entry.path_bytes().len()
                + entry.link_name_bytes().map_or(0, |to| to.len()))
                as u64;
            // Names have a budget of their own, which a small `held-bytes` must not starve.
            if self.name_bytes > 256 * self.count {
                limits.check(Limit::HeldBytes, self.name_bytes).map_err(io::Error::other)?;
            }
            match header::describe(&mut entry, limits)? {
                // GNU tar writes a file that it was given twice as a hard link to itself.
                Ok(Some((name, EntryKind::Link(Some(target)))))
                    if name == target
                        && entry.header().entry_type().is_hard_link()
                        && self.pass.entries.contains_key(&name) => {}
                Ok(Some((name, kind))) => self.read_entry(name, kind, &mut entry, signals)?,
                Ok(None) => {}
                Err(finding) => self.pass.findings.push(finding),
            }
            io::copy(&mut entry, &mut io::sink())?;
        }
    }

    fn read_entry(
        &mut self,
        name: String,
        kind: EntryKind,
        content: &mut impl Read,
        signals: &Signals,
    ) -> io::Result<()> {
        self.last = Some(name.clone());
        let EntryKind::File(size) = kind else {
            self.insert(&name, kind, None);
            return Ok(());
        };
        let mut bytes = Vec::with_capacity(usize::try_from(size.min(512)).unwrap_or(0));
        content.take(512).read_to_end(&mut bytes)?;
        let is_wanted = self.request.wanted.as_ref() == Some(&name);
        let worth = if is_wanted { Some(Worth::Wanted) } else { hold::worth(&name, size, &bytes) };
        let worth = worth
            .filter(|&worth| {
                is_wanted
                    || worth == Worth::Document
                    || Compression::of(&bytes) == Compression::None
            })
            .filter(|&worth| self.shelf.make_room(worth, size, &self.pass.entries));
        if worth.is_some() {
            bytes.reserve_exact(usize::try_from(size).unwrap_or(0).saturating_sub(bytes.len()));
            content.read_to_end(&mut bytes)?;
        }
        let (scan, expanded) = scan_counting(
            bytes.as_slice().chain(content),
            Some(size),
            &self.plan(&name),
            self.context,
        )?;
        signals.nested_bytes.update(|so_far| so_far + expanded);
        if self.insert(&name, kind, Some(scan))
            && let Some(worth) = worth
        {
            self.shelf.put(worth, &name, bytes, &self.pass.entries);
        }
        Ok(())
    }

    /// A blob's folder names the algorithm that it will be checked in.
    fn plan(&self, name: &str) -> Plan {
        let plan = self.request.entries.clone();
        let unpack = plan.unpacks() && (self.request.unpack_payload || !hold::is_payload(name));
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
            && earlier.known().scan.as_deref().map(Scan::raw) == scan.as_ref().map(Scan::raw);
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
