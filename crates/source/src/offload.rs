//! Hashing that moves to a thread of its own while a core is idle.

use std::{
    io, mem, panic,
    sync::mpsc::{Receiver, Sender, channel},
    thread::{self, JoinHandle},
};

use digestry_digest::{Algorithm, Hasher, Measurement};

use crate::Context;

/// Small enough to stay in a core's cache between being read and being hashed.
pub(crate) const CHUNK_BYTES: usize = 64 << 10;
const CHUNKS_IN_FLIGHT: usize = 16;
/// A shorter stream is hashed sooner than a thread starts.
const WORTH_A_THREAD: u64 = 1 << 20;

pub(crate) struct Offload<'a> {
    context: &'a Context,
    hasher: Hasher,
    seen: u64,
    helper: Option<Helper>,
}

/// A buffer, and how much of it is content.
type Chunk = (Vec<u8>, usize);

struct Helper {
    full: Sender<Chunk>,
    empty: Receiver<Vec<u8>>,
    thread: JoinHandle<Option<Hasher>>,
}

impl<'a> Offload<'a> {
    pub(crate) fn new(algorithms: &[Algorithm], context: &'a Context) -> Self {
        Self { context, hasher: Hasher::new(algorithms), seen: 0, helper: None }
    }

    /// Hashes the first `length` bytes of a buffer, and may leave another buffer in its place.
    pub(crate) fn consume(&mut self, buffer: &mut Vec<u8>, length: usize) {
        if self.helper.is_none() && self.seen >= WORTH_A_THREAD && self.context.has_idle_thread() {
            self.helper = Helper::start(&mut self.hasher).ok();
        }
        self.seen += length as u64;
        match &self.helper {
            // The channels fail only if the helper panicked, which `finish` passes on.
            Some(helper) => {
                let spare = helper.empty.recv().unwrap_or_else(|_| vec![0; CHUNK_BYTES]);
                _ = helper.full.send((mem::replace(buffer, spare), length));
            }
            None => self.hasher.update(buffer.get(..length).unwrap_or_default()),
        }
    }

    pub(crate) fn finish(self) -> Measurement {
        let returned = self.helper.and_then(|Helper { full, thread, .. }| {
            drop(full);
            thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
        });
        returned.unwrap_or(self.hasher).finish()
    }
}

impl Helper {
    /// Takes the hasher only once the thread runs, so that a failure to start loses nothing.
    fn start(hasher: &mut Hasher) -> io::Result<Self> {
        let (hand_over, handed) = channel::<Hasher>();
        let (full, to_hash) = channel::<Chunk>();
        let (hashed, empty) = channel();
        for _ in 0..CHUNKS_IN_FLIGHT {
            _ = hashed.send(vec![0; CHUNK_BYTES]);
        }
        let thread = thread::Builder::new().spawn(move || {
            let mut hasher = handed.recv().ok()?;
            for (buffer, length) in to_hash {
                hasher.update(buffer.get(..length)?);
                _ = hashed.send(buffer);
            }
            Some(hasher)
        })?;
        _ = hand_over.send(mem::replace(hasher, Hasher::new(&[])));
        Ok(Self { full, empty, thread })
    }
}
