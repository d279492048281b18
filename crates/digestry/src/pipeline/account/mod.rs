//! The fifth stage: puts every path in exactly one state, and reports those that nothing accounts for.

mod state;
mod vouch;

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use digestry_report::{Code, Finding, Kind, count};

use self::{
    state::{State, States},
    vouch::Vouched,
};
use super::{Extent, Links, check::PassedOver, inventory::PathKind};
use crate::{
    outside::ArchiveKind,
    place::{Place, has_archive_name, relative},
    report::Ledger,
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

pub(super) fn all(links: &mut Links<'_>) -> Vec<Ledger> {
    let states = States::new(links);
    // After an interruption, the list that would vouch for a file may not have been read.
    let vouched = (links.run.trust.is_asked()
        && links.run.context().progress().may_go_on().is_ok())
    .then(|| Vouched::find(links));
    let mut ledgers: BTreeMap<&Path, Ledger> = links
        .inventory
        .searched
        .iter()
        .map(|root| (root.id.as_path(), Ledger::new(root.label())))
        .collect();
    let mut remarks = BTreeMap::<usize, Remarks>::new();
    for (path, kind) in links.inventory.paths.iter().filter(|(_, kind)| **kind != PathKind::Folder)
    {
        let (state, homes) = (states.of(path, kind), states.homes(path));
        let is_unvouched =
            vouched.as_ref().is_some_and(|vouched| vouched.leaves_out(path, kind, state, links));
        if let Some(ledger) = homes.folder.and_then(|(_, root)| ledgers.get_mut(root.id.as_path()))
        {
            state.count_in(ledger);
            ledger.not_vouched += usize::from(is_unvouched);
        }
        // A list that should cover its folder answers for the targets in it too.
        let is_uncovered = |(_, folder): &(usize, &Place)| {
            state == State::Unaccounted
                || state == State::InTarget && !states.is_listed(path) && path != &folder.id
        };
        if let Some((index, folder)) =
            homes.list.filter(is_uncovered).or(homes.folder.filter(|_| state == State::Unaccounted))
        {
            remarks.entry(index).or_default().uncovered.push(name_in(folder, path));
        }
        let Some((index, folder)) = homes.folder.or(homes.list) else { continue };
        let remark = remarks.entry(index).or_default();
        if links.run.options.is_for_diff
            && !matches!(state, State::InTarget | State::Excluded | State::Litter)
        {
            remark
                .fingerprints
                .extend(fingerprint(path, kind, links).map(|value| (name_in(folder, path), value)));
        }
        let passed = links.passed_over.get(path).map(|(_, passed)| passed);
        match (state, passed) {
            (State::Litter, _) => remark.litter += usize::from(homes.list.is_some()),
            (State::Unaccounted, Some(PassedOver::Archive(_))) => {
                remark.other_archives.push(name_in(folder, path))
            }
            (State::Unaccounted, Some(PassedOver::Unreadable(why))) => remark
                .findings
                .push(Finding::new(Code::NotSearched, why.message()).about(name_in(folder, path))),
            (State::Unaccounted, _)
                if homes.folder.is_some() || matches!(kind, PathKind::Unreadable(_)) =>
            {
                remark.findings.extend(why_not_searched(path, kind, folder))
            }
            _ => {}
        }
        match passed {
            // It may be a CASE that was stripped of its marks to get past the key.
            Some(PassedOver::Archive(ArchiveKind::Other)) if is_unvouched => {
                remark.findings.push(vouch::key_unused("archive").about(name_in(folder, path)))
            }
            _ if is_unvouched => remark.not_vouched.push(name_in(folder, path)),
            _ => {}
        }
    }
    let empty: Vec<_> = links
        .inventory
        .searched
        .iter()
        .filter(|root| !states.holds_target(&root.id))
        .map(|root| root.id.clone())
        .collect();
    let ledgers = links
        .inventory
        .searched
        .iter()
        .filter_map(|root| ledgers.remove(root.id.as_path()))
        .collect();
    for (index, remarks) in remarks {
        if let Some(target) = links.targets.get_mut(index) {
            remarks.write(&mut target.report);
        }
    }
    for root in empty {
        let finding = Finding::new(
            Code::NothingChecked,
            "the folder holds no bundle, CASE, image or list of sums",
        );
        if let Some(report) = links.folder_report(&root) {
            report.add(finding);
        }
    }
    if let Some(vouched) = vouched {
        vouched.judge_targets(links);
    }
    ledgers
}

fn fingerprint(path: &Path, kind: &PathKind, links: &Links<'_>) -> Option<String> {
    match kind {
        PathKind::Link => Some(format!("a link to {}", fs::read_link(path).ok()?.display())),
        _ => Some(
            links
                .run
                .disk()
                .scan(path, &Default::default())
                .ok()?
                .raw()
                .digest(digestry_digest::Algorithm::Sha256)?
                .to_string(),
        ),
    }
}

fn name_in(folder: &Place, path: &Path) -> String {
    Some(relative(&folder.id, path)).filter(|name| !name.is_empty()).unwrap_or_else(|| ".".into())
}

impl Remarks {
    fn write(self, report: &mut digestry_report::TargetReport) {
        report.extend(self.findings);
        self.fingerprints
            .into_iter()
            .for_each(|(name, value)| report.describe("file", name, value));
        let mut listing = |code, names: &[String], message: String| {
            report.extend((!names.is_empty()).then(|| Finding::new(code, message).listing(names)))
        };
        listing(
            Code::OtherArchive,
            &self.other_archives,
            format!(
                "passed over {} of no kind that digestry checks",
                count(self.other_archives.len(), "archive")
            ),
        );
        listing(
            Code::NotVouched,
            &self.not_vouched,
            format!(
                "no signature by a given key vouches for {}",
                count(self.not_vouched.len(), "file")
            ),
        );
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
            report.list_uncovered(self.uncovered);
        }
    }
}

/// The finding for a path behind which a target could lie unseen.
pub(super) fn why_not_searched(path: &Path, kind: &PathKind, root: &Place) -> Option<Finding> {
    let what = match kind {
        PathKind::Unreadable(why) => return Some(why.clone().about(root.below(path).label())),
        PathKind::Link if !is_second_name(path, &root.id) => "a link",
        PathKind::Special => "a pipe or device",
        _ => return None,
    };
    Some(
        Finding::new(Code::NotSearched, format!("this is {what}, so the search did not read it"))
            .about(root.below(path).label()),
    )
}

/// Whether a link is only a second name for a folder or archive that the search meets anyway. Any
/// other file is known by its name, so a link to it could hide it.
fn is_second_name(link: &Path, root: &Path) -> bool {
    let Ok(end) = fs::canonicalize(link) else { return false };
    let is_met = end.strip_prefix(root).is_ok_and(|below| below.iter().all(|part| part != ".git"));
    is_met && (end.is_dir() || end.is_file() && has_archive_name(&end) && has_archive_name(link))
}

/// The files that the run is to write, and that turned out to be a part of what it checked.
pub(super) fn contested(links: &Links<'_>) -> Vec<PathBuf> {
    let is_claimed = |output: &&PathBuf| {
        links.targets.iter().any(|target| {
            let is_own = || {
                output.strip_prefix(&target.place.id).is_ok_and(|below| {
                    target.report.claims().iter().any(|claim| Path::new(claim.subject()) == below)
                })
            };
            target.files().contains(output)
                || target.extent == Extent::Folder && is_own()
                || target.covers.iter().any(|cover| {
                    cover.names.contains(output)
                        || cover.file.as_ref().is_some_and(|file| file.id == **output)
                })
        })
    };
    links
        .run
        .options
        .outputs
        .iter()
        .filter(|output| is_claimed(output) || links.side_files.contains_key(*output))
        .cloned()
        .collect()
}
