//! The one trait through which a format joins the pipeline.

use std::{
    borrow::Cow,
    cell::OnceCell,
    io::{BufRead, BufReader},
};

use digestry_canonical::{Document, decode_text, with_line_feeds};
use digestry_digest::{Algorithm, Limits};
use digestry_report::{Code, Finding, Kind, TargetReport};
use digestry_source::{Delivery, Tree};

use crate::{
    place::Place,
    run::Run,
    target::{Container, Extent, Origin, Target, Unvouched},
};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(crate) trait Checker: Sync {
    /// The value of `--kind` that selects this format.
    fn kind(&self) -> Kind;

    /// How much a clue points to this format.
    fn recognise(&self, clue: Clue<'_>) -> Mark;

    /// Checks content, which with `--kind` may be of any shape. An error means that nothing was checked.
    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding>;
}

/// What a format is asked about.
#[derive(Clone, Copy)]
pub(crate) enum Clue<'a> {
    /// The name of a file. A search opens archives, and else only the files whose names have a mark.
    FileName(&'a str),
    /// The name of a folder, and whether it has an entry of some name. Only a folder with a mark is listed whole.
    Folder {
        name: &'a str,
        has: &'a dyn Fn(&str) -> bool,
    },
    /// The name of a file that the user gave, which may stand for its folder.
    Marker {
        name: &'a str,
        has_beside: &'a dyn Fn(&str) -> bool,
    },
    /// The names of two archives in one folder, which may have to be read together.
    Pair(&'a str, &'a str),
    Content(Content<'a>, Origin),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mark {
    None,
    /// Worth a look, and most likely something else.
    Faint,
    /// Not a target, but something that a target of this format may pin, such as a Helm chart.
    Companion,
    /// Probably this format, perhaps damaged. This counts only if no format is certain.
    Likely,
    Certain,
}

impl Mark {
    /// This mark if the condition holds, and else none.
    pub(crate) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::None }
    }
}

/// What a checker is given.
pub(crate) struct Subject<'a> {
    pub(crate) place: &'a Place,
    pub(crate) origin: Origin,
    pub(crate) content: Content<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Content<'a> {
    /// A folder, or the folder in an archive that has the marks.
    Tree(&'a Tree),
    /// The archives of a set.
    Set(&'a [(Place, Tree)]),
    Text(&'a Text<'a>),
    /// A text that is too large to hold, with its start.
    LargeText(&'a Place, &'a str),
    /// What follows `docker://` or `oci://`.
    Reference(&'a str),
    /// A file that no other format takes, with the reason.
    Opaque(&'a Finding),
}

impl<'a> Content<'a> {
    /// The place of a text, and as much of it as is in memory.
    pub(crate) fn text(self) -> Option<(&'a Place, &'a str)> {
        match self {
            Self::Text(text) => Some((text.place, &text.text)),
            Self::LargeText(place, start) => Some((place, start)),
            _ => None,
        }
    }
}

impl Subject<'_> {
    /// Lets `read` go through a text of any size.
    pub(crate) fn read_text<T>(
        &self,
        delivery: &Delivery,
        read: impl FnOnce(&mut dyn BufRead) -> Result<T, Finding>,
    ) -> Result<T, Finding> {
        if let Content::Text(text) = self.content {
            return read(&mut with_line_feeds(text.text.as_ref().into()).as_bytes());
        }
        delivery.stream(self.place.file, |bytes| {
            // A byte order mark names the encoding, and is no part of the text.
            let mut text = BufReader::with_capacity(64 << 10, bytes);
            if text.fill_buf()?.starts_with(BYTE_ORDER_MARK) {
                text.consume(BYTE_ORDER_MARK.len());
            }
            Ok(read(&mut text))
        })?
    }

    /// Records the digest of a file that is the whole subject, and holds `--expect` against it.
    pub(crate) fn measure_file(
        &self,
        report: &mut TargetReport,
        run: &Run<'_>,
    ) -> Result<(), Finding> {
        let scan = run.delivery.scan(self.place.file, &run.options.plan().unpacking(false))?;
        report.set_file_digest(scan.raw());
        if let Some(expected) = &run.request(self.origin).expect {
            let actual = scan.raw().digest(expected.algorithm().unwrap_or(Algorithm::Sha256));
            report.settle_expectation(
                expected,
                &Vec::from_iter(actual.map(|actual| ("the file", actual.clone()))),
                None,
            );
        }
        Ok(())
    }

    /// The target for a report on this subject.
    pub(crate) fn target(&self, report: TargetReport, unvouched: Unvouched) -> Target {
        let extent = match self.content {
            Content::Tree(tree) if !tree.is_archive() => Extent::Folder,
            Content::Set(parts) => {
                Extent::Files(parts.iter().map(|(place, _)| place.file).collect())
            }
            Content::Reference(_) => Extent::None,
            _ => Extent::Files(vec![self.place.file]),
        };
        Target::new(self.place, self.origin, extent, report, unvouched)
    }

    /// The folder or archives of the subject. Their members become files of the delivery, so that facts can name them.
    pub(crate) fn containers(&self, delivery: &Delivery) -> Vec<Container> {
        match self.content {
            Content::Tree(tree) => vec![mount(self.place, tree, delivery)],
            Content::Set(parts) => {
                parts.iter().map(|(place, tree)| mount(place, tree, delivery)).collect()
            }
            _ => Vec::new(),
        }
    }
}

pub(crate) fn mount(place: &Place, tree: &Tree, delivery: &Delivery) -> Container {
    let root = delivery.mount(place.file, tree).unwrap_or(place.file);
    Container {
        top: place.clone(),
        root: place.below(root, delivery),
        clean_packing: tree.clean_packing(),
    }
}

/// The finding for content that `--kind` gave to a format which never has that shape.
pub(crate) fn wrong_shape(what: &str) -> Finding {
    Finding::new(Code::Unrecognised, format!("the target is not {what}, as --kind says"))
}

/// A file that may be a document.
pub(crate) struct Text<'a> {
    pub(crate) place: &'a Place,
    pub(crate) bytes: &'a [u8],
    pub(crate) text: Cow<'a, str>,
    pub(crate) run: &'a Run<'a>,
    keys: OnceCell<Result<String, Finding>>,
}

impl<'a> Text<'a> {
    pub(crate) fn new(place: &'a Place, bytes: &'a [u8], run: &'a Run<'a>) -> Self {
        let text = decode_text("", bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes));
        Self { place, bytes, text, run, keys: OnceCell::new() }
    }

    pub(crate) fn limits(&self) -> &Limits {
        self.run.context().limits()
    }

    /// The top-level keys of a JSON document, each in quotes after one `{`.
    pub(crate) fn keys(&self) -> Result<&str, &Finding> {
        let read = || {
            let document = Document::saved_json(&self.place.name(), self.bytes, self.limits())?;
            let members = document.value().as_object().into_iter().flatten();
            Ok(members.fold("{".to_owned(), |keys, (key, _)| keys + "\"" + key + "\""))
        };
        self.keys.get_or_init(read).as_deref()
    }

    /// The keys, or the whole text if it is not JSON, so that a broken file still meets its checker.
    pub(crate) fn outline(&self) -> &str {
        self.keys().unwrap_or(&self.text)
    }
}
