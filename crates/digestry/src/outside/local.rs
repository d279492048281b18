//! The content of `--with`: images by digest, and files by name.

use std::{collections::HashSet, path::Path, sync::Mutex};

use digestry_digest::Measurement;
use digestry_oci::{Found, Image, LocalImages, Reference, Scope, Wanted};
use digestry_report::{Code, Finding};
use digestry_source::{Delivery, FileId, Memo, Plan, last_component, lock};

use super::files::Files;
use crate::{options::Options, place::Place};

pub(crate) struct Local {
    /// The paths that the user gave.
    pub(crate) given: Vec<Place>,
    pub(crate) images: LocalImages,
    pub(crate) files: Files,
    /// Sources that could not be read, which may be why a claim stays unchecked.
    pub(crate) findings: Vec<Finding>,
    scope: Scope,
    delivery: Delivery,
    /// The labels of the files and folders that have settled a claim.
    used: Mutex<HashSet<String>>,
    walked: Memo<Wanted, Option<Found>>,
}

impl Local {
    pub(crate) fn new(options: &Options, delivery: &Delivery) -> Self {
        Self {
            images: LocalImages::default(),
            files: Files::default(),
            findings: Vec::new(),
            scope: options.scope.clone(),
            delivery: delivery.clone(),
            given: Vec::new(),
            used: Mutex::default(),
            walked: Memo::default(),
        }
    }

    pub(crate) fn measure(&self, file: &Place, plan: &Plan) -> Result<Measurement, Finding> {
        self.note_used(file.label());
        Ok(self.delivery.scan(file.file, plan)?.raw().clone())
    }

    /// The file that a claim gives as its source.
    pub(crate) fn file_called(&self, label: &str) -> Option<FileId> {
        self.files
            .named(last_component(label))
            .find(|place| place.label() == label)
            .map(|place| place.file)
    }

    pub(crate) fn note_used(&self, label: String) {
        lock(&self.used).insert(label);
    }

    /// A note for each path that settled nothing.
    pub(crate) fn unused(&self) -> Vec<Finding> {
        let (files, images) = (lock(&self.used), self.images.used_sources());
        let is_used = |given: &Place| {
            let holds = |label: &str| {
                given.shown.as_os_str().is_empty() || Path::new(label).starts_with(given.label())
            };
            // A set is known by its first archive, whichever was given.
            let is_of_its_set = |label: &str| {
                digestry_oci::part_of_set(&given.name()).is_some()
                    && Path::new(label).parent() == given.shown.parent()
            };
            files
                .iter()
                .map(String::as_str)
                .chain(images.iter().copied())
                .any(|label| holds(label) || is_of_its_set(label))
        };
        let note = |given: &Place| {
            Finding::new(
                Code::SourceUnused,
                format!("nothing that the run asked for is in {}", given.label()),
            )
            .about("--with")
        };
        self.given.iter().filter(|given| !is_used(given)).map(note).collect()
    }

    pub(super) fn image(&self, wanted: &Wanted) -> Option<Found> {
        let plain = |image: Option<Image>| image.map(|image| Found::new(image.into(), None));
        // Local images go by digest alone, so one walk serves every name.
        match wanted {
            _ if self.images.is_empty() => None,
            Wanted::Digest(_, digest) => {
                self.walked.get(Wanted::Digest(Vec::new(), digest.clone()), || {
                    plain(self.images.by_digest(digest, &self.scope))
                })
            }
            Wanted::Tag(_, digest) => self.walked.get(Wanted::Tag(None, digest.clone()), || {
                plain(self.images.by_id_or_digest(digest, &self.scope))
            }),
            Wanted::Name(name) => self.by_name(name),
            _ => None,
        }
    }

    fn by_name(&self, name: &Reference) -> Option<Found> {
        let (digests, is_whole_name) = self.images.named(name);
        let image = match digests.as_slice() {
            [] => return None,
            [digest] => self.images.by_digest(digest, &self.scope),
            _ => Some(Image::unread(
                "--with",
                Finding::new(Code::DigestConflict, format!("several images are listed as {name}")),
            )),
        };
        let absent = || {
            Image::unread(
                "--with",
                Finding::new(
                    Code::ContentMissing,
                    format!("{name} is listed, but its manifest is absent"),
                ),
            )
        };
        let remark = (!is_whole_name)
            .then(|| Finding::new(Code::TagUnpinned, "the image was found by its tag alone"));
        Some(Found::new(image.unwrap_or_else(absent).into(), remark))
    }
}
