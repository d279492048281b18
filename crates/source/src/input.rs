//! Opens what a user names, and tells archives from other files by their content.

use std::{
    io::{self, Read},
    path::Path,
};

use digestry_digest::{Algorithm, Limit, Measurement};
use digestry_report::{Code, Finding};

use crate::{
    Compression, Context, Plan, Share, Tree,
    archive::{self, PassPlan},
    file::{Links, SteadyFile},
    scan::Measuring,
};

/// A file or stream, after one reading.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// A tar, plain or compressed.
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
        let (content, size) = open(path, context)?;
        Self::read_from(
            content,
            size.map(|size| (path, size)),
            plan,
            context,
            &mut context.target_memory(),
        )
    }

    /// Reads a file, which as a plain tar can be read in many places at once.
    pub(crate) fn read_file(
        file: SteadyFile,
        path: &Path,
        plan: &Plan,
        context: &Context,
        memory: &mut Share<'_>,
    ) -> Result<Self, Finding> {
        let (mut head, size) = (Vec::new(), file.size());
        if archive::plain::is_worthwhile(&file, context) {
            file.section(0..512).read_to_end(&mut head)?;
        }
        if Compression::of(&head) != Compression::None || !archive::is_tar(&head) {
            return Self::read_from(file, Some((path, size)), plan, context, memory);
        }
        let request = pass_plan(plan);
        Ok(Self::Archive(Tree::archive(
            archive::plain::read(&file, &request, context, memory),
            Some(path),
            request,
            context,
        )))
    }

    /// Reads a stream that cannot be read again.
    pub fn read(content: impl Read, plan: &Plan, context: &Context) -> Result<Self, Finding> {
        Self::read_from(
            Watched(content, context),
            None,
            plan,
            context,
            &mut context.target_memory(),
        )
    }

    fn read_from(
        mut content: impl Read,
        file: Option<(&Path, u64)>,
        plan: &Plan,
        context: &Context,
        memory: &mut Share<'_>,
    ) -> Result<Self, Finding> {
        let mut head = Vec::with_capacity(512);
        (&mut content).take(512).read_to_end(&mut head)?;
        let content = head.as_slice().chain(content);
        if Peek::of("", &head) == Peek::Archive {
            let request = pass_plan(plan);
            let pass = archive::stream::read(
                content,
                file.map(|(_, size)| size),
                &request,
                context,
                memory,
            );
            let tree =
                pass.map(|pass| Tree::archive(pass, file.map(|(path, _)| path), request, context));
            return Ok(
                tree.map_or(Self::Other("a compressed file that is not a tar"), Self::Archive)
            );
        }
        Ok(match head.as_slice() {
            _ if Peek::of("", &head) == Peek::Zip => {
                Self::OtherFormat("a zip, 7z or rar archive, and digestry opens only tar")
            }
            _ if head == [0; 512] => {
                Self::OtherFormat("an empty tar, or starts with zeros as one does")
            }
            [0xff, 0xfe, ..] | [0, 0, 0xfe, 0xff, ..] => {
                Self::Document(read_whole(content, context)?)
            }
            // Even UTF-16 text has no three zeros in a row.
            _ if head.windows(3).any(|bytes| bytes == [0; 3]) => Self::Other("a binary file"),
            _ => Self::Document(read_whole(content, context)?),
        })
    }
}

fn pass_plan(plan: &Plan) -> PassPlan {
    PassPlan {
        whole: plan.clone(),
        entries: Plan::default().unpacking(plan.unpacks()),
        ..PassPlan::default()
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
    /// A zip file, or another archive that is not read.
    Zip,
}

impl Peek {
    /// Looks at a file. A link is not followed.
    pub fn at(path: &Path) -> Result<Self, Finding> {
        let mut head = Vec::with_capacity(512);
        SteadyFile::open(path, Links::Refuse, &Default::default())?
            .take(512)
            .read_to_end(&mut head)?;
        Ok(Self::of(&path.file_name().unwrap_or_default().to_string_lossy(), &head))
    }

    pub(crate) fn of(name: &str, head: &[u8]) -> Self {
        match head {
            [0, 5, 0x16, 7, ..] if name.starts_with("._") => Self::Litter,
            [_, _, _, _, b'B', b'u', b'd', b'1', ..] if name == ".DS_Store" => Self::Litter,
            _ if Compression::of(head) != Compression::None || archive::is_tar(head) => {
                Self::Archive
            }
            [b'P', b'K', 3, 4, ..]
            | [b'P', b'K', 5, 6, ..]
            | [b'7', b'z', 0xbc, 0xaf, ..]
            | [b'R', b'a', b'r', b'!', 0x1a, ..] => Self::Zip,
            _ => Self::Other,
        }
    }
}

/// Reads a whole file, or standard input for `-`, within the limit on documents.
pub fn read_document(path: &Path, context: &Context) -> Result<Vec<u8>, Finding> {
    read_whole(open(path, context)?.0, context)
}

/// Measures a file, or standard input for `-`, in these algorithms alone.
pub fn measure_file(
    path: &Path,
    algorithms: &[Algorithm],
    context: &Context,
) -> Result<Measurement, Finding> {
    let (content, size) = open(path, context)?;
    Ok(Measuring::new(content, size, algorithms, context).finish()?)
}

/// The content, with its size if it is a file that can be read again.
fn open<'a>(
    path: &Path,
    context: &'a Context,
) -> Result<(Box<dyn Read + 'a>, Option<u64>), Finding> {
    if path == Path::new("-") {
        return Ok((Box::new(Watched(io::stdin(), context)), None));
    }
    // The shell's `<(…)` is a pipe that already has its writer, so opening it cannot block.
    if (path.starts_with("/dev/fd") || path == Path::new("/dev/stdin")) && !path.is_file() {
        return Ok((Box::new(Watched(std::fs::File::open(path)?, context)), None));
    }
    if !path.try_exists()? {
        return Err(no_such_path());
    }
    let file = SteadyFile::open(path, Links::Follow, context.progress())?;
    let size = file.size();
    context.progress().announce(size);
    Ok((Box::new(file), Some(size)))
}

pub(crate) fn no_such_path() -> Finding {
    Finding::new(Code::Unreadable, "there is no such file or folder")
        .with_help("Check the path. An image in a registry is written docker://NAME.")
}

pub(crate) fn read_whole(content: impl Read, context: &Context) -> Result<Vec<u8>, Finding> {
    let mut bytes = Vec::new();
    let cap = context.limits().get(Limit::DocumentBytes).saturating_add(1);
    content.take(cap).read_to_end(&mut bytes)?;
    context.limits().check(Limit::DocumentBytes, bytes.len() as u64)?;
    bytes.shrink_to_fit();
    Ok(bytes)
}

/// A stream that counts towards progress.
struct Watched<'a, R>(R, &'a Context);

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.1.progress().may_go_on().map_err(io::Error::other)?;
        self.0.read(into).inspect(|&length| self.1.progress().advance(length as u64))
    }
}
