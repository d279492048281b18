//! Bounds what a run keeps in memory, whatever the number of its targets. Work past the bound is refused by name.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use digestry_digest::Limit;
use digestry_report::Finding;
use digestry_source::Context;

/// The bytes that the run keeps so far.
#[derive(Default)]
pub(crate) struct Budget(AtomicU64);

impl Budget {
    /// Works on the items on all threads, the largest first, until their results weigh more than the limit allows.
    ///
    /// An item is refused if those before it in that order have used the budget up, so timing changes nothing.
    pub(crate) fn map<T: Sync, R: Send>(
        &self,
        context: &Context,
        items: &[T],
        size: impl Fn(&T) -> u64,
        weigh: impl Fn(&R) -> u64 + Sync,
        work: impl Fn(&T) -> R + Sync,
    ) -> Vec<Result<R, Finding>> {
        let mut order: Vec<_> = items.iter().enumerate().collect();
        order.sort_by_cached_key(|(_, item)| std::cmp::Reverse(size(item)));
        let (before, limits) = (self.0.load(Relaxed), context.limits());
        let finished = AtomicU64::new(before);
        let attempt = |item| {
            let result = work(item);
            let weight = weigh(&result);
            finished.fetch_add(weight, Relaxed);
            (result, weight)
        };
        let attempts = context.map(&order, |(_, item)| {
            limits.check(Limit::RunBytes, finished.load(Relaxed)).ok().map(|()| attempt(item))
        });
        let mut kept = before;
        let admit = |(&(index, item), attempted): (&(usize, _), Option<_>)| {
            // A thread that was slow to start may have counted results that come after its own.
            let admitted = limits
                .check(Limit::RunBytes, kept)
                .map(|()| attempted.unwrap_or_else(|| attempt(item)));
            kept += admitted.as_ref().map_or(0, |(_, weight)| *weight);
            (index, admitted.map(|(result, _)| result).map_err(refusal))
        };
        let mut results: Vec<_> = order.iter().zip(attempts).map(admit).collect();
        self.0.fetch_add(kept - before, Relaxed);
        results.sort_unstable_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

fn refusal(exceeded: digestry_digest::LimitExceeded) -> Finding {
    Finding::from(exceeded).with_help("Check fewer targets in one run. If the machine has the memory, raise the limit with --limit run-bytes=VALUE.")
}

#[cfg(test)]
mod tests {
    use digestry_digest::Limits;

    use super::*;

    #[test]
    fn the_same_items_are_refused_on_any_number_of_threads() {
        for jobs in [1, 2, 16] {
            let mut limits = Limits::default();
            limits.set(Limit::RunBytes, 11);
            let (context, budget) = (
                Context::new(limits, std::num::NonZero::new(jobs), Default::default()),
                Budget::default(),
            );
            let admitted = |items: &[u64]| {
                Vec::from_iter(
                    budget.map(&context, items, |&n| n, |&n| n, |&n| n).into_iter().map(Result::ok),
                )
            };
            assert_eq!(admitted(&[1, 5, 4, 6, 2]), [None, Some(5), Some(4), Some(6), None]);
            assert_eq!(admitted(&[1]), [None]);
        }
    }
}
