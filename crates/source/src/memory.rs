//! Shares memory among the threads of a run. Whoever needs much waits for its turn, which changes no result.

use std::sync::{Condvar, Mutex, PoisonError};

use crate::lock::lock;

const MIB: u64 = 1 << 20;

/// A thread that holds a share of a later pool never asks an earlier one, so no two threads wait for each other.
#[derive(Debug)]
pub(crate) struct Pools {
    /// For the targets that are being checked.
    pub(crate) targets: Pool,
    /// For manifests and configs while they are parsed.
    pub(crate) documents: Pool,
    /// For the windows of zstd and xz layers.
    pub(crate) windows: Pool,
}

impl Default for Pools {
    fn default() -> Self {
        Self {
            targets: Pool::new(64 * MIB),
            documents: Pool::new(32 * MIB),
            windows: Pool::new(32 * MIB),
        }
    }
}

/// Holders share a number of bytes, and one holder at a time may go past them by any amount.
#[derive(Debug)]
pub(crate) struct Pool {
    state: Mutex<State>,
    freed: Condvar,
}

#[derive(Debug)]
struct State {
    free: u64,
    is_exceeded: bool,
}

/// Memory that is in use. It is given back when this is dropped.
#[derive(Debug)]
pub struct Share<'a> {
    pool: &'a Pool,
    bytes: u64,
    exceeds: bool,
}

impl Pool {
    fn new(free: u64) -> Self {
        Self { state: Mutex::new(State { free, is_exceeded: false }), freed: Condvar::new() }
    }

    pub(crate) fn share(&self, bytes: u64) -> Share<'_> {
        let mut share = Share { pool: self, bytes: 0, exceeds: false };
        share.grow_to(bytes, |wait| wait());
        share
    }
}

impl Share<'_> {
    /// Raises the share to `bytes`. If that takes waiting, the wait is handed to `idly`.
    pub(crate) fn grow_to(&mut self, bytes: u64, idly: impl FnOnce(&mut dyn FnMut())) {
        let (more, pool) = (bytes.saturating_sub(self.bytes), self.pool);
        if self.exceeds || more == 0 || self.try_take(&mut lock(&pool.state), more) {
            return;
        }
        idly(&mut || {
            drop(
                pool.freed
                    .wait_while(lock(&pool.state), |state| !self.try_take(state, more))
                    .unwrap_or_else(PoisonError::into_inner),
            )
        });
    }

    fn try_take(&mut self, state: &mut State, more: u64) -> bool {
        if let Some(left) = state.free.checked_sub(more) {
            (state.free, self.bytes) = (left, self.bytes + more);
        } else if state.is_exceeded {
            return false;
        } else {
            state.free += std::mem::take(&mut self.bytes);
            (state.is_exceeded, self.exceeds) = (true, true);
            self.pool.freed.notify_all();
        }
        true
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        if self.exceeds || self.bytes > 0 {
            let mut state = lock(&self.pool.state);
            state.free += self.bytes;
            state.is_exceeded &= !self.exceeds;
            self.pool.freed.notify_all();
        }
    }
}

/// The most that parsing a document of this size takes. A small object of a few bytes becomes a node of a tree map.
pub fn parsed_bytes(size: u64) -> u64 {
    size.saturating_mul(64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_shares_go_on_beside_a_large_one_and_a_second_large_one_waits() {
        let pool = Pool::new(10);
        let (large, _small, mut second) = (pool.share(1000), pool.share(6), pool.share(4));
        let mut has_waited = false;
        second.grow_to(5, |wait| {
            has_waited = true;
            drop(large);
            wait();
        });
        assert!(has_waited && second.exceeds);
        drop(second);
        let state = lock(&pool.state);
        assert_eq!((state.free, state.is_exceeded), (4, false));
    }
}
