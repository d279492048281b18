//! A searched folder: the listings that lie between its CASEs, and what the search left alone.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
};

use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, TargetReport, count};
use digestry_source::read_document;

use super::{Done, Run};
use crate::search::{self, Search, file_name, folder_of, has_archive_name};

pub(super) struct Collection {
    root: PathBuf,
    search: Search,
    /// The identity of each path that was found.
    members: HashSet<PathBuf>,
}

/// The indexes of the jobs that were done, by the folder that the search met them in.
type ByFolder<'a> = HashMap<&'a Path, Vec<(&'a Path, usize)>>;

impl Collection {
    pub(super) fn search(root: PathBuf, run: &Run<'_>) -> Self {
        let search = search::search(&root, &run.excluded, &run.context);
        let members = search.found.iter().map(|found| search::identity(&found.path)).collect();
        Self { root, search, members }
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.search.found.iter().map(|found| found.path.as_path())
    }

    pub(super) fn holds(&self, done: &Done) -> bool {
        self.members.contains(&done.identity)
    }

    /// Holds each listing against its CASE. Gives the folder's own report, if there is anything to put in one.
    pub(super) fn check(&self, done: &mut [Done], run: &Run<'_>) -> Option<TargetReport> {
        let mut report = TargetReport::new(self.root.display().to_string(), Kind::Collection);
        let positions: HashMap<_, _> =
            done.iter().enumerate().map(|(index, done)| (done.identity.clone(), index)).collect();
        let mut archives = ByFolder::new();
        for path in self.paths().filter(|path| has_archive_name(path)) {
            archives
                .entry(folder_of(path))
                .or_default()
                .extend(positions.get(&search::identity(path)).map(|&index| (path, index)));
        }
        if run.options.kind.is_none_or(|kind| kind == Kind::Case) {
            let mut listings =
                Listings { root: &self.root, archives, done, run, report: &mut report };
            self.paths().for_each(|path| listings.check(path));
        }
        self.account_for_the_rest(done, &mut report);
        Some(report).filter(|report| !report.claims().is_empty() || !report.findings().is_empty())
    }

    fn account_for_the_rest(&self, done: &[Done], report: &mut TargetReport) {
        report.extend(self.search.findings.iter().cloned());
        let members = || done.iter().filter(|done| self.holds(done));
        let mut other_archives = Vec::new();
        for (done, why) in members().filter_map(|done| Some((done, done.passed_over.as_ref()?))) {
            let name = below(&self.root, &done.path);
            if why.code() == Code::OtherArchive {
                other_archives.push(name)
            } else {
                report.add(why.clone().about(name))
            }
        }
        if !other_archives.is_empty() {
            let message = format!(
                "passed over {} of no kind that digestry checks",
                count(other_archives.len(), "archive")
            );
            report.add(Finding::new(Code::OtherArchive, message).listing(other_archives));
        }
        if members().all(|done| done.case.is_none() && done.reports.is_empty()) {
            report.add(Finding::new(
                Code::NothingChecked,
                "the folder holds no bundle, CASE, image or list of sums",
            ));
        }
    }
}

struct Listings<'a> {
    root: &'a Path,
    archives: ByFolder<'a>,
    done: &'a mut [Done],
    run: &'a Run<'a>,
    report: &'a mut TargetReport,
}

impl Listings<'_> {
    fn check(&mut self, path: &Path) {
        match &*file_name(path) {
            name if name.starts_with("._") => {}
            "version.yaml" => self.version_file(path),
            "index.yaml" => self.index(path),
            "images-mapping.txt" | "images-mapping-to-filesystem.txt" => self.mapping(path),
            name => _ = name.strip_suffix("-images.csv").map(|stem| self.image_csv(path, stem)),
        }
    }

    fn version_file(&mut self, path: &Path) {
        let (context, folder) = (&self.run.context, folder_of(path));
        let bytes = read_document(path, context);
        let mut is_held = false;
        for (_, index) in self.archives.get(folder).into_iter().flatten() {
            let Some(done) = self.done.get_mut(*index) else { continue };
            done.case.iter_mut().for_each(|case| {
                case.check_version_file("version.yaml", bytes.clone(), context.limits())
            });
            is_held |= done.passed_over.is_none();
        }
        // Other tools have a version.yaml too, but not with a CASE in it.
        let is_of_a_case = bytes.is_ok_and(|bytes| {
            digestry_canonical::decode_text("", &bytes)
                .is_ok_and(|text| text.lines().any(|line| line.starts_with("case:")))
        });
        if is_of_a_case && !is_held && !self.has_excluded_archive(folder) {
            self.orphan(path, "there is no CASE archive beside it");
        }
    }

    fn image_csv(&mut self, path: &Path, stem: &str) {
        let (context, archive) = (&self.run.context, path.with_file_name(format!("{stem}.tgz")));
        let found = self
            .archives
            .get(folder_of(path))
            .into_iter()
            .flatten()
            .find(|(path, _)| *path == archive);
        match found.and_then(|(_, index)| self.done.get_mut(*index)) {
            Some(Done { case: Some(case), .. }) => case.check_image_csv(
                &file_name(path),
                read_document(path, context),
                context.limits(),
            ),
            // Its own report says why the archive could not be read.
            Some(done) if !done.reports.is_empty() => {}
            _ if self.run.excluded.has(self.root, &archive) => {}
            _ => self.orphan(path, &format!("there is no CASE archive {stem}.tgz beside it")),
        }
    }

    fn index(&mut self, path: &Path) {
        let (name, context) = (below(self.root, path), &self.run.context);
        let holds = |parts: &[&str]| {
            let folder =
                parts.iter().fold(folder_of(path).to_owned(), |folder, part| folder.join(part));
            self.archives.contains_key(folder.as_path())
                || folder.ancestors().any(|part| self.run.excluded.has(self.root, part))
        };
        match read_document(path, context) {
            Ok(bytes) => {
                digestry_case::check_index(&name, &bytes, context.limits(), holds, self.report)
            }
            Err(finding) => {
                self.report.add(Finding::new(Code::NotSearched, finding.message()).about(name))
            }
        }
    }

    /// `data/mirror/<name>/<version>` is made from `data/cases/<name>/<version>`. Elsewhere, any CASE in the folder counts.
    fn mapping(&mut self, path: &Path) {
        let mut parts: Vec<_> = folder_of(path).iter().collect();
        if let [.., mirror, _, _] = parts.as_mut_slice()
            && *mirror == "mirror"
        {
            *mirror = "cases".as_ref();
        }
        let own = self.archives.get(PathBuf::from_iter(parts).as_path());
        let indexes =
            own.map_or_else(|| self.archives.values().flatten().collect(), Vec::from_iter);
        let cases: Vec<_> = indexes
            .into_iter()
            .filter_map(|(_, index)| self.done.get(*index)?.case.as_ref())
            .collect();
        let context = &self.run.context;
        digestry_case::check_mapping(
            &below(self.root, path),
            read_document(path, context),
            &cases,
            context.limits(),
            self.report,
        );
    }

    fn has_excluded_archive(&self, folder: &Path) -> bool {
        let mut paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        paths.any(|path| has_archive_name(&path) && self.run.excluded.has(self.root, &path))
    }

    fn orphan(&mut self, path: &Path, message: &str) {
        let finding = Finding::new(Code::ContentMissing, message)
            .with_help("Download the CASE again. Without it, nothing vouches for this file.");
        self.report.reject(Claim::new(ClaimKind::Listing, below(self.root, path)), finding);
    }
}

fn below(root: &Path, path: &Path) -> String {
    path.strip_prefix(root).unwrap_or(path).display().to_string()
}
