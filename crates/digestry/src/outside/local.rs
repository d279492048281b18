//! The content of `--with`: images by digest, and files by name.

use digestry_digest::Measurement;
use digestry_oci::{Found, Image, LocalImages, Reference, Scope, Wanted};
use digestry_report::{Code, Finding};
use digestry_source::{Disk, Memo, Plan};

use super::Files;
use crate::{Options, place::Place};

pub(crate) struct Local {
    pub(crate) images: LocalImages,
    pub(crate) files: Files,
    /// Sources that could not be read, which may be why a claim stays unchecked.
    pub(crate) findings: Vec<Finding>,
    scope: Scope,
    disk: Disk,
    walked: Memo<Wanted, Option<Found>>,
}

impl Local {
    pub(crate) fn new(options: &Options, disk: &Disk) -> Self {
        Self {
            images: LocalImages::default(),
            files: Files::default(),
            findings: Vec::new(),
            scope: options.scope.clone(),
            disk: disk.clone(),
            walked: Memo::default(),
        }
    }

    pub(crate) fn measure(&self, file: &Place, plan: &Plan) -> Result<Measurement, Finding> {
        Ok(self.disk.scan(&file.id, plan)?.raw().clone())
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
