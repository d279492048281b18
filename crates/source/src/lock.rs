use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex even if another thread panicked with it, since that costs only one target its verdict.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
