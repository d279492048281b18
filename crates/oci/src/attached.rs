//! What is attached to images: signatures, attestations and other artifacts that refer to them.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use digestry_canonical::Document;
use digestry_digest::{Digest, Expected, Limit, Limits, Measurement};
use digestry_report::{Code, Finding, TargetReport};
use digestry_source::last_component;

use crate::{
    Descriptor, Envelope, EnvelopeForm, Graph, Platform, Role, Store,
    envelope::{COSIGN_CERTIFICATE, COSIGN_LOG_ENTRY, COSIGN_SIGNATURE},
    graph::Payload,
    media_type::Label,
    node::{Children, Node, Slot},
    parts::Part,
    walk::{digest_of, identity},
};

/// A checked layout or store.
pub struct Checked {
    /// Its report.
    pub report: TargetReport,
    /// What it lists at its top.
    pub listed: Vec<Listed>,
    /// What each of its own files is for.
    pub parts: Vec<Part>,
    /// The name and ID of each image that the manifest.json of `docker save` lists.
    pub saved: Vec<(String, Digest)>,
}

impl Checked {
    /// Content with no files, such as that of a registry.
    pub fn new(report: TargetReport, listed: Vec<Listed>) -> Self {
        Self { report, listed, parts: Vec::new(), saved: Vec::new() }
    }
}

/// A manifest or index at the top of a layout or a repository.
#[derive(Clone)]
pub struct Listed {
    /// What the report calls it.
    pub name: String,
    /// Its tag or whole name. Of several, this is one that people would pull, if there is one.
    pub tag: Option<String>,
    /// Its digest.
    pub digest: Digest,
    /// The walk that went through it.
    pub graph: Arc<Graph>,
    /// Where it is.
    pub store: Arc<dyn Store + Send>,
}

/// Whether something is an image in its own right.
#[derive(Debug, PartialEq)]
pub enum Standing {
    /// Its names are all derived from digests, and its layers are all labelled as signatures or attestations.
    Signatures,
    /// Its names are all derived from digests, it cannot be run, and it says what it is about.
    Referrer,
    /// Anything else. A `subject` or a tag is anyone's to add, so neither is enough to be less.
    Image,
}

impl Graph {
    /// The manifests at the ends of an index, or the manifest itself.
    #[doc(hidden)]
    pub fn leaves<'a>(&'a self, root: &'a Digest) -> Vec<&'a Digest> {
        let mut leaves: Vec<_> =
            self.below(root).into_iter().filter(|digest| self.entries(digest).is_empty()).collect();
        leaves.sort_unstable();
        leaves
    }

    /// The manifests of an index that a client on this platform could take, whatever their media types.
    #[doc(hidden)]
    pub fn offered_to<'a>(&'a self, root: &'a Digest, platform: &Platform) -> Vec<&'a Digest> {
        let (mut offered, mut seen, mut waiting) = (Vec::new(), HashSet::new(), vec![root]);
        while let Some(digest) = waiting.pop() {
            if !seen.insert(digest) {
                continue;
            }
            let entries = self.entries(digest);
            if entries.is_empty() {
                offered.push(digest);
            }
            // An entry with no platform fits every client.
            let fits = |entry: &&Descriptor| {
                entry.platform.as_ref().is_none_or(|own| platform.may_run(own))
            };
            waiting.extend(entries.iter().filter(fits).map(Descriptor::digest));
        }
        offered
    }

    /// Whether a root says what it is about with a `subject`.
    #[doc(hidden)]
    pub fn has_subject(&self, root: &Digest) -> bool {
        self.subjects(root).is_some()
    }

    /// What a root with this tag is.
    #[doc(hidden)]
    pub fn standing(&self, root: &Digest, tag: Option<&str>) -> Standing {
        let below = self.below(root);
        let mut entries = below.iter().flat_map(|index| self.entries(index));
        let has_inner_tag =
            entries.any(|entry| entry.names().any(|name| is_own_tag(name, entry.digest())));
        if has_inner_tag || tag.is_some_and(|tag| is_own_tag(tag, root)) {
            return Standing::Image;
        }
        let leaves = self.leaves(root);
        let are_all = |payloads: &[Payload]| {
            leaves.iter().all(|leaf| {
                self.nodes.get(*leaf).is_some_and(|visited| payloads.contains(&visited.payload))
            })
        };
        let says_what_about = self.has_subject(root) || tag.and_then(digest_in_tag).is_some();
        if are_all(&[Payload::Envelopes]) {
            Standing::Signatures
        } else if says_what_about && are_all(&[Payload::Envelopes, Payload::Artifact]) {
            Standing::Referrer
        } else {
            Standing::Image
        }
    }

    /// What a root is about, if it or else each manifest below it says so.
    pub(crate) fn subjects<'a>(&'a self, root: &'a Digest) -> Option<Vec<&'a Digest>> {
        let subject = |digest: &Digest| self.nodes.get(digest)?.subject.as_ref();
        subject(root)
            .map(|subject| vec![subject])
            .or_else(|| self.leaves(root).into_iter().map(subject).collect())
    }
}

/// Whether a name of the content with this digest is one that people pull, and not one that tools derive from a digest.
fn is_own_tag(name: &str, own: &Digest) -> bool {
    // Under the digest of a signed image, other content would be taken for that image.
    let name = match name.rsplit_once('@') {
        Some((_, digest)) if digest != own.as_str() => return true,
        Some((tagged, _)) if last_component(tagged).contains(':') => tagged,
        Some(_) => return false,
        None => name,
    };
    name != own.as_str() && digest_in_tag(name).is_none()
}

/// Of the names of one manifest, one that people pull, or else the first.
pub(crate) fn most_personal<'a>(
    names: impl Iterator<Item = &'a str>,
    own: &Digest,
) -> Option<&'a str> {
    names.min_by_key(|name| !is_own_tag(name, own))
}

/// Content that a manifest or index names by its digest.
#[derive(Debug)]
pub struct Child {
    /// The manifest or index.
    pub parent: Digest,
    /// The content's digest.
    pub digest: Digest,
    /// Where the parent names it.
    pub place: ChildPlace,
}

/// Where a manifest or index names some content.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ChildPlace {
    /// Among the manifests of an index.
    Entry,
    /// As the config.
    Config,
    /// As a layer.
    Layer,
}

impl Child {
    pub(crate) fn is_config(&self) -> bool {
        self.place == ChildPlace::Config
    }
}

/// All that is named below a root, by manifests and indexes that are in the store and have their digests.
pub fn parts_below(root: &Digest, store: &dyn Store, limits: &Limits) -> Vec<Child> {
    let (mut children, mut seen, mut waiting) = (Vec::new(), HashSet::new(), vec![root.clone()]);
    while let Some(parent) = waiting.pop() {
        if !seen.insert(parent.clone())
            || limits.check(Limit::GraphNodes, children.len() as u64).is_err()
        {
            continue;
        }
        let Some(node) =
            read_manifest(store, &parent).ok().and_then(|body| parse_node(&body, limits))
        else {
            continue;
        };
        let mut add = |slots: &[Slot], place| {
            let child = |named: &Descriptor| Child {
                parent: parent.clone(),
                digest: named.digest().clone(),
                place,
            };
            children.extend(slots.iter().flatten().map(child));
        };
        match &node.children {
            Children::Index(entries) => {
                add(entries, ChildPlace::Entry);
                waiting.extend(entries.iter().flatten().map(|entry| entry.digest().clone()));
            }
            Children::Manifest { config, layers } => {
                add(config.as_slice(), ChildPlace::Config);
                add(layers, ChildPlace::Layer);
            }
        }
    }
    children
}

/// The digest in `sha256-HEX`, `sha256-HEX.sig` or a whole name with such a tag.
pub(crate) fn digest_in_tag(tag: &str) -> Option<Digest> {
    let hex = tag.rsplit([':', '/']).next()?.strip_prefix("sha256-")?.split('.').next()?;
    format!("sha256:{hex}").parse().ok()
}

fn verified(store: &dyn Store, wanted: &Expected, role: Role) -> Result<Arc<Vec<u8>>, Finding> {
    let bytes = store.document(wanted, role)?.content;
    let algorithm = wanted.digest().algorithm()?;
    let measured = Measurement::of(&bytes, &[algorithm]);
    let is_signed_schema1 = || {
        role == Role::Manifest
            && identity("manifest", &bytes, &Limits::default())
                .is_ok_and(|signed| digest_of(&signed, algorithm) == *wanted.digest())
    };
    match wanted.check(&measured) {
        Err(mismatch) if !is_signed_schema1() => {
            Err(Finding::new(Code::DigestMismatch, mismatch.to_string()))
        }
        _ => Ok(bytes),
    }
}

/// The bytes of a manifest or index, if they have its digest.
pub fn read_manifest(store: &dyn Store, digest: &Digest) -> Result<Arc<Vec<u8>>, Finding> {
    verified(store, &digest.clone().into(), Role::Manifest)
}

pub(crate) fn parse_node(bytes: &[u8], limits: &Limits) -> Option<Node> {
    Node::parse(&Document::json("", bytes, limits).ok()?).ok()?
}

/// The digests that an index lists, or none for anything else.
pub fn index_entries(bytes: &[u8], limits: &Limits) -> Vec<Digest> {
    let index = parse_node(bytes, limits).filter(Node::is_index);
    index.iter().flat_map(Node::slots).flatten().map(|entry| entry.digest().clone()).collect()
}

/// What the layers of a manifest that are labelled as signatures turn out to be. A later variant is less sure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Envelopes {
    /// Each parses as a signature or an attestation.
    Parsed,
    /// Some are JSON that is too large to parse, as an attestation with an SBOM can be.
    SomeTooLarge,
    /// Some are something else.
    NotAll,
}

/// Looks at each layer of a manifest, with `is_well_formed` for those that can be parsed.
pub fn inspect_envelopes(
    manifest: &Digest,
    store: &dyn Store,
    limits: &Limits,
    is_well_formed: impl Fn(&Envelope) -> bool,
) -> Envelopes {
    let Ok(body) = read_manifest(store, manifest) else { return Envelopes::NotAll };
    let Some(Node { children: Children::Manifest { layers, .. }, .. }) = parse_node(&body, limits)
    else {
        return Envelopes::NotAll;
    };
    let is_large_json = |layer: &&crate::Descriptor| {
        layer.expected.size() > Some(limits.get(Limit::SignatureBytes))
            && matches!(layer.label, Label::Envelope(EnvelopeForm::Dsse | EnvelopeForm::Sigstore))
            && store
                .scan(&layer.expected, &Default::default())
                .is_ok_and(|scan| scan.content.head().starts_with(b"{\""))
    };
    let large = layers.iter().flatten().filter(is_large_json).count();
    match envelopes_in(&body, store, limits) {
        Ok(found) if found.len() + large == layers.len() && found.iter().all(is_well_formed) => {
            if large == 0 {
                Envelopes::Parsed
            } else {
                Envelopes::SomeTooLarge
            }
        }
        _ => Envelopes::NotAll,
    }
}

/// The envelopes among the layers of a manifest. One that is absent or damaged signs nothing.
pub fn envelopes_in(
    manifest: &[u8],
    store: &dyn Store,
    limits: &Limits,
) -> Result<Vec<Envelope>, Finding> {
    let Ok(document) = Document::json("", manifest, limits) else { return Ok(Vec::new()) };
    let Ok(Some(Node { children: Children::Manifest { layers, .. }, .. })) = Node::parse(&document)
    else {
        return Ok(Vec::new());
    };
    let mut envelopes = Vec::new();
    for (position, layer) in layers.iter().enumerate() {
        let Ok(layer) = layer else { continue };
        let Label::Envelope(form) = layer.label else { continue };
        limits.check(Limit::Signatures, envelopes.len() as u64 + 1)?;
        // An attestation can be a large SBOM, and signs nothing in any case.
        let bytes = match verified_within_limit(store, &layer.expected, limits)
            .or_else(|why| layer.valid_data().cloned().ok_or(why))
        {
            Ok(bytes) => bytes,
            Err(why) if why.code().is_inconclusive() && why.code() != Code::LimitExceeded => {
                return Err(why);
            }
            Err(_) => continue,
        };
        // A descriptor keeps only short annotations, and a certificate with its log entry is long.
        let annotations = document.value().pointer(&format!("/layers/{position}/annotations"));
        let annotation = |name| Some(annotations?.get(name)?.as_str()?.to_owned());
        envelopes.push(Envelope {
            form,
            bytes,
            signature: annotation(COSIGN_SIGNATURE),
            certificate: annotation(COSIGN_CERTIFICATE),
            log_entry: annotation(COSIGN_LOG_ENTRY),
        });
    }
    Ok(envelopes)
}

fn verified_within_limit(
    store: &dyn Store,
    wanted: &Expected,
    limits: &Limits,
) -> Result<Arc<Vec<u8>>, Finding> {
    limits.check(Limit::SignatureBytes, wanted.size().unwrap_or(0))?;
    verified(store, wanted, Role::Blob)
}

/// The signature manifests of a local store, by the image that they say they are for. `cosign save` does not say.
#[derive(Debug, Default)]
pub(crate) struct SignatureIndex(HashMap<Option<Digest>, Vec<Digest>>);

impl SignatureIndex {
    pub(crate) fn add(&mut self, manifest: &Digest, subject: Option<&Digest>, tag: Option<&str>) {
        let image = subject.cloned().or_else(|| digest_in_tag(tag?));
        self.0.entry(image).or_default().push(manifest.clone());
    }

    /// Adds a manifest that no walk has judged, if it has a signature among its layers.
    pub(crate) fn offer(&mut self, manifest: &Digest, node: &Node, tag: Option<&str>) {
        if !node.is_index()
            && node.slots().flatten().any(|layer| matches!(layer.label, Label::Envelope(_)))
        {
            self.add(
                manifest,
                node.subject.iter().flatten().next().map(|subject| subject.digest()),
                tag,
            );
        }
    }

    pub(crate) fn envelopes(
        &self,
        image: &Digest,
        store: &dyn Store,
        limits: &Limits,
    ) -> Result<Vec<Envelope>, Finding> {
        let mut manifests: Vec<_> = [Some(image.clone()), None]
            .iter()
            .filter_map(|key| self.0.get(key))
            .flatten()
            .collect();
        manifests.sort_unstable();
        manifests.dedup();
        limits.check(Limit::Signatures, manifests.len() as u64)?;
        let bodies =
            manifests.into_iter().filter_map(|manifest| read_manifest(store, manifest).ok());
        Ok(bodies
            .map(|body| envelopes_in(&body, store, limits))
            .collect::<Result<Vec<_>, _>>()?
            .concat())
    }
}
