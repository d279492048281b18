use std::sync::{Arc, OnceLock};

use digestry_digest::{Digest, Expected};
use digestry_report::{Code, Finding, Status};
use digestry_source::{Plan, Scan, Tree};

use crate::{
    Descriptor, Graph, Image, Reference, Role, Scope, Served, Store,
    graph::Visited,
    image::image_id,
    layout::{
        outline,
        saved::{Saved, SavedImage},
        saved_check::SavedImageCheck,
        store::Blobs,
    },
    walk::{Absence, Walk},
};

/// Layouts and `docker save` archives that serve as sources for other targets' claims.
#[derive(Debug, Default)]
pub struct LocalImages(Vec<Holder>);

#[derive(Debug)]
struct Holder {
    source: String,
    tree: Tree,
    /// Its manifests, read when an image is first wanted by name or image ID.
    graph: OnceLock<Graph>,
    saved: OnceLock<Saved>,
    faults: OnceLock<Vec<Finding>>,
}

impl LocalImages {
    /// Adds a layout or archive, which reports call `source`.
    pub fn add(&mut self, source: String, tree: Tree) {
        self.0.push(Holder {
            source,
            tree,
            graph: OnceLock::new(),
            saved: OnceLock::new(),
            faults: OnceLock::new(),
        });
    }

    /// Whether there are no sources.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Walks the image with this manifest or index digest, if any source holds it.
    pub fn by_digest(&self, digest: &Digest, scope: &Scope) -> Option<Image> {
        best(self.0.iter().filter_map(|holder| {
            holder.walk(digest, scope).or_else(|| {
                holder.saved_image(digest).map(|_| Image::unread(&holder.source, image_id()))
            })
        }))
    }

    /// Walks the image that has this digest as its image ID, or else as its manifest's digest.
    pub fn by_id_or_digest(&self, digest: &Digest, scope: &Scope) -> Option<Image> {
        best(self.0.iter().filter_map(|holder| match holder.graph().manifest_with_config(digest) {
            Some(manifest) => holder.walk(manifest, scope),
            None => holder.check_saved(digest, scope).or_else(|| holder.walk(digest, scope)),
        }))
    }

    /// The digests that the sources list under an image name, or under its bare tag, with whether
    /// the whole name matched.
    pub fn named(&self, name: &Reference) -> (Vec<&Digest>, bool) {
        let matching = |matches: &dyn Fn(&str) -> bool| {
            let roots = self.0.iter().flat_map(|holder| holder.graph().roots());
            let roots = roots.filter(|root| root.name().is_some_and(matches));
            Vec::from_iter(std::collections::BTreeSet::from_iter(roots.map(Descriptor::digest)))
        };
        let whole = matching(&|listed| {
            listed.parse::<Reference>().is_ok_and(|listed| listed.lookup_key() == name.lookup_key())
        });
        if whole.is_empty() {
            (matching(&|listed| Some(listed) == name.tag()), false)
        } else {
            (whole, true)
        }
    }

    pub(crate) fn holds(&self, digest: &Digest) -> bool {
        self.holder_of(digest).is_ok()
    }

    /// What is wrong with the archives that hold any of this content.
    pub(crate) fn faults(&self, digests: &std::collections::HashSet<Digest>) -> Vec<Finding> {
        let used = self
            .0
            .iter()
            .filter(|holder| digests.iter().any(|digest| Blobs(&holder.tree).holds(digest)));
        used.flat_map(|holder| holder.faults().iter().cloned()).collect()
    }

    fn holder_of(&self, digest: &Digest) -> Result<Blobs<'_>, Finding> {
        let holder =
            self.0.iter().map(|holder| Blobs(&holder.tree)).find(|blobs| blobs.holds(digest));
        holder.ok_or_else(|| Finding::new(Code::ContentMissing, "no --with source holds it"))
    }
}

impl Store for LocalImages {
    fn document(&self, wanted: &Expected, role: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.holder_of(wanted.digest())?.document(wanted, role)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.holder_of(wanted.digest())?.scan(wanted, plan)
    }
}

/// A damaged copy is never passed over for a sound one, but a partial copy is.
fn best(images: impl Iterator<Item = Image>) -> Option<Image> {
    images.min_by_key(|image| (image.status() != Status::Failed, image.status()))
}

impl Holder {
    fn walk(&self, digest: &Digest, scope: &Scope) -> Option<Image> {
        let store = Some(Blobs(&self.tree)).filter(|blobs| blobs.holds(digest))?;
        let walk = Walk {
            store: &store,
            scope,
            context: self.tree.context(),
            absence: Absence::MayBeSparse,
        };
        let mut image = Image::walk(&walk, &self.source, digest);
        image.report.extend(self.faults().iter().cloned());
        Some(image)
    }

    fn check_saved(&self, id: &Digest, scope: &Scope) -> Option<Image> {
        let (saved, no_graph) = (std::slice::from_ref(self.saved_image(id)?), Graph::default());
        let mut image = Image::empty(&self.source, Some(id.clone()));
        let config = SavedImageCheck::new(&self.tree, scope, &no_graph, saved).image(
            saved.first()?,
            "",
            &mut image.report,
        );
        let status =
            if image.report.count(Status::Unchecked) > 0 { Status::Unchecked } else { config };
        image.graph.nodes.insert(id.clone(), Visited::leaf(status));
        image.report.extend(self.faults().iter().cloned());
        Some(image)
    }

    fn saved_image(&self, id: &Digest) -> Option<&SavedImage> {
        let saved = self.saved.get_or_init(|| Saved::read(&self.tree).unwrap_or_default());
        saved.images.iter().find(|image| image.id.as_ref() == Ok(id))
    }

    /// An archive that readers take in different ways is no source for a verified image.
    fn faults(&self) -> &[Finding] {
        self.faults.get_or_init(|| {
            let faults =
                self.tree.findings().into_iter().filter(|finding| !finding.code().can_be_allowed());
            faults
                .take(16)
                .map(|finding| {
                    let subject = finding.subject().map_or_else(
                        || self.source.clone(),
                        |name| format!("{}: {name}", self.source),
                    );
                    finding.renamed(subject)
                })
                .collect()
        })
    }

    fn graph(&self) -> &Graph {
        self.graph.get_or_init(|| outline(&self.tree))
    }
}
