//! Puts every file of the inventory in exactly one state, and reports those that nothing accounts for.

use std::collections::{BTreeMap, HashSet};

use digestry_digest::Algorithm;
use digestry_render::Ledger;
use digestry_report::{Code, Finding, Kind, Status, TargetReport, count};
use digestry_source::{Delivery, FileId, FileKind, Plan};

use super::{
    judge::{Judged, key_unused, not_vouched},
    states::{State, States},
};
use crate::{
    gathered::Gathered,
    inventory::{Entry, why_not_searched},
    job::PassedOver,
    needs::listings::own_files_of_ibm_pak,
    outside::files::ArchiveKind,
    place::path_label,
    run::Run,
    target::Extent,
};

/// What is to be said in the report of one folder or list. Each name is relative to its folder.
#[derive(Default)]
struct Remarks {
    uncovered: Vec<String>,
    other_archives: Vec<String>,
    not_vouched: Vec<String>,
    litter: usize,
    findings: Vec<Finding>,
    /// The digest of each file that is in no target, if the run is for a comparison.
    fingerprints: Vec<(String, String)>,
}

pub(super) fn account(
    gathered: &mut Gathered,
    judged: Option<&Judged<'_>>,
    run: &Run<'_>,
) -> Vec<Ledger> {
    let collections =
        gathered.targets.iter().enumerate().filter(|(_, target)| target.is_collection());
    let mut accounts = Accounts {
        ledgers: collections
            .map(|(index, target)| (index, Ledger::new(target.report.target().into())))
            .collect(),
        remarks: BTreeMap::new(),
        states: States::new(gathered, &run.delivery),
        gathered,
        judged,
        run,
    };
    for (file, entry) in &gathered.inventory {
        accounts.enter(*file, entry);
    }

    let Accounts { ledgers, remarks, .. } = accounts;
    for (index, remarks) in remarks {
        if let Some(target) = gathered.targets.get_mut(index) {
            remarks.write(&mut target.report);
        }
    }
    note_empty_folders(gathered, &run.delivery);
    ledgers.into_values().collect()
}

struct Accounts<'a> {
    gathered: &'a Gathered,
    judged: Option<&'a Judged<'a>>,
    run: &'a Run<'a>,
    states: States<'a>,
    /// Both are kept by the index of their target.
    ledgers: BTreeMap<usize, Ledger>,
    remarks: BTreeMap<usize, Remarks>,
}

impl Accounts<'_> {
    fn enter(&mut self, file: FileId, entry: &Entry) {
        let delivery = &self.run.delivery;
        let around = self.states.surroundings(file);
        let Some((index, folder)) = around.collection.or(around.list) else { return };
        let state = self.states.of(file, entry, around);
        // A target answers for the gaps in it.
        let is_gap = state != State::InTarget && !around.is_in_target && self.is_gap(file);
        if let Some(ledger) = self.ledgers.get_mut(&index) {
            count_in(ledger, state);
            ledger.not_vouched += usize::from(is_gap);
        }

        // A list that should cover its folder answers for the targets in it too.
        let misses_a_list =
            state == State::Unaccounted || state == State::InTarget && !self.states.is_listed(file);
        let uncovered_in = if state == State::Unaccounted {
            around.list.or(around.collection)
        } else {
            around.list
        };
        if let Some((index, folder)) = uncovered_in
            && misses_a_list
        {
            self.remarks.entry(index).or_default().uncovered.push(folder.name_of(file, delivery));
        }

        let name = || folder.name_of(file, delivery);
        let remarks = self.remarks.entry(index).or_default();
        if self.run.options.is_for_diff
            && !matches!(state, State::InTarget | State::Excluded | State::Litter)
        {
            remarks.fingerprints.extend(fingerprint(file, delivery).map(|value| (name(), value)));
        }
        let whole = self.gathered.wholes.get(&file).unwrap_or(&file);
        let passed_over = self.gathered.passed_over.get(whole).map(|(_, why)| why);
        match (state, passed_over) {
            (State::Litter, _) => remarks.litter += usize::from(around.list.is_some()),
            (State::Unaccounted, Some(PassedOver::Archive(_))) => {
                remarks.other_archives.push(name())
            }
            (State::Unaccounted, Some(PassedOver::Unreadable(why))) => {
                remarks.findings.push(Finding::new(Code::NotSearched, why.message()).about(name()))
            }
            (State::Unaccounted, _)
                if around.collection.is_some() || matches!(entry, Entry::Unreadable(_)) =>
            {
                remarks.findings.extend(why_not_searched(file, entry, folder, delivery));
            }
            _ => {}
        }
        if is_gap && passed_over == Some(&PassedOver::Archive(ArchiveKind::Other)) {
            // It may be a CASE that was stripped of its marks to get past the key.
            remarks.findings.push(key_unused("archive").about(name()));
        } else if is_gap {
            remarks.not_vouched.push(name());
        }
    }

    fn is_gap(&self, file: FileId) -> bool {
        self.judged.is_some_and(|judged| {
            !judged.proof.of_file(file).passes_the_gate() && !judged.refused.contains(&file)
        })
    }
}

fn count_in(ledger: &mut Ledger, state: State) {
    let number = match state {
        State::InTarget => &mut ledger.target,
        State::Covered => &mut ledger.covered,
        State::SideFile => &mut ledger.side_file,
        State::Excluded | State::Litter => &mut ledger.excluded,
        State::Unaccounted => &mut ledger.unaccounted,
    };
    *number += 1;
}

fn fingerprint(file: FileId, delivery: &Delivery) -> Option<String> {
    if let FileKind::Link(to) = delivery.kind(file) {
        return Some(format!("a link to {}", path_label(&to)));
    }
    let scan = delivery.scan(file, &Plan::default()).ok()?;
    Some(scan.raw().digest(Algorithm::Sha256)?.to_string())
}

fn note_empty_folders(gathered: &mut Gathered, delivery: &Delivery) {
    let is_unread_list = |report: &TargetReport| {
        matches!(report.kind(), Kind::Images | Kind::Helm)
            && report.count(Status::Verified) == 0
            && !report.is_explained()
    };
    let targets = gathered
        .targets
        .iter()
        .filter(|target| !target.is_collection() && !is_unread_list(&target.report));
    let with_target: HashSet<_> =
        targets.flat_map(|target| delivery.ancestors(target.place.file)).collect();
    for folder in gathered
        .targets
        .iter_mut()
        .filter(|target| target.is_collection() && target.extent == Extent::None)
    {
        if !with_target.contains(&folder.place.file) {
            folder.report.add(Finding::new(
                Code::NothingChecked,
                "the folder holds no bundle, CASE, image or list of sums",
            ));
        }
    }
}

impl Remarks {
    fn write(self, report: &mut TargetReport) {
        report.extend(self.findings);
        for (name, value) in self.fingerprints {
            report.describe("file", name, value);
        }
        if !self.other_archives.is_empty() {
            let message = format!(
                "passed over {} of no kind that digestry checks",
                count(self.other_archives.len(), "archive")
            );
            report.add(Finding::new(Code::OtherArchive, message).listing(self.other_archives));
        }
        report.extend(not_vouched(self.not_vouched));
        if self.litter > 0 {
            report.add(digestry_source::litter_note(self.litter));
        }
        if report.kind() != Kind::Collection {
            report.add_uncovered(Code::UncoveredFile, self.uncovered);
        } else if !self.uncovered.is_empty() {
            let message = format!(
                "no target or list of sums accounts for {}",
                count(self.uncovered.len(), "file")
            );
            report.add(Finding::new(Code::UnaccountedFile, message).listing(&self.uncovered));
            report.extend(own_files_of_ibm_pak(&self.uncovered));
            report.list_uncovered(self.uncovered);
        }
    }
}
