//! Reads a file or stream once, and tells archives from other files by their content.

use std::{
    io::{self, Read},
    sync::{Arc, atomic::Ordering::Relaxed},
};

use digestry_digest::Limit;
use digestry_report::{Code, Finding};

use crate::{
    archive::{
        opened::Archive,
        plain,
        request::{PassPlan, SecondReading, Tally},
        stream, zip,
    },
    backing::Backing,
    compression::Compression,
    context::Context,
    memory::Share,
    scan::read_whole,
    shape::Shape,
};

pub(crate) enum Opened {
    Archive(Arc<Archive>),
    Document(Vec<u8>),
    /// An archive of a format that is not read, described.
    OtherFormat(&'static str),
    Other(&'static str),
}

const NO_TAR: Opened = Opened::Other("a compressed file that is not a tar");

/// Reads content that can be read again. A zip may have anything before it, so its `name` counts too.
pub(crate) fn backed(
    name: &str,
    backing: Backing,
    mut request: PassPlan,
    context: &Context,
    memory: &mut Share<'_>,
) -> Result<Opened, Finding> {
    let bytes = backing.open(context)?;
    let head = bytes.head()?;
    if request.depth == 0 {
        request.tally.packed.store(bytes.size(), Relaxed);
    }
    let shape = Shape::of("", &head);
    let is_plain = Compression::of(&head) == Compression::None;
    if is_plain && bytes.is_seekable() {
        request.second_reading = SecondReading::Cheap;
    }
    let may_be_zip = shape == Shape::Zip
        || shape == Shape::Other && Shape::promised_by(name) == Some(Shape::Zip);
    let pass = if may_be_zip {
        zip::read(&bytes, &head, &request, context, memory)
    } else if shape != Shape::Tar {
        None
    } else if is_plain && plain::is_worthwhile(&bytes, context) {
        plain::read(&bytes, &request, context, memory)
    } else {
        stream::read(bytes.whole(), Some(bytes.size()), &request, context, memory)
    };
    match pass {
        Some(pass) => {
            Ok(Opened::Archive(Archive::new(pass, Some(backing), request, context).into()))
        }
        None if matches!(shape, Shape::Tar | Shape::Zip) => Ok(NO_TAR),
        None => other(&head, bytes.whole(), Some(bytes.size()), context),
    }
}

/// Reads a stream, which cannot be read again.
pub(crate) fn streamed(
    content: impl Read,
    mut request: PassPlan,
    context: &Context,
) -> Result<Opened, Finding> {
    request.second_reading = SecondReading::Impossible;
    let mut content = Watched { content, context, tally: request.tally.clone() };
    let mut head = Vec::with_capacity(512);
    (&mut content).take(512).read_to_end(&mut head)?;
    let content = head.as_slice().chain(content);
    let memory = &mut context.target_memory();
    match Shape::of("", &head) {
        Shape::Tar => Ok(match stream::read(content, None, &request, context, memory) {
            Some(pass) => Opened::Archive(Archive::new(pass, None, request, context).into()),
            None => NO_TAR,
        }),
        Shape::Zip => backed("", hold_zip(content, context)?, request, context, memory),
        _ => other(&head, content, None, context),
    }
}

/// A zip is read from its end, so a stream of one must fit in memory.
fn hold_zip(content: impl Read, context: &Context) -> Result<Backing, Finding> {
    let most = context.limits().get(Limit::HeldBytes);
    let mut bytes = Vec::new();
    content.take(most.saturating_add(1)).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > most {
        let message = format!(
            "a zip is read from its end, and this stream is longer than the {most} bytes that are held in memory"
        );
        return Err(Finding::new(Code::LimitExceeded, message)
            .with_help("Save the stream as a file and check that file, or raise the limit with --limit held-bytes=VALUE."));
    }
    Ok(Backing::Memory(bytes.into()))
}

fn other(
    head: &[u8],
    content: impl Read,
    size: Option<u64>,
    context: &Context,
) -> Result<Opened, Finding> {
    if Shape::of("", head) == Shape::OtherArchive {
        return Ok(Opened::OtherFormat("a 7z or rar archive, and digestry opens only tar and zip"));
    }
    if head == [0; 512] {
        return Ok(Opened::OtherFormat("an empty tar, or starts with zeros as one does"));
    }
    let is_wide_text = matches!(head, [0xff, 0xfe, ..] | [0, 0, 0xfe, 0xff, ..]);
    // Even UTF-16 text has no three zeros in a row.
    if !is_wide_text && head.windows(3).any(|bytes| bytes == [0; 3]) {
        return Ok(Opened::Other("a binary file"));
    }
    Ok(Opened::Document(read_whole(content, size, context)?))
}

/// A stream that counts towards progress, and towards what its archive may expand to.
pub(crate) struct Watched<'a, R> {
    pub(crate) content: R,
    pub(crate) context: &'a Context,
    pub(crate) tally: Arc<Tally>,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.context.progress().may_go_on().map_err(io::Error::other)?;
        let length = self.content.read(into)?;
        self.context.progress().advance(length as u64);
        self.tally.packed.fetch_add(length as u64, Relaxed);
        Ok(length)
    }
}
