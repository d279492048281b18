//! Ends a transfer that is too slow. It watches the socket, so a server cannot hide a trickle inside one TLS record.

use std::time::Duration;

/// What one connection has brought lately. Only the time spent waiting for the server counts, so a busy machine blames nobody.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    bytes_a_second: u64,
    window: Duration,
    /// The wait and the bytes since the window began, which is with the first byte of an answer.
    so_far: Option<(Duration, u64)>,
}

impl Pace {
    pub(crate) fn new(bytes_a_second: u64, window: Duration) -> Self {
        Self { bytes_a_second, window, so_far: None }
    }

    /// How long a body of this size may take at the slowest rate, if any rate is demanded.
    pub(crate) fn time_for(&self, size: u64) -> Option<Duration> {
        const LONGEST_SECONDS: u64 = 1 << 30;
        Some(Duration::from_secs(size.checked_div(self.bytes_a_second)?.min(LONGEST_SECONDS)))
    }

    pub(crate) fn start_request(&mut self) {
        self.so_far = None;
    }

    /// Counts what one wait brought, and gives whether the transfer is still fast enough.
    pub(crate) fn keeps_up(&mut self, waited: Duration, bytes: u64) -> bool {
        let (waited, bytes) = match self.so_far {
            None if bytes == 0 => return true,
            None => (Duration::ZERO, bytes),
            Some((earlier_wait, earlier_bytes)) => (earlier_wait + waited, earlier_bytes + bytes),
        };
        let is_enough = bytes as f64 >= self.bytes_a_second as f64 * self.window.as_secs_f64();
        self.so_far = Some(if is_enough { (Duration::ZERO, 0) } else { (waited, bytes) });
        is_enough || waited < self.window
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second at which a transfer ends that brings these bytes in each second, with a window of 5 seconds.
    fn ends_at(rate: u64, seconds: &[u64]) -> Option<usize> {
        let mut pace = Pace::new(rate, Duration::from_secs(5));
        seconds.iter().position(|&bytes| !pace.keeps_up(Duration::from_secs(1), bytes))
    }

    #[test]
    fn only_a_whole_window_below_the_rate_ends_a_transfer() {
        assert_eq!(ends_at(100, &[100; 30]), None);
        assert_eq!(ends_at(100, &[50; 30]), Some(5));
        assert_eq!(ends_at(0, &[1; 30]), None);
        // A pause is forgiven, and a fast start buys no time.
        assert_eq!(ends_at(100, &[500, 0, 0, 0, 0, 500, 0, 0, 0, 0, 500]), None);
        assert_eq!(ends_at(100, &[1 << 30, 1, 1, 1, 1, 1, 1]), Some(5));
        // The wait for the first byte has a timeout of its own.
        assert_eq!(ends_at(100, &[0, 0, 0, 0, 0, 0, 0, 100, 100, 300]), None);
    }
}
