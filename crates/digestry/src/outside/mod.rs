//! Where content outside a target comes from: `--with`, and then the registries.

mod files;
mod local;
mod maps;
#[cfg(feature = "registry")]
mod remote;
#[cfg(not(feature = "registry"))]
#[path = "offline.rs"]
mod remote;
#[cfg(feature = "registry")]
mod routes;

use digestry_digest::Measurement;
use digestry_oci::{Lookup, Outside, Wanted};
use digestry_report::Finding;
use digestry_source::{Context, Plan};

pub(crate) use self::{
    files::{Files, Holds},
    local::Local,
    maps::copied_images,
    remote::Remote,
};
use crate::{Error, Options};

pub(crate) struct Sources {
    pub(crate) local: Local,
    pub(crate) remote: Option<Remote>,
}

impl Sources {
    /// Nothing connects to a registry until an image is wanted.
    pub(crate) fn new(
        local: Local,
        options: &Options,
        uses_network: bool,
        context: &Context,
    ) -> Result<Self, Error> {
        let remote = uses_network.then(|| Remote::new(options, context)).transpose()?;
        Ok(Self { local, remote })
    }

    /// What is wrong with the sources themselves, once all targets have used them.
    pub(crate) fn findings(&self) -> Vec<Finding> {
        self.local
            .findings
            .iter()
            .cloned()
            .chain(self.remote.iter().flat_map(Remote::unused_rules))
            .collect()
    }
}

impl Outside for Sources {
    fn image(&self, wanted: &Wanted) -> Lookup {
        let remote =
            || self.remote.as_ref().map_or(Lookup::NoSource, |remote| remote.image(wanted));
        self.local.image(wanted).map_or_else(remote, Lookup::Found)
    }

    fn files(&self, name: &str, plan: &Plan) -> Vec<(String, Result<Measurement, Finding>)> {
        self.local
            .files
            .named(name)
            .map(|file| (file.label(), self.local.measure(file, plan)))
            .collect()
    }
}
