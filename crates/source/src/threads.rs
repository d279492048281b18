//! How many threads a run uses.

use std::{num::NonZero, thread};

/// A thread reserves far more addresses than it uses, for its stack and its part of the heap.
const ADDRESSES_PER_THREAD: u64 = 256 << 20;

/// As many as are wanted, or else one for each core. Under a cap on address space, such as `ulimit -v` sets, there are fewer.
pub(crate) fn count(wanted: Option<NonZero<usize>>) -> usize {
    let wanted = wanted.or_else(|| thread::available_parallelism().ok());
    count_within(wanted.map_or(1, NonZero::get), address_space())
}

#[cfg(unix)]
fn address_space() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::As).current
}

#[cfg(not(unix))]
fn address_space() -> Option<u64> {
    None
}

fn count_within(wanted: usize, address_space: Option<u64>) -> usize {
    let Some(bytes) = address_space else { return wanted };
    let room = usize::try_from(bytes / ADDRESSES_PER_THREAD).unwrap_or(usize::MAX);
    wanted.min(room.max(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cap_on_address_space_lowers_the_count_and_never_raises_it() {
        for (cap, expected) in
            [(None, 8), (Some(512 << 20), 2), (Some(100 << 20), 1), (Some(64 << 30), 8)]
        {
            assert_eq!(count_within(8, cap), expected, "{cap:?}");
        }
    }
}
