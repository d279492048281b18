//! Holds the entries of lists against files, and states what each list pins.

use std::{collections::HashSet, sync::Mutex};

use digestry_proof::Tolerance;
use digestry_report::{Code, Finding, Kind, TargetReport, count};
use digestry_source::{FileId, lock};
use digestry_sums::{List, NameMatch, Naming, Outcome, Record, Setting, Settled};

use crate::{
    containers::has_program_ending,
    gathered::Gathered,
    run::Run,
    target::{Agreement, Cover, Extent, Fact, Need, Node, Target, Unvouched},
};

/// What the entries come from.
#[derive(Clone, Copy, PartialEq)]
enum Speaker {
    List,
    /// Statements by the demanded signer, which speak as a signed list does.
    SignedStatements,
    /// Statements that are compared with their subjects, and cover none of them.
    AnyStatements,
}

/// Settles each list that waits for it.
pub(crate) fn settle(gathered: &mut Gathered, run: &Run<'_>) {
    let mut lists = Vec::new();
    for (index, target) in gathered.targets.iter_mut().enumerate() {
        let has_signed_statements = target.anchors.iter().any(|anchor| anchor.seal.is_signed());
        for need in target.needs.extract_if(.., |need| matches!(need, Need::Entries { .. })) {
            if let Need::Entries { list, setting, .. } = need {
                let empty = Target::new(
                    &target.place,
                    target.origin,
                    Extent::None,
                    TargetReport::new("", Kind::Sums),
                    Unvouched::OnlyAList,
                );
                let speaker = match list.record {
                    Some(Record::Provenance) if has_signed_statements => Speaker::SignedStatements,
                    Some(Record::Provenance) => Speaker::AnyStatements,
                    _ => Speaker::List,
                };
                lists.push((index, setting, speaker, Mutex::new(Some((*list, empty)))));
            }
        }
    }
    let weigh = |settled: &Option<Target>| settled.as_ref().map_or(0, Target::kept_bytes);
    let settled = run.budget.map(
        run.context(),
        &lists,
        |_| 0,
        weigh,
        |(_, setting, speaker, waiting)| {
            let (list, mut part) = lock(waiting).take()?;
            settle_list(list, *setting, *speaker, &mut part, run);
            Some(part)
        },
    );

    for ((index, ..), settled) in lists.into_iter().zip(settled) {
        for cover in settled.iter().flatten().flat_map(|part| &part.covers) {
            gathered.meet(cover.file, &run.delivery);
        }
        let Some(target) = gathered.targets.get_mut(index) else { continue };
        match settled.and_then(|part| part.ok_or_else(Finding::changed)) {
            Ok(part) => {
                target.report.absorb(part.report);
                target.covers = part.covers;
                target.needs.extend(part.needs);
                gathered.facts.extend(part.facts);
            }
            Err(why) => target.report.add(why),
        }
    }
}

fn settle_list(list: List, setting: Setting, speaker: Speaker, target: &mut Target, run: &Run<'_>) {
    let is_only_entries = is_only_entries(&list, &target.place.name());
    let settled = digestry_sums::check(list, setting, &run.delivery, &mut target.report);

    if run.trust.is_asked() {
        let pinning = match speaker {
            Speaker::List => Some(Node::File(setting.list)),
            Speaker::SignedStatements => Some(Node::Statements(setting.list)),
            Speaker::AnyStatements => None,
        };
        if let Some(from) = pinning {
            target.facts = pins(&from, &settled);
            target.report.extend(other_names(&settled));
        }
        if speaker != Speaker::List {
            target.facts.extend(tolerance_of_statements(setting.list, &settled));
        } else if is_only_entries {
            target.facts.extend(tolerance(setting.list, &settled));
        }
    }
    for entry in settled {
        take_entry(entry, speaker != Speaker::AnyStatements, target);
    }
}

/// Whether a list could do nothing if it were run. Whoever edits a delivery chooses the names of its folders.
fn is_only_entries(list: &List, name: &str) -> bool {
    let has_list_name = Naming::of(name) != Naming::Other && !has_program_ending(name);
    let has_shell_syntax =
        list.names().any(|listed| listed.contains([';', '&', '|', '`', '$', '<', '>', '\n']));
    has_list_name && !has_shell_syntax && !list.has_prose && !list.has_faults()
}

fn take_entry(entry: Settled, gives_coverage: bool, target: &mut Target) {
    let agreement = match entry.outcome {
        Outcome::Strong => Agreement::Strong,
        Outcome::Weak(_) => Agreement::Weak,
        Outcome::Wrong => Agreement::Wrong,
        Outcome::UnknownAlgorithm(_) | Outcome::NotCompared => Agreement::NotCompared,
    };
    if let Some(file) = entry.found.as_ref().map(|found| found.file) {
        match entry.outcome {
            Outcome::Weak(doubt) => {
                target.needs.push(Need::BetterDigest { file, at_least: Agreement::Strong, doubt })
            }
            Outcome::UnknownAlgorithm(doubt) => {
                target.needs.push(Need::BetterDigest { file, at_least: Agreement::Weak, doubt })
            }
            // A builder may record a file without a digest, and then nothing covers the file.
            Outcome::NotCompared => return,
            Outcome::Strong | Outcome::Wrong => {}
        }
    }
    if gives_coverage {
        let found =
            entry.found.into_iter().flat_map(|found| found.links.into_iter().chain([found.file]));
        target.covers.extend(found.chain(entry.in_its_place).map(|file| Cover { file, agreement }));
    }
}

/// A list pins a file only by a strong digest, and only under the name that it gives.
fn pins(list: &Node, settled: &[Settled]) -> Vec<Fact> {
    let pinning = settled
        .iter()
        .filter(|entry| entry.outcome == Outcome::Strong && entry.naming != NameMatch::Other);
    let found: Vec<_> = pinning.filter_map(|entry| entry.found.as_ref()).collect();
    let named_directly: HashSet<_> =
        found.iter().filter(|found| found.links.is_empty()).map(|found| found.file).collect();
    // Anyone could move a signed file and leave a link in its place, so the list must name the file at the end too.
    let pinned = found
        .iter()
        .filter(|found| named_directly.contains(&found.file))
        .map(|found| found.links.first().unwrap_or(&found.file));
    let pins = pinned.map(|&file| Fact::Pins { from: list.clone(), to: Node::File(file) });

    let matching = settled.iter().filter(|entry| {
        matches!(entry.outcome, Outcome::Weak(_))
            || entry.outcome == Outcome::Strong && entry.naming == NameMatch::Other
    });
    pins.chain(
        matching.filter_map(|entry| Some(Fact::Matches { file: entry.found.as_ref()?.file })),
    )
    .collect()
}

/// An unsigned list does no harm if each entry gives exactly the name and digest of a file that is vouched for.
fn tolerance(list: FileId, settled: &[Settled]) -> Option<Fact> {
    let mut given = Vec::new();
    for entry in settled {
        let found = entry.found.as_ref()?;
        if entry.naming != NameMatch::Exact
            || !matches!(entry.outcome, Outcome::Strong | Outcome::Weak(_))
        {
            return None;
        }
        given.extend(found.links.iter().chain([&found.file]).copied().map(Node::File));
    }
    if given.is_empty() {
        return None;
    }
    Some(Fact::Inert { file: list, why: Tolerance::UnsignedList, given })
}

/// A file of statements does no harm once one of its subjects is vouched for.
fn tolerance_of_statements(file: FileId, settled: &[Settled]) -> impl Iterator<Item = Fact> {
    let subjects = settled
        .iter()
        .filter(|entry| entry.outcome == Outcome::Strong)
        .filter_map(|entry| entry.found.as_ref());
    subjects.map(move |subject| Fact::Inert {
        file,
        why: Tolerance::Signature,
        given: vec![Node::File(subject.file)],
    })
}

/// A name that a list signed must lead to its bytes, whatever other file has them.
fn other_names(settled: &[Settled]) -> Option<Finding> {
    let names: Vec<_> = settled.iter().filter_map(|entry| entry.other_name.as_deref()).collect();
    if names.is_empty() {
        return None;
    }
    let message = format!(
        "the files of {} lie under other names, and a signature of the list does not speak for those",
        count(names.len(), "entry")
    );
    Some(
        Finding::new(Code::NotVouched, message)
            .listing(names)
            .with_help("Put each file under the name that the list gives it."),
    )
}

/// Adds the doubts about weak and unknown digests that no better digest has removed.
pub(crate) fn settle_doubts(gathered: &mut Gathered) {
    let is_doubt = |need: &Need| matches!(need, Need::BetterDigest { .. });
    if !gathered.targets.iter().flat_map(|target| &target.needs).any(is_doubt) {
        return;
    }
    let agreements = gathered.agreements(|_| true);
    for target in &mut gathered.targets {
        for need in target.needs.extract_if(.., |need| is_doubt(need)) {
            if let Need::BetterDigest { file, at_least, doubt } = need
                && agreements.get(&file).is_none_or(|best| *best < at_least)
            {
                target.report.add(doubt);
            }
        }
    }
}
