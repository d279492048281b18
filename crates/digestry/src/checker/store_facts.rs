//! The facts about the images of a layout, store or registry, and about each file that holds them.

use std::collections::{HashMap, HashSet};

use digestry_digest::{Digest, Expected};
use digestry_oci::{ChildPlace, Envelopes, Level, Listed, Part, Purpose, Standing, parts_below};
use digestry_proof::Tolerance;
use digestry_report::Verdict;
use digestry_source::{FileId, Plan, Tree};

use crate::{
    run::Run,
    target::{Fact, Node, Target},
};

/// What a layout or store lists at its top, each digest once.
pub(super) struct Tops {
    pub(super) images: Vec<Listed>,
    /// Signatures and other artifacts that nobody would pull by name.
    pub(super) attachments: Vec<Listed>,
    /// The indexes and manifests that need no signature, because `--platform` chose among them.
    pub(super) left_out: HashSet<Digest>,
}

impl Tops {
    pub(super) fn of(listed: Vec<Listed>, run: &Run<'_>) -> Self {
        let (mut attachments, mut images): (Vec<_>, Vec<_>) =
            listed.into_iter().partition(|top| is_attachment(top, run));
        // What is an image under any of its names is no attachment under another.
        let mut seen = HashSet::new();
        images.retain(|top| seen.insert(top.digest.clone()));
        attachments.retain(|top| seen.insert(top.digest.clone()));
        Self { images, attachments, left_out: HashSet::new() }
    }
}

fn is_attachment(top: &Listed, run: &Run<'_>) -> bool {
    match top.graph.standing(&top.digest, top.tag.as_deref()) {
        Standing::Image => false,
        Standing::Referrer => true,
        // With no subject, only a label says that these are signatures, and anyone can write a label.
        Standing::Signatures => {
            !run.trust.is_asked()
                || top.graph.has_subject(&top.digest)
                || run.trust.envelopes_of(top) != Envelopes::NotAll
        }
    }
}

/// States the facts. `folders` has the root of each folder or archive that the parts lie in.
pub(super) fn state(
    tops: &Tops,
    parts: &[Part],
    folders: &[(FileId, &Tree)],
    target: &mut Target,
    run: &Run<'_>,
) {
    if folders.is_empty() {
        for top in &tops.images {
            pin_entries(top, target);
        }
        return;
    }
    let mut uses = Uses { left_out: tops.left_out.clone(), ..Uses::default() };
    for top in &tops.images {
        uses.add_image(top, target, run);
    }
    for top in &tops.attachments {
        let below = parts_below(&top.digest, &*top.store, run.context().limits());
        uses.attached
            .extend(below.into_iter().map(|child| child.digest).chain([top.digest.clone()]));
    }

    let scope = &run.options.scope;
    let is_narrowed =
        scope.platform.is_some() || matches!(scope.level, Level::Manifests | Level::Present);
    let has_failed = target.report.verdict() == Verdict::Fail;
    for part in parts {
        let Some(&(root, tree)) = folders.get(part.tree) else { continue };
        let Some(file) = run.delivery.find(root, &part.name) else { continue };
        let reading = Reading { tree, name: &part.name, is_narrowed };
        let facts = uses.facts_of(file, &part.purpose, &reading, run);
        // A damaged blob has its own error, and is not reported again as a gap.
        if facts.is_empty() && has_failed {
            target.reported.push(file);
        }
        target.facts.extend(facts);
    }
}

/// In a registry no file is in question, so the indexes that were read are enough.
fn pin_entries(top: &Listed, target: &mut Target) {
    for index in top.graph.below(&top.digest) {
        let entries = top.graph.entries(index).iter().map(|entry| entry.digest().clone());
        target.pin_images(&Node::Image(index.clone()), entries);
    }
}

/// What uses each digest.
#[derive(Default)]
struct Uses {
    /// The manifests, indexes and configs of images.
    documents: HashSet<Digest>,
    /// The manifests that name each layer.
    layers: HashMap<Digest, Vec<Digest>>,
    /// All that is in or below an attachment.
    attached: HashSet<Digest>,
    left_out: HashSet<Digest>,
}

/// One file of the store, as far as the run was to read it.
struct Reading<'a> {
    tree: &'a Tree,
    name: &'a str,
    /// Whether `--level` or `--platform` left some files unread.
    is_narrowed: bool,
}

impl Reading<'_> {
    fn matches(&self, digest: &Digest) -> bool {
        let end = self.tree.follow(self.name);
        let scan = if self.is_narrowed {
            self.tree.scanned(&end)
        } else {
            self.tree.scan(&end, &Plan::default().checking([digest])).ok()
        };
        digest.is_strong()
            && scan.is_some_and(|scan| Expected::from(digest.clone()).check(scan.raw()).is_ok())
    }
}

impl Uses {
    fn add_image(&mut self, top: &Listed, target: &mut Target, run: &Run<'_>) {
        self.documents.insert(top.digest.clone());
        for child in parts_below(&top.digest, &*top.store, run.context().limits()) {
            // A layer may hold any bytes, even those of a manifest, so it is pinned as a file and never as an image.
            if child.place == ChildPlace::Layer {
                self.layers.entry(child.digest).or_default().push(child.parent);
            } else {
                self.documents.insert(child.digest.clone());
                target.pin_images(&Node::Image(child.parent), [child.digest]);
            }
        }
    }

    fn needs_signature(&self, image: &Digest) -> bool {
        let is_only_attached = self.attached.contains(image) && !self.documents.contains(image);
        !is_only_attached && !self.left_out.contains(image)
    }

    fn facts_of(
        &self,
        file: FileId,
        purpose: &Purpose,
        reading: &Reading<'_>,
        run: &Run<'_>,
    ) -> Vec<Fact> {
        let inert = |why| Fact::Inert { file, why, given: Vec::new() };
        let offers = |images: &[Digest]| Fact::Offers {
            file,
            images: images.iter().filter(|image| self.needs_signature(image)).cloned().collect(),
        };
        match purpose {
            Purpose::Blob(digest) if reading.matches(digest) => self.facts_of_blob(file, digest),
            Purpose::Blob(_) | Purpose::SavedLayer(_) if reading.is_narrowed => {
                vec![Fact::Excluded { file }]
            }
            Purpose::Blob(_) => Vec::new(),
            // A layer that differs from its diff ID fails the target.
            Purpose::SavedLayer(id) => {
                vec![Fact::Pins { from: Node::Image(id.clone()), to: Node::File(file) }]
            }
            Purpose::Index(images) => {
                let pins = images.iter().map(|image| Fact::Pins {
                    from: Node::File(file),
                    to: Node::Image(image.clone()),
                });
                pins.chain([offers(images), inert(Tolerance::StoreIndex)]).collect()
            }
            Purpose::SavedListing(ids) => {
                vec![Fact::Offers { file, images: ids.clone() }, inert(Tolerance::StoreIndex)]
            }
            Purpose::Marker => vec![inert(Tolerance::StoreIndex)],
            Purpose::Upload => vec![inert(Tolerance::UnfinishedUpload)],
            Purpose::Signature(image)
                if reading
                    .tree
                    .read(reading.name)
                    .is_ok_and(|bytes| run.trust.is_image_signature(bytes)) =>
            {
                vec![offers(std::slice::from_ref(image)), inert(Tolerance::Signature)]
            }
            Purpose::Signature(_) => Vec::new(),
        }
    }

    fn facts_of_blob(&self, file: FileId, digest: &Digest) -> Vec<Fact> {
        let (image, blob) = (Node::Image(digest.clone()), Node::File(file));
        let mut facts = vec![Fact::Pins { from: image.clone(), to: blob.clone() }];
        let manifests = self.layers.get(digest).into_iter().flatten();
        facts.extend(
            manifests.map(|manifest| Fact::Pins {
                from: Node::Image(manifest.clone()),
                to: blob.clone(),
            }),
        );
        if !self.layers.contains_key(digest) {
            facts.push(Fact::Pins { from: blob, to: image });
        }

        if self.left_out.contains(digest) {
            facts.push(Fact::Excluded { file });
        } else if self.attached.contains(digest) {
            facts.push(Fact::Inert { file, why: Tolerance::Attachment, given: Vec::new() });
        } else if !self.documents.contains(digest) && !self.layers.contains_key(digest) {
            facts.push(Fact::Inert { file, why: Tolerance::UnusedBlob, given: Vec::new() });
        }
        facts
    }
}
