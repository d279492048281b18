//! All that a run has found so far. The work list fills it, and the later stages read it.

use std::collections::{HashMap, HashSet};

use digestry_proof::{Tolerance, solve};
use digestry_report::{Finding, Kind, TargetReport};
use digestry_source::{Delivery, FileId, Shape};

use crate::{
    containers,
    inventory::{self, Entry},
    job::PassedOver,
    place::{Place, folders_around},
    run::Run,
    target::{Agreement, Container, Extent, Fact, Origin, Proof, Target, Unvouched},
};

#[derive(Default)]
pub(crate) struct Gathered {
    pub(crate) targets: Vec<Target>,
    pub(crate) facts: Vec<Fact>,
    /// Every entry below the folders that the run answers for, once.
    pub(crate) inventory: Vec<(FileId, Entry)>,
    /// The position of each file in the inventory.
    positions: HashMap<FileId, usize>,
    /// The folders and archives whose entries are all in the inventory.
    inventoried: HashSet<FileId>,
    /// The index of the target of each folder and archive that is searched.
    collections: HashMap<FileId, usize>,
    /// The files in each container of a target.
    pub(crate) members: HashMap<FileId, Vec<FileId>>,
    /// The file that each numbered part was joined to.
    pub(crate) wholes: HashMap<FileId, FileId>,
    pub(crate) passed_over: HashMap<FileId, (Place, PassedOver)>,
    /// The files that are no content themselves, but sign or list others.
    pub(crate) side_files: HashMap<FileId, Place>,
}

impl Gathered {
    pub(crate) fn solve(&self) -> Proof {
        solve(&self.facts)
    }

    pub(crate) fn add_target(&mut self, mut target: Target, run: &Run<'_>) {
        self.facts.append(&mut target.facts);
        for container in &target.containers {
            match self.list(&container.top, &container.root, run) {
                Ok(entries) => self.add_members(container, &target, &entries, run),
                Err(why) => target.report.add(why),
            }
        }
        if let Some(folder) = &target.answers_for
            && !self.inventoried.contains(&folder.file)
        {
            match self.list(folder, folder, run) {
                Ok(entries) => self.add_to_inventory(folder.file, entries, run),
                Err(why) => target.report.add(why.about(folder.label())),
            }
        }
        self.targets.push(target);
    }

    /// Starts the search of a folder or an archive, and gives its regular files.
    pub(crate) fn add_collection(
        &mut self,
        container: Container,
        origin: Origin,
        run: &Run<'_>,
    ) -> Vec<FileId> {
        let top = container.top.file;
        let extent =
            if run.delivery.is_mounted(top) { Extent::Files(vec![top]) } else { Extent::None };
        let report = TargetReport::new(container.root.label(), Kind::Collection);
        let mut target =
            Target::new(&container.top, origin, extent, report, Unvouched::NothingToAdd);
        let entries = self.list(&container.top, &container.root, run).unwrap_or_else(|why| {
            target.report.add(why.about(container.top.label()));
            Vec::new()
        });
        if target.extent != Extent::None {
            self.add_members(&container, &target, &entries, run);
        }
        let files = entries
            .iter()
            .filter(|(_, entry)| *entry == Entry::File)
            .map(|(file, _)| *file)
            .collect();
        self.add_to_inventory(top, entries, run);
        target.containers.push(container);
        self.collections.insert(top, self.targets.len());
        self.targets.push(target);
        files
    }

    /// `--exclude` applies from the root, and from each searched folder around it.
    fn list(
        &self,
        top: &Place,
        root: &Place,
        run: &Run<'_>,
    ) -> Result<Vec<(FileId, Entry)>, Finding> {
        let around = run
            .delivery
            .ancestors(top.file)
            .filter_map(|above| self.root_of(*self.collections.get(&above)?));
        let bases: Vec<_> = around.chain([root]).collect();
        let is_excluded =
            |file| bases.iter().any(|base| run.excluded.matches(base, file, &run.delivery));
        inventory::list(top.file, &run.delivery, is_excluded)
    }

    fn add_members(
        &mut self,
        container: &Container,
        target: &Target,
        entries: &[(FileId, Entry)],
        run: &Run<'_>,
    ) {
        if !run.wants_facts() {
            return;
        }
        let members: Vec<_> = entries
            .iter()
            .filter(|(_, entry)| *entry != Entry::Folder)
            .map(|(file, _)| *file)
            .collect();
        self.facts.extend(containers::facts(container, target, &members, &run.delivery));
        self.facts.extend(entries.iter().filter_map(|entry| fact_of_entry(entry, &run.delivery)));
        self.members.insert(container.top.file, members);
    }

    fn add_to_inventory(&mut self, top: FileId, entries: Vec<(FileId, Entry)>, run: &Run<'_>) {
        self.inventoried.insert(top);
        self.inventory.reserve(entries.len());
        self.positions.reserve(entries.len());
        for entry in entries {
            if entry.1 == Entry::Folder {
                self.inventoried.insert(entry.0);
            } else if let std::collections::hash_map::Entry::Vacant(position) =
                self.positions.entry(entry.0)
            {
                if run.trust.is_asked() {
                    self.facts.extend(fact_of_entry(&entry, &run.delivery));
                }
                position.insert(self.inventory.len());
                self.inventory.push(entry);
            }
        }
    }

    /// Hears of a file that the run reads. If it was joined from parts, they share its fate.
    pub(crate) fn meet(&mut self, file: FileId, delivery: &Delivery) {
        let parts = delivery.parts_of(file);
        if parts.first().is_some_and(|first| !self.wholes.contains_key(first)) {
            self.facts.extend(containers::facts_of_parts(file, &parts, delivery));
            self.wholes.extend(parts.into_iter().map(|part| (part, file)));
        }
    }

    pub(crate) fn entry(&self, file: FileId) -> Option<&Entry> {
        self.inventory.get(*self.positions.get(&file)?).map(|(_, entry)| entry)
    }

    pub(crate) fn is_searched(&self, folder: FileId) -> bool {
        self.collections.contains_key(&folder)
    }

    /// The index of the target of the nearest searched folder or archive around a file.
    pub(crate) fn collection_around(&self, file: FileId, delivery: &Delivery) -> Option<usize> {
        folders_around(file, delivery).find_map(|folder| self.collections.get(&folder).copied())
    }

    /// The folder from which the names in a target's report lead.
    pub(crate) fn root_of(&self, target: usize) -> Option<&Place> {
        Some(&self.targets.get(target)?.containers.first()?.root)
    }

    /// The report of the searched folder or archive that a file lies in.
    pub(crate) fn report_around(
        &mut self,
        file: FileId,
        delivery: &Delivery,
    ) -> Option<&mut TargetReport> {
        let index = self.collection_around(file, delivery)?;
        Some(&mut self.targets.get_mut(index)?.report)
    }

    /// The places of the inventory's regular files from this position on, but for those in a folder that is a target.
    /// Only a file whose name `is_wanted` is given.
    pub(crate) fn loose_files(
        &self,
        start: usize,
        is_wanted: impl Fn(&str) -> bool,
        delivery: &Delivery,
    ) -> Vec<Place> {
        let folder_targets: HashSet<_> = self
            .targets
            .iter()
            .filter(|target| target.extent == Extent::Folder)
            .map(|target| target.place.file)
            .collect();
        let lists = self.targets.iter().filter_map(|target| target.answers_for.as_ref());
        let searched =
            self.targets.iter().filter(|target| target.is_collection()).map(|target| &target.place);
        let homes: HashMap<_, _> =
            lists.chain(searched).map(|folder| (folder.file, folder)).collect();

        let mut places = Vec::new();
        for &(file, ref entry) in self.inventory.iter().skip(start) {
            if *entry == Entry::File
                && is_wanted(&delivery.name(file))
                && !folders_around(file, delivery).any(|folder| folder_targets.contains(&folder))
            {
                places.extend(
                    folders_around(file, delivery)
                        .find_map(|folder| homes.get(&folder))
                        .map(|home| home.below(file, delivery)),
                );
            }
        }
        places
    }

    /// The best agreement of each file with the digests that these targets record for it.
    pub(crate) fn agreements(
        &self,
        counts: impl Fn(&Target) -> bool,
    ) -> HashMap<FileId, Agreement> {
        let mut best = HashMap::new();
        for cover in
            self.targets.iter().filter(|target| counts(target)).flat_map(|target| &target.covers)
        {
            let known = best.entry(cover.file).or_insert(cover.agreement);
            *known = cover.agreement.max(*known);
        }
        best
    }

    /// Drops the targets that turned out to be no part of the run.
    pub(crate) fn retain_targets(&mut self, keeps: impl FnMut(&Target) -> bool) {
        self.targets.retain(keeps);
        let collections =
            self.targets.iter().enumerate().filter(|(_, target)| target.is_collection());
        self.collections = collections.map(|(index, target)| (target.place.file, index)).collect();
    }
}

fn fact_of_entry(&(file, ref entry): &(FileId, Entry), delivery: &Delivery) -> Option<Fact> {
    match entry {
        Entry::Excluded => Some(Fact::Excluded { file }),
        Entry::File
            if delivery.is_litter(file) && delivery.shape(file) == Ok(Shape::FinderSettings) =>
        {
            Some(Fact::Inert { file, why: Tolerance::FinderSettings, given: Vec::new() })
        }
        _ => None,
    }
}
