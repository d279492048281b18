//! Opens what a user names.

use std::{
    io::{self, Read},
    path::Path,
};

use digestry_digest::{Algorithm, Measurement};
use digestry_report::Finding;

use crate::{
    archive::request::{NameTest, PassPlan},
    backing::Backing,
    context::Context,
    delivery::table::Delivery,
    file::{Links, no_such_path},
    id::FileId,
    memory::Share,
    open::{self, Opened, Watched},
    scan::{Measuring, Plan, read_whole},
    shape::Shape,
    tree::view::Tree,
};

/// A file or stream, after one reading.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// A zip, or a tar that is plain or compressed.
    Archive(Tree),
    /// Something that may be a text document, whole.
    Document(Vec<u8>),
    /// An archive or compressed file of a format that is not read, described.
    OtherFormat(&'static str),
    /// Something else, described.
    Other(&'static str),
}

impl Input {
    /// Reads a file. The algorithms of `plan` are computed for an archive's own bytes, and its choice
    /// on unpacking holds for the entries.
    pub fn open(path: &Path, plan: &Plan, context: &Context) -> Result<Self, Finding> {
        if let Some(stream) = stream_at(path) {
            return Self::read(stream?, plan, context);
        }
        let delivery = Delivery::new(context);
        delivery.open(delivery.at_path(path), plan, None, &mut context.target_memory())
    }

    /// Reads a stream that cannot be read again.
    pub fn read(content: impl Read, plan: &Plan, context: &Context) -> Result<Self, Finding> {
        open::streamed(content, PassPlan::new(plan), context).map(Self::of)
    }

    fn of(opened: Opened) -> Self {
        match opened {
            Opened::Archive(archive) => Self::Archive(Tree::of_archive(archive)),
            Opened::Document(bytes) => Self::Document(bytes),
            Opened::OtherFormat(what) => Self::OtherFormat(what),
            Opened::Other(what) => Self::Other(what),
        }
    }
}

impl Delivery {
    /// Reads a file as an archive or a document. A later claim on the file needs no second reading.
    ///
    /// With `only_with`, an archive is left unread unless a member near its start has such a name.
    pub fn open(
        &self,
        file: FileId,
        plan: &Plan,
        only_with: Option<NameTest>,
        memory: &mut Share<'_>,
    ) -> Result<Input, Finding> {
        self.open_file(file, plan, only_with, memory).map(Input::of)
    }

    /// Reads a stream, which becomes a file in no folder. With `measures`, the stream is read to its
    /// end whatever it holds, so that the file has the digests of the plan.
    pub fn add_stream(
        &self,
        content: impl Read,
        plan: &Plan,
        measures: bool,
    ) -> (FileId, Result<Input, Finding>) {
        let (file, opened) = self.read_stream(content, plan, measures);
        (file, opened.map(Input::of))
    }
}

/// What the first bytes of a file show, for a search that must not read every file whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Peek {
    /// A tar, or a compressed stream that may hold one.
    Archive,
    /// A file that macOS left behind.
    Litter,
    /// Anything else.
    Other,
    /// A zip file, or an archive that is not read.
    Zip,
}

impl Peek {
    /// Looks at a file. A link is not followed.
    pub fn at(path: &Path) -> Result<Self, Finding> {
        let bytes = Backing::Disk(path.into(), Links::Refuse, None).open(&Context::default())?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        Ok(match Shape::of(&name, &bytes.head()?) {
            Shape::Tar => Self::Archive,
            Shape::Zip | Shape::OtherArchive => Self::Zip,
            Shape::AppleDouble | Shape::FinderSettings => Self::Litter,
            Shape::Other => Self::Other,
        })
    }
}

/// Reads a whole file, or standard input for `-`, within the limit on documents.
pub fn read_document(path: &Path, context: &Context) -> Result<Vec<u8>, Finding> {
    read_whole(reader_at(path, context)?.0, None, context)
}

/// Measures a file, or standard input for `-`, in these algorithms alone.
pub fn measure_file(
    path: &Path,
    algorithms: &[Algorithm],
    context: &Context,
) -> Result<Measurement, Finding> {
    let (content, size) = reader_at(path, context)?;
    Ok(Measuring::new(content, size, algorithms, context).finish()?)
}

/// The stream that a path stands for: standard input for `-`, or the pipe of a shell's `<(…)`.
pub fn stream_at(path: &Path) -> Option<io::Result<Box<dyn Read>>> {
    if path == Path::new("-") {
        return Some(Ok(Box::new(io::stdin())));
    }
    // Such a pipe already has its writer, so opening it cannot block.
    let is_pipe =
        (path.starts_with("/dev/fd") || path == Path::new("/dev/stdin")) && !path.is_file();
    if !is_pipe {
        return None;
    }
    Some(std::fs::File::open(path).map(|pipe| Box::new(pipe) as Box<dyn Read>))
}

/// The content, with its size if it is a file.
fn reader_at<'a>(
    path: &Path,
    context: &'a Context,
) -> Result<(Box<dyn Read + 'a>, Option<u64>), Finding> {
    if let Some(stream) = stream_at(path) {
        return Ok((
            Box::new(Watched { content: stream?, context, tally: Default::default() }),
            None,
        ));
    }
    if !path.try_exists()? {
        return Err(no_such_path());
    }
    let bytes = Backing::Disk(path.into(), Links::Follow, None).open(context)?;
    context.progress().announce(bytes.size());
    Ok((Box::new(bytes.whole()), Some(bytes.size())))
}
