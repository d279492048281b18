//! Images in registries, as targets and as the content of other targets' claims.

mod catalog;

mod stores;

use std::{num::NonZero, sync::Arc, time::Duration};

use digestry_digest::{Algorithm, Digest};
use digestry_mirror::{Detour, Route, Routes};
use digestry_oci::{Checked, Found, Image, Level, Lookup, Reference, Request, Role, Scope, Store};
use digestry_registry::{Client, Journal, Settings};
use digestry_report::{Code, Finding, Kind, TargetReport};
use digestry_source::{Context, Memo, read_document};

use self::stores::{Announcing, Journalled};

use crate::{error::Error, options::Options};

/// A request mostly waits, so their number does not follow the number of cores.
const REQUESTS_IN_FLIGHT: Option<NonZero<usize>> = NonZero::new(32);

pub(crate) struct Remote {
    client: Client,
    routes: Arc<Routes>,
    journal: Option<Arc<Journal>>,
    /// Whether an image may be read under its own name.
    online: bool,
    /// Whether somebody watches the progress, so that the bytes to come are worth counting first.
    is_watched: bool,
    scope: Scope,
    context: Context,
    /// By repository and digest, or by repository and tag.
    images: Memo<Reference, Arc<Image>>,
}

impl Remote {
    pub(super) fn new(
        options: &Options,
        routes: Arc<Routes>,
        context: &Context,
    ) -> Result<Self, Error> {
        let mut settings = Settings::from_env();
        (settings.plain_http, settings.insecure) = (options.plain_http, options.insecure);
        settings.timeout =
            options.timeout.unwrap_or(settings.timeout).min(Duration::from_secs(86_400));
        for path in &options.ca_files {
            let pem = read_document(path, context)
                .map_err(|finding| Error::in_file("--ca-file", path, &finding))?;
            settings.ca_certificates.get_or_insert_default().extend(pem.into_iter().chain(*b"\n"));
        }
        // With --jobs, one count of threads serves both kinds of work, so that the user's cap holds.
        let context = if options.jobs.is_some() {
            context.clone()
        } else {
            Context::new(context.limits().clone(), REQUESTS_IN_FLIGHT, context.progress().clone())
        };
        let open = |path: &std::path::PathBuf| {
            Journal::open(path, options.max_age)
                .map(Arc::new)
                .map_err(|why| Error::new(format!("--journal {}: {why}", path.display())))
        };
        Ok(Self {
            client: Client::new(settings, &context)
                .map_err(|finding| Error::new(format!("--ca-file: {finding}")))?,
            routes,
            journal: options.journal.as_ref().map(open).transpose()?,
            online: options.online,
            is_watched: options.is_watched,
            scope: options.scope.clone(),
            context,
            images: Memo::default(),
        })
    }

    pub(super) fn context(&self) -> &Context {
        &self.context
    }

    pub(super) fn findings(&self) -> Vec<Finding> {
        let insecure = self.client.has_skipped_a_certificate().then(|| {
            Finding::new(Code::TlsUnverified, "the certificates of registries were not checked")
                .about("--insecure")
        });
        insecure
            .into_iter()
            .chain(self.journal.as_ref().and_then(|journal| journal.trouble()))
            .collect()
    }

    pub(crate) fn lookaside(&self, url: &str) -> Result<Option<Vec<u8>>, Finding> {
        self.client.lookaside(url)
    }

    /// The places to try for an image, each with the index of its route. The recorded digest decides, whatever digest a map has.
    fn places(
        &self,
        name: &Reference,
        digest: Option<&Digest>,
        routes: &[Route],
        may_use_source: bool,
    ) -> Vec<(Reference, Option<usize>)> {
        let mirrors = routes
            .iter()
            .enumerate()
            .filter(|(_, route)| !route.ends_on_disk())
            .map(|(index, route)| (&route.place, Some(index)));
        let source =
            (may_use_source && routes.iter().all(|route| route.falls_back)).then_some((name, None));
        mirrors
            .chain(source)
            .map(|(place, route)| {
                (place.clone().with_digest(digest.or(place.digest()).cloned()), route)
            })
            .collect()
    }

    /// The first place that has the manifest. If none has, a place that could not be asked leaves the question open.
    fn choose(
        &self,
        places: Vec<(Reference, Option<usize>)>,
    ) -> Option<(Reference, Option<usize>)> {
        let lacks = |place: &Reference| {
            let repository = self.client.repository(place);
            place
                .digest()
                .map_or_else(
                    || repository.by_tag(place.tag().unwrap_or("latest")),
                    |digest| repository.document(&digest.clone().into(), Role::Manifest),
                )
                .err()
        };
        let has_it = places.iter().find(|(place, _)| places.len() == 1 || lacks(place).is_none());
        has_it
            .or_else(|| {
                places
                    .iter()
                    .find(|(place, _)| lacks(place).is_some_and(|why| why.code().is_inconclusive()))
            })
            .or(places.first())
            .cloned()
    }

    /// Reads an image that a document names. Also gives the route that was taken.
    pub(super) fn image(
        &self,
        name: &Reference,
        digest: Option<&Digest>,
        routes: &[Route],
    ) -> (Lookup, Option<usize>) {
        match self.choose(self.places(name, digest, routes, self.online)) {
            Some((place, route)) => {
                (Lookup::Found(self.read(&place, route.and_then(|route| routes.get(route)))), route)
            }
            None if routes.is_empty() => (Lookup::Unmapped(name.host().to_owned()), None),
            None => (Lookup::NoSource, None),
        }
    }

    /// Counts the layers of an image among the bytes to come. The documents that this reads are kept for the check.
    pub(super) fn announce(&self, name: &Reference, digest: Option<&Digest>, routes: &[Route]) {
        if self.is_watched
            && let Some((place, _)) = self.choose(self.places(name, digest, routes, self.online))
        {
            self.announce_place(&place);
        }
    }

    fn announce_place(&self, place: &Reference) {
        if !self.is_watched || !matches!(self.scope.level, Level::Full | Level::Blobs) {
            return;
        }
        let mut scope = self.scope.clone();
        scope.level = Level::Present;
        self.walk_in(&Announcing(self.store(place)), &place.lookup_key(), &scope);
    }

    fn read(&self, name: &Reference, route: Option<&Route>) -> Found {
        let image = self.walk(name);
        let moved = name.tag().zip(name.digest()).and_then(|(tag, digest)| {
            let found = self.client.repository(name).tag_elsewhere(tag, digest)?;
            Some(
                Finding::new(
                    Code::TagMoved,
                    format!("{}:{tag} now points to another image", name.repository()),
                )
                .comparing(digest, &found),
            )
        });
        let ignored =
            route.and_then(|route| route.detour).map(|detour| node_would_differ(detour, name));
        Found::new(image, ignored.or(moved))
    }

    fn walk(&self, name: &Reference) -> Arc<Image> {
        let key = name.lookup_key();
        self.images.get(key.clone(), || {
            let store = self.store(name);
            self.walk_in(&*store, &key, &self.scope).held_by(store).into()
        })
    }

    fn store(&self, name: &Reference) -> Arc<dyn Store + Send> {
        let repository = self.client.repository(name);
        match &self.journal {
            Some(journal) => Arc::new(Journalled {
                repository,
                name: name.repository(),
                journal: journal.clone(),
            }),
            None => repository,
        }
    }

    fn walk_in(&self, store: &dyn Store, key: &Reference, scope: &Scope) -> Image {
        let source = format!("docker://{key}");
        match key
            .digest()
            .ok_or_else(|| self.client.repository(key).by_tag(key.tag().unwrap_or_default()))
        {
            Ok(digest) => Image::by_digest(store, &source, digest, scope, &self.context),
            Err(Ok(body)) => Image::by_body(store, &source, &body, scope, &self.context),
            Err(Err(finding)) => Image::unread(&source, finding),
        }
    }

    /// Checks an image, artifact or bundle that is a target itself.
    pub(crate) fn check(&self, target: &str, name: &Reference, request: &Request<'_>) -> Checked {
        let routes: Vec<_> = self
            .routes
            .route(name, name.digest())
            .into_iter()
            .filter(|route| !route.ends_on_disk())
            .collect();
        let (place, route) = self
            .choose(self.places(name, name.digest(), &routes, routes.is_empty() || self.online))
            .unwrap_or((name.clone(), None));
        let place = place.with_digest(name.digest().cloned());
        let (found, repository) = (
            self.read(&place, route.and_then(|route| routes.get(route))),
            self.client.repository(&place),
        );
        let image = found.image();
        let last_part = digestry_source::last_component(name.path());
        let short = name
            .tag()
            .or(name.digest().is_none().then_some("latest"))
            .map_or_else(|| last_part.to_owned(), |tag| format!("{last_part}:{tag}"));
        let mut report = if digestry_cnab::is_stored(image) {
            digestry_cnab::check_stored(target, &short, image, &*repository, request)
        } else {
            let mut report = TargetReport::new(target, Kind::Oci);
            image.report_into(&short, &mut report);
            report
        };
        // The name that was really asked for, where the target does not show it.
        if report.name().is_none()
            && (route.is_some() || name.tag().is_none() && name.digest().is_none())
        {
            report.identify(Some(&place.lookup_key().to_string()), None);
        }
        report.extend(found.remark().cloned());
        let root = if image.is_rooted() { image.root() } else { None };
        match (&request.expect, root) {
            (Some(expected), Some(root)) => {
                let read = || match place.digest() {
                    Some(digest) => {
                        repository.document(&digest.clone().into(), Role::Manifest).ok()
                    }
                    None => repository.by_tag(place.tag().unwrap_or("latest")).ok(),
                };
                let covering = image
                    .root_in(expected.algorithm().unwrap_or(Algorithm::Sha256), read, &self.context)
                    .unwrap_or_else(|| root.clone());
                report.settle_expectation(expected, &[("the image's root", covering)], None);
            }
            (None, Some(root)) if name.digest().is_none() => {
                let help = format!(
                    "Once you trust the image, name it as {}@{root}, or pass that digest with --expect.",
                    name.repository()
                );
                report.add(
                    Finding::new(
                        Code::TagUnpinned,
                        "a tag pins nothing: the registry chose the content",
                    )
                    .about(short)
                    .with_help(help),
                );
            }
            _ => {}
        }
        // The user named it, so it is an image whatever its layers are.
        let listed = image.listed(&place.to_string(), Some("latest"));
        let was_read = image.is_rooted() || image.status() == digestry_report::Status::Failed;
        Checked::new(report, if was_read { Vec::from_iter(listed) } else { Vec::new() })
    }
}

/// `place` is where the image was read.
fn node_would_differ(detour: Detour, place: &Reference) -> Finding {
    let mirror = place.repository();
    let (own, other) =
        if place.digest().is_some() { ("digest", "tags") } else { ("tag", "digests") };
    let message = match detour {
        Detour::OtherKindOfName => format!(
            "the image is named by its {own}, and the rule that leads to {mirror} is only for {other}"
        ),
        Detour::HiddenByLongerSource => format!(
            "a node takes only the rule with the longest source, which is not the one that leads to {mirror}"
        ),
        Detour::RepeatedTable => format!(
            "a node takes one table for each prefix, and the one that leads to {mirror} is not the first"
        ),
        Detour::SecondRule => {
            format!("a node applies one rule once, and it takes two to come to {mirror}")
        }
    };
    Finding::new(Code::MirrorRuleIgnored, message)
}
