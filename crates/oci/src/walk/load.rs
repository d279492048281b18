//! Reads all that a graph names, level by level, each digest once.

use std::{
    collections::{HashMap, HashSet, hash_map::Entry},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use digestry_digest::{Digest, Limit, LimitExceeded};
use digestry_source::{Plan, Scan};

use super::{
    fetch::{Fetched, Parsed},
    request::{Absence, Start, Walk},
};
use crate::{
    Descriptor, Level, Scope,
    config::Config,
    descriptor::ATTESTED,
    media_type::Label,
    node::{Children, Node, Slot},
};

#[derive(Default)]
pub(super) struct Loaded {
    pub(super) nodes: HashMap<Digest, Parsed<Option<Node>>>,
    pub(super) configs: HashMap<Digest, Parsed<Config>>,
    pub(super) blobs: HashMap<Digest, Fetched<Arc<Scan>>>,
    /// The layers that are only looked for, at `--level present`.
    pub(super) sizes: HashMap<Digest, Result<u64, digestry_report::Finding>>,
    /// The manifests that the store holds without any content of their own.
    pub(super) unpulled: HashSet<Digest>,
}

impl Loaded {
    /// When an earlier run read a blob, if this one took the result from a journal.
    pub(super) fn recalled(&self, blob: &Digest) -> Option<&str> {
        self.blobs.get(blob)?.as_ref().ok()?.journal.as_deref()
    }

    fn lacks_config(&self, config: Option<&Slot>) -> bool {
        let Some(Ok(config)) = config else { return false };
        let as_config =
            self.configs.get(config.digest()).and_then(|parsed| parsed.measured.as_ref().err());
        as_config
            .or_else(|| self.blobs.get(config.digest())?.as_ref().err())
            .is_some_and(crate::store::is_absent)
    }

    /// What the config of a manifest says, if it is an image config that could be read.
    pub(super) fn image_config(&self, slot: Option<&Slot>) -> Option<&Config> {
        let descriptor = slot?.as_ref().ok().filter(|config| config.label == Label::ImageConfig)?;
        self.configs.get(descriptor.digest())?.body.as_ref()?.as_ref().ok()
    }
}

pub(super) fn load(walk: &Walk<'_>, start: &Start<'_>) -> Result<Loaded, LimitExceeded> {
    let mut loader =
        Loader { walk, loaded: Loaded::default(), order: Vec::new(), budget: Budget::default() };
    let mut level: Vec<Descriptor> = match *start {
        Start::Index(_, entries) => selected(entries, &walk.top_scope()).cloned().collect(),
        Start::Descriptor(_, descriptor) => vec![descriptor.clone()],
        Start::Image(_, digest) => {
            loader.admit(vec![(digest.clone(), walk.node(&Descriptor::bare(digest.clone()), true))])
        }
        Start::Body(_, digest, served) => {
            loader.admit(vec![(digest.clone(), walk.parse_node(digest, served.clone(), true))])
        }
    };
    let entries = if let Start::Index(_, entries) = start { entries.len() } else { 0 };
    loader.budget.spend(walk, entries, 0)?;
    loader.loaded.nodes.values().try_for_each(|root| loader.budget.spend_on(walk, root))?;
    // One level more than the limit holds the manifests of the deepest index.
    for _ in 0..=walk.context.limits().get(Limit::IndexDepth) {
        level = loader.nodes(level)?;
    }
    if level.iter().any(|entry| !loader.loaded.nodes.contains_key(entry.digest())) {
        return Err(walk.context.limits().exceeded(Limit::IndexDepth));
    }
    loader.configs()?;
    loader.blobs();
    if walk.scope.level == Level::Present {
        loader.sizes();
    }
    if walk.absence == Absence::MayBePartial {
        loader.find_unpulled();
    }
    Ok(loader.loaded)
}

/// Which entries of an index the scope asks for. An attestation goes with the image that it is about.
pub(super) fn selection(entries: &[Slot], scope: &Scope) -> impl Fn(&Descriptor) -> bool + use<> {
    let scope = scope.clone();
    let images =
        entries.iter().flatten().filter(|entry| !scope.leaves_out(entry.platform.as_deref()));
    let images: HashSet<_> = images
        .filter(|_| scope.platform.is_some())
        .map(|entry| entry.digest().to_string())
        .collect();
    move |entry| {
        !scope.leaves_out(entry.platform.as_deref())
            || entry.annotation(ATTESTED).is_some_and(|image| images.contains(image))
    }
}

fn selected<'a>(
    entries: &'a [Slot],
    scope: &Scope,
) -> impl Iterator<Item = &'a Descriptor> + use<'a> {
    let is_selected = selection(entries, scope);
    entries.iter().flatten().filter(move |entry| is_selected(entry))
}

/// The descriptors and embedded bytes that the graph holds so far.
#[derive(Default)]
struct Budget {
    descriptors: AtomicU64,
    embedded: AtomicU64,
}

impl Budget {
    fn spend(
        &self,
        walk: &Walk<'_>,
        descriptors: usize,
        embedded: usize,
    ) -> Result<(), LimitExceeded> {
        let add =
            |total: &AtomicU64, more: usize| total.fetch_add(more as u64, Relaxed) + more as u64;
        let limits = walk.context.limits();
        limits.check(Limit::GraphNodes, add(&self.descriptors, descriptors))?;
        limits.check(Limit::HeldBytes, add(&self.embedded, embedded))
    }

    fn spend_on(
        &self,
        walk: &Walk<'_>,
        parsed: &Parsed<Option<Node>>,
    ) -> Result<(), LimitExceeded> {
        let Some(Ok(Some(node))) = &parsed.body else { return Ok(()) };
        let embedded =
            node.slots().flatten().filter_map(Descriptor::valid_data).map(|data| data.len());
        self.spend(walk, node.slots().count(), embedded.sum())
    }
}

struct Loader<'a> {
    walk: &'a Walk<'a>,
    loaded: Loaded,
    /// The nodes as they were met, since a hash map's order differs from run to run.
    order: Vec<Digest>,
    budget: Budget,
}

impl Loader<'_> {
    /// Loads one level of entries, and gives the next.
    fn nodes(&mut self, level: Vec<Descriptor>) -> Result<Vec<Descriptor>, LimitExceeded> {
        let (walk, budget) = (self.walk, &self.budget);
        let new =
            distinct(level.iter().filter(|entry| !self.loaded.nodes.contains_key(entry.digest())));
        let parsed = walk.context.map(&new, |entry| {
            budget.spend(walk, 0, 0)?;
            let parsed = walk.node(entry, entry.label.is_node());
            budget.spend_on(walk, &parsed).map(|()| (entry.digest().clone(), parsed))
        });
        Ok(self.admit(parsed.into_iter().collect::<Result<_, _>>()?))
    }

    fn admit(&mut self, nodes: Vec<(Digest, Parsed<Option<Node>>)>) -> Vec<Descriptor> {
        let mut next = Vec::new();
        for (digest, parsed) in nodes {
            if let Some(Ok(Some(Node { children: Children::Index(entries), .. }))) = &parsed.body {
                next.extend(selected(entries, self.walk.scope).cloned());
            }
            self.order.push(digest.clone());
            self.loaded.nodes.insert(digest, parsed);
        }
        next
    }

    fn manifests(&self) -> impl Iterator<Item = (Option<&Slot>, &[Slot])> {
        self.order.iter().filter_map(|digest| self.manifest(digest))
    }

    fn manifest(&self, digest: &Digest) -> Option<(Option<&Slot>, &[Slot])> {
        match &self.loaded.nodes.get(digest)?.body {
            Some(Ok(Some(Node { children: Children::Manifest { config, layers }, .. }))) => {
                Some((config.as_ref(), layers.as_slice()))
            }
            _ => None,
        }
    }

    fn configs(&mut self) -> Result<(), LimitExceeded> {
        let (walk, budget) = (self.walk, &self.budget);
        let configs = self.manifests().filter_map(|(config, _)| config?.as_ref().ok());
        let configs = distinct(configs.filter(|config| config.label == Label::ImageConfig));
        let parsed = walk.context.map(&configs, |descriptor| {
            budget.spend(walk, 0, 0)?;
            let parsed = walk.config(descriptor);
            let diff_ids =
                parsed.body.iter().flatten().flat_map(|config| &config.diff_ids).map(Vec::len);
            // One diff ID goes with each layer, which is counted already.
            budget
                .spend(walk, diff_ids.sum::<usize>() / 2, 0)
                .map(|()| (descriptor.digest().clone(), parsed))
        });
        self.loaded.configs = parsed.into_iter().collect::<Result<_, _>>()?;
        Ok(())
    }

    /// A manifest that lacks its config and has a layer that no other image uses was pulled, and then damaged.
    fn find_unpulled(&mut self) {
        let lacks_config = |config| self.loaded.lacks_config(config);
        if !self.manifests().any(|(config, _)| lacks_config(config)) {
            return;
        }
        let of_others: HashSet<_> = self
            .manifests()
            .filter(|(config, _)| !lacks_config(*config))
            .flat_map(|(_, layers)| layers)
            .flatten()
            .map(Descriptor::digest)
            .collect();
        let is_own = |layer: &Descriptor| {
            !of_others.contains(layer.digest()) && self.walk.store.size(&layer.expected).is_ok()
        };
        let is_unpulled = |digest: &&Digest| {
            self.manifest(digest).is_some_and(|(config, layers)| {
                lacks_config(config) && !layers.iter().flatten().any(is_own)
            })
        };
        self.loaded.unpulled = self.order.iter().filter(is_unpulled).cloned().collect();
    }

    fn sizes(&mut self) {
        let walk = self.walk;
        let layers = distinct(self.manifests().flat_map(|(_, layers)| layers).flatten());
        let sizes = walk.context.map(&layers, |layer| {
            let embedded = |why| layer.valid_data().map(|data| data.len() as u64).ok_or(why);
            (layer.digest().clone(), walk.store.size(&layer.expected).or_else(embedded))
        });
        self.loaded.sizes = sizes.into_iter().collect();
    }

    /// Reads each remaining blob once, for all that any manifest needs of it.
    fn blobs(&mut self) {
        let walk = self.walk;
        let (mut wanted, mut plans) = (Vec::new(), HashMap::<&Digest, Plan>::new());
        for (config, layers) in self.manifests() {
            let opaque_config =
                config.filter(|slot| slot.as_ref().is_ok_and(|c| c.label != Label::ImageConfig));
            let layers = if walk.scope.level.reads_layers() { layers } else { &[] };
            let diff_ids =
                self.loaded.image_config(config).and_then(|c| c.diff_ids_for(layers.len()).ok());
            let diff_id = |index: usize| diff_ids?.get(index)?.as_ref().ok();
            let slots = layers.iter().enumerate().map(|(index, slot)| (slot, diff_id(index)));
            for (slot, diff_id) in slots.chain(opaque_config.map(|slot| (slot, None))) {
                let Ok(blob) = slot else { continue };
                let unpack =
                    walk.scope.level == Level::Full && blob.label.is_layer() && diff_id.is_some();
                let plan = Plan::default()
                    .checking(diff_id.into_iter().chain([blob.digest()]))
                    .unpacking(unpack);
                plans
                    .entry(blob.digest())
                    .and_modify(|known| *known = plan.clone().and(known))
                    .or_insert(plan);
                wanted.push(blob);
            }
        }
        let wanted = distinct(wanted.into_iter());
        wanted.iter().for_each(|blob| walk.store.announce(&blob.expected));
        let scans = walk.context.map_largest_first(
            &wanted,
            |blob| blob.expected.size().unwrap_or(0),
            |blob| walk.blob(blob, plans.get(blob.digest()).unwrap_or(&Plan::default())),
        );
        let blobs = wanted.iter().map(|blob| blob.digest().clone()).zip(scans).collect();
        self.loaded.blobs = blobs;
    }
}

/// One descriptor for each digest. Where they differ it is the one that lets the most be read.
fn distinct<'a>(descriptors: impl Iterator<Item = &'a Descriptor>) -> Vec<&'a Descriptor> {
    let reach = |d: &Descriptor| {
        (d.valid_data().is_some(), d.expected.size().unwrap_or(u64::MAX), d.label.is_node())
    };
    let (mut kept, mut places) = (Vec::new(), HashMap::new());
    for descriptor in descriptors {
        match places.entry(descriptor.digest()) {
            Entry::Vacant(place) => {
                place.insert(kept.len());
                kept.push(descriptor);
            }
            Entry::Occupied(place) => {
                if let Some(known) =
                    kept.get_mut(*place.get()).filter(|known| reach(descriptor) > reach(known))
                {
                    *known = descriptor;
                }
            }
        }
    }
    kept
}
