//! Holds the two views of a Docker 25 archive against each other.

use std::collections::{HashMap, HashSet};

use digestry_digest::Digest;
use digestry_report::{Code, Finding, Status, TargetReport, quote};

use super::saved::Saved;
use crate::{Graph, Reference};

pub(super) fn check(graph: &Graph, saved: &Saved, report: &mut TargetReport) {
    // Below a manifest that is damaged anything may lie, and the damage is reported already.
    if report.count(Status::Failed) > 0
        && graph.nodes.values().any(|node| !node.is_node && node.status == Status::Failed)
    {
        return;
    }
    let configs_of = |nodes: HashSet<&Digest>| -> HashSet<Digest> {
        nodes.into_iter().filter_map(|node| Some(graph.config(node)?.digest().clone())).collect()
    };
    let reachable = configs_of(graph.nodes.keys().collect());
    let mut named = HashMap::<Reference, Vec<&Digest>>::new();
    for root in graph.roots() {
        if let Some(name) =
            root.name().filter(|name| name.contains([':', '/'])).and_then(|name| name.parse().ok())
        {
            named.entry(name).or_default().push(root.digest());
        }
    }
    let mut below_name = HashMap::new();
    for image in &saved.images {
        let Ok(id) = &image.id else { continue };
        let mut leads_elsewhere = |tag: &&String| {
            let Some((name, roots)) = tag.parse().ok().and_then(|name| named.get_key_value(&name))
            else {
                return false;
            };
            let configs = below_name.entry(name).or_insert_with(|| {
                configs_of(roots.iter().flat_map(|root| graph.below(root)).collect())
            });
            !configs.contains(id)
        };
        let message = match image.tags.iter().find(|tag| leads_elsewhere(tag)) {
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
}
