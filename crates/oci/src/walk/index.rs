//! Judges roots, indexes and their entries.

use digestry_digest::{Digest, Expected, Limit};
use digestry_report::{Code, Finding, Status, count};

use super::{
    fetch::second_claims,
    judge::{Judge, Site},
    load::selection,
    request::Absence,
};
use crate::{
    Descriptor,
    graph::Visited,
    media_type::Label,
    node::{Children, Node, Position, Slot},
    scope::BY_PLATFORM,
    store::is_absent,
};

impl<'a> Judge<'a> {
    /// A root that must be a manifest or index. Without `is_claimed`, its digest is only its name.
    pub(super) fn image(&mut self, digest: &'a Digest, site: &Site<'_>, is_claimed: bool) {
        let Some(parsed) = self.loaded.nodes.get(digest) else { return };
        let mut status = match &parsed.measured {
            Ok(served) if !is_claimed => {
                second_claims(&site.trail, &served.digests, &served.content, self.report)
            }
            _ => self.own_bytes(&Descriptor::bare(digest.clone()), site),
        };
        let served_as =
            parsed.measured.as_ref().ok().and_then(|served| served.media_type.as_deref());
        match (&parsed.body, served_as.map(Label::of)) {
            (Some(Ok(None)), _) => {
                status = self.remark(
                    Code::NotAnImage,
                    site,
                    "the content is neither a manifest nor an index",
                )
            }
            (Some(Ok(Some(node))), Some(label))
                if label.is_node() && matches!(label, Label::Index(_)) != node.is_index() =>
            {
                self.remark(
                    Code::MediaTypeDiffers,
                    site,
                    format!(
                        "the content is {}, but the registry's Content-Type says otherwise",
                        kind_of(node)
                    ),
                );
            }
            _ => {}
        }
        self.descend(digest, site, status);
    }

    /// One entry of an index, and everything below it.
    pub(super) fn entry(&mut self, entry: &'a Descriptor, site: &Site<'_>) -> Status {
        let mut status = self.own_bytes(entry, site);
        let body = self.loaded.nodes.get(entry.digest()).and_then(|parsed| parsed.body.as_ref());
        status = status.max(match body {
            Some(Ok(Some(node))) => self.hold_label(entry.label, node, site),
            Some(Ok(None)) if entry.label.is_node() => self.remark(
                Code::NotAnImage,
                site,
                "the content is labelled a manifest or index, and is neither",
            ),
            _ => Status::Verified,
        });
        let status = self.descend(entry.digest(), site, status);
        // A cache has no manifests, so its record stands in for one.
        if entry.label == Label::CacheConfig
            && let Some(visited) = self.graph.nodes.get_mut(entry.digest())
        {
            visited.holds_image |= status == Status::Verified;
        }
        status
    }

    /// The entries of one index, which is a layout's index.json if `index` is `None`.
    pub(super) fn entries(
        &mut self,
        index: Option<&'a Digest>,
        entries: &'a [Slot],
        trail: &str,
    ) -> Visited {
        let is_selected = selection(
            entries,
            &if index.is_some() { self.walk.scope.clone() } else { self.walk.top_scope() },
        );
        let (mut statuses, mut absent, mut holds_image) = (Vec::new(), Vec::new(), false);
        for (position, slot) in entries.iter().enumerate() {
            let step = step(slot.as_ref().ok(), position, index.is_none());
            let trail = if index.is_some() { format!("{trail} > {step}") } else { step };
            let site = Site { trail, parent: Some((index, Position::Entry(position))) };
            let (first_finding, whole) = (self.report.findings().len(), site.trail.clone());
            match slot {
                Err(finding) => statuses.push(self.reject(&site.trail, finding)),
                Ok(entry) if !is_selected(entry) => {
                    statuses.push(self.leave(entry, &site, Status::Skipped, BY_PLATFORM))
                }
                Ok(entry) if index.is_some() && self.may_be_left_out(entry) => {
                    absent.push((entry, site))
                }
                Ok(entry) => {
                    statuses.push(self.entry(entry, &site));
                    holds_image |= !entry.is_attestation()
                        && self.graph.nodes.get(entry.digest()).is_some_and(|v| v.holds_image);
                }
            }
            if index.is_none() {
                self.report.place_within(first_finding, &whole);
            }
        }
        // Beside a damaged image, absent ones would only bury the fault.
        if !absent.is_empty() && (holds_image || statuses.contains(&Status::Failed)) {
            let steps =
                absent.iter().map(|(_, site)| site.trail.rsplit(" > ").next().unwrap_or_default());
            let message =
                format!("this copy lacks {} of the index", count(absent.len(), "manifest"));
            self.report.add(Finding::new(Code::SparseIndex, message).about(trail).listing(steps));
            statuses.extend(absent.iter().map(|(entry, site)| {
                self.leave(entry, site, Status::Unchecked, "absent from a sparse index")
            }));
        } else {
            statuses.extend(absent.iter().map(|(entry, site)| self.entry(entry, site)));
        }
        let status =
            self.sum_up(&statuses, entries, if index.is_some() { trail } else { "index.json" });
        Visited {
            holds_image,
            entries: entries.iter().flatten().cloned().collect(),
            ..Visited::leaf(status)
        }
    }

    fn sum_up(&mut self, statuses: &[Status], entries: &[Slot], trail: &str) -> Status {
        let worst = statuses.iter().copied().filter(|&status| status != Status::Skipped).max();
        match (worst, &self.walk.scope.platform) {
            (Some(status), _) => status,
            // Each index below has said so already.
            (None, Some(_))
                if entries.iter().flatten().any(selection(entries, self.walk.scope)) =>
            {
                Status::Skipped
            }
            (None, Some(wanted)) if !entries.is_empty() => {
                let platforms =
                    entries.iter().flatten().filter_map(|entry| entry.platform.as_deref());
                let platforms =
                    platforms.filter(|platform| !platform.is_unknown()).map(ToString::to_string);
                let message = format!("the index has no image for {wanted}");
                self.report.add(
                    Finding::new(Code::PlatformAbsent, message).about(trail).listing(platforms),
                );
                Status::Skipped
            }
            (None, _) => {
                self.report.add(
                    Finding::new(Code::EmptyIndex, "the index lists no manifests").about(trail),
                );
                Status::Verified
            }
        }
    }

    fn may_be_left_out(&self, entry: &Descriptor) -> bool {
        let measured = self.loaded.nodes.get(entry.digest()).map(|parsed| parsed.measured.as_ref());
        let is_part_of_cache = entry.label.is_layer() || entry.label == Label::CacheConfig;
        let is_missing =
            measured.is_some_and(|read| read.is_err_and(is_absent)) && !is_part_of_cache;
        let has_its_size = measured.is_some_and(|read| {
            read.is_ok_and(|served| entry.expected.check(&served.content).is_ok())
        });
        match self.walk.absence {
            Absence::MayBeSparse => is_missing,
            Absence::MayBePartial => {
                is_missing || has_its_size && self.loaded.unpulled.contains(entry.digest())
            }
            Absence::Fails | Absence::OutOfReach => false,
        }
    }

    fn leave(
        &mut self,
        entry: &Descriptor,
        site: &Site<'_>,
        status: Status,
        reason: &str,
    ) -> Status {
        self.graph.has_gaps |= status == Status::Skipped;
        if !self.loaded.nodes.contains_key(entry.digest()) || status != Status::Skipped {
            self.graph.nodes.entry(entry.digest().clone()).or_insert(Visited::leaf(status));
        }
        self.pass_over(entry, &site.trail, status, reason)
    }

    fn own_bytes(&mut self, entry: &Descriptor, site: &Site<'_>) -> Status {
        let Some(parsed) = self.loaded.nodes.get(entry.digest()) else { return Status::Unchecked };
        let counts_signatures =
            parsed.signed_size.is_some() && parsed.signed_size == entry.expected.size();
        let expected = if counts_signatures {
            Expected::from(entry.digest().clone())
        } else {
            entry.expected.clone()
        };
        let reading =
            parsed.measured.as_ref().map(|served| (&served.content, served.digests.as_slice()));
        self.content(entry, &expected, site, reading)
    }

    /// Holds a label against the body. The body is walked whatever comes of it.
    fn hold_label(&mut self, label: Label, node: &Node, site: &Site<'_>) -> Status {
        let kind = kind_of(node);
        if !label.is_node() {
            self.remark(
                Code::MediaTypeDiffers,
                site,
                format!("the content is {kind}, but is not labelled as one"),
            )
        } else if matches!(label, Label::Index(_)) != node.is_index() {
            let other = if node.is_index() { "a manifest" } else { "an index" };
            self.remark(
                Code::MediaTypeMismatch,
                site,
                format!("the content is {kind}, but is labelled {other}"),
            )
        } else if node.label.is_some_and(|own| {
            own.is_node() && own != label && matches!(own, Label::Index(_)) == node.is_index()
        }) {
            self.remark(
                Code::MediaTypeDiffers,
                site,
                "the descriptor and the document's own `mediaType` disagree: one type is OCI's and the other Docker's",
            )
        } else {
            Status::Verified
        }
    }

    /// Goes below a node once, however often it is named. `own` is how its bytes fared this time.
    fn descend(&mut self, digest: &'a Digest, site: &Site<'_>, own: Status) -> Status {
        let parsed = self.loaded.nodes.get(digest);
        let body = parsed.and_then(|parsed| parsed.body.as_ref());
        self.graph.has_gaps |= !matches!(body, Some(Ok(_)));
        if !self.graph.nodes.contains_key(digest) {
            let mut visited = match body {
                Some(Ok(Some(node))) => {
                    Visited { is_node: true, ..self.children(digest, node, site) }
                }
                Some(Err(finding)) => Visited::leaf(self.reject(&site.trail, finding)),
                _ => Visited::leaf(own),
            };
            visited.size = parsed.and_then(|p| {
                Some(p.signed_size.unwrap_or(p.measured.as_ref().ok()?.content.size()))
            });
            self.graph.nodes.insert(digest.clone(), visited);
        }
        self.graph.nodes.get_mut(digest).map_or(own, |visited| {
            visited.status = visited.status.max(own);
            visited.status
        })
    }

    fn children(&mut self, digest: &'a Digest, node: &'a Node, site: &Site<'_>) -> Visited {
        let mut own = Status::Verified;
        if node.label.is_some_and(|label| {
            label.is_node() && matches!(label, Label::Index(_)) != node.is_index()
        }) {
            own = self.remark(
                Code::MediaTypeMismatch,
                site,
                format!("the content is {}, but its own `mediaType` says otherwise", kind_of(node)),
            );
        }
        if let Some(Err(finding)) = &node.subject {
            own = self.reject(&format!("{} > subject", site.trail), finding);
        }
        let mut visited = match &node.children {
            Children::Manifest { config, layers } => {
                self.manifest(digest, config.as_ref(), layers, site)
            }
            // Loading goes by the shortest path to each index, and this path may be longer.
            Children::Index(entries) => {
                match self.walk.context.limits().check(Limit::IndexDepth, self.depth + 1) {
                    Err(exceeded) => Visited::leaf(self.reject(&site.trail, &exceeded.into())),
                    Ok(()) => {
                        self.depth += 1;
                        let visited = self.entries(Some(digest), entries, &site.trail);
                        self.depth -= 1;
                        visited
                    }
                }
            }
        };
        visited.status = visited.status.max(own);
        visited.subject =
            node.subject.iter().flatten().next().map(|subject| subject.digest().clone());
        visited
    }
}

fn kind_of(node: &Node) -> &'static str {
    if node.is_index() { "an index" } else { "a manifest" }
}

/// What an entry is called in a path through the graph.
fn step(entry: Option<&Descriptor>, position: usize, is_root: bool) -> String {
    let platform = entry.and_then(|entry| entry.platform.as_deref());
    let name = entry.and_then(Descriptor::name).filter(|_| is_root);
    match (name, platform, entry.and_then(Descriptor::cnab_role)) {
        (Some(name), Some(platform), _) if !platform.is_unknown() => format!("{name} > {platform}"),
        (Some(name), ..) => name.to_owned(),
        (_, _, Some(("config", _))) => "bundle".to_owned(),
        (_, _, Some((role, name))) => {
            name.map_or_else(|| format!("{role} image"), |name| format!("image {name}"))
        }
        (_, Some(platform), _) if platform.is_unknown() => format!("attestation {}", position + 1),
        (_, Some(platform), _) => platform.to_string(),
        _ => format!("{} {}", if is_root { "image" } else { "manifest" }, position + 1),
    }
}
