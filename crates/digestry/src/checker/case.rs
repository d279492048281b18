//! IBM CASEs.

use std::collections::HashSet;

use digestry_case::Needs;
use digestry_digest::Digest;
use digestry_proof::Tolerance;
use digestry_report::{Claim, ClaimKind, Finding, Kind, Status, TargetReport};
use digestry_source::Tree;

use super::seam::{Checker, Clue, Content, Mark, Subject, wrong_shape};
use crate::{
    run::Run,
    target::{Anchor, Fact, Need, Node, Origin, Target, Unvouched, claimed_images},
    trust::seal::Seal,
};

const MARKS: [&str; 2] = ["case.yaml", "digests.yaml"];
const OTHER_DOCUMENTS: [&str; 3] = ["prereqs.yaml", "roles.yaml", "signature.yaml"];

pub(super) struct Case;

impl Checker for Case {
    fn kind(&self) -> Kind {
        Kind::Case
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        match clue {
            Clue::Folder { has, .. } => Mark::Faint.when(
                MARKS.into_iter().any(has)
                    || has("inventory") && OTHER_DOCUMENTS.into_iter().any(has),
            ),
            Clue::Marker { name, .. } => Mark::Certain.when(MARKS.contains(&name)),
            Clue::Content(Content::Tree(tree), origin) => recognise_tree(tree, origin),
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let Content::Tree(tree) = subject.content else {
            return Err(wrong_shape("a folder or archive"));
        };
        run.trust.complete_keys(|| digestry_case::certificates(tree));
        let mut options = digestry_case::Options::default();
        options.no_skip = run.options.no_skip;
        options.now = Some(std::time::SystemTime::now());
        options.keys = run.trust.case_keys.clone();
        options.defers_refusal = run.trust.is_asked();
        let audit = digestry_case::check(
            &subject.place.label(),
            tree,
            &options,
            &run.request(subject.origin),
        );
        let matched = if run.wants_facts() { audit.matched_files().to_vec() } else { Vec::new() };
        let (report, needs, refusal) = audit.into_parts();

        let seal = seal(&report, refusal);
        let is_explained = seal == Seal::Absent && report.is_explained();
        let mut target = subject
            .target(report, if is_explained { Unvouched::NothingToAdd } else { Unvouched::Fails });
        if run.wants_facts() {
            target.containers = subject.containers(&run.delivery);
            state_facts(&mut target, seal, &matched, &needs, tree, run);
        }
        needs.describe_images(&mut target.report);
        let unmeasured = unmeasured_files(tree, &target.report);
        target.describe_files(tree, unmeasured, run.options.is_for_diff);
        target.needs.push(Need::Surroundings(needs.into()));
        Ok(target)
    }
}

fn recognise_tree(tree: &Tree, origin: Origin) -> Mark {
    if digestry_case::is_case(tree) && (origin.must_be_target() || !has_only_a_namesake(tree)) {
        return Mark::Certain;
    }
    if digestry_case::is_stripped_case(tree) {
        return Mark::Likely;
    }
    let is_chart = |name: &str| name.split_once('/').is_some_and(|(_, file)| file == "Chart.yaml");
    Mark::Companion.when(tree.is_archive() && tree.entries().any(|(name, _)| is_chart(name)))
}

/// Test suites have a case.yaml too, with nothing of a CASE in it or around it.
fn has_only_a_namesake(tree: &Tree) -> bool {
    let has_other_document =
        OTHER_DOCUMENTS.iter().chain(&["digests.yaml"]).any(|name| tree.kind(name).is_some());
    let is_other_text = |bytes: &[u8]| {
        digestry_canonical::decode_text("", bytes).is_ok_and(|text| !text.contains("specVersion"))
    };
    !has_other_document
        && !tree.has_folder("inventory")
        && tree.read("case.yaml").is_ok_and(|bytes| is_other_text(&bytes))
}

/// What came of signature.yaml, which signs digests.yaml.
fn seal(report: &TargetReport, refusal: Option<(Claim, Finding)>) -> Seal {
    if let Some(refusal) = refusal {
        return Seal::Refused(refusal.into());
    }
    let mut claims = report.claims().iter().filter(|claim| claim.kind() == ClaimKind::Signature);
    match report.signer() {
        Some(signer)
            if signer.is_pinned() && claims.all(|claim| claim.status() == Status::Verified) =>
        {
            Seal::Signed(format!("CASE signature by {}", signer.key()))
        }
        _ => Seal::Absent,
    }
}

/// digests.yaml pins the files that match it, and the images that the CASE's documents name.
fn state_facts(
    target: &mut Target,
    seal: Seal,
    matched: &[(String, Digest)],
    needs: &Needs,
    tree: &Tree,
    run: &Run<'_>,
) {
    let Some(root) = target.containers.first().map(|container| container.root.file) else { return };
    let find = |name: &str| run.delivery.find(root, name);
    let Some(digests) = find("digests.yaml").map(Node::File) else {
        target.seal = seal;
        return;
    };

    let mut pinned = HashSet::new();
    for (name, digest) in matched {
        let Some(file) = find(name) else { continue };
        if digest.is_strong() {
            pinned.insert(name.as_str());
            target.facts.push(Fact::Pins { from: digests.clone(), to: Node::File(file) });
        } else {
            target.facts.push(Fact::Matches { file });
        }
    }
    // Anyone could have written the images of a document that digests.yaml does not pin.
    if tree.entries().all(|(name, _)| !digestry_case::names_images(name) || pinned.contains(name)) {
        let images = claimed_images(&target.report);
        target.pin_images(&digests, images.into_iter().chain(needs.manifests()));
    }
    if let Some(file) = find("signature.yaml")
        && target.report.signer().is_some()
        && digestry_case::is_only_a_signature(tree)
    {
        target.facts.push(Fact::Inert {
            file,
            why: Tolerance::Signature,
            given: vec![digests.clone()],
        });
    }

    let open = target
        .report
        .claims()
        .iter()
        .filter(|claim| claim.kind() == ClaimKind::File && claim.status() != Status::Verified);
    target.reported = open
        .flat_map(|claim| digestry_case::files_of_claim(claim, tree))
        .filter_map(find)
        .collect();
    target.facts.extend(seal.fact(&digests));
    target.anchors.push(Anchor { node: digests, seal });
}

fn unmeasured_files(tree: &Tree, report: &TargetReport) -> Vec<String> {
    let measured: HashSet<_> = report
        .claims()
        .iter()
        .filter(|claim| claim.actual().is_some())
        .map(Claim::subject)
        .collect();
    let names = tree.entries().map(|(name, _)| name);
    names
        .filter(|name| !measured.contains(name) && !tree.is_litter(name))
        .map(str::to_owned)
        .collect()
}
