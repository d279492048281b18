//! An archive after its pass. What the pass did not keep or compute is read again when it is asked for.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use digestry_digest::Limit;
use digestry_report::{Code, Finding};

use crate::{
    archive::{request::PassPlan, stream},
    backing::Backing,
    compression::Compression,
    context::Context,
    entry::{Entry, Location, Pass},
    lock::lock,
    memory::Pools,
    method::Method,
    scan::{Plan, Scan, read_whole, scan},
};

#[derive(Debug)]
pub(crate) struct Archive {
    pub(crate) pass: Pass,
    context: Context,
    /// The archive's own bytes, unless it is a stream.
    packed: Option<Backing>,
    /// The bytes into which the entries' offsets point. For a compressed tar, that is the tar.
    content: Option<Backing>,
    /// What the passes so far have computed.
    request: Mutex<PassPlan>,
    held_again: AtomicU64,
}

pub(crate) fn needs_second_reading() -> Finding {
    Finding::new(
        Code::Unreadable,
        "the content needs a second reading, and a stream allows only one",
    )
    .with_help("Save the stream as a file, and check that file.")
}

impl Archive {
    pub(crate) fn new(
        pass: Pass,
        packed: Option<Backing>,
        request: PassPlan,
        context: &Context,
    ) -> Self {
        let is_compressed = Compression::of(&pass.head) != Compression::None && !pass.is_zip;
        let content = match packed.clone() {
            Some(packed) if is_compressed => Some(packed.inflated(None, u64::MAX)),
            as_it_is => as_it_is,
        };
        Self {
            pass,
            context: context.clone(),
            packed,
            content,
            request: request.into(),
            held_again: 0.into(),
        }
    }

    pub(crate) fn context(&self) -> &Context {
        &self.context
    }

    /// The plan for an archive that is a member of this one.
    pub(crate) fn nested_request(&self, plan: &Plan) -> PassPlan {
        lock(&self.request).nested(plan)
    }

    /// Whether any member can be read again without reading those before it.
    pub(crate) fn is_seekable(&self) -> bool {
        self.content.as_ref().is_some_and(Backing::is_seekable)
    }

    pub(crate) fn backing(&self, entry: &Entry) -> Result<Backing, Finding> {
        if let Some(bytes) = entry.held().clone() {
            return Ok(Backing::Memory(bytes));
        }
        let content = self.content.clone().ok_or_else(needs_second_reading);
        match &entry.location {
            Location::Packed(range, Method::Stored) => Ok(content?.slice(range.clone())),
            Location::Packed(range, method) => {
                Ok(content?.slice(range.clone()).inflated(Some(*method), entry.size()))
            }
            Location::Unreadable(why) => Err(why.clone()),
            Location::File(_) | Location::Nowhere => Err(Finding::changed()),
        }
    }

    /// The whole content of a member, within the limit on documents.
    pub(crate) fn read(&self, entry: &Entry) -> Result<Arc<Vec<u8>>, Finding> {
        let limits = self.context.limits();
        limits.check(Limit::DocumentBytes, entry.size())?;
        if let Some(bytes) = entry.held().clone() {
            return Ok(bytes);
        }
        if self.content.is_none() {
            return Err(limits.exceeded(Limit::HeldBytes).into());
        }
        let bytes = Arc::new(read_whole(
            self.backing(entry)?.open(&self.context)?.whole(),
            None,
            &self.context,
        )?);
        entry.scan.learn(Scan::of(&bytes, &self.context)?)?;
        if self.held_again.fetch_add(entry.size(), Relaxed) + entry.size()
            <= limits.get(Limit::HeldBytes) / 8
        {
            *entry.held() = Some(bytes.clone());
        }
        Ok(bytes)
    }

    pub(crate) fn scan(&self, entry: &Entry, plan: &Plan) -> Result<Arc<Scan>, Finding> {
        let is_at_hand = entry.held().is_some() || self.pass.is_zip || self.is_seekable();
        if !is_at_hand {
            self.pass_again(entry, plan)?;
        }
        entry.scan.or_read(plan, |plan| {
            let content = self.backing(entry)?.open(&self.context)?.whole();
            Ok(scan(content, Some(entry.size()), plan, &self.context)?)
        })
    }

    /// A checker that wants more of one member will want it of the others, so one pass computes it for all.
    fn pass_again(&self, entry: &Entry, plan: &Plan) -> Result<(), Finding> {
        let is_answered = || entry.scan.get().is_some_and(|scan| scan.answers(plan));
        if is_answered() {
            return Ok(());
        }
        let packed = self.packed.as_ref().ok_or_else(needs_second_reading)?;
        let mut request = lock(&self.request);
        if is_answered() {
            return Ok(());
        }
        request.unpack_payload |= plan.unpacks();
        request.entries = request.entries.clone().and(plan);
        // The first pass has counted the entries already.
        let uncounted =
            PassPlan { only_with: None, depth: 0, tally: Arc::default(), ..request.clone() };
        let bytes = packed.open(&self.context)?;
        // The target has its share of memory already, and others may be waiting for this pass.
        let apart = Pools::default();
        let again = stream::read(
            bytes.whole(),
            Some(bytes.size()),
            &uncounted,
            &self.context,
            &mut apart.targets.share(0),
        )
        .ok_or_else(Finding::changed)?;
        if again.measured.is_none() || again.measured != self.pass.measured {
            let obstacle =
                again.findings.into_iter().find(|finding| finding.code().is_inconclusive());
            return Err(obstacle.unwrap_or_else(Finding::changed));
        }
        for (old, new) in self.pass.entries.values().zip(again.entries.values()) {
            old.scan.set(new.scan.get());
        }
        Ok(())
    }
}
