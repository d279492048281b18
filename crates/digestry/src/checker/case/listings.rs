//! Holds the unsigned files that travel with CASEs in a searched folder against those CASEs.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use digestry_case::Needs;
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport};

use super::needs_of;
use crate::{
    pipeline::{Links, SideFile, Target, inventory::PathKind},
    place::{file_name, folder_of, has_archive_name, relative},
};

/// The top-level keys that IBM's tools write in a version.yaml.
const VERSION_KEYS: [&str; 5] = ["apiVersion", "case", "created", "digest", "specVersion"];

struct Listings<'a, 'run> {
    links: &'a mut Links<'run>,
    /// The archives of the search by their folders, each with the index of its target if it is one.
    archives: BTreeMap<PathBuf, Vec<(PathBuf, Option<usize>)>>,
}

pub(super) fn hold(links: &mut Links<'_>) {
    let targets = links
        .targets
        .iter()
        .enumerate()
        .filter(|(_, target)| target.files().len() == 1)
        .map(|(index, target)| (&target.place.id, Some(index)));
    let others = links.other_files().into_iter().map(|(place, _)| (&place.id, None));
    let mut archives = BTreeMap::<_, Vec<_>>::new();
    for (path, index) in targets.chain(others).filter(|(path, _)| has_archive_name(path)) {
        archives.entry(folder_of(path).to_owned()).or_default().push((path.clone(), index));
    }
    let searched = links.other_files().into_iter().filter_map(|(place, _)| {
        Some((
            place.id.clone(),
            relative(&links.inventory.searched_above(&place.id)?.id, &place.id),
        ))
    });
    let files: Vec<_> = searched.collect();
    let mut listings = Listings { links, archives };
    for (path, name) in &files {
        let side_file = match &*file_name(path) {
            own if own.starts_with("._") => None,
            "version.yaml" => listings.version_file(path, name),
            "index.yaml" => listings.index(path, name),
            own if own.starts_with("images-mapping") && own.ends_with(".txt")
                || own == "image-set-config.yaml" =>
            {
                listings.mapping(path, name)
            }
            own => [
                ("-images.csv", Needs::check_image_csv as CsvCheck),
                ("-charts.csv", Needs::check_chart_csv),
            ]
            .into_iter()
            .find_map(|(ending, check)| listings.csv(path, name, own.strip_suffix(ending)?, check)),
        };
        listings.links.side_files.extend(side_file.map(|side_file| (path.clone(), side_file)));
    }
}

type CsvCheck =
    fn(&Needs, &str, Result<Vec<u8>, Finding>, &digestry_digest::Limits, &mut TargetReport);

impl Listings<'_, '_> {
    fn read(&self, path: &Path) -> Result<Vec<u8>, Finding> {
        self.links.run.disk().read(path)
    }

    fn text(&self, path: &Path) -> String {
        self.read(path)
            .ok()
            .and_then(|bytes| Some(digestry_canonical::decode_text("", &bytes).ok()?.into_owned()))
            .unwrap_or_default()
    }

    fn targets_in(&self, folder: &Path) -> Vec<usize> {
        self.archives.get(folder).into_iter().flatten().filter_map(|(_, index)| *index).collect()
    }

    /// What a listing is, once the last claim of this report has been settled from it.
    fn side_file(&self, path: &Path, report: &TargetReport, cases: Vec<usize>) -> SideFile {
        let is_verified =
            report.claims().last().is_some_and(|claim| claim.status() == Status::Verified);
        let has_comment = self.text(path).lines().any(|line| line.trim_start().starts_with('#'));
        if is_verified && !has_comment { SideFile::Agrees(cases) } else { SideFile::Unproven }
    }

    fn version_file(&mut self, path: &Path, name: &str) -> Option<SideFile> {
        let (beside, text, limits) =
            (self.targets_in(folder_of(path)), self.text(path), self.links.run.context().limits());
        let mut held = None;
        for &index in &beside {
            let bytes = self.read(path);
            let Some(target) =
                self.links.targets.get_mut(index).filter(|target| needs_of(target).is_some())
            else {
                continue;
            };
            digestry_case::check_version_file("version.yaml", bytes, limits, &mut target.report);
            held = Some(index);
        }
        // Other tools have a version.yaml too, but not with a CASE in it.
        let is_of_a_case = text.lines().any(|line| line.starts_with("case:"));
        if is_of_a_case && beside.is_empty() && !self.is_excluded(folder_of(path), has_archive_name)
        {
            return self.orphan(path, name, "there is no CASE archive beside this file");
        }
        let mut keys = text
            .lines()
            .filter(|line| line.starts_with(|c: char| !c.is_whitespace() && c != '-'))
            .map(|line| line.split(':').next().unwrap_or(line));
        let has_known_keys = keys.all(|key| VERSION_KEYS.contains(&key));
        let (index, target) = held
            .filter(|_| is_of_a_case)
            .and_then(|index| Some((index, self.links.targets.get(index)?)))?;
        Some(if has_known_keys {
            self.side_file(path, &target.report, vec![index])
        } else {
            SideFile::Unproven
        })
    }

    fn csv(&mut self, path: &Path, name: &str, stem: &str, check: CsvCheck) -> Option<SideFile> {
        let (archive, bytes, limits) = (
            path.with_file_name(format!("{stem}.tgz")),
            self.read(path),
            self.links.run.context().limits(),
        );
        let found = self
            .archives
            .get(folder_of(path))
            .into_iter()
            .flatten()
            .find(|(path, _)| *path == archive);
        let Some(index) = found.and_then(|(_, index)| *index) else {
            // Other tools write such names too, but not with these columns.
            let header = self.text(path).lines().next().unwrap_or_default().to_lowercase();
            let is_of_a_case = header.contains("chart_version")
                || name.ends_with("-images.csv") && header.contains("digest");
            let is_orphan =
                is_of_a_case && !self.is_excluded(folder_of(path), |path| path == archive);
            return is_orphan.then(|| {
                self.orphan(
                    path,
                    name,
                    &format!("there is no CASE archive {stem}.tgz beside this file"),
                )
            })?;
        };
        // If the archive is no CASE, its own report says why.
        let Target { detail, report, .. } = self.links.targets.get_mut(index)?;
        check(detail.downcast_ref()?, &file_name(path), bytes, limits, report);
        Some(self.side_file(path, &self.links.targets.get(index)?.report, vec![index]))
    }

    fn index(&mut self, path: &Path, name: &str) -> Option<SideFile> {
        let holds = |parts: &[&str]| {
            let folder =
                parts.iter().fold(folder_of(path).to_owned(), |folder, part| folder.join(part));
            self.archives.contains_key(&folder)
                || folder
                    .ancestors()
                    .any(|above| self.links.inventory.paths.get(above) == Some(&PathKind::Excluded))
        };
        let mut found = TargetReport::new(name, digestry_report::Kind::Collection);
        match self.read(path) {
            Ok(bytes) => digestry_case::check_index(
                name,
                &bytes,
                self.links.run.context().limits(),
                holds,
                &mut found,
            ),
            Err(why) => found.add(Finding::new(Code::NotSearched, why.message()).about(name)),
        }
        self.links.folder_report(path)?.extend(found.findings().iter().cloned());
        digestry_case::is_index(&self.text(path)).then_some(SideFile::Unproven)
    }

    /// `data/mirror/<name>/<version>` is made from `data/cases/<name>/<version>`. Elsewhere, any CASE in the folder counts.
    fn mapping(&mut self, path: &Path, name: &str) -> Option<SideFile> {
        let mut parts: Vec<_> = folder_of(path).iter().collect();
        if let [.., mirror, _, _] = parts.as_mut_slice()
            && *mirror == "mirror"
        {
            *mirror = "cases".as_ref();
        }
        let mut cases = self.targets_in(&PathBuf::from_iter(parts));
        if cases.is_empty() {
            cases = (0..self.links.targets.len()).collect();
        }
        cases.retain(|&index| self.links.targets.get(index).and_then(needs_of).is_some());
        // oc-mirror's users write such a file by hand too, with no CASE in sight.
        if cases.is_empty() && name.ends_with(".yaml") {
            return None;
        }
        let needs: Vec<_> =
            cases.iter().filter_map(|&index| needs_of(self.links.targets.get(index)?)).collect();
        let sources = crate::outside::copied_images(path, name, self.links.run.disk());
        let mut found = TargetReport::new(name, digestry_report::Kind::Collection);
        digestry_case::hold_mapping(name, sources, &needs, &mut found);
        let side_file = self.side_file(path, &found, cases);
        self.links.folder_report(path)?.absorb(found);
        Some(side_file)
    }

    fn is_excluded(&self, folder: &Path, is_wanted: impl Fn(&Path) -> bool) -> bool {
        self.links.inventory.below(folder).any(|(path, kind)| {
            *kind == PathKind::Excluded && path.parent() == Some(folder) && is_wanted(path)
        })
    }

    fn orphan(&mut self, path: &Path, name: &str, message: &str) -> Option<SideFile> {
        let finding = Finding::new(Code::ContentMissing, message).with_help(
            "Download the CASE again. Without the archive, nothing vouches for this file.",
        );
        self.links.folder_report(path)?.reject(Claim::new(ClaimKind::Listing, name), finding);
        Some(SideFile::Unproven)
    }
}
