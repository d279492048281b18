//! Zarf packages, packed or unpacked.

use digestry_cluster::zarf::{self, CHECKSUMS, DEFINITION, Proven, SIGNATURES};
use digestry_proof::Tolerance;
use digestry_report::{Finding, Kind, Status};
use digestry_signature::Signed;
use digestry_source::FileId;

use super::seam::{Checker, Clue, Content, Mark, Subject, wrong_shape};
use crate::{
    run::Run,
    target::{Anchor, Fact, Node, Target, Unvouched},
    trust::{
        Detached,
        content::InDelivery,
        seal::{Seal, unsigned},
    },
};

pub(super) struct Zarf;

impl Checker for Zarf {
    fn kind(&self) -> Kind {
        Kind::Zarf
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        match clue {
            Clue::Folder { has, .. } => Mark::Faint.when(has(DEFINITION)),
            Clue::Content(Content::Tree(tree), _) => Mark::Certain.when(zarf::is_package(tree)),
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let Content::Tree(tree) = subject.content else {
            return Err(wrong_shape("a folder or archive"));
        };
        let (report, proven) =
            zarf::check_folder(&subject.place.label(), tree, &run.request(subject.origin));
        let mut target = subject.target(report, Unvouched::Fails);
        target.containers = subject.containers(&run.delivery);
        if let Some(root) = target.containers.first().map(|container| container.root.file)
            && let Some(definition) = run.delivery.child(root, DEFINITION)
        {
            verify_signatures(root, definition, &mut target, run);
            state_pins(root, definition, &proven, &mut target, run);
        }
        Ok(target)
    }
}

fn verify_signatures(root: FileId, definition: FileId, target: &mut Target, run: &Run<'_>) {
    let (delivery, node) = (&run.delivery, Node::File(definition));
    let files = SIGNATURES.iter().filter_map(|name| delivery.child(root, name));
    let files: Vec<_> = files.map(|file| (file, delivery.read(file))).collect();
    let content = InDelivery(definition, delivery);

    let mut signatures = Vec::new();
    for (file, bytes) in &files {
        let bytes = bytes.as_ref().map(|bytes| bytes.as_slice());
        if bytes.is_ok_and(|bytes| run.trust.is_only_a_signature_of(bytes, &content)) {
            target.facts.push(Fact::Inert {
                file: *file,
                why: Tolerance::Signature,
                given: vec![node.clone()],
            });
        }
        let signed = Signed {
            content: &content,
            name: Some(DEFINITION),
            is_named: false,
            certificate: None,
        };
        signatures.push(Detached { name: delivery.name(*file), bytes, signed });
    }
    let mut seal = run.trust.seal_file(&signatures).into_report(&mut target.report);
    if run.trust.is_asked() {
        let help = "Have the publisher sign the package with `zarf package sign`, or put its archive in a signed list.";
        seal.merge(Seal::Refused(
            (run.demand_claim(), unsigned("the package").with_help(help)).into(),
        ));
    }
    target.facts.extend(seal.fact(&node));
    target.anchors.push(Anchor { node, seal });
}

/// zarf.yaml pins checksums.txt, which pins each file that matches it.
fn state_pins(
    root: FileId,
    definition: FileId,
    proven: &Proven,
    target: &mut Target,
    run: &Run<'_>,
) {
    let find = |name: &str| run.delivery.find(root, name);
    let Some(checksums) = find(CHECKSUMS).map(Node::File) else { return };
    if proven.has_right_checksums {
        target.facts.push(Fact::Pins { from: Node::File(definition), to: checksums.clone() });
    }
    let matching = proven.matching.iter().filter_map(|(name, _)| find(name));
    target
        .facts
        .extend(matching.map(|file| Fact::Pins { from: checksums.clone(), to: Node::File(file) }));
    let failed = target.report.claims().iter().filter(|claim| claim.status() == Status::Failed);
    target.reported = failed.filter_map(|claim| find(claim.subject())).collect();
}
