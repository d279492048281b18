//! Images in registries, as targets and as the content of other targets' claims.

use std::{sync::Arc, time::Duration};

use digestry_digest::{Algorithm, Digest};
use digestry_oci::{Found, Image, Lookup, Reference, Request, Role, Scope, Store, Wanted};
use digestry_registry::{Client, Logins, Settings};
use digestry_report::{Code, Finding, Kind, TargetReport};
use digestry_source::{Context, Memo, read_document};

use super::routes::Routes;
use crate::{Error, Options};

pub(crate) struct Remote {
    client: Client,
    routes: Routes,
    /// Whether an image that no rule maps is read under its own name.
    online: bool,
    /// Whether the user asked for documents' images to be read at all, and not only for a target.
    serves_claims: bool,
    scope: Scope,
    context: Context,
    /// By repository and digest, or by repository and tag.
    images: Memo<Reference, Arc<Image>>,
}

impl Remote {
    pub(crate) fn new(options: &Options, context: &Context) -> Result<Self, Error> {
        let mut settings = Settings::default();
        (settings.plain_http, settings.logins, settings.proxy_from_env) =
            (options.plain_http, Logins::from_env(), true);
        settings.timeout =
            options.timeout.unwrap_or(settings.timeout).min(Duration::from_secs(86_400));
        for path in &options.ca_files {
            let pem = read_document(path, context)
                .map_err(|finding| Error::in_file("--ca-file", path, &finding))?;
            settings.ca_certificates.get_or_insert_default().extend(pem.into_iter().chain(*b"\n"));
        }
        Ok(Self {
            client: Client::new(settings, context)
                .map_err(|finding| Error::new(format!("--ca-file: {finding}")))?,
            routes: Routes::new(options, context)?,
            online: options.online,
            serves_claims: options.names_registries(),
            scope: options.scope.clone(),
            context: context.clone(),
            images: Memo::default(),
        })
    }

    pub(crate) fn unused_rules(&self) -> Vec<Finding> {
        self.routes.unused()
    }

    pub(crate) fn image(&self, wanted: &Wanted) -> Lookup {
        let (names, digest) = match wanted {
            _ if !self.serves_claims => return Lookup::NoSource,
            Wanted::Digest(names, digest) => (names.as_slice(), Some(digest)),
            Wanted::Tag(name, _) => (name.as_slice(), None),
            Wanted::Name(name) => (std::slice::from_ref(name), None),
            _ => return Lookup::NoSource,
        };
        let routed = names.iter().find_map(|name| self.routes.route(name, digest));
        match (routed, names.first()) {
            (Some(name), _) => Lookup::Found(self.read(&name, digest)),
            (None, Some(name)) if self.online => Lookup::Found(self.read(name, digest)),
            (None, Some(name)) => Lookup::Unmapped(name.host().to_owned()),
            (None, None) => Lookup::NoSource,
        }
    }

    /// The digest that the document records decides, whatever digest a relocated name has.
    fn read(&self, name: &Reference, digest: Option<&Digest>) -> Found {
        let name = name.clone().with_digest(digest.or(name.digest()).cloned());
        let image = self.walk(&name);
        let moved = name.tag().zip(name.digest()).and_then(|(tag, digest)| {
            let found = self.client.repository(&name).tag_elsewhere(tag, digest)?;
            Some(
                Finding::new(
                    Code::TagMoved,
                    format!("{}:{tag} now points to another image", name.repository()),
                )
                .comparing(digest, &found),
            )
        });
        Found::new(image, moved)
    }

    fn walk(&self, name: &Reference) -> Arc<Image> {
        let (repository, key) = (self.client.repository(name), name.lookup_key());
        let source = format!("docker://{key}");
        self.images.get(key.clone(), || {
            Arc::new(match (key.digest(), key.tag()) {
                (Some(digest), _) => {
                    Image::by_digest(&*repository, &source, digest, &self.scope, &self.context)
                }
                (None, tag) => match repository.by_tag(tag.unwrap_or_default()) {
                    Ok(body) => {
                        Image::by_body(&*repository, &source, &body, &self.scope, &self.context)
                    }
                    Err(finding) => Image::unread(&source, finding),
                },
            })
        })
    }

    /// Checks an image, artifact or bundle that is a target itself.
    pub(crate) fn check(
        &self,
        target: &str,
        name: &Reference,
        request: &Request<'_>,
    ) -> TargetReport {
        let place = self.routes.route(name, name.digest()).unwrap_or_else(|| name.clone());
        let place = place.with_digest(name.digest().cloned());
        let (found, repository) = (self.read(&place, None), self.client.repository(&place));
        let image = found.image();
        let last_part = name.path().rsplit('/').next().unwrap_or_default();
        let short =
            name.tag().map_or_else(|| last_part.to_owned(), |tag| format!("{last_part}:{tag}"));
        let mut report = if digestry_cnab::is_stored(image) {
            digestry_cnab::check_stored(target, &short, image, &*repository, request)
        } else {
            let mut report = TargetReport::new(target, Kind::Oci);
            image.report_into(&short, &mut report);
            report
        };
        report.extend(found.remark().cloned());
        match (&request.expect, image.root().filter(|_| image.is_rooted())) {
            (Some(expected), Some(root)) => {
                let algorithm = expected.algorithm().unwrap_or(Algorithm::Sha256);
                let read = || match place.digest() {
                    Some(digest) => {
                        repository.document(&digest.clone().into(), Role::Manifest).ok()
                    }
                    None => repository.by_tag(place.tag().unwrap_or("latest")).ok(),
                };
                let covering =
                    image.root_in(algorithm, read, &self.context).unwrap_or_else(|| root.clone());
                report.settle_expectation(expected, &[("the image's root", covering)], None);
            }
            (None, Some(root)) if name.digest().is_none() => {
                let help = format!(
                    "Once you trust it, name it as {}@{root}, or pass that digest with --expect.",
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
        report
    }
}
