//! Where content outside a target comes from: `--with`, and then the registries.

pub(crate) mod files;
pub(crate) mod local;

#[cfg(feature = "registry")]
mod remote;
#[cfg(not(feature = "registry"))]
#[path = "offline.rs"]
mod remote;

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Arc, Mutex, PoisonError},
};

use digestry_digest::{Digest, Measurement};
use digestry_mirror::{Role, Route, Routes};
use digestry_oci::{Listed, Lookup, Outside, Reference, Wanted};
use digestry_render::escape;
use digestry_report::{Finding, Status};
use digestry_source::{Context, Plan, read_document};

use self::{local::Local, remote::Remote};
use crate::{error::Error, options::Options, place::path_label};

pub(crate) struct Sources {
    pub(crate) local: Local,
    pub(crate) remote: Option<Remote>,
    routes: Arc<Routes>,
    /// Whether the user asked for documents' images to be read from registries, and not only for a target.
    serves_claims: bool,
    notes: Mutex<Notes>,
}

/// What the lookups showed, for later stages.
#[derive(Default)]
struct Notes {
    /// Each image with the name that it was wanted under, by the source and the digest of its claim.
    read: HashMap<(String, Digest), (Listed, Option<Reference>)>,
    repairs: BTreeSet<String>,
}

/// The names under which an image is wanted, and the digest that it must have there.
fn names_and_digest(wanted: &Wanted) -> (&[Reference], Option<&Digest>) {
    match wanted {
        Wanted::Digest(names, digest) => (names, Some(digest)),
        Wanted::Tag(name, _) => (name.as_slice(), None),
        Wanted::Name(name) => (std::slice::from_ref(name), None),
        _ => (&[], None),
    }
}

fn routes(options: &Options, context: &Context) -> Result<Routes, Error> {
    let mut routes = Routes::default();
    for (flag, role, paths) in [
        ("--relocation-map", Role::Relocation, &options.relocation_maps),
        ("--mirror-map", Role::MirrorMap, &options.mirror_maps),
    ] {
        for path in paths {
            let added = read_document(path, context).and_then(|bytes| {
                routes.add_map(flag, role, &path_label(path), &bytes, context.limits())
            });
            added.map_err(|finding| Error::in_file(flag, path, &finding))?;
        }
    }
    for (from, to) in &options.mirrors {
        routes.add_mirror(from, to).map_err(|why| Error::new(format!("--mirror: {why}")))?;
    }
    Ok(routes)
}

impl Sources {
    /// Nothing connects to a registry until an image is wanted.
    pub(crate) fn new(
        local: Local,
        options: &Options,
        uses_network: bool,
        context: &Context,
    ) -> Result<Self, Error> {
        let routes = Arc::new(routes(options, context)?);
        let remote =
            uses_network.then(|| Remote::new(options, routes.clone(), context)).transpose()?;
        Ok(Self {
            local,
            remote,
            routes,
            serves_claims: options.names_registries(),
            notes: Mutex::default(),
        })
    }

    /// What is wrong with the sources themselves, once all targets have used them.
    pub(crate) fn findings(&self) -> Vec<Finding> {
        self.local
            .findings
            .iter()
            .cloned()
            .chain(self.routes.unused())
            .chain(self.remote.iter().flat_map(Remote::findings))
            .collect()
    }

    /// The threads for work that mostly waits for registries.
    pub(crate) fn network_context(&self) -> Option<&Context> {
        self.remote.as_ref().map(Remote::context)
    }

    fn notes(&self) -> std::sync::MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn read_at(
        &self,
        source: &str,
        digest: &Digest,
    ) -> Option<(Listed, Option<Reference>)> {
        self.notes().read.get(&(source.to_owned(), digest.clone())).cloned()
    }

    pub(crate) fn repairs(&self) -> Vec<String> {
        self.notes().repairs.iter().cloned().collect()
    }

    /// Hears of an image in a target that is itself a mirror, and so lies at the end of a map.
    pub(crate) fn note_mirrored(&self, name: &str, digest: &Digest, is_damaged: bool) {
        let line = (!self.routes.is_empty()).then(|| self.routes.line_into(name, digest)).flatten();
        self.notes().repairs.extend(is_damaged.then(|| line.unwrap_or_else(|| no_line(name))));
    }

    fn routes_of(&self, wanted: &Wanted) -> Vec<Route> {
        let (names, digest) = names_and_digest(wanted);
        names
            .iter()
            .map(|name| self.routes.route(name, digest))
            .find(|routes| !routes.is_empty())
            .unwrap_or_default()
    }

    fn remote_for_claims(&self) -> Option<&Remote> {
        if self.serves_claims { self.remote.as_ref() } else { None }
    }

    fn in_registry(&self, wanted: &Wanted, routes: &[Route]) -> Option<(Lookup, Option<usize>)> {
        let (names, digest) = names_and_digest(wanted);
        let remote = self.remote_for_claims()?;
        Some(remote.image(names.first()?, digest, routes))
    }
}

/// Starts a comment in a repair list, so that an empty list always means that nothing needs copying.
pub(crate) const UNREAD: &str = "# This image could not be read, and may need copying too:";

fn no_line(name: &str) -> String {
    format!("# No mirror map says how to copy {}", escape(name))
}

impl Outside for Sources {
    fn image(&self, wanted: &Wanted) -> Lookup {
        let routes = self.routes_of(wanted);
        let local = self.local.image(wanted);
        let remote = if local.is_none() { self.in_registry(wanted, &routes) } else { None };
        let (lookup, line) = match remote {
            Some((lookup, route)) => {
                (lookup, route.and_then(|route| routes.get(route)?.last_line()))
            }
            None => {
                let nowhere =
                    if self.local.given.is_empty() { Lookup::NoSource } else { Lookup::NotHeld };
                let line = routes
                    .iter()
                    .find_map(Route::line_to_disk)
                    .or(routes.first().and_then(Route::last_line));
                (local.map_or(nowhere, Lookup::Found), line)
            }
        };
        let name = names_and_digest(wanted).0.first();
        // What could not be read is not known to be absent or damaged.
        let needs_copy = match lookup.image() {
            Some(image) => {
                image.status() == Status::Failed
                    || image
                        .findings()
                        .iter()
                        .any(|finding| finding.code() == digestry_report::Code::SparseIndex)
            }
            None => !self.local.images.is_empty() && routes.iter().any(Route::ends_on_disk),
        };
        let mut notes = self.notes();
        if needs_copy {
            let line = line.or(routes.iter().find_map(Route::line_to_disk));
            notes
                .repairs
                .extend(line.map(str::to_owned).or(name.map(|name| no_line(&name.to_string()))));
        }
        let is_unread = lookup.image().is_some_and(|image| {
            image.findings().iter().any(|finding| finding.code().is_inconclusive())
        });
        if is_unread && !needs_copy {
            notes.repairs.extend(name.map(|name| format!("{UNREAD} {name}")));
        }
        if let (Wanted::Digest(_, digest) | Wanted::Tag(_, digest), Some(image)) =
            (wanted, lookup.image().filter(|image| image.is_rooted()))
        {
            notes.read.extend(image.listed("", None).map(|listed| {
                ((image.source().to_owned(), digest.clone()), (listed, name.cloned()))
            }));
        }
        lookup
    }

    fn files(&self, name: &str, plan: &Plan) -> Vec<(String, Result<Measurement, Finding>)> {
        self.local
            .files
            .named(name)
            .map(|file| (file.label(), self.local.measure(file, plan)))
            .collect()
    }

    fn announce(&self, wanted: &Wanted) {
        let (names, digest) = names_and_digest(wanted);
        if self.local.images.is_empty()
            && let Some((remote, name)) = self.remote_for_claims().zip(names.first())
        {
            remote.announce(name, digest, &self.routes_of(wanted));
        }
    }

    fn waiting_context(&self) -> Option<&Context> {
        self.remote_for_claims().map(Remote::context)
    }
}
