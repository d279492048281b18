//! `--require-file`: what a maker says must be there.

use digestry_report::{Code, Finding, Verdict, quote};
use digestry_source::{Delivery, FileId};
use digestry_sums::Naming;

use crate::{
    error::Error,
    gathered::Gathered,
    globs::Globs,
    options::Options,
    place::Place,
    run::Run,
    target::{Agreement, Origin, Proof, Target},
};

pub(super) fn globs(options: &Options) -> Result<Vec<(&str, Globs)>, Error> {
    let texts = options.required_files.iter();
    texts
        .map(|text| Ok((text.as_str(), Globs::new("--require-file", std::slice::from_ref(text))?)))
        .collect()
}

/// Under a key, a file counts only if it is vouched for.
pub(super) fn demand(
    required: &[(&str, Globs)],
    gathered: &mut Gathered,
    proof: Option<&Proof>,
    run: &Run<'_>,
) {
    if required.is_empty() {
        return;
    }
    let delivery = &run.delivery;
    let mut verified: Vec<_> =
        gathered.targets.iter().flat_map(|target| verified_files(target, gathered, run)).collect();
    verified.retain(|&(file, _)| proof.is_none_or(|proof| proof.of_file(file).is_vouched()));

    let mut findings = Vec::new();
    for (text, glob) in required {
        let is_match = |&(file, ref folder): &(FileId, Place)| {
            let searched = gathered
                .collection_around(file, delivery)
                .and_then(|index| gathered.root_of(index));
            searched.into_iter().chain([folder]).any(|folder| glob.matches(folder, file, delivery))
        };
        let sizes: Vec<_> = verified
            .iter()
            .filter(|file| {
                is_match(file)
                    && !described_file(file.0, delivery)
                        .is_some_and(|described| is_match(&(described, file.1.clone())))
            })
            .filter_map(|&(file, _)| delivery.size(file))
            .collect();
        let message = match sizes.iter().max() {
            None => format!("no verified file matches {}", quote(text)),
            Some(0) => format!("only an empty file matches {}", quote(text)),
            Some(_) => continue,
        };
        findings.push(Finding::new(Code::RequiredFileMissing, message).about("--require-file"));
    }
    if let Some(first) = gathered.targets.first_mut() {
        first.report.extend(findings);
    }
}

/// The file that a sidecar or a signature speaks of. A glob that matches both asks for that file.
fn described_file(file: FileId, delivery: &Delivery) -> Option<FileId> {
    let name = delivery.name(file);
    let described = match Naming::of(&name) {
        Naming::Sidecar(of, _) => of,
        _ => digestry_signature::signed_name(&name)?,
    };
    delivery.child(delivery.parent(file)?, described)
}

/// The files that a target has verified, each with the folder from which a glob leads to it.
fn verified_files(target: &Target, gathered: &Gathered, run: &Run<'_>) -> Vec<(FileId, Place)> {
    let around = target.answers_for.clone().or(target.place.around(&run.delivery));
    let mut files: Vec<_> = target
        .covers
        .iter()
        .filter(|cover| cover.agreement >= Agreement::Weak)
        .map(|cover| cover.file)
        .collect();
    let passes = !target.is_collection() && target.report.verdict() == Verdict::Pass;
    if passes {
        files.extend(target.files());
    }
    let mut verified: Vec<_> =
        files.into_iter().filter_map(|file| Some((file, around.clone()?))).collect();

    // What lies inside a target counts only if the user named that target.
    if !passes || target.origin != Origin::Named {
        return verified;
    }
    for container in &target.containers {
        let is_uncovered = |file| {
            target
                .report
                .uncovered()
                .binary_search(&container.root.name_of(file, &run.delivery))
                .is_ok()
        };
        let members = gathered.members.get(&container.top.file).into_iter().flatten().copied();
        verified.extend(
            members
                .filter(|file| !target.reported.contains(file) && !is_uncovered(*file))
                .map(|file| (file, container.root.clone())),
        );
    }
    verified
}
