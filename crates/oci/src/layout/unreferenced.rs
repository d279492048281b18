//! Accounts for the files of a layout that no image refers to.

use std::collections::HashSet;

use digestry_digest::{Digest, Expected};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, count};
use digestry_source::Tree;

use super::{saved::Saved, store::digest_of_path};
use crate::{Graph, Scope};

pub(super) fn check(
    tree: &Tree,
    scope: &Scope,
    graph: &Graph,
    saved: &Saved,
    report: &mut TargetReport,
) {
    let listed = saved.images.iter().flat_map(|image| image.layers.iter().chain([&image.config]));
    let linked: HashSet<_> = listed.clone().map(|path| tree.follow(path)).collect();
    let listed: HashSet<_> = listed.map(String::as_str).collect();
    let (mut strays, mut rest) = (Vec::new(), Vec::new());
    for (name, _) in tree.entries() {
        match digest_of_path(name) {
            Some(Ok(digest)) if graph.named.contains(&digest) => {}
            Some(Ok(digest)) if !listed.contains(name) => {
                strays.push((name, tree.follow(name), digest));
            }
            _ if linked.contains(&tree.follow(name)) || is_bookkeeping(name, saved) => {}
            Some(Err(misnamed)) if !tree.is_litter(name) => {
                let help = "A file below blobs/ must be named by its digest. Remove it, or copy the layout again.";
                report.reject(Claim::new(ClaimKind::Blob, name), misnamed.with_help(help));
            }
            _ => rest.push(name),
        }
    }
    if !graph.was_abandoned {
        check_strays(&strays, tree, scope, report);
    }
    tree.report_rest(rest.into_iter(), |_| Code::UncoveredFile, report);
}

/// The files that lead to the images, and those that Docker writes for versions before 1.10.
fn is_bookkeeping(name: &str, saved: &Saved) -> bool {
    match name.split_once('/') {
        None => matches!(name, "oci-layout" | "index.json" | "manifest.json" | "repositories"),
        Some((id, file)) => {
            !saved.images.is_empty() && id.len() == 64 && matches!(file, "json" | "VERSION")
        }
    }
}

fn check_strays(
    strays: &[(&str, String, Digest)],
    tree: &Tree,
    scope: &Scope,
    report: &mut TargetReport,
) {
    let claim = |name: &str| Claim::new(ClaimKind::Blob, name);
    // They may belong to what was left out, and only reading that could tell.
    if let Some(reason) = scope.narrowing() {
        strays
            .iter()
            .for_each(|(name, _, digest)| _ = report.skip(claim(name).expecting(digest), reason));
        return;
    }
    let is_sound_so_far = report.count(Status::Failed) == 0;
    let expected: Vec<_> =
        strays.iter().map(|(_, _, digest)| Expected::from(digest.clone())).collect();
    tree.prepare(strays.iter().map(|(_, path, _)| path.as_str()).zip(&expected));
    let settle = |((name, path, _), expected): (&(&str, String, Digest), _)| {
        tree.settle(path, claim(name), expected, report, |f| f)
    };
    let sound = strays
        .iter()
        .zip(&expected)
        .map(settle)
        .filter(|&status| status == Status::Verified)
        .count();
    if sound > 0 && is_sound_so_far {
        report.add(Finding::new(
            Code::UnreferencedBlob,
            format!("no image refers to {}", count(sound, "blob")),
        ));
    }
}
