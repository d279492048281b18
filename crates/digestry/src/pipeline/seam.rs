//! The one trait through which a format joins the pipeline.

use std::{borrow::Cow, cell::OnceCell};

use digestry_canonical::{Document, decode_text};
use digestry_digest::{Limits, Measurement};
use digestry_oci::LocalImages;
use digestry_report::{Finding, Kind};
use digestry_source::{Disk, Listing, Reach, Tree};

use super::{Links, Origin, Run, Target};
use crate::place::Place;

/// A format. Only `kind` and `check` are needed, with one way of recognising content.
pub(crate) trait Checker: Sync {
    /// The value of `--kind` that selects this format.
    fn kind(&self) -> Kind;

    /// What a file's name says. A search opens archives, and else only the files that a format asks for.
    fn interest(&self, _name: &str) -> Interest {
        Interest::None
    }

    /// Whether a folder's name and its own entries make it worth a call to `recognise_tree`.
    fn may_mark(&self, _name: &str, _folder: &Listing) -> bool {
        false
    }

    /// The larger thing that a file is only a part of.
    fn whole_of(&self, _file: &Place, _disk: &Disk) -> Option<Whole> {
        None
    }

    fn recognise_tree(&self, _tree: &Tree) -> Mark {
        Mark::None
    }

    fn recognise_text(&self, _text: &Text<'_>, _run: &Run<'_>) -> Mark {
        Mark::None
    }

    /// Whether the format takes content that has no marks: a name in a registry, or any file.
    fn takes(&self, _content: &Content<'_>) -> bool {
        false
    }

    /// Where links in a folder of this format may lead, if the user allows `asked`.
    fn reach(&self, _asked: Reach) -> Reach {
        Reach::Inside
    }

    /// Checks content. With `--kind`, the content may be of any shape. An error means that nothing was checked.
    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding>;

    /// Settles what lies between the targets, once all are checked.
    fn link(&self, _links: &mut Links<'_>) {}

    /// Offers the images of `--with` content that this format recognised.
    fn supply(&self, _source: &str, _content: &Content<'_>, _images: &mut LocalImages) {}
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Interest {
    None,
    /// The file may be of this format, and may well be something else.
    Possible,
    /// The name promises this format, so the file is never passed over.
    Promised,
}

/// How much some content looks like a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mark {
    None,
    /// Not a target, but something that a target of this format may pin, such as a Helm chart.
    Companion,
    /// Probably this format, perhaps damaged. This counts only if no format is certain.
    Likely,
    Certain,
}

pub(crate) enum Whole {
    /// The file marks the folder that it is in.
    Folder,
    /// The file is one of these archives, which are read together.
    Set(Vec<Place>),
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
    Text(&'a [u8]),
    /// What follows `docker://` or `oci://`.
    Reference(&'a str),
    /// A file of which only the digests are known.
    Opaque(&'a Measurement),
}

impl Content<'_> {
    pub(crate) fn is_local(&self) -> bool {
        !matches!(self, Self::Reference(_))
    }
}

/// A file that may be a document.
pub(crate) struct Text<'a> {
    pub(crate) place: &'a Place,
    pub(crate) origin: Origin,
    pub(crate) bytes: &'a [u8],
    pub(crate) text: Cow<'a, str>,
    limits: &'a Limits,
    keys: OnceCell<Result<String, Finding>>,
}

impl<'a> Text<'a> {
    pub(super) fn new(
        place: &'a Place,
        origin: Origin,
        bytes: &'a [u8],
        limits: &'a Limits,
    ) -> Self {
        let text = decode_text("", bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes));
        Self { place, origin, bytes, text, limits, keys: OnceCell::new() }
    }

    /// The top-level keys of a JSON document, each in quotes after one `{`.
    pub(crate) fn keys(&self) -> Result<&str, &Finding> {
        let read = || {
            let document = Document::saved_json(&self.place.name(), self.bytes, self.limits)?;
            let keys = document
                .value()
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, _)| format!("\"{key}\""));
            Ok(format!("{{{}", keys.collect::<String>()))
        };
        self.keys.get_or_init(read).as_deref()
    }

    /// The keys, or the whole text if it is not JSON, so that a broken file still meets its checker.
    pub(crate) fn outline(&self) -> &str {
        self.keys().unwrap_or(&self.text)
    }
}
