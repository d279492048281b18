//! The part of an image config that makes claims: its diff IDs.

use digestry_canonical::Document;
use digestry_digest::{Digest, Limits};
use digestry_report::{Code, Finding, count};

use crate::{
    Platform,
    fields::{Fields, digest_at},
};

#[derive(Debug)]
pub(crate) struct Config {
    /// `None` for an artifact that only borrows the label of an image config.
    pub(crate) diff_ids: Option<Vec<Result<Digest, Finding>>>,
    pub(crate) platform: Option<Platform>,
    pub(crate) is_empty: bool,
}

impl Config {
    pub(crate) fn parse(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        // Old versions of ORAS push no bytes at all.
        let document = Document::json(name, if bytes.is_empty() { b"{}" } else { bytes }, limits)?;
        let fields = Fields::of(&document, document.value(), "an image config")?;
        let platform = fields.platform()?;
        let diff_ids = match fields.object("rootfs")? {
            Some(rootfs) => {
                Some(rootfs.list("diff_ids")?.iter().map(|id| digest_at(&document, id)).collect())
            }
            None => None,
        };
        let is_empty = document.value().as_object().is_some_and(|members| members.is_empty());
        Ok(Self { diff_ids, platform, is_empty })
    }

    /// Whether the layers are Wasm modules, which are no tars and so have no diff IDs.
    pub(crate) fn is_of_modules(&self) -> bool {
        self.diff_ids.as_ref().is_some_and(Vec::is_empty)
            && self.platform.as_ref().is_some_and(Platform::is_wasm)
    }

    /// The diff IDs, if there is one for each layer. With any other count, no position can be trusted.
    pub(crate) fn diff_ids_for(
        &self,
        layers: usize,
    ) -> Result<&[Result<Digest, Finding>], Finding> {
        let ids = self.diff_ids.as_deref().unwrap_or_default();
        if ids.len() == layers {
            return Ok(ids);
        }
        let (layers, ids) = (count(layers, "layer"), count(ids.len(), "diff ID"));
        Err(Finding::new(
            Code::DiffIdCount,
            format!("the image has {layers}, and its config {ids}"),
        ))
    }
}
