//! Holds the two views of a Docker 25 archive against each other.

use std::collections::{HashMap, HashSet};

use digestry_digest::{Digest, Limit, LimitExceeded, Limits};
use digestry_report::{Code, Finding, Status, TargetReport, quote};

use super::saved::Saved;
use crate::{Graph, Reference};

pub(super) fn check(
    graph: &Graph,
    saved: &Saved,
    limits: &Limits,
    report: &mut TargetReport,
) -> Result<(), LimitExceeded> {
    // Below a manifest that is damaged anything may lie, and the damage is reported already.
    let is_damaged =
        graph.nodes.values().any(|node| !node.is_node && node.status == Status::Failed);
    if is_damaged && report.count(Status::Failed) > 0 {
        return Ok(());
    }
    let image_id = |manifest| Some(graph.config(manifest)?.digest());
    let reachable: HashSet<_> = graph.nodes.keys().filter_map(image_id).collect();

    let (mut named, mut steps) = (HashMap::<Reference, HashSet<&Digest>>::new(), 0);
    for root in graph.roots() {
        // A bare tag is no name that manifest.json could have.
        let Some(Ok(name)) = root.name().filter(|name| name.contains([':', '/'])).map(str::parse)
        else {
            continue;
        };
        let below = graph.below(root.digest());
        steps += below.iter().map(|node| 1 + graph.entries(node).len() as u64).sum::<u64>();
        limits.check(Limit::GraphNodes, steps / 4)?;
        named.entry(name).or_default().extend(below.into_iter().filter_map(image_id));
    }
    for image in &saved.images {
        let Ok(id) = &image.id else { continue };
        let leads_elsewhere = |tag: &&String| {
            tag.parse().ok().and_then(|name| named.get(&name)).is_some_and(|ids| !ids.contains(id))
        };
        let message = match image.tags.iter().find(leads_elsewhere) {
            _ if !reachable.contains(id) => {
                "manifest.json lists this image, and index.json does not lead to it".to_owned()
            }
            Some(tag) => {
                format!("{} is one image in manifest.json and another in index.json", quote(tag))
            }
            None => continue,
        };
        report.add(Finding::new(Code::ViewsDisagree, message).about(&image.name));
    }
    Ok(())
}
