use std::{
    num::NonZero,
    panic,
    sync::{
        Arc,
        atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use digestry_digest::Limits;

use crate::{
    cursors::Cursors,
    memory::{Pools, Share, parsed_bytes},
    progress::Progress,
};

/// What one run shares: limits, threads and a count of progress. Clones share them too.
#[derive(Clone, Debug)]
pub struct Context {
    limits: Arc<Limits>,
    progress: Progress,
    idle: Arc<AtomicIsize>,
    pools: Arc<Pools>,
    cursors: Arc<Cursors>,
}

impl Default for Context {
    fn default() -> Self {
        Self::new(Limits::default(), None, Progress::default())
    }
}

impl Context {
    /// A context that works on `jobs` things at once. The default is one for each core. Under a cap on
    /// address space, it works on fewer.
    pub fn new(limits: Limits, jobs: Option<NonZero<usize>>, progress: Progress) -> Self {
        let jobs = crate::threads::count(jobs);
        let helpers = isize::try_from(jobs - 1).unwrap_or(isize::MAX).min(255);
        Self {
            limits: limits.into(),
            progress,
            idle: Arc::new(helpers.into()),
            pools: Arc::default(),
            cursors: Arc::default(),
        }
    }

    /// The limits.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// The count of progress.
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// Applies `work` to the items, starting them in order, on as many threads as are idle.
    ///
    /// Calls may nest. Unlike a work-stealing pool, a thread that waits takes on no other work, so
    /// `work` may wait for a result that another thread is computing.
    pub fn map<T: Sync, R: Send>(&self, items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
        let next = AtomicUsize::new(0);
        let take = || {
            let index = next.fetch_add(1, Relaxed);
            items.get(index).map(|item| (index, item))
        };
        let help = || {
            let done: Vec<_> =
                std::iter::from_fn(take).map(|(at, item)| (at, work(item))).collect();
            self.idle.fetch_add(1, Relaxed);
            done
        };
        let mut done = thread::scope(|scope| {
            let (mut done, mut helpers) = (Vec::with_capacity(items.len()), Vec::new());
            while let Some((index, item)) = take() {
                while next.load(Relaxed) < items.len()
                    && helpers.len() < items.len() - 1
                    && self.hire()
                {
                    let builder = thread::Builder::new().stack_size(STACK_BYTES);
                    // Without a new thread, this one does the work.
                    helpers.extend(builder.spawn_scoped(scope, help));
                }
                done.push((index, work(item)));
            }
            let lent = isize::from(!helpers.is_empty());
            self.idle.fetch_add(lent, Relaxed);
            for helper in helpers {
                done.extend(helper.join().unwrap_or_else(|payload| panic::resume_unwind(payload)));
            }
            self.idle.fetch_sub(lent, Relaxed);
            done
        });
        done.sort_unstable_by_key(|&(index, _)| index);
        done.into_iter().map(|(_, result)| result).collect()
    }

    /// Like [`Self::map`], but starts the largest items first, so that no core is left alone with one
    /// at the end. Results keep the order of the items.
    pub fn map_largest_first<T: Sync, R: Send>(
        &self,
        items: &[T],
        size: impl Fn(&T) -> u64,
        work: impl Fn(&T) -> R + Sync,
    ) -> Vec<R> {
        let mut order: Vec<_> = items.iter().enumerate().collect();
        order.sort_by_cached_key(|(_, item)| std::cmp::Reverse(size(item)));
        let mut done = self.map(&order, |&(index, item)| (index, work(item)));
        done.sort_unstable_by_key(|&(index, _)| index);
        done.into_iter().map(|(_, result)| result).collect()
    }

    /// The memory of one target, which starts at nothing.
    #[doc(hidden)]
    pub fn target_memory(&self) -> Share<'_> {
        self.pools.targets.share(0)
    }

    /// Waits until a target may use this much memory, and lends the thread's core meanwhile.
    /// The caller must hold nothing that another target could be waiting for.
    #[doc(hidden)]
    pub fn grow(&self, memory: &mut Share<'_>, bytes: u64) {
        memory.grow_to(bytes, |wait| {
            self.idle.fetch_add(1, Relaxed);
            wait();
            self.idle.fetch_sub(1, Relaxed);
        });
    }

    /// Waits until there is memory to parse a document of this size, or of an unknown one.
    #[doc(hidden)]
    pub fn document_memory(&self, size: Option<u64>) -> Share<'_> {
        self.pools.documents.share(parsed_bytes(size.unwrap_or(0)))
    }

    pub(crate) fn cursors(&self) -> &Arc<Cursors> {
        &self.cursors
    }

    pub(crate) fn window_memory(&self, bytes: u64) -> Share<'_> {
        self.pools.windows.share(bytes)
    }

    pub(crate) fn has_idle_thread(&self) -> bool {
        self.idle.load(Relaxed) > 0
    }

    fn hire(&self) -> bool {
        self.idle.fetch_update(Relaxed, Relaxed, |idle| (idle > 0).then(|| idle - 1)).is_ok()
    }
}

/// As much as a main thread has, so that the deepest document allowed parses on either.
const STACK_BYTES: usize = 8 << 20;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_work_keeps_its_order_and_returns_its_threads() {
        let context = Context::new(Limits::default(), NonZero::new(4), Progress::default());
        let numbers: Vec<u64> = (0..40).collect();
        let table =
            context.map(&numbers, |a| context.map_largest_first(&numbers, |b| *b, |b| a * 40 + b));
        assert_eq!(table.concat(), (0..1600).collect::<Vec<_>>());
        assert_eq!(context.idle.load(Relaxed), 3);
    }
}
