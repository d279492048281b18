//! Checks a store: each image by itself, so that a damaged blob is reported against all that use it.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    sync::{Arc, atomic::Ordering::Relaxed},
};

use digestry_digest::{Algorithm, Digest, Expected};
use digestry_report::{
    Claim, ClaimKind, Code, DigestKind, Finding, Kind, Status, TargetReport, count,
};
use digestry_source::Plan;

use super::{
    model::{Blob, Data, Files, Form, History, Stored},
    repository::Repository,
};
use crate::{
    Checked, Listed, Scope,
    attached::most_personal,
    others::{Other, refuse_others},
    store::Earlier,
};

impl Stored {
    /// Checks every image and every blob. `earlier` may hold what an incremental set left out.
    pub fn check(
        self,
        target: &str,
        scope: &Scope,
        expect: Option<&Digest>,
        earlier: &dyn Earlier,
    ) -> Checked {
        let Self { files, contents, findings, unknown, parts, tool_files } = self;
        let (files, mut report) = (Arc::new(files), TargetReport::new(target, Kind::Store));
        let Ok(context) = files.context() else { return Checked::new(report, Vec::new()) };
        report.extend(files.faults.iter().cloned());
        report.extend(grouped(findings));

        let mut seen = HashSet::new();
        for blob in files.blobs.iter().filter(|_| scope.narrowing().is_none()) {
            files.announce(blob, files.form != Form::OcDisk || seen.insert(&blob.digest));
        }
        let repositories = Repository::all(files.clone(), contents);
        let tops: Vec<_> = context
            .map(&repositories, |repository| {
                tops(repository)
                    .into_iter()
                    .map(|top| (repository.clone(), top))
                    .collect::<Vec<_>>()
            })
            .concat();
        let images = context
            .map(&tops, |(repository, (_, _, root))| repository.walk(root, target, scope, earlier));
        let mut listed = Vec::new();
        for ((_, (name, tag, _)), image) in tops.iter().zip(images) {
            image.report_parts(name, None, &mut report);
            listed.extend(image.listed(name, tag.as_deref()));
        }
        check_unused(&files, scope, &mut report);
        report_unsent(&files, &repositories, &mut report);
        for (index, tree) in files.trees.iter().enumerate() {
            tree.report_rest(
                unknown.iter().filter(|(part, _)| *part == index).map(|(_, name)| name.as_str()),
                |_| Code::UncoveredFile,
                &mut report,
            );
        }
        if tops.is_empty() && !report.is_explained() {
            report.add(Finding::new(Code::NoImages, "the store holds no image"));
        } else if report.count(Status::Verified) == 0 && !report.is_explained() {
            report.add(Finding::new(Code::NothingChecked, "nothing in the store was verified"));
        }
        describe(&files, &listed, expect, &mut report);
        if !tool_files.is_empty() {
            let message = format!(
                "no digest covers {} that oc-mirror packs for itself",
                count(tool_files.len(), "file")
            );
            report.add(Finding::new(Code::ToolFiles, message).listing(tool_files));
        }
        Checked { parts, ..Checked::new(report, listed) }
    }
}

/// The name, tag and digest of each image: what a tag leads to, and each manifest that no index lists.
fn tops(repository: &Repository) -> Vec<(String, Option<String>, Digest)> {
    let mut names = HashMap::<_, Vec<_>>::new();
    for (name, digest) in repository.tags() {
        names.entry(digest).or_default().push(name);
    }
    let mut tops = Vec::new();
    let mut seen = HashSet::new();
    for (name, digest) in repository.tags().filter(|(_, digest)| seen.insert(*digest)) {
        let all_names = names.get(digest).into_iter().flatten().map(String::as_str);
        tops.push((name, most_personal(all_names, digest).map(str::to_owned), digest.clone()));
    }
    let untagged =
        repository.contents.manifests.keys().filter(|digest| {
            !seen.contains(digest) && !repository.survey().children.contains(digest)
        });
    tops.extend(
        untagged.map(|digest| (format!("{}@{digest}", repository.name), None, digest.clone())),
    );
    tops
}

/// A copy through Windows renames thousands of files, which is one thing to say.
fn grouped(findings: Vec<Finding>) -> Vec<Finding> {
    let (warnings, mut findings): (Vec<_>, Vec<_>) =
        findings.into_iter().partition(|finding| finding.code() == Code::StoreEntry);
    let mut names = BTreeMap::<&str, Vec<&str>>::new();
    warnings
        .iter()
        .for_each(|warning| names.entry(warning.message()).or_default().extend(warning.subject()));
    findings.extend(names.into_iter().map(|(message, names)| {
        Finding::new(Code::StoreEntry, message).about(count(names.len(), "file")).listing(names)
    }));
    findings
}

/// A registry never replaces a blob, so a damaged one is an error even if no image uses it yet.
fn check_unused(files: &Files, scope: &Scope, report: &mut TargetReport) {
    let unused: Vec<_> = files.blobs.iter().filter(|blob| !blob.is_used.load(Relaxed)).collect();
    let name = |data: &Data| {
        if let Data::Entry(_, name) = data { name.clone() } else { "manifest.json".into() }
    };
    if let Some(reason) = scope.narrowing() {
        return unused.iter().for_each(|blob| {
            _ = report
                .skip(Claim::new(ClaimKind::Blob, name(&blob.data)).expecting(&blob.digest), reason)
        });
    }
    let Ok(context) = files.context() else { return };
    let scans = context
        .map(&unused, |blob| files.scan(&blob.data, &Plan::default().checking([&blob.digest])));
    let verified: HashSet<_> = report
        .claims()
        .iter()
        .filter(|claim| claim.status() == Status::Verified)
        .filter_map(|claim| Some(claim.expected()?.digest()?.to_owned()))
        .collect();
    for (blob, scan) in unused.into_iter().zip(scans) {
        let (expected, measured) =
            (Expected::from(blob.digest.clone()), scan.as_ref().map(|scan| scan.raw()));
        // oc keeps each manifest twice. A sound twin says nothing new, and that of a signed schema 1 manifest never matches its name.
        let is_twin = verified.contains(blob.digest.as_str())
            && measured.is_ok_and(|measured| {
                expected.check(measured).is_ok() || is_signed_twin(files, blob)
            });
        if !is_twin {
            report.settle(
                Claim::new(ClaimKind::Blob, name(&blob.data)),
                &expected,
                measured,
                |finding| files.remedy(&blob.digest).into_iter().fold(finding, Finding::with_help),
            );
        }
    }
}

fn is_signed_twin(files: &Files, blob: &Blob) -> bool {
    let Data::Entry(tree, name) = &blob.data else { return false };
    let digest = |tree: &digestry_source::Tree| {
        crate::Image::digest_of(
            &tree.read(name).ok()?,
            blob.digest.algorithm().ok()?,
            tree.context(),
        )
        .ok()
    };
    files.trees.get(*tree).and_then(digest).as_ref() == Some(&blob.digest)
}

/// What an incremental set lacks, and no earlier set has carried.
fn report_unsent(files: &Files, repositories: &[Arc<Repository>], report: &mut TargetReport) {
    let History::Incremental(Some(sent)) = &files.history else { return };
    let linked: HashSet<_> =
        repositories.iter().flat_map(|repository| repository.contents.manifests.keys()).collect();
    let (mut manifests, mut blobs) = (Vec::new(), Vec::new());
    for claim in report.claims().iter().filter(|claim| claim.status() == Status::Unchecked) {
        let Some(digest) =
            claim.expected().and_then(|expected| expected.digest()?.parse::<Digest>().ok())
        else {
            continue;
        };
        if !sent.contains(&digest) && !files.shared.contains_key(&digest) {
            let names = if linked.contains(&digest) { &mut manifests } else { &mut blobs };
            names.push(claim.subject().to_owned());
        }
    }
    // The links are those of a whole cache, so an absent manifest may belong to another configuration.
    if !manifests.is_empty() {
        let message = format!(
            "the set lacks {} that its history does not list",
            count(manifests.len(), "part")
        );
        report.add(Finding::new(Code::NotSent, message).listing(manifests));
    }
    // oc-mirror packs each new blob of an image, and an oversized one in a tar of its own.
    if !blobs.is_empty() {
        let message = format!(
            "neither the set nor its history has {} of its images, so a tar of the set is lost",
            count(blobs.len(), "blob")
        );
        report.add(super::set::lost(&message).listing(blobs));
    }
}

/// Records the digests of the store, and holds `--expect` against them.
fn describe(files: &Files, listed: &[Listed], expect: Option<&Digest>, report: &mut TargetReport) {
    let archive = |algorithm| {
        if let [tree] = files.trees.as_slice() {
            tree.archive_digest(algorithm).cloned()
        } else {
            None
        }
    };
    archive(Algorithm::Sha256)
        .into_iter()
        .for_each(|digest| report.set_digest(DigestKind::File, digest));
    if let [root] =
        Vec::from_iter(BTreeSet::from_iter(listed.iter().map(|image| &image.digest))).as_slice()
    {
        report.set_digest(DigestKind::Root, (*root).clone());
    }
    let Some(expected) = expect else { return };
    let chosen = listed.iter().find(|image| image.digest == *expected);
    let root = chosen.or(listed.first()).map(|image| ("the image's root", image.digest.clone()));
    let covering: Vec<_> = root
        .into_iter()
        .chain(
            archive(expected.algorithm().unwrap_or(Algorithm::Sha256))
                .map(|digest| ("the archive", digest)),
        )
        .collect();
    if report.settle_expectation(expected, &covering, None) == Status::Verified
        && let Some(chosen) = chosen
    {
        let others = listed.iter().map(|image| Other {
            name: image.name.clone(),
            tag: image.tag.clone(),
            root: &image.digest,
            graph: &image.graph,
        });
        refuse_others(chosen.graph.below(&chosen.digest), others.collect(), report);
    }
}
