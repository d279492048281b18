//! Writes what the solver decided into the report of each target: who vouches for it, or that nobody does.

use std::collections::{HashMap, HashSet};

use digestry_proof::Standing;
use digestry_render::Tolerated;
use digestry_report::{Code, Finding, count};
use digestry_source::FileId;

use crate::{
    containers::is_only_packing,
    gathered::Gathered,
    job::PassedOver,
    outside::files::ArchiveKind,
    run::Run,
    target::{Agreement, Node, Origin, Proof, Target, Unvouched},
    trust::seal::unsigned,
};

/// The proof, and the lists that have a finding of their own because nothing vouches for them.
pub(super) struct Judged<'a> {
    pub(super) proof: &'a Proof,
    pub(super) refused: HashSet<FileId>,
}

pub(super) fn targets<'a>(gathered: &mut Gathered, proof: &'a Proof, run: &Run<'_>) -> Judged<'a> {
    let judge = Judge::new(gathered, proof, run);
    let rulings: Vec<_> = gathered
        .targets
        .iter()
        .enumerate()
        .map(|(index, target)| judge.rule(index, target))
        .collect();
    let mut refused = HashSet::new();
    for (target, ruling) in gathered.targets.iter_mut().zip(rulings) {
        if let Some(voucher) = ruling.voucher {
            target
                .report
                .accept(run.demand_claim().because(format!("{voucher} vouches for this target")));
        }
        if ruling.is_refused {
            refused.extend(target.files());
            refuse(target, proof, run);
        }
        target.report.extend(ruling.gaps);
    }
    Judged { proof, refused }
}

#[derive(Default)]
struct Ruling {
    /// The other target from which trust comes.
    voucher: Option<String>,
    is_refused: bool,
    /// What a target that is vouched for still leaves open, and the ledger does not see.
    gaps: Vec<Finding>,
}

struct Judge<'a> {
    gathered: &'a Gathered,
    proof: &'a Proof,
    run: &'a Run<'a>,
    /// The target that each file or signed image belongs to.
    owners: HashMap<Node, usize>,
    /// The archives that hold a target which is vouched for. `None` stands for the whole run.
    with_vouched_target: HashSet<Option<FileId>>,
}

impl<'a> Judge<'a> {
    fn new(gathered: &'a Gathered, proof: &'a Proof, run: &'a Run<'a>) -> Self {
        let mut judge = Self {
            gathered,
            proof,
            run,
            owners: HashMap::new(),
            with_vouched_target: HashSet::new(),
        };
        for (index, target) in gathered
            .targets
            .iter()
            .enumerate()
            .filter(|(_, target)| !target.is_collection() && target.is_vouched(proof))
        {
            let own_anchors = target
                .anchors
                .iter()
                .filter(|anchor| anchor.seal.is_signed() || matches!(anchor.node, Node::File(_)));
            for node in
                target.own_nodes().into_iter().chain(own_anchors.map(|anchor| anchor.node.clone()))
            {
                judge.owners.entry(node).or_insert(index);
            }
            judge.with_vouched_target.extend(
                run.delivery.ancestors(target.place.file).map(|file| run.delivery.archive_of(file)),
            );
        }
        judge
    }

    fn rule(&self, index: usize, target: &Target) -> Ruling {
        if target.is_collection() {
            return Ruling { gaps: self.packing_gaps(target), ..Ruling::default() };
        }
        if !target.is_vouched(self.proof) {
            return Ruling {
                is_refused: !target.is_list() || self.refuses_list(target),
                ..Ruling::default()
            };
        }
        let mut gaps = self.member_gaps(target);
        gaps.extend(self.packing_gaps(target));
        gaps.extend(self.listed_gaps(target));
        Ruling { voucher: self.voucher(index, target), is_refused: false, gaps }
    }

    /// An unsigned list beside signed content is only a gap, which the ledger reports.
    fn refuses_list(&self, list: &Target) -> bool {
        if list.seal.refusal().is_some() {
            return true;
        }
        let is_beside_signed_content =
            self.with_vouched_target.contains(&self.run.delivery.archive_of(list.place.file));
        !self.passes(list.place.file) && (list.origin == Origin::Named || !is_beside_signed_content)
    }

    fn passes(&self, file: FileId) -> bool {
        self.proof.of_file(file).passes_the_gate()
    }

    fn voucher(&self, index: usize, target: &Target) -> Option<String> {
        if target.seal.is_signed()
            || !target.anchors.is_empty()
                && target.anchors.iter().all(|anchor| anchor.seal.is_signed())
        {
            return None;
        }
        let starts =
            target.anchors.iter().map(|anchor| anchor.node.clone()).chain(target.own_nodes());
        let mut owners = starts
            .flat_map(|start| Vec::from_iter(self.proof.chain(&start)))
            .filter_map(|node| self.owners.get(&node));
        let other = owners.find(|&&owner| owner != index)?;
        Some(self.gathered.targets.get(*other)?.place.label())
    }

    /// The files in a target that do not pass the gate, and that its report does not name yet.
    fn member_gaps(&self, target: &Target) -> Vec<Finding> {
        let delivery = &self.run.delivery;
        let reported: HashSet<_> = target.reported.iter().collect();
        let (mut findings, mut names) = (Vec::new(), Vec::new());
        for container in &target.containers {
            let members = self.gathered.members.get(&container.top.file).into_iter().flatten();
            for &member in
                members.filter(|&member| !self.passes(*member) && !reported.contains(member))
            {
                let name = container.root.name_of(member, delivery);
                if target.report.uncovered().binary_search(&name).is_err() {
                    names.push(name);
                } else if matches!(
                    self.gathered.passed_over.get(&member),
                    Some((_, PassedOver::Archive(ArchiveKind::Other)))
                ) {
                    findings.push(key_unused("archive").about(name));
                }
            }
        }
        findings.extend(not_vouched(names));
        findings
    }

    /// An archive or a part can be a gap by its own name or bytes, even if all that it holds passes.
    fn packing_gaps(&self, target: &Target) -> Vec<Finding> {
        let delivery = &self.run.delivery;
        let mut findings = Vec::new();
        for container in
            target.containers.iter().filter(|container| delivery.is_mounted(container.top.file))
        {
            if !is_only_packing(container, delivery) && !self.passes(container.top.file) {
                let message = "only the content of this archive is signed, and its name does not fit its form or it holds bytes of no member";
                let help = "Give the archive a name such as NAME.tar.gz or NAME.zip, or have the publisher sign or list the archive itself.";
                findings.push(
                    Finding::new(Code::NotVouched, message)
                        .listing([container.top.name()])
                        .with_help(help),
                );
            }
        }
        let parts = target
            .files()
            .iter()
            .filter(|&&file| self.passes(file))
            .flat_map(|&file| delivery.parts_of(file));
        findings.extend(not_vouched(
            parts.filter(|&part| !self.passes(part)).map(|part| delivery.name(part)).collect(),
        ));
        findings
    }

    /// The files that match a signed list without being vouched for, where no ledger has them.
    fn listed_gaps(&self, list: &Target) -> Option<Finding> {
        let folder = list.place.around(&self.run.delivery)?;
        let matching = list
            .covers
            .iter()
            .filter(|cover| list.is_list() && cover.agreement >= Agreement::Weak)
            .map(|cover| cover.file);
        let open =
            matching.filter(|&file| !self.passes(file) && self.gathered.entry(file).is_none());
        not_vouched(open.map(|file| folder.name_of(file, &self.run.delivery)).collect())
    }
}

fn refuse(target: &mut Target, proof: &Proof, run: &Run<'_>) {
    let open_anchors =
        target.anchors.iter().filter(|anchor| !proof.standing(&anchor.node).is_vouched());
    let of_anchors = open_anchors.filter_map(|anchor| anchor.seal.refusal());
    let refusals: Vec<_> = match target.seal.refusal() {
        Some(own) => vec![own],
        None => of_anchors.collect(),
    };
    if !refusals.is_empty() {
        for (claim, finding) in refusals {
            target.report.reject(claim, finding);
        }
        return;
    }
    match target.unvouched {
        Unvouched::NothingToAdd => {}
        Unvouched::Inconclusive => target.report.add(key_unused("bundle")),
        Unvouched::OnlyAList => target.report.add(key_unused("list")),
        Unvouched::Fails if target.anchors.is_empty() => {
            let help = "Get the publisher's signature, or a signed list that names the file, and put it beside the file.";
            target.report.reject(run.demand_claim(), unsigned("this target").with_help(help));
        }
        Unvouched::Fails => _ = target.report.reject(run.demand_claim(), unsigned("this target")),
    }
}

pub(super) fn key_unused(what: &str) -> Finding {
    Finding::new(
        Code::KeyUnused,
        format!("a signer was demanded, and no signature vouches for this {what}"),
    )
}

pub(super) fn not_vouched(names: Vec<String>) -> Option<Finding> {
    if names.is_empty() {
        return None;
    }
    let message =
        format!("no signature that you accept vouches for {}", count(names.len(), "file"));
    Some(Finding::new(Code::NotVouched, message).listing(names))
}

/// Every file that passes the gate without being vouched for or excluded, sorted by path.
pub(super) fn tolerated(gathered: &Gathered, proof: &Proof, run: &Run<'_>) -> Vec<Tolerated> {
    let delivery = &run.delivery;
    let mut found = HashMap::new();
    let mut note = |file: FileId, path: &dyn Fn() -> String| {
        if let Standing::Tolerated(why) = proof.of_file(file) {
            found.entry(file).or_insert_with(|| Tolerated { path: path(), why: why.name() });
        }
    };
    for place in
        gathered.targets.iter().map(|target| &target.place).chain(gathered.side_files.values())
    {
        note(place.file, &|| place.label());
    }
    for top in gathered
        .targets
        .iter()
        .flat_map(|target| &target.containers)
        .map(|container| &container.top)
    {
        for &member in gathered.members.get(&top.file).into_iter().flatten() {
            note(member, &|| top.below(member, delivery).label());
        }
    }
    for place in gathered.loose_files(0, |name| name.starts_with('.'), delivery) {
        note(place.file, &|| place.label());
    }
    let mut tolerated: Vec<_> = found.into_values().collect();
    tolerated.sort_by(|a, b| a.path.cmp(&b.path));
    tolerated
}
