//! Reads a stream once, for its content and for the signature of `--signature` together.

use std::{
    cell::{OnceCell, RefCell},
    io::{self, Read, Write},
    panic,
    path::Path,
    thread,
};

use digestry_digest::{Algorithm, Digest, Limit};
use digestry_report::{Finding, Kind};
use digestry_signature::{Content, InMemory, Signed};
use digestry_source::{FileId, Input, Plan, read_document};

use crate::{
    job::{Job, Reading, Source},
    place::{Place, file_name},
    run::Run,
    target::Origin,
    trust::{Detached, content::InDelivery, seal::Sealing},
};

type Streamed = (FileId, Result<Input, Finding>);

/// `folder` is where the names in the stream lead, if it is a list.
pub(crate) fn job(name: &Path, content: impl Read, folder: Option<FileId>, run: &Run<'_>) -> Job {
    let ((file, input), sealing) = match &run.options.signature {
        Some(signature) => read_signed(content, signature, run),
        None => {
            let needs_digest = run.options.expect.is_some()
                || run.trust.is_asked()
                || run.options.kind == Some(Kind::File);
            (
                run.delivery.add_stream(content, &run.options.plan(), needs_digest),
                Sealing::default(),
            )
        }
    };
    let place = Place { file, shown: name.to_owned(), folder };
    Job {
        place,
        origin: Origin::Named,
        source: Source::Stream((input, sealing).into()),
        reading: Reading::Whole,
    }
}

fn read_signed(mut content: impl Read, signature: &Path, run: &Run<'_>) -> (Streamed, Sealing) {
    let bytes = read_document(signature, run.context());
    let seal = |content: &dyn Content| {
        run.trust.seal_file(&[Detached {
            name: file_name(signature).into(),
            bytes: bytes.as_deref(),
            signed: Signed::unnamed(content),
        }])
    };

    // Some signatures need two readings, which a stream allows only if it fits in memory.
    let most_held = run.context().limits().get(Limit::HeldBytes);
    let mut start = Vec::new();
    match (&mut content).take(most_held).read_to_end(&mut start) {
        Err(error) => ((run.delivery.add_elsewhere(), Err(error.into())), Sealing::default()),
        Ok(length) if (length as u64) < most_held => {
            let sealing = seal(&InMemory(&start));
            (run.delivery.add_stream(start.as_slice(), &run.options.plan(), true), sealing)
        }
        Ok(_) => {
            let stream = ReadOnce {
                unread: RefCell::new(Some(io::Cursor::new(start).chain(content))),
                read: OnceCell::new(),
                run,
            };
            let sealing = seal(&stream);
            stream.read_alone();
            (
                stream
                    .read
                    .into_inner()
                    .unwrap_or_else(|| (run.delivery.add_elsewhere(), Err(Finding::changed()))),
                sealing,
            )
        }
    }
}

/// A stream that is read when the verifier first asks about it.
struct ReadOnce<'a, R> {
    unread: RefCell<Option<R>>,
    read: OnceCell<Streamed>,
    run: &'a Run<'a>,
}

impl<R: Read> ReadOnce<'_, R> {
    /// The algorithms that a signature may ask for afterwards.
    fn plan(&self) -> Plan {
        self.run.options.plan().with(Algorithm::Sha384).with(Algorithm::Sha512)
    }

    fn read_alone(&self) -> InDelivery<'_> {
        let (file, _) = self.read.get_or_init(|| match self.unread.take() {
            Some(content) => self.run.delivery.add_stream(content, &self.plan(), true),
            None => (self.run.delivery.add_elsewhere(), Err(Finding::changed())),
        });
        InDelivery(*file, &self.run.delivery)
    }
}

impl<R: Read> Content for ReadOnce<'_, R> {
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        self.read_alone().digest(algorithm)
    }

    fn size(&self) -> Result<u64, Finding> {
        self.read_alone().size()
    }

    /// The verifier reads the stream on this thread, and another reads a copy of the same bytes as a delivery.
    fn stream(
        &self,
        verify: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>,
    ) -> Result<(), Finding> {
        let Some(content) = self.unread.take() else { return self.read_alone().stream(verify) };
        let (copy, into_copy) = io::pipe()?;
        let (delivery, plan) = (&self.run.delivery, self.plan());
        thread::scope(|scope| {
            let reading = thread::Builder::new()
                .stack_size(8 << 20)
                .spawn_scoped(scope, || delivery.add_stream(copy, &plan, true))?;
            let mut content = Tee { content, copy: into_copy };
            let verified = verify(&mut content);
            let rest = io::copy(&mut content, &mut io::sink()).map_err(Finding::from);
            drop(content);
            let (file, input) =
                reading.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
            self.read.get_or_init(|| (file, rest.and(input)));
            Ok(verified?)
        })
    }
}

struct Tee<R, W> {
    content: R,
    copy: W,
}

impl<R: Read, W: Write> Read for Tee<R, W> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.content.read(into)?;
        self.copy.write_all(into.get(..length).unwrap_or_default())?;
        Ok(length)
    }
}
