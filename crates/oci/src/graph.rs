use std::collections::{HashMap, HashSet};

use digestry_digest::{Digest, Expected};
use digestry_report::{Code, Finding, Status, TargetReport};

use crate::{Descriptor, Platform};

/// What a walk learned of the manifests and indexes that it met.
#[derive(Debug, Default)]
pub struct Graph {
    pub(crate) roots: Vec<Descriptor>,
    pub(crate) nodes: HashMap<Digest, Visited>,
    /// Every digest that a descriptor named and the walk settled or skipped.
    pub(crate) named: HashSet<Digest>,
    /// Each layer whose diff ID the walk dealt with, and that diff ID.
    pub(crate) unpacked: HashSet<(Digest, Digest)>,
    /// The platform that was asked for, if images were read and each is for another.
    pub(crate) lacking_platform: Option<Platform>,
    pub(crate) was_abandoned: bool,
    /// Whether a manifest or index was left unread, so that there may be more below.
    pub(crate) has_gaps: bool,
}

#[derive(Debug)]
pub(crate) struct Visited {
    /// The worst status in and below it. What the user left out does not count, unless that is all.
    pub(crate) status: Status,
    pub(crate) size: Option<u64>,
    /// Whether it is a manifest or index that could be read.
    pub(crate) is_node: bool,
    /// Whether it is, or has below it, an image with nothing absent.
    pub(crate) holds_image: bool,
    pub(crate) entries: Vec<Descriptor>,
    pub(crate) config: Option<Expected>,
    /// Whether its config has a diff ID for each of its layers, and so vouches for them.
    pub(crate) is_plain_image: bool,
    /// What its config says it runs on.
    pub(crate) platform: Option<Platform>,
    pub(crate) layer_bytes: u64,
    /// What the manifest or index says it is about.
    pub(crate) subject: Option<Digest>,
    pub(crate) payload: Payload,
}

/// What the layers of a manifest are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Payload {
    /// This is an index, or was not read.
    Unknown,
    /// A runtime could start it.
    Runnable,
    /// Each layer is labelled as a signature or an attestation.
    Envelopes,
    Artifact,
}

impl Visited {
    pub(crate) fn leaf(status: Status) -> Self {
        Self {
            status,
            size: None,
            is_node: false,
            holds_image: false,
            entries: Vec::new(),
            config: None,
            is_plain_image: false,
            platform: None,
            layer_bytes: 0,
            subject: None,
            payload: Payload::Unknown,
        }
    }
}

impl Graph {
    /// The entries of a layout's index.json.
    pub fn roots(&self) -> &[Descriptor] {
        &self.roots
    }

    /// The entries of an index.
    pub fn entries(&self, index: &Digest) -> &[Descriptor] {
        self.nodes.get(index).map_or(&[], |visited| &visited.entries)
    }

    /// How an index's entry fared, with all below it. `None` if the walk did not come to it.
    pub fn status(&self, digest: &Digest) -> Option<Status> {
        self.nodes.get(digest).map(|visited| visited.status)
    }

    /// Whether content was read and is neither a manifest nor an index.
    pub fn is_other_content(&self, digest: &Digest) -> bool {
        match self.nodes.get(digest) {
            Some(visited) => !visited.is_node && visited.status == Status::Verified,
            None => self.named.contains(digest),
        }
    }

    /// Whether a digest is that of an index entry which `--platform` left out.
    #[doc(hidden)]
    pub fn is_left_out(&self, digest: &Digest) -> bool {
        self.status(digest) == Some(Status::Skipped)
    }

    /// Whether a limit stopped the walk, which leaves the graph empty.
    pub fn was_abandoned(&self) -> bool {
        self.was_abandoned
    }

    /// The config that a manifest names.
    pub fn config(&self, manifest: &Digest) -> Option<&Expected> {
        self.nodes.get(manifest)?.config.as_ref()
    }

    /// Whether a manifest was read, and is that of files and not of a container.
    #[doc(hidden)]
    pub fn is_artifact(&self, manifest: &Digest) -> bool {
        self.nodes
            .get(manifest)
            .is_some_and(|visited| visited.config.is_some() && visited.payload == Payload::Artifact)
    }

    /// The manifest whose config has this digest, which makes the digest an image ID.
    pub fn manifest_with_config(&self, config: &Digest) -> Option<&Digest> {
        let has_it =
            |visited: &Visited| visited.config.as_ref().is_some_and(|c| c.digest() == config);
        self.nodes.iter().filter(|(_, visited)| has_it(visited)).map(|(manifest, _)| manifest).min()
    }

    /// The sizes that tools record for an image: its manifest's, and its layers' with and without
    /// config and manifest. Empty if it was not read.
    pub fn sizes(&self, image: &Digest) -> Vec<u64> {
        let Some((visited, own)) = self.nodes.get(image).and_then(|v| Some((v, v.size?))) else {
            return Vec::new();
        };
        let config = visited.config.as_ref().and_then(Expected::size).unwrap_or(0);
        let blobs = visited.layer_bytes.saturating_add(config);
        vec![own, visited.layer_bytes, blobs, blobs.saturating_add(own)]
    }

    /// The status of the part of an image that a manifest digest or image ID vouches for, if that is
    /// what a client gets. Whoever serves a tag could list it beside or behind another image.
    pub(crate) fn vouched_for(&self, root: &Digest, recorded: &Digest) -> Option<Status> {
        let status = |digest: &Digest| {
            let visited = self.nodes.get(digest)?;
            let has_id = visited.is_plain_image
                && visited.config.as_ref().is_some_and(|config| config.digest() == recorded);
            (has_id || digest == recorded).then_some(visited.status)
        };
        let mut offered = HashSet::new();
        // A client takes the first entry that fits, and one with no platform fits every client.
        let mut first_of_platform = self.entries(root).iter().filter(|entry| {
            !offered.contains(&None)
                && offered.insert(entry.platform.as_deref().map(Platform::usual))
        });
        status(root).or_else(|| {
            first_of_platform.find_map(|entry| {
                let own = self.nodes.get(entry.digest())?.platform.as_ref();
                let is_mislabelled = own
                    .zip(entry.platform.as_deref())
                    .is_some_and(|(own, label)| !own.accepts(label) && !label.accepts(own));
                status(entry.digest()).filter(|_| !is_mislabelled)
            })
        })
    }

    /// An index, and every manifest and index below it.
    #[doc(hidden)]
    pub fn below<'a>(&'a self, root: &'a Digest) -> HashSet<&'a Digest> {
        let (mut found, mut waiting) = (HashSet::new(), vec![root]);
        while let Some(digest) = waiting.pop() {
            if found.insert(digest) {
                waiting.extend(self.entries(digest).iter().map(Descriptor::digest));
            }
        }
        found
    }
}

/// Indexes and opaque blobs alone prove no image, so they do not pass.
pub(crate) fn require_an_image(graph: &Graph, report: &mut TargetReport) {
    let lacking = graph
        .lacking_platform
        .iter()
        .map(|wanted| format!("the target has no image for {wanted}, so every platform was read"));
    report.extend(lacking.map(|message| Finding::new(Code::PlatformAbsent, message)));
    if !report.is_explained() && !graph.nodes.values().any(|visited| visited.holds_image) {
        report.add(Finding::new(Code::NothingChecked, "no manifest was verified"));
    }
}
