//! Reads the files of a delivery. Every reading of one file in a run must meet the same bytes.

use std::{
    io::{self, BufRead, Read},
    sync::Arc,
};

use digestry_digest::{Algorithm, Limit};
use digestry_report::{Code, Finding};

use super::table::{Delivery, FileKind, Holder, Record, not_a_file};
use crate::{
    archive::{
        opened::{Archive, needs_second_reading},
        request::{NameTest, PassPlan},
    },
    backing::Backing,
    compression::{Decoder, End},
    entry::{Entry, Location},
    file::{Links, pipe_or_device},
    id::FileId,
    known::Known,
    lock::lock,
    memory::Share,
    open::{self, Opened},
    scan::{Measuring, Plan, Scan, read_whole, scan},
    shape::Shape,
};

impl Delivery {
    /// Calls `work` with the entry of a file, if the file is a member of an archive.
    fn as_member<T>(
        &self,
        file: FileId,
        work: impl FnOnce(&Archive, &Entry) -> Result<T, Finding>,
    ) -> Option<Result<T, Finding>> {
        let record = self.record(file);
        let Holder::Archive(archive, name, _) = &record.holder else { return None };
        let archive = lock(&self.0.archives).get(archive).cloned();
        let found = archive
            .as_deref()
            .and_then(|archive| Some((archive, archive.pass.entries.get(&**name)?)));
        Some(match (found, &record.kind) {
            (Some((archive, entry)), FileKind::File(_)) => work(archive, entry),
            (Some(_), _) => Err(not_a_file("a folder, link or device")),
            (None, _) => Err(needs_second_reading()),
        })
    }

    fn with_cell<T>(
        &self,
        file: FileId,
        work: impl Fn(&Known) -> Result<T, Finding>,
    ) -> Result<T, Finding> {
        if let Some(result) = self.as_member(file, |_, entry| work(&entry.scan)) {
            return result;
        }
        work(&self.record(self.record(file).first_name.unwrap_or(file)).scan)
    }

    fn learn(&self, file: FileId, scan: Scan) -> Result<(), Finding> {
        self.with_cell(file, |cell| cell.learn(scan.clone()).map(drop))
    }

    fn backing(&self, file: FileId) -> Result<Backing, Finding> {
        let record = self.record(file);
        match (&record.kind, &record.holder) {
            (FileKind::Unreadable(why), _) => Err(why.clone()),
            (FileKind::Special(_), Holder::Disk(_)) => Err(pipe_or_device()),
            (_, Holder::Disk(stamp)) => {
                Ok(Backing::Disk(self.path(file), Links::Refuse, stamp.as_deref().copied()))
            }
            (_, Holder::Archive(..)) => {
                self.as_member(file, Archive::backing).unwrap_or_else(|| Err(Finding::changed()))
            }
            (_, Holder::Parts(parts)) => {
                let sized = |&part| Ok((self.backing(part)?, self.size(part).unwrap_or(0)));
                Ok(Backing::Joined(parts.iter().map(sized).collect::<Result<_, Finding>>()?))
            }
            (_, Holder::Stream(document)) => {
                document.clone().map(Backing::Memory).ok_or_else(needs_second_reading)
            }
        }
    }

    /// The backing of a file whose content the check depends on.
    fn wanted_backing(&self, file: FileId) -> Result<Backing, Finding> {
        let record = self.record(file);
        if let Some(folder) = record.parent {
            self.note_wanted(folder, &*record.name);
        }
        self.backing(file)
    }

    /// What a file starts as.
    pub fn shape(&self, file: FileId) -> Result<Shape, Finding> {
        if let Holder::Archive(_, _, shape) = self.record(file).holder {
            return Ok(shape);
        }
        let name = self.name(file);
        // Only for the hidden files of macOS does the name bear on the shape.
        match self.with_cell(file, |cell| Ok(cell.shape()))? {
            Some(shape) if !name.starts_with('.') => Ok(shape),
            _ => Ok(Shape::of(&name, &self.head(file)?)),
        }
    }

    /// Hashes those of some files that are small, in the algorithms foreseen for them, so that asking for
    /// their shape does not open them a second time. An error will come again when the digest is asked for.
    pub fn hash_small(&self, files: &[FileId]) {
        const LARGEST: u64 = 16 << 10;
        const FILES_FOR_ONE_THREAD: usize = 64;
        // A member was hashed as its archive went by, and an archive is hashed when it is opened.
        let is_small_and_plain = |&&file: &&FileId| {
            self.archive_of(file).is_none()
                && self.size(file).is_some_and(|size| size <= LARGEST)
                && Shape::promised_by(&self.name(file)).is_none()
        };
        let batches: Vec<_> = files.chunks(FILES_FOR_ONE_THREAD).collect();
        self.context().map(&batches, |batch| {
            for &file in batch.iter().filter(is_small_and_plain) {
                let plan = lock(&self.0.foreseen).get(&file).cloned().unwrap_or_default();
                _ = self.scan(file, &plan);
            }
        });
    }

    pub(crate) fn head(&self, file: FileId) -> Result<Vec<u8>, Finding> {
        if let Holder::Archive(..) = self.record(file).holder {
            return Ok(self.scan(file, &Plan::default())?.head().to_vec());
        }
        Ok(self.backing(file)?.open(self.context())?.head()?)
    }

    /// The first bytes of a file, to tell its format by. Nothing holds them against other readings.
    pub fn start(&self, file: FileId, length: u64) -> Result<Vec<u8>, Finding> {
        let mut start = Vec::new();
        self.backing(file)?.open(self.context())?.whole().take(length).read_to_end(&mut start)?;
        Ok(start)
    }

    /// Whether macOS left a file behind, by its name and its first bytes.
    pub fn is_litter(&self, file: FileId) -> bool {
        self.name(file).starts_with('.') && self.shape(file).is_ok_and(Shape::is_litter)
    }

    /// The digests and size of a file.
    pub fn scan(&self, file: FileId, plan: &Plan) -> Result<Arc<Scan>, Finding> {
        if let Some(scanned) = self.as_member(file, |archive, entry| archive.scan(entry, plan)) {
            return scanned;
        }
        self.with_cell(file, |cell| {
            cell.or_read(plan, |plan| {
                let bytes = self.wanted_backing(file)?.open(self.context())?;
                Ok(scan(bytes.whole(), Some(bytes.size()), plan, self.context())?)
            })
        })
    }

    /// What is known of a file without reading it.
    pub fn scanned(&self, file: FileId) -> Option<Arc<Scan>> {
        self.with_cell(file, |cell| Ok(cell.get())).ok()?
    }

    /// The whole content of a file, within the limit on documents.
    pub fn read(&self, file: FileId) -> Result<Arc<Vec<u8>>, Finding> {
        if let Some(read) = self.as_member(file, Archive::read) {
            return read;
        }
        let bytes = self.wanted_backing(file)?.open(self.context())?;
        let content = read_whole(bytes.whole(), Some(bytes.size()), self.context())?;
        self.learn(file, Scan::of(&content, self.context())?)?;
        Ok(content.into())
    }

    /// Lets `work` read a file, and fails unless every other reading in the run met the same bytes.
    pub fn stream<T>(
        &self,
        file: FileId,
        work: impl FnOnce(&mut dyn Read) -> io::Result<T>,
    ) -> Result<T, Finding> {
        let bytes = self.wanted_backing(file)?.open(self.context())?;
        let mut content =
            Measuring::new(bytes.whole(), Some(bytes.size()), &[Algorithm::Sha256], self.context());
        let head = Scan::head_of(content.fill_buf()?);
        let result = work(&mut content);
        self.learn(file, Scan::raw_only(content.finish()?, head))?;
        Ok(result?)
    }

    /// As `stream`, for what a compressed file unpacks to. It fails if the file holds anything more.
    pub fn stream_unpacked<T>(
        &self,
        file: FileId,
        work: impl FnOnce(&mut dyn Read) -> io::Result<T>,
    ) -> Result<T, Finding> {
        let (result, end) = self.stream(file, |packed| {
            let mut unpacked = Decoder::new(
                io::BufReader::with_capacity(64 << 10, packed),
                self.size(file),
                self.context().limits(),
            )?;
            let result = work(&mut unpacked)?;
            io::copy(&mut unpacked, &mut io::sink())?;
            Ok((result, unpacked.end()))
        })?;
        if end == End::Data {
            return Err(Finding::new(
                Code::SignedContentChanged,
                "other data follows the compressed content that was signed",
            ));
        }
        Ok(result)
    }

    /// Counts a file once among the bytes that are about to be read.
    pub fn announce(&self, file: FileId) {
        // Small files would only fill the list.
        if let Some(size @ 0x1_0000..) = self.size(file)
            && self.scanned(file).is_none()
            && lock(&self.0.announced).insert(file)
        {
            self.context().progress().announce(size);
        }
    }

    /// Hears that a file will be scanned by this plan, so that opening it as an archive can answer that too.
    pub fn foresee(&self, file: FileId, plan: Plan) {
        if plan != Plan::default() {
            let mut foreseen = lock(&self.0.foreseen);
            let known = foreseen.entry(file).or_default();
            *known = plan.and(known);
        }
    }

    /// When to start on a file among others: the higher, the sooner. Large files come first, so that no core is
    /// left alone with one. The members of a compressed archive come in their order, so that it is read forward.
    pub fn urgency(&self, file: FileId) -> u64 {
        let offset = self.as_member(file, |archive, entry| match &entry.location {
            Location::Packed(range, _) if !archive.is_seekable() => Ok(Some(range.start)),
            _ => Ok(None),
        });
        match offset {
            Some(Ok(Some(offset))) => u64::MAX - offset,
            _ => self.size(file).unwrap_or(u64::MAX),
        }
    }

    pub(crate) fn open_file(
        &self,
        file: FileId,
        plan: &Plan,
        only_with: Option<NameTest>,
        memory: &mut Share<'_>,
    ) -> Result<Opened, Finding> {
        let plan = match lock(&self.0.foreseen).get(&file) {
            Some(foreseen) => plan.clone().and(foreseen),
            None => plan.clone(),
        };
        let nested = self.as_member(file, |archive, entry| {
            Ok((archive.nested_request(&plan), lock(&entry.inner).take()))
        });
        let (request, inner) = nested.unwrap_or_else(|| Ok((self.request(&plan), None)))?;
        if request.depth > 0 && matches!(self.shape(file)?, Shape::Tar | Shape::Zip) {
            self.context().limits().check(Limit::ArchiveDepth, request.depth + 1)?;
        }
        let opened = match inner {
            // The archive lies in a stream, and was read when it went by.
            Some(pass) => {
                Opened::Archive(Archive::new(*pass, None, request, self.context()).into())
            }
            None => {
                self.announce(file);
                let request = PassPlan { only_with, ..request };
                open::backed(
                    &self.name(file),
                    self.wanted_backing(file)?,
                    request,
                    self.context(),
                    memory,
                )?
            }
        };
        if let Some(scan) = self.scan_of(&opened)? {
            self.learn(file, scan)?;
        }
        Ok(opened)
    }

    fn request(&self, plan: &Plan) -> PassPlan {
        PassPlan { is_document: self.0.setup.is_document, ..PassPlan::new(plan) }
    }

    fn scan_of(&self, opened: &Opened) -> io::Result<Option<Scan>> {
        match opened {
            Opened::Archive(archive) => Ok(archive.pass.own_scan()),
            Opened::Document(bytes) => Scan::of(bytes, self.context()).map(Some),
            Opened::OtherFormat(_) | Opened::Other(_) => Ok(None),
        }
    }

    pub(crate) fn read_stream(
        &self,
        mut content: impl Read,
        plan: &Plan,
        measures: bool,
    ) -> (FileId, Result<Opened, Finding>) {
        let (opened, scan) = if measures {
            let mut content = Measuring::new(content, None, plan.algorithms(), self.context());
            let head = Scan::head_of(content.fill_buf().unwrap_or_default());
            let opened = open::streamed(&mut content, self.request(plan), self.context());
            match content.finish() {
                Ok(measured) => (opened, Some(Scan::raw_only(measured, head))),
                Err(error) => (Err(error.into()), None),
            }
        } else {
            let opened = open::streamed(&mut content, self.request(plan), self.context());
            let scan = opened.as_ref().ok().and_then(|opened| self.scan_of(opened).ok()?);
            (opened, scan)
        };
        let document = match &opened {
            Ok(Opened::Document(bytes)) => Some(Arc::new(bytes.clone())),
            _ => None,
        };
        let kind = FileKind::File(scan.as_ref().map_or(0, |scan| scan.raw().size()));
        let record = Record {
            scan: Known::new(scan),
            ..Record::new(None, "", kind, Holder::Stream(document))
        };
        (self.add(record), opened)
    }

    /// Whether a file is a stream, which has no name and no folder.
    pub fn is_stream(&self, file: FileId) -> bool {
        matches!(self.record(file).holder, Holder::Stream(_))
    }
}
