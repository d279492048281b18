//! Accounts for the files of a layout that no image refers to.

use std::collections::HashSet;

use digestry_digest::{Digest, Expected};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, count};
use digestry_source::{EntryKind, Tree};

use super::{
    saved::Saved,
    store::{Blobs, digest_of_path, readable},
};
use crate::{Graph, Scope, fields::read_json};

/// What a link to a verified file counts as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkNames {
    /// The link adds no bytes, so it is covered too.
    AreCovered,
    /// Its name is content that nothing vouches for.
    AreContent,
}

pub(super) fn check(
    blobs: &Blobs,
    scope: &Scope,
    (graph, saved): (&Graph, &Saved),
    links: LinkNames,
    report: &mut TargetReport,
) {
    let tree = &blobs.tree;
    let listed: HashSet<_> = saved.paths().collect();
    let mut linked: HashSet<_> = saved.paths().map(|path| tree.follow(path)).collect();
    let has_links = || tree.entries().any(|(_, kind)| matches!(kind, EntryKind::Link(_)));
    if links == LinkNames::AreCovered && has_links() {
        linked.extend(
            graph
                .named
                .iter()
                .map(|digest| tree.follow(&blobs.name(digest)))
                .filter(|end| tree.kind(end).is_some()),
        );
    }
    let is_covered = |name: &str| {
        listed.contains(name)
            || linked.contains(name)
            || links == LinkNames::AreCovered && linked.contains(&tree.follow(name))
    };
    let (mut strays, mut rest) = (Vec::new(), Vec::new());
    for (name, _) in tree.entries() {
        match digest_of_path(name) {
            _ if blobs.digest_of(name).is_some_and(|digest| {
                graph.named.contains(&digest) && blobs.name(&digest) == name
            }) => {}
            Some(Ok(digest)) if !listed.contains(name) => {
                strays.push((name, tree.follow(name), digest));
            }
            _ if is_covered(name) || is_bookkeeping(name, tree, saved) => {}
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
pub(super) fn is_bookkeeping(name: &str, tree: &Tree, saved: &Saved) -> bool {
    let is_object = || read_json(tree, name).is_ok_and(|document| document.value().is_object());
    match name.split_once('/') {
        None if matches!(name, "oci-layout" | "index.json" | "manifest.json") => true,
        _ if saved.images.is_empty() => false,
        None => name == "repositories" && is_object(),
        Some((id, "json")) => id.len() == 64 && is_object(),
        Some((id, "VERSION")) => {
            id.len() == 64 && tree.read(name).is_ok_and(|text| text.trim_ascii() == b"1.0")
        }
        Some(_) => false,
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
    let settle = |((name, path, _), expected): (&(&str, String, Digest), &Expected)| match readable(
        tree, name,
    ) {
        Ok(_) => tree.settle(path, claim(name), expected, report, |f| f),
        Err(why) => report.reject(claim(name).expecting(expected), why),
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
