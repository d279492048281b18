//! Finds the files whose names say that they are signatures of other files.

use std::collections::{BTreeMap, HashMap, HashSet};

use digestry_digest::Algorithm;
use digestry_signature::{ENDINGS, download_names, other_signed_names, signed_name};
use digestry_source::{Delivery, FileId, Reach};

use crate::{
    gathered::Gathered,
    inventory::Entry,
    place::Place,
    run::Run,
    target::{Origin, Target},
};

/// How far the search for signatures has come.
#[derive(Default)]
pub(super) struct Finder {
    targets_done: usize,
    inventory_done: usize,
    /// The signature files that belong to a target.
    taken: HashSet<FileId>,
    /// For each folder that was listed, the names of signatures that no ending leads to, by the name of their file.
    irregular: HashMap<FileId, HashMap<String, Vec<String>>>,
}

/// The files that are named as signatures of one file.
pub(super) struct Group {
    pub(super) signed: SignedFile,
    pub(super) signatures: Vec<Place>,
    /// Whether the user chose the signed file.
    pub(super) is_named: bool,
}

pub(super) enum SignedFile {
    /// The file of the target with this index.
    Target(usize, Place),
    /// A file that is no target.
    Loose(Place),
    /// The file is absent, or `--signature` names another signature for it.
    Nothing,
}

impl Finder {
    pub(super) fn new_groups(
        &mut self,
        gathered: &Gathered,
        target_files: &HashSet<FileId>,
        run: &Run<'_>,
    ) -> Vec<Group> {
        let mut groups = self.of_new_targets(gathered, run);
        groups.extend(self.of_new_files(gathered, target_files, &run.delivery));
        groups
    }

    /// Leaves all that has been gathered so far out of the next search.
    pub(super) fn skip_to_end(&mut self, gathered: &Gathered) {
        self.targets_done = gathered.targets.len();
        self.inventory_done = gathered.inventory.len();
    }

    fn of_new_targets(&mut self, gathered: &Gathered, run: &Run<'_>) -> Vec<Group> {
        let mut groups = Vec::new();
        for (index, target) in gathered.targets.iter().enumerate().skip(self.targets_done) {
            if target.files().len() != 1
                || target.is_collection()
                || run.delivery.is_stream(target.place.file)
            {
                continue;
            }
            let is_named = target.origin == Origin::Named;
            let signatures = match &run.options.signature {
                Some(given) if is_named => vec![Place::at(given, &run.delivery)],
                _ => {
                    let names = self.signature_names(target, run);
                    let beside = names.iter().filter_map(|name| {
                        named_beside(
                            &target.place,
                            name,
                            target.origin.must_be_target(),
                            &run.delivery,
                        )
                    });
                    beside
                        .filter(|place| gathered.entry(place.file) != Some(&Entry::Excluded))
                        .collect()
                }
            };
            if !signatures.is_empty() {
                self.taken.extend(signatures.iter().map(|place| place.file));
                groups.push(Group {
                    signed: SignedFile::Target(index, target.place.clone()),
                    signatures,
                    is_named,
                });
            }
        }
        groups
    }

    /// The names under which a signature of the target may lie beside it.
    fn signature_names(&mut self, target: &Target, run: &Run<'_>) -> Vec<String> {
        let (own_name, delivery) = (target.place.name(), &run.delivery);
        let mut names = Vec::from(ENDINGS.map(|ending| format!("{own_name}{ending}")));
        if run.trust.demands_keyless()
            && let Some(scan) = delivery.scanned(target.place.file)
        {
            names.extend(scan.raw().digest(Algorithm::Sha256).into_iter().flat_map(download_names));
        }
        // Only a listing of the folder shows these, which is not worth its time unless they can count.
        if run.trust.is_asked()
            && let Some(folder) = target.place.folder
        {
            let irregular =
                self.irregular.entry(folder).or_insert_with(|| irregular_names(folder, delivery));
            names.extend(irregular.get(&*own_name).into_iter().flatten().cloned());
        }
        names
    }

    fn of_new_files(
        &self,
        gathered: &Gathered,
        target_files: &HashSet<FileId>,
        delivery: &Delivery,
    ) -> Vec<Group> {
        let is_loose = |file: &FileId| {
            !target_files.contains(file) && gathered.entry(*file) != Some(&Entry::Excluded)
        };
        let mut by_signed_path = BTreeMap::new();
        let mut of_nothing = Vec::new();
        for signature in
            gathered.loose_files(self.inventory_done, |name| signed_name(name).is_some(), delivery)
        {
            let name = signature.name();
            let is_taken = self.taken.contains(&signature.file);
            let mut names = other_signed_names(&name);
            if !is_taken {
                names.extend(signed_name(&name).map(str::to_owned));
            }
            let files: Vec<_> = names
                .iter()
                .filter_map(|signed| file_beside(&signature, signed, delivery))
                .filter(is_loose)
                .collect();
            if files.is_empty() && !is_taken {
                of_nothing.push(Group {
                    signed: SignedFile::Nothing,
                    signatures: vec![signature.clone()],
                    is_named: false,
                });
            }
            for place in files.into_iter().map(|file| signature.beside(file, delivery)) {
                let group = by_signed_path.entry(place.shown.clone()).or_insert(Group {
                    signed: SignedFile::Loose(place),
                    signatures: Vec::new(),
                    is_named: false,
                });
                group.signatures.push(signature.clone());
            }
        }
        by_signed_path.into_values().chain(of_nothing).collect()
    }
}

fn irregular_names(folder: FileId, delivery: &Delivery) -> HashMap<String, Vec<String>> {
    let mut by_signed_name = HashMap::<_, Vec<_>>::new();
    for name in
        delivery.children(folder).unwrap_or_default().iter().map(|&file| delivery.name(file))
    {
        for signed in other_signed_names(&name) {
            by_signed_name.entry(signed).or_default().push(name.clone());
        }
    }
    by_signed_name
}

/// The regular file of this name in the same folder, or the one that parts join to.
pub(super) fn file_beside(place: &Place, name: &str, delivery: &Delivery) -> Option<FileId> {
    let found = delivery.resolve(place.folder?, name, Reach::Inside).ok()?;
    found.links.is_empty().then_some(found.file)
}

/// The file of this name in the same folder. Beside a path that the user gave, it may be a link.
pub(super) fn named_beside(
    place: &Place,
    name: &str,
    is_given: bool,
    delivery: &Delivery,
) -> Option<Place> {
    let folder = place.folder?;
    let on_disk = if is_given { delivery.beyond_links(folder, name.as_ref()) } else { None };
    let file = on_disk.or_else(|| delivery.child(folder, name))?;
    delivery.size(file)?;
    // Windows and macOS open a name in any case, and one name must not stand for another.
    let found_name = delivery.name(file);
    if found_name != name && found_name.to_lowercase() == name.to_lowercase() {
        return None;
    }
    Some(Place { file, shown: place.shown.with_file_name(name), folder: Some(folder) })
}
