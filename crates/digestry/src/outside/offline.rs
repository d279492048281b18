//! Stands in for `remote` in a build without the `registry` feature. It cannot be made.

use digestry_oci::{Lookup, Reference, Request, Wanted};
use digestry_report::{Finding, TargetReport};
use digestry_source::Context;

use crate::{Error, Options};

pub(crate) enum Remote {}

impl Remote {
    pub(crate) fn new(_: &Options, _: &Context) -> Result<Self, Error> {
        Err(Error::new("reading a registry needs the `registry` feature of digestry"))
    }

    pub(crate) fn image(&self, _: &Wanted) -> Lookup {
        match *self {}
    }

    pub(crate) fn check(&self, _: &str, _: &Reference, _: &Request<'_>) -> TargetReport {
        match *self {}
    }

    pub(crate) fn unused_rules(&self) -> Vec<Finding> {
        match *self {}
    }
}
