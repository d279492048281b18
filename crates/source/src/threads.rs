//! How many threads a run uses when the user does not say.

use std::{fs, num::NonZero, thread};

/// A thread reserves far more addresses than it uses, for its stack and its part of the heap.
const ADDRESSES_PER_THREAD: u64 = 256 << 20;

/// One for each core, or fewer under a cap on address space, such as `ulimit -v` sets.
pub(crate) fn default_count() -> usize {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    count_within(cores, &fs::read_to_string("/proc/self/limits").unwrap_or_default())
}

fn count_within(cores: usize, process_limits: &str) -> usize {
    let cap = process_limits.lines().find_map(|line| {
        line.strip_prefix("Max address space")?.split_whitespace().next()?.parse::<u64>().ok()
    });
    let room = cap.and_then(|bytes| usize::try_from(bytes / ADDRESSES_PER_THREAD).ok());
    room.map_or(cores, |room| cores.min(room.max(1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cap_on_address_space_lowers_the_count_and_never_raises_it() {
        assert_eq!(count_within(8, ""), 8);
        for (soft, expected) in
            [("unlimited", 8), ("536870912", 2), ("104857600", 1), ("68719476736", 8)]
        {
            let limits = format!(
                "Max stack size            8388608              unlimited            bytes\n\
                 Max address space         {soft:<20} unlimited            bytes\n"
            );
            assert_eq!(count_within(8, &limits), expected, "{soft}");
        }
    }
}
