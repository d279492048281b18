//! Holds the entries of lists against files, and states what each list pins.

use std::{collections::HashSet, sync::Mutex};

use digestry_proof::Tolerance;
use digestry_report::{Code, Finding, Kind, TargetReport, count};
use digestry_source::{FileId, lock};
use digestry_sums::{List, NameMatch, Naming, Outcome, Record, Setting, Settled};

use crate::{
    gathered::Gathered,
    run::Run,
    target::{Agreement, Cover, Extent, Fact, Need, Node, Target, Unvouched},
};

/// Settles each list that waits for it.
pub(crate) fn settle(gathered: &mut Gathered, run: &Run<'_>) {
    let mut lists = Vec::new();
    for (index, target) in gathered.targets.iter_mut().enumerate() {
        for need in target.needs.extract_if(.., |need| matches!(need, Need::Entries { .. })) {
            if let Need::Entries { list, setting, .. } = need {
                let empty = Target::new(
                    &target.place,
                    target.origin,
                    Extent::None,
                    TargetReport::new("", Kind::Sums),
                    Unvouched::OnlyAList,
                );
                lists.push((index, setting, Mutex::new(Some((*list, empty)))));
            }
        }
    }
    let weigh = |settled: &Option<Target>| settled.as_ref().map_or(0, Target::kept_bytes);
    let settled = run.budget.map(
        run.context(),
        &lists,
        |_| 0,
        weigh,
        |(_, setting, waiting)| {
            let (list, mut part) = lock(waiting).take()?;
            settle_list(list, *setting, &mut part, run);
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

fn settle_list(list: List, setting: Setting, target: &mut Target, run: &Run<'_>) {
    let is_provenance = list.record == Some(Record::Provenance);
    let is_only_entries =
        !list.has_prose && !list.has_faults() && Naming::of(&target.place.name()) != Naming::Other;
    let settled = digestry_sums::check(list, setting, &run.delivery, &mut target.report);

    if run.trust.is_asked() && is_provenance {
        // A statement is compared with its subjects, and vouches for none of them.
        let subjects = settled
            .iter()
            .filter(|entry| entry.outcome == Outcome::Strong)
            .filter_map(|entry| entry.found.as_ref());
        let tolerate = |subject| Fact::Inert {
            file: setting.list,
            why: Tolerance::Signature,
            given: vec![Node::File(subject)],
        };
        target.facts.extend(subjects.map(|subject| tolerate(subject.file)));
    } else if run.trust.is_asked() {
        target.facts = pins(setting.list, &settled);
        if is_only_entries {
            target.facts.extend(tolerance(setting.list, &settled));
        }
        target.report.extend(other_names(&settled));
    }
    for entry in settled {
        take_entry(entry, !is_provenance, target);
    }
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
fn pins(list: FileId, settled: &[Settled]) -> Vec<Fact> {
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
    let pins = pinned.map(|&file| Fact::Pins { from: Node::File(list), to: Node::File(file) });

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
