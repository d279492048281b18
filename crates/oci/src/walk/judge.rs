//! Turns what was loaded into claims and findings: the part that is common to every descriptor.

use std::collections::HashMap;

use digestry_canonical::Document;
use digestry_digest::{Digest, Expected, Measurement};
use digestry_report::{Claim, ClaimKind, Code, Finding, Location, Status, TargetReport};

use super::{
    fetch::{file_name, second_claims},
    load::Loaded,
    request::{Absence, Start, Walk},
};
use crate::{Descriptor, Graph, Role, media_type::Label, node::Position, store::is_absent};

pub(super) fn judge(
    walk: &Walk<'_>,
    loaded: &Loaded,
    start: &Start<'_>,
    report: &mut TargetReport,
) -> Graph {
    let top = if let Start::Index(document, _) = start { Some(*document) } else { None };
    let places = Places { top, last: None, parses: 0 };
    let mut judge = Judge {
        walk,
        loaded,
        report,
        graph: Graph::default(),
        settled: HashMap::new(),
        layers: HashMap::new(),
        places,
        depth: 0,
    };
    let root = |trail: &str| Site { trail: trail.to_owned(), parent: None };
    match *start {
        Start::Index(_, entries) => {
            judge.graph.roots = entries.iter().flatten().cloned().collect();
            judge.entries(None, entries, "");
        }
        Start::Descriptor(name, descriptor) => _ = judge.entry(descriptor, &root(name)),
        Start::Image(name, digest) => judge.image(digest, &root(name), true),
        Start::Body(name, digest, _) => judge.image(digest, &root(name), false),
    }
    let mut platforms =
        judge.graph.nodes.values().filter_map(|visited| visited.platform.as_ref()).peekable();
    let has_only_others =
        platforms.peek().is_some() && platforms.all(|found| walk.scope.leaves_out(Some(found)));
    Graph {
        lacking_platform: walk.scope.platform.clone().filter(|_| has_only_others),
        ..judge.graph
    }
}

/// Where a descriptor stands: as a path through the graph, and as a position in a document.
pub(super) struct Site<'a> {
    pub(super) trail: String,
    /// The parent is `None` for a layout's index.json.
    pub(super) parent: Option<(Option<&'a Digest>, Position)>,
}

/// What was read for a descriptor, with the digests that the store gave for it.
pub(super) type Reading<'a> = Result<(&'a Measurement, &'a [String]), &'a Finding>;

pub(super) struct Judge<'a> {
    pub(super) walk: &'a Walk<'a>,
    pub(super) loaded: &'a Loaded,
    pub(super) report: &'a mut TargetReport,
    pub(super) graph: Graph,
    /// Content that many documents name is one claim, under the first path to it.
    pub(super) settled: HashMap<Expected, Status>,
    /// The same for a layer with one label and diff ID.
    pub(super) layers: HashMap<(Digest, Label, Digest), Status>,
    places: Places<'a>,
    pub(super) depth: u64,
}

impl<'a> Judge<'a> {
    /// Holds what was read against a descriptor.
    pub(super) fn content(
        &mut self,
        descriptor: &Descriptor,
        expected: &Expected,
        site: &Site<'_>,
        reading: Reading<'_>,
    ) -> Status {
        self.graph.named.insert(expected.digest().clone());
        let data = match &descriptor.data {
            Some(Err(wrong)) => self.reject(&format!("{} > data", site.trail), wrong),
            _ => Status::Verified,
        };
        if let Some(&status) = self.settled.get(expected) {
            return status.max(data);
        }
        let claim =
            blob_claim(&site.trail, expected).recalled(self.loaded.recalled(expected.digest()));
        let status = match reading {
            Err(finding) if is_absent(finding) && self.walk.absence == Absence::OutOfReach => {
                self.report.leave_unchecked(claim, "content: use --with")
            }
            _ => {
                let (places, walk) = (&mut self.places, self.walk);
                let explain = |finding: Finding| {
                    let place = (!finding.code().is_inconclusive())
                        .then(|| places.find(walk, site))
                        .flatten();
                    let is_damage = finding.code() == Code::DigestMismatch
                        || finding.code() == Code::SizeMismatch
                            && reading.map_or(true, |(measured, _)| !measured.is_whole());
                    let remedy = is_damage.then(|| walk.store.remedy(expected.digest())).flatten();
                    remedy.into_iter().fold(finding.at(place), Finding::with_help)
                };
                self.report.settle(claim, expected, reading.map(|(measured, _)| measured), explain)
            }
        };
        let status = match reading {
            Ok((measured, headers)) if status == Status::Verified => {
                second_claims(&site.trail, headers, measured, self.report)
            }
            _ => status,
        };
        self.settled.insert(expected.clone(), status);
        status.max(data)
    }

    /// Records content that is not read, once however often it is named.
    pub(super) fn pass_over(
        &mut self,
        descriptor: &Descriptor,
        trail: &str,
        status: Status,
        reason: &str,
    ) -> Status {
        if self.graph.named.insert(descriptor.digest().clone()) {
            self.report.record(blob_claim(trail, &descriptor.expected).because(reason), status);
        }
        match &descriptor.data {
            Some(Err(wrong)) => self.reject(&format!("{trail} > data"), wrong),
            _ => status,
        }
    }

    /// Records a claim that a document makes in a way that cannot be checked.
    pub(super) fn reject(&mut self, trail: &str, finding: &Finding) -> Status {
        self.report.reject(Claim::new(ClaimKind::Blob, trail), finding.clone().renamed(trail))
    }

    /// Adds a finding about a descriptor, and gives the status that it leaves the content with.
    pub(super) fn remark(
        &mut self,
        code: Code,
        site: &Site<'_>,
        message: impl Into<String>,
    ) -> Status {
        let place = self.places.find(self.walk, site);
        self.report.add(Finding::new(code, message).about(&site.trail).at(place));
        if code.can_be_allowed() { Status::Verified } else { Status::Failed }
    }
}

fn blob_claim(trail: &str, expected: &Expected) -> Claim {
    Claim::new(ClaimKind::Blob, trail).expecting(expected)
}

/// Documents are dropped once their descriptors are read, so a finding's place needs its parent again.
struct Places<'a> {
    top: Option<&'a Document>,
    last: Option<(Digest, Document)>,
    parses: usize,
}

impl Places<'_> {
    /// Later findings have their path through the graph, but no line.
    const MOST_PARSES: usize = 64;

    fn find(&mut self, walk: &Walk<'_>, site: &Site<'_>) -> Option<Location> {
        let (parent, position) = site.parent?;
        let document = match parent {
            Some(parent) => self.parse(walk, parent)?,
            None => self.top?,
        };
        document.locate(position.find(document.value())?)
    }

    fn parse(&mut self, walk: &Walk<'_>, digest: &Digest) -> Option<&Document> {
        if self.last.as_ref().is_none_or(|(last, _)| last != digest) {
            self.parses += 1;
            let wanted = Some(Expected::from(digest.clone()))
                .filter(|_| self.parses <= Self::MOST_PARSES)?;
            let served = walk.store.document(&wanted, Role::Manifest).ok()?;
            let document =
                Document::json(&file_name(digest), &served.content, walk.context.limits()).ok()?;
            self.last = Some((digest.clone(), document));
        }
        self.last.as_ref().map(|(_, document)| document)
    }
}
