//! Decompressors that stand in the middle of their streams, kept so that the next member of a
//! compressed archive is reached from the last one and not from the start.

use std::{collections::VecDeque, fmt, io::Read, sync::Mutex};

use crate::lock::lock;

/// Each holds an open file and the window of its decompressor.
const MOST_IDLE: usize = 8;

pub(crate) struct Cursor {
    /// Tells the streams of a run apart.
    pub(crate) stream: u64,
    pub(crate) position: u64,
    pub(crate) reader: Box<dyn Read + Send>,
}

#[derive(Default)]
pub(crate) struct Cursors(Mutex<VecDeque<Cursor>>);

impl Cursors {
    /// The cursor of a stream that is nearest to an offset, and not past it.
    pub(crate) fn take(&self, stream: u64, offset: u64) -> Option<Cursor> {
        let mut idle = lock(&self.0);
        let (index, _) = idle
            .iter()
            .enumerate()
            .filter(|(_, cursor)| cursor.stream == stream && cursor.position <= offset)
            .max_by_key(|(_, cursor)| cursor.position)?;
        idle.remove(index)
    }

    pub(crate) fn keep(&self, cursor: Cursor) {
        let mut idle = lock(&self.0);
        idle.push_back(cursor);
        let oldest = if idle.len() > MOST_IDLE { idle.pop_front() } else { None };
        // A cursor in a nested archive gives the outer one back when it is dropped, which takes the lock.
        drop(idle);
        drop(oldest);
    }
}

impl fmt::Debug for Cursors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cursors")
    }
}
