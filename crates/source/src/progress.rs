use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use digestry_report::{Code, Finding};

/// Bytes read and bytes known to be coming, which another thread can watch. Clones share the count.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Counters>);

#[derive(Debug, Default)]
struct Counters {
    done: AtomicU64,
    total: AtomicU64,
    is_interrupted: AtomicBool,
}

impl Progress {
    /// The bytes read so far.
    pub fn done(&self) -> u64 {
        self.0.done.load(Relaxed)
    }

    /// The bytes to read, as far as they are known. It grows as documents name more content.
    pub fn total(&self) -> u64 {
        self.0.total.load(Relaxed).max(self.done())
    }

    /// Counts bytes that were read.
    pub fn advance(&self, bytes: u64) {
        self.0.done.fetch_add(bytes, Relaxed);
    }

    /// Ends the run early: from now on, every read fails.
    #[doc(hidden)]
    pub fn interrupt(&self) {
        self.0.is_interrupted.store(true, Relaxed);
    }

    /// Fails once the run has been interrupted.
    #[doc(hidden)]
    pub fn may_go_on(&self) -> Result<(), Finding> {
        match self.0.is_interrupted.load(Relaxed) {
            true => Err(Finding::new(
                Code::Interrupted,
                "the run was stopped before everything was read",
            )),
            false => Ok(()),
        }
    }

    /// Counts bytes that are about to be read.
    pub fn announce(&self, bytes: u64) {
        self.0.total.fetch_add(bytes, Relaxed);
    }
}
