//! Follows the chains of verified digests that start at a signature by one of the given keys.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
};

use digestry_digest::Digest;
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, count};

use super::state::State;
use crate::{
    outside::ArchiveKind,
    pipeline::{
        Extent, Links, Origin, SideFile, Target, Unvouched,
        check::PassedOver,
        inventory::{Excluded, Inventory, PathKind},
    },
    place::relative,
    trust::Seal,
};

/// What is vouched for. Each file and image has the index of the target that vouches for it.
#[derive(Default)]
pub(super) struct Vouched {
    targets: HashMap<usize, Option<usize>>,
    files: HashMap<PathBuf, usize>,
    images: HashMap<Digest, usize>,
    /// The lists that hold only entries for files that are vouched for.
    harmless: HashSet<PathBuf>,
    /// The files that are targets and have a finding of their own if nothing vouches for them.
    judged: HashSet<PathBuf>,
}

impl Vouched {
    pub(super) fn find(links: &Links<'_>) -> Self {
        let mut vouched = Self::default();
        let mut waiting: Vec<_> = links.targets.iter().enumerate().collect();
        loop {
            let known = (waiting.len(), vouched.images.len());
            waiting.retain(|&(index, target)| !vouched.try_target(index, target, links));
            if known == (waiting.len(), vouched.images.len()) {
                break;
            }
        }
        for (_, target) in waiting {
            let is_vouched = |cover: &crate::pipeline::Cover| {
                cover.file.as_ref().is_none_or(|file| vouched.files.contains_key(&file.id))
            };
            let is_harmless = target.unvouched == Unvouched::OnlyEntries
                && target.report.count(Status::Verified) == target.covers.len()
                && target.covers.iter().all(is_vouched);
            if is_harmless && !vouched.targets.is_empty() {
                vouched.harmless.extend(target.files().iter().cloned());
            } else if vouched.refuses(target) {
                vouched.judged.extend(target.files().iter().cloned());
            }
        }
        vouched
    }

    /// Whether a target that nothing vouches for gets a finding of its own, and not only a line in a warning.
    fn refuses(&self, target: &Target) -> bool {
        !target.is_side_file()
            || self.targets.is_empty()
            || target.origin == Origin::Named
            || matches!(target.seal, Seal::Refused(..))
    }

    /// Gives whether the target is vouched for by now, and if so adds all that it vouches for in turn.
    fn try_target(&mut self, index: usize, target: &Target, links: &Links<'_>) -> bool {
        for image in &target.images {
            let by = if image.seal == Seal::Signed {
                Some(index)
            } else {
                self.images.get(&image.digest).copied()
            };
            if let Some(by) = by {
                image
                    .children
                    .iter()
                    .chain([&image.digest])
                    .for_each(|digest| _ = self.images.entry(digest.clone()).or_insert(by));
            }
        }
        let by_images =
            || every(target.images.iter().map(|image| self.images.get(&image.digest).copied()));
        let Some(by) = (target.seal == Seal::Signed)
            .then_some(index)
            .or_else(|| self.voucher_of_files(target, links))
            .or_else(by_images)
        else {
            return false;
        };
        self.targets.insert(index, Some(by).filter(|&by| by != index));
        let proven = target.covers.iter().filter(|cover| cover.is_proven);
        let files =
            proven.flat_map(|cover| cover.file.iter().map(|file| &file.id).chain(&cover.names));
        files
            .chain(target.files())
            .for_each(|file| _ = self.files.entry(file.clone()).or_insert(index));
        let own =
            target.images.iter().flat_map(|image| image.children.iter().chain([&image.digest]));
        for digest in target
            .pins
            .iter()
            .chain(own)
            .filter(|digest| digest.algorithm().is_ok_and(|algorithm| !algorithm.is_weak()))
        {
            self.images.entry(digest.clone()).or_insert(index);
        }
        true
    }

    /// A folder is vouched for only if each of its files is: one more could change what the others mean.
    fn voucher_of_files(&self, target: &Target, links: &Links<'_>) -> Option<usize> {
        let voucher = |path: &Path| self.files.get(path).copied();
        if target.extent != Extent::Folder || self.files.is_empty() {
            return every(target.files().iter().map(|file| voucher(file)));
        }
        let mut inventory = Inventory::default();
        inventory.take(&target.place, links.run.disk(), &Excluded::default());
        let is_content = |(path, kind): &(&Path, &PathKind)| {
            **kind != PathKind::Folder && !links.side_files.contains_key(*path)
        };
        every(inventory.below(&target.place.id).filter(is_content).map(|(path, _)| voucher(path)))
    }

    /// Whether a path belongs in the warning about files that nothing vouches for.
    pub(super) fn leaves_out(
        &self,
        path: &Path,
        kind: &PathKind,
        state: State,
        links: &Links<'_>,
    ) -> bool {
        match (state, links.side_files.get(path)) {
            _ if self.files.contains_key(path)
                || self.harmless.contains(path)
                || self.judged.contains(path) =>
            {
                false
            }
            (State::Excluded, _) => *kind == PathKind::Git,
            (State::InTarget | State::Litter, _) | (_, Some(SideFile::Signature)) => false,
            (_, Some(SideFile::Agrees(targets))) => {
                targets.is_empty() || !targets.iter().all(|index| self.targets.contains_key(index))
            }
            _ => true,
        }
    }

    /// Says in each target's report who vouches for it, or that nobody does.
    pub(super) fn judge_targets(&self, links: &mut Links<'_>) {
        let labels: Vec<_> = links.targets.iter().map(|target| target.place.label()).collect();
        let further: Vec<_> =
            links.targets.iter().map(|target| self.further_findings(target, links)).collect();
        for ((index, target), further) in links.targets.iter_mut().enumerate().zip(further) {
            match self.targets.get(&index) {
                Some(by) => {
                    if let Some(by) = by.and_then(|by| labels.get(by)) {
                        target.report.accept(
                            Claim::new(ClaimKind::Signature, "--key")
                                .because(format!("{by} vouches for this target")),
                        );
                    }
                    target.report.extend(further);
                }
                None if target.files().iter().any(|file| self.harmless.contains(file))
                    && !matches!(target.seal, Seal::Refused(..)) => {}
                None if self.refuses(target) => self.refuse(target),
                None => {}
            }
        }
    }

    /// What a target that is vouched for still leaves open, and the ledger does not see.
    fn further_findings(&self, target: &Target, links: &Links<'_>) -> Vec<Finding> {
        let is_open = |path: &Path| !self.files.contains_key(path);
        let inside = target
            .report
            .uncovered()
            .iter()
            .filter(|_| target.extent == Extent::Folder)
            .map(|name| (name, target.place.id.join(name)));
        let archives = inside.filter(|(_, path)| {
            is_open(path)
                && matches!(
                    links.passed_over.get(path),
                    Some((_, PassedOver::Archive(ArchiveKind::Other)))
                )
        });
        let mut findings: Vec<_> =
            archives.map(|(name, _)| key_unused("archive").about(name)).collect();
        let covered = target
            .covers
            .iter()
            .filter(|_| target.report.has(Code::WeakAlgorithm))
            .filter_map(|cover| cover.file.as_ref());
        let weak: Vec<_> = covered
            .filter(|file| is_open(&file.id) && !links.inventory.paths.contains_key(&file.id))
            .map(|file| relative(Path::new(""), &file.shown))
            .collect();
        if !weak.is_empty() {
            findings.push(
                Finding::new(
                    Code::NotVouched,
                    format!(
                        "only a weak digest leads from the signature to {}",
                        count(weak.len(), "file")
                    ),
                )
                .listing(weak),
            );
        }
        findings
    }

    fn refuse(&self, target: &mut Target) {
        let open = target.images.iter().filter(|image| !self.images.contains_key(&image.digest));
        let own = std::iter::once(&target.seal).filter(|seal| **seal != Seal::Absent);
        let seals: Vec<_> = if own.clone().next().is_some() {
            own.collect()
        } else {
            open.map(|image| &image.seal).collect()
        };
        let refusals: Vec<_> = seals
            .into_iter()
            .filter_map(|seal| {
                if let Seal::Refused(refusal) = seal { Some(refusal.clone()) } else { None }
            })
            .collect();
        let claim = Claim::new(ClaimKind::Signature, "--key");
        match target.unvouched {
            _ if !refusals.is_empty() => refusals
                .into_iter()
                .for_each(|refusal| _ = target.report.reject(refusal.0, refusal.1)),
            Unvouched::Nothing => {}
            Unvouched::Fails => {
                _ = target.report.reject(claim, crate::trust::unsigned("this target"))
            }
            Unvouched::Inconclusive => target.report.add(key_unused("bundle")),
            Unvouched::OnlyEntries | Unvouched::EntriesAndProse => {
                target.report.add(key_unused("list"))
            }
        }
    }
}

/// The first voucher, if there is at least one item and each has a voucher.
fn every(mut vouchers: impl Iterator<Item = Option<usize>>) -> Option<usize> {
    vouchers.next()?.filter(|_| vouchers.all(|voucher| voucher.is_some()))
}

pub(super) fn key_unused(what: &str) -> Finding {
    Finding::new(
        Code::KeyUnused,
        format!("--key was given, and no signature vouches for this {what}"),
    )
}
