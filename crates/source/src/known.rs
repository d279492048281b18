//! What the readings of one file have shown. A run keeps this for every file, so the usual case is kept as bytes.

use std::sync::{Arc, Mutex};

use digestry_digest::{Algorithm, Digest, Measurement};
use digestry_report::Finding;

use crate::{
    lock::lock,
    scan::{Plan, Scan},
    shape::Shape,
};

#[derive(Debug, Default)]
pub(crate) struct Known(Mutex<Kept>);

#[derive(Debug, Default)]
enum Kept {
    #[default]
    Nothing,
    /// A scan by the default plan.
    Plain {
        sha256: [u8; 32],
        size: u64,
        head: [u8; 8],
        shape: Option<Shape>,
    },
    Whole(Arc<Scan>),
}

impl Known {
    pub(crate) fn new(scan: Option<Scan>) -> Self {
        Self(Mutex::new(scan.map_or(Kept::Nothing, |scan| Kept::of(&scan.into()))))
    }

    /// Takes a scan in place of any earlier one, for a reader that has compared the bytes itself.
    pub(crate) fn set(&self, scan: Option<Arc<Scan>>) {
        *lock(&self.0) = scan.as_ref().map_or(Kept::Nothing, Kept::of);
    }

    pub(crate) fn get(&self) -> Option<Arc<Scan>> {
        lock(&self.0).scan()
    }

    /// What the file starts as, if a reading showed that.
    pub(crate) fn shape(&self) -> Option<Shape> {
        match &*lock(&self.0) {
            Kept::Nothing => None,
            Kept::Plain { shape, .. } => *shape,
            Kept::Whole(scan) => scan.shape,
        }
    }

    /// The scan if it answers the plan, and else a new one from `read`.
    pub(crate) fn or_read(
        &self,
        plan: &Plan,
        read: impl FnOnce(&Plan) -> Result<Scan, Finding>,
    ) -> Result<Arc<Scan>, Finding> {
        // Held while the file is read, so that a second thread waits for the result.
        let mut kept = lock(&self.0);
        let scan = match kept.scan() {
            Some(earlier) if earlier.answers(plan) => return Ok(earlier),
            // What an earlier reading gave is computed again, so that two plans cannot take turns for ever.
            Some(earlier) => read(&plan.clone().and(&earlier.plan()))?,
            None => read(plan)?,
        };
        kept.learn(scan)
    }

    /// Records a reading, which must have met the same bytes as any earlier one.
    pub(crate) fn learn(&self, scan: Scan) -> Result<Arc<Scan>, Finding> {
        lock(&self.0).learn(scan)
    }
}

impl Kept {
    fn of(scan: &Arc<Scan>) -> Self {
        if let [only] = scan.raw().digests()
            && let Some(sha256) = only.sha256_bytes()
            && !scan.was_unpacked()
        {
            return Self::Plain {
                sha256,
                size: scan.raw().size(),
                head: *scan.head(),
                shape: scan.shape,
            };
        }
        Self::Whole(scan.clone())
    }

    fn scan(&self) -> Option<Arc<Scan>> {
        match self {
            Self::Nothing => None,
            Self::Whole(scan) => Some(scan.clone()),
            Self::Plain { sha256, size, head, shape } => {
                let digest = Digest::from_bytes(Algorithm::Sha256, sha256)?;
                let mut scan = Scan::raw_only(Measurement::recalled(*size, vec![digest]), *head);
                scan.shape = *shape;
                Some(scan.into())
            }
        }
    }

    fn learn(&mut self, scan: Scan) -> Result<Arc<Scan>, Finding> {
        if let Some(earlier) = self.scan() {
            if earlier.raw().digest(Algorithm::Sha256) != scan.raw().digest(Algorithm::Sha256) {
                return Err(Finding::changed());
            }
            if earlier.answers(&scan.plan()) {
                return Ok(earlier);
            }
        }
        let scan = Arc::new(scan);
        *self = Self::of(&scan);
        Ok(scan)
    }
}
