//! Stands in for `remote` in a build without the `registry` feature. It cannot be made.

use std::sync::Arc;

use digestry_digest::Digest;
use digestry_mirror::{Route, Routes};
use digestry_oci::{Checked, Lookup, Reference, Request};
use digestry_report::Finding;
use digestry_source::Context;

use crate::{error::Error, options::Options};

pub(crate) enum Remote {}

impl Remote {
    pub(super) fn new(_: &Options, _: Arc<Routes>, _: &Context) -> Result<Self, Error> {
        Err(Error::new("reading a registry needs the `registry` feature of digestry"))
    }

    pub(super) fn context(&self) -> &Context {
        match *self {}
    }

    pub(super) fn findings(&self) -> Vec<Finding> {
        match *self {}
    }

    pub(super) fn image(
        &self,
        _: &Reference,
        _: Option<&Digest>,
        _: &[Route],
    ) -> (Lookup, Option<usize>) {
        match *self {}
    }

    pub(super) fn announce(&self, _: &Reference, _: Option<&Digest>, _: &[Route]) {
        match *self {}
    }

    pub(crate) fn check(&self, _: &str, _: &Reference, _: &Request<'_>) -> Checked {
        match *self {}
    }

    pub(crate) fn check_all(&self, _: &str, _: &str) -> Result<Checked, Finding> {
        match *self {}
    }

    pub(crate) fn lookaside(&self, _: &str) -> Result<Option<Vec<u8>>, Finding> {
        match *self {}
    }
}
