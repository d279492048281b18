//! Bounds the requests in flight to one registry, once that has asked for fewer.

use std::{
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

#[derive(Default)]
pub(crate) struct Throttle {
    state: Mutex<State>,
    freed: Condvar,
}

#[derive(Default)]
struct State {
    in_flight: usize,
    most: Option<usize>,
}

impl State {
    fn is_full(&self) -> bool {
        self.most.is_some_and(|most| self.in_flight >= most)
    }
}

/// One request's place. It is given back when this is dropped.
pub(crate) struct Turn<'a>(&'a Throttle);

impl Throttle {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn enter(&self) -> Turn<'_> {
        self.freed
            .wait_while(self.state(), |state| state.is_full())
            .unwrap_or_else(PoisonError::into_inner)
            .in_flight += 1;
        Turn(self)
    }

    /// Halves the requests in flight, and makes the caller wait for a new turn after `pause`.
    pub(crate) fn back_off<T>(&self, pause: impl FnOnce() -> T) -> T {
        let mut state = self.state();
        // Many requests are refused at one moment, which is one reason to slow down and not many.
        if state.most.is_none_or(|most| state.in_flight <= most) {
            state.most = Some((state.in_flight / 2).max(1));
        }
        let has_turn = state.in_flight > 0;
        drop(state);
        has_turn.then(|| drop(Turn(self)));
        let paused = pause();
        // The others in flight may be waiting for memory that the caller holds, so this wait has an end.
        let wait = || {
            self.freed
                .wait_timeout_while(self.state(), Duration::from_secs(30), |state| state.is_full())
        };
        has_turn.then(|| wait().unwrap_or_else(PoisonError::into_inner).0.in_flight += 1);
        paused
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.in_flight = state.in_flight.saturating_sub(1);
        self.0.freed.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_halves_the_requests_in_flight() {
        let throttle = Throttle::default();
        let mut turns: Vec<_> = (0..8).map(|_| throttle.enter()).collect();
        throttle.back_off(|| turns.truncate(1));
        let state = throttle.state();
        assert_eq!((state.most, state.in_flight), (Some(4), 1));
    }
}
