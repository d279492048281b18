use std::{
    io::Read,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use digestry_digest::{Digest, Expected, Limit};
use digestry_oci::{Image, Role, Served, Store};
use digestry_report::Finding;
use digestry_source::{Context, Memo, Plan, Scan};
use ureq::http::Method;

use crate::{auth::Access, download::download, host::Host, transport::HttpRequest};

/// Registries answer 404 for a type that is not listed, or rewrite the manifest to schema 1.
const MANIFEST_TYPES: &str = "application/vnd.oci.image.index.v1+json, \
    application/vnd.oci.image.manifest.v1+json, \
    application/vnd.oci.artifact.manifest.v1+json, \
    application/vnd.docker.distribution.manifest.list.v2+json, \
    application/vnd.docker.distribution.manifest.v2+json, \
    application/vnd.docker.distribution.manifest.v1+prettyjws, \
    application/vnd.docker.distribution.manifest.v1+json";

type Fetched<T> = Result<Served<Arc<T>>, Finding>;

/// One repository of a registry, as a store. Blobs stream through the verifier and are never kept.
pub struct Repository {
    pub(crate) access: Access,
    sizes: Memo<Digest, Result<u64, Finding>>,
    documents: Memo<(String, Role), Fetched<Vec<u8>>>,
    scans: Memo<(Expected, Plan), Fetched<Scan>>,
    tags: Memo<(String, Digest), Option<Digest>>,
    announced: Memo<Digest, ()>,
}

impl Repository {
    pub(crate) fn new(host: Arc<Host>, path: &str) -> Self {
        Self {
            access: Access::new(host, path),
            sizes: Memo::default(),
            documents: Memo::default(),
            scans: Memo::default(),
            tags: Memo::default(),
            announced: Memo::default(),
        }
    }

    /// What the registry serves for a tag. Nothing vouches for it.
    pub fn by_tag(&self, tag: &str) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.fetch_document(tag, None, Role::Manifest)
    }

    /// The digest that a tag points to, if the tag exists and that is not `digest`.
    pub fn tag_elsewhere(&self, tag: &str, digest: &Digest) -> Option<Digest> {
        self.tags.get((tag.to_owned(), digest.clone()), || {
            let turn = self.access.host.throttle.enter();
            // This decides only a warning, so the header is believed. Docker Hub does not count HEAD as a pull.
            let head = self
                .access
                .send(
                    &format!("manifests/{tag}"),
                    &HttpRequest { method: Method::HEAD, ..request(Role::Manifest, None) },
                )
                .ok()?;
            if head.status() == 404
                || head
                    .digests
                    .first()
                    .is_some_and(|header| Digest::parse_relaxed(header).as_ref() == Ok(digest))
            {
                return None;
            }
            drop(turn);
            let found = Image::digest_of(
                self.by_tag(tag).ok()?.content(),
                digest.algorithm().ok()?,
                self.context(),
            )
            .ok()?;
            Some(found).filter(|found| found != digest)
        })
    }

    /// The tags, sorted, or `None` if the registry does not know the repository.
    #[doc(hidden)]
    pub fn tags(&self) -> Result<Option<Vec<String>>, Finding> {
        crate::listing::names(&self.access, "tags/list", "tags")
    }

    pub(crate) fn context(&self) -> &Context {
        &self.access.host.shared.context
    }

    /// Documents are kept for the run while memory allows, because images share them.
    fn fetch_document(&self, reference: &str, size: Option<u64>, role: Role) -> Fetched<Vec<u8>> {
        let (key, mut is_new) = ((reference.to_owned(), role), false);
        let fetched = self.documents.get(key.clone(), || {
            is_new = true;
            self.download_document(reference, size, role)
        });
        let length = fetched.as_ref().map_or(0, |served| served.content().len() as u64);
        let is_cut = fetched.as_ref().is_ok_and(Served::is_cut);
        let held = || self.access.host.shared.held.fetch_add(length, Relaxed) + length;
        if is_new && (is_cut || held() > self.context().limits().get(Limit::HeldBytes) / 2) {
            self.documents.forget(&key);
        }
        // Another descriptor's wrong size must not cut this one's content.
        if is_cut && !is_new { self.download_document(reference, size, role) } else { fetched }
    }

    fn download_document(
        &self,
        reference: &str,
        size: Option<u64>,
        role: Role,
    ) -> Fetched<Vec<u8>> {
        let limits = self.context().limits();
        let most = size.unwrap_or(u64::MAX).min(limits.get(Limit::DocumentBytes));
        let (bytes, labels) =
            download(&self.access, &resource(role, reference), &request(role, size), |body, _| {
                let mut bytes = Vec::new();
                body.take(most.saturating_add(1)).read_to_end(&mut bytes).map(|_| bytes)
            })?;
        limits.check(Limit::DocumentBytes, bytes.len() as u64)?;
        let is_cut = bytes.len() as u64 > most;
        Ok(Served::new(Arc::new(bytes)).labelled(labels.digests, labels.media_type).cut(is_cut))
    }

    fn download_blob(&self, wanted: &Expected, plan: &Plan) -> Fetched<Scan> {
        let (context, size) = (self.context(), wanted.size());
        let most = size.unwrap_or(context.limits().get(Limit::UnsizedBytes));
        let (scan, labels) = download(
            &self.access,
            &resource(Role::Blob, wanted.digest().as_str()),
            &request(Role::Blob, Some(most)),
            |body, labels| {
                let second: Vec<_> = labels
                    .digests
                    .iter()
                    .filter_map(|text| Digest::parse_relaxed(text).ok())
                    .collect();
                // The size is only a claim, so it does not buy more room to expand in.
                digestry_source::scan(
                    body.take(most.saturating_add(1)),
                    size.filter(|&size| size < 1 << 20),
                    &plan.clone().checking(&second),
                    context,
                )
            },
        )?;
        let scan = match scan.raw().size() {
            read if read <= most => scan,
            read if size.is_some() => Scan::abandoned(read),
            _ => return Err(context.limits().exceeded(Limit::UnsizedBytes).into()),
        };
        Ok(Served::new(Arc::new(scan)).labelled(labels.digests, None))
    }
}

impl Store for Repository {
    fn document(&self, wanted: &Expected, role: Role) -> Fetched<Vec<u8>> {
        wanted.digest().algorithm()?;
        self.fetch_document(wanted.digest().as_str(), wanted.size(), role)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Fetched<Scan> {
        wanted.digest().algorithm()?;
        self.scans.get((wanted.clone(), plan.clone()), || self.download_blob(wanted, plan))
    }

    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        self.sizes.get(wanted.digest().clone(), || {
            crate::download::size(&self.access, &resource(Role::Blob, wanted.digest().as_str()))
        })
    }

    fn remedy(&self, damaged: &Digest) -> Option<String> {
        Some(digestry_oci::registry_remedy(damaged))
    }

    fn envelopes(&self, image: &Digest) -> Result<Vec<digestry_oci::Envelope>, Finding> {
        crate::signatures::envelopes(self, image)
    }

    fn announce(&self, wanted: &Expected) {
        self.announced.get(wanted.digest().clone(), || {
            self.context().progress().announce(wanted.size().unwrap_or(0))
        });
    }
}

fn resource(role: Role, reference: &str) -> String {
    format!("{}/{reference}", if role == Role::Manifest { "manifests" } else { "blobs" })
}

fn request(role: Role, size: Option<u64>) -> HttpRequest<'static> {
    let accept = if role == Role::Manifest { MANIFEST_TYPES } else { "*/*" };
    HttpRequest { headers: vec![("accept", accept.to_owned())], size, ..HttpRequest::default() }
}
