use std::sync::Arc;

use digestry_canonical::Document;
use digestry_digest::{Algorithm, Digest, Measurement};
use digestry_report::{Claim, ClaimKind, Code, DigestKind, Finding, Kind, Status, TargetReport};
use digestry_source::Context;

use crate::{
    Graph, Role, Scope, Served, Store,
    store::is_absent,
    walk::{Absence, Start, Walk, digest_of, identity},
};

/// One image, walked from its root. Its claims have subjects that continue a name: ` > layer 3`.
#[derive(Debug)]
pub struct Image {
    root: Option<Digest>,
    source: String,
    pub(crate) report: TargetReport,
    pub(crate) graph: Arc<Graph>,
    pub(crate) store: Holder,
}

/// Where an image was read, for what is attached to it there.
#[derive(Clone, Default)]
pub(crate) struct Holder(pub(crate) Option<Arc<dyn Store + Send>>);

// An image was unwind safe before it held its store, and the stores that it holds recover their locks.
impl std::panic::UnwindSafe for Holder {}
impl std::panic::RefUnwindSafe for Holder {}

impl std::fmt::Debug for Holder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Holder")
    }
}

impl Image {
    /// Walks the image with this digest. Everything below it must be in the store, which `source` names.
    pub fn by_digest(
        store: &dyn Store,
        source: &str,
        digest: &Digest,
        scope: &Scope,
        context: &Context,
    ) -> Self {
        Self::walk(&Walk { store, scope, context, absence: Absence::Fails }, source, digest)
    }

    /// Walks the image whose manifest or index was served for a tag, which vouches for nothing.
    pub fn by_body(
        store: &dyn Store,
        source: &str,
        body: &Served<Arc<Vec<u8>>>,
        scope: &Scope,
        context: &Context,
    ) -> Self {
        Self::walk_body(&Walk { store, scope, context, absence: Absence::Fails }, source, body)
    }

    pub(crate) fn walk_body(walk: &Walk<'_>, source: &str, body: &Served<Arc<Vec<u8>>>) -> Self {
        let digest = match Self::digest_of(body.content(), Algorithm::Sha256, walk.context) {
            Ok(digest) => digest,
            Err(finding) => return Self::unread(source, finding.renamed("")),
        };
        let mut image = Self::empty(source, Some(digest.clone()));

        image.graph = walk.run(&Start::Body("", &digest, body), &mut image.report).into();
        image
    }

    /// An image whose root could not be read.
    pub fn unread(source: &str, why: Finding) -> Self {
        let mut image = Self::empty(source, None);
        image.report.reject(Claim::new(ClaimKind::Blob, ""), why);
        image
    }

    /// The digest by which a manifest or index is known, which for signed schema 1 is not that of its bytes.
    pub fn digest_of(
        manifest: &[u8],
        algorithm: Algorithm,
        context: &Context,
    ) -> Result<Digest, Finding> {
        Ok(digest_of(&identity("manifest", manifest, context.limits())?, algorithm))
    }

    pub(crate) fn empty(source: &str, root: Option<Digest>) -> Self {
        Self {
            root,
            source: source.to_owned(),
            report: TargetReport::new(source, Kind::Oci),
            graph: Arc::default(),
            store: Holder::default(),
        }
    }

    pub(crate) fn walk(walk: &Walk<'_>, source: &str, digest: &Digest) -> Self {
        let mut image = Self::empty(source, Some(digest.clone()));
        image.graph = walk.run(&Start::Image("", digest), &mut image.report).into();
        let leads_nowhere = image.report.findings().first().is_some_and(|first| {
            first.subject() == Some("") && (is_absent(first) || first.code() == Code::NotAnImage)
        });
        if leads_nowhere && is_image_config(walk, digest) {
            Self::unread(source, image_id())
        } else {
            image
        }
    }

    /// The digest of the manifest or index at the top, if one was read.
    pub fn root(&self) -> Option<&Digest> {
        self.root.as_ref()
    }

    /// The root's digest in any algorithm, from the body that `read` gives if it is not in that one
    /// already. The body counts only if it is the root that was walked.
    pub fn root_in(
        &self,
        algorithm: Algorithm,
        read: impl FnOnce() -> Option<Served<Arc<Vec<u8>>>>,
        context: &Context,
    ) -> Option<Digest> {
        let root = self.root.as_ref()?;
        let own = root.algorithm().ok()?;
        if own == algorithm {
            return Some(root.clone());
        }
        let body = identity("manifest", read()?.content(), context.limits()).ok()?;
        (digest_of(&body, own) == *root).then(|| digest_of(&body, algorithm))
    }

    /// Says which store the image was read from.
    #[doc(hidden)]
    pub fn held_by(self, store: Arc<dyn Store + Send>) -> Self {
        Self { store: Holder(Some(store)), ..self }
    }

    /// The image as the top of its store, if its root was read.
    #[doc(hidden)]
    pub fn listed(&self, name: &str, tag: Option<&str>) -> Option<crate::Listed> {
        Some(crate::Listed {
            name: name.into(),
            tag: tag.map(Into::into),
            digest: self.root.clone()?,
            graph: self.graph.clone(),
            store: self.store.0.clone()?,
        })
    }

    /// When the oldest of its parts was read, if any was taken from a journal.
    pub(crate) fn recalled(&self) -> Option<&str> {
        self.report.claims().iter().filter_map(Claim::journal).min()
    }

    /// Where the image was read.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The manifests and indexes of the image.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The findings of the walk.
    pub fn findings(&self) -> &[Finding] {
        self.report.findings()
    }

    /// The status of the whole image, as far as the scope asked.
    pub fn status(&self) -> Status {
        let codes = || self.findings().iter().map(Finding::code);
        let walked = self.root.as_ref().and_then(|root| self.graph.status(root));
        if codes().any(|code| !code.can_be_allowed() && !code.is_inconclusive()) {
            Status::Failed
        } else if codes().any(Code::is_inconclusive) {
            Status::Unchecked
        } else {
            walked.unwrap_or(Status::Unchecked)
        }
    }

    /// Whether the root's own bytes were read and have its digest.
    pub fn is_rooted(&self) -> bool {
        self.root
            .as_ref()
            .and_then(|root| self.graph.nodes.get(root))
            .is_some_and(|root| root.is_node)
    }

    /// Adds every claim and finding to a report, below the name of the image.
    pub fn report_into(&self, name: &str, report: &mut TargetReport) {
        self.report_parts(name, Some(&self.source), report);
        if let Some(root) = self.root.clone().filter(|_| self.is_rooted()) {
            report.set_digest(DigestKind::Root, root);
        }
        crate::graph::require_an_image(&self.graph, report);
    }

    /// As `report_into`, for one of the many images of a target.
    #[doc(hidden)]
    pub fn report_parts(&self, name: &str, source: Option<&str>, report: &mut TargetReport) {
        for claim in self.report.claims() {
            let renamed = claim.clone().renamed(continued(name, claim.subject()));
            report.record(
                source
                    .filter(|_| claim.status() != Status::Skipped)
                    .into_iter()
                    .fold(renamed, Claim::read_from),
                claim.status(),
            );
        }
        let first_finding = report.findings().len();
        report.extend(self.findings().iter().map(|found| {
            found.clone().renamed(continued(name, found.subject().unwrap_or_default()))
        }));
        report.place_within(first_finding, name);
    }
}

/// A subject of an image's own report, below a name. A host that is down keeps its own.
pub(crate) fn continued(name: &str, subject: &str) -> String {
    if subject.is_empty() || subject.starts_with(" > ") {
        format!("{name}{subject}")
    } else {
        subject.to_owned()
    }
}

/// The finding for the digest of a config where that of a manifest must be.
pub fn image_id() -> Finding {
    Finding::new(
        Code::NotAnImage,
        "this is the image ID, the digest of the config, and not that of the manifest",
    )
}

fn is_image_config(walk: &Walk<'_>, digest: &Digest) -> bool {
    let wanted = digest.clone().into();
    walk.store.document(&wanted, Role::Blob).is_ok_and(|served| {
        wanted.check(&Measurement::of(served.content(), digest.algorithm().ok().as_slice())).is_ok()
            && Document::json("", served.content(), walk.context.limits())
                .is_ok_and(|config| config.value().get("rootfs").is_some())
    })
}
