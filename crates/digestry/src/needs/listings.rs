//! Holds the unsigned files that travel with CASEs in a searched folder against those CASEs.

use std::collections::{HashMap, HashSet};

use digestry_case::Needs;
use digestry_cluster::images::hold_catalog_sources;
use digestry_digest::{Digest, Limits};
use digestry_mirror::copies::{self, Copies};
use digestry_proof::Tolerance;
use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, Status, TargetReport};
use digestry_source::{FileId, Shape};

use crate::{
    gathered::Gathered,
    inventory::Entry,
    place::Place,
    run::Run,
    target::{Fact, Target, claimed_images},
};

/// The top-level keys that IBM's tools write in a version.yaml.
const VERSION_KEYS: [&str; 5] = ["apiVersion", "case", "created", "digest", "specVersion"];

type CsvCheck = fn(&Needs, &str, Result<Vec<u8>, Finding>, &Limits, &mut TargetReport);

#[derive(Clone, Copy)]
enum Form {
    Version,
    Index,
    Mapping,
    CatalogSources,
    /// With the end of its name, before which stands the name of its archive.
    Csv(&'static str, CsvCheck),
}

impl Form {
    fn of(name: &str) -> Option<Self> {
        match name {
            _ if name.starts_with("._") => None,
            "version.yaml" => Some(Self::Version),
            "index.yaml" => Some(Self::Index),
            "image-set-config.yaml" => Some(Self::Mapping),
            _ if name.starts_with("catalog-sources") && name.ends_with(".yaml") => {
                Some(Self::CatalogSources)
            }
            _ if name.starts_with("images-mapping") && name.ends_with(".txt") => {
                Some(Self::Mapping)
            }
            _ if name.ends_with("-images.csv") => {
                Some(Self::Csv("-images.csv", Needs::check_image_csv))
            }
            _ if name.ends_with("-charts.csv") => {
                Some(Self::Csv("-charts.csv", Needs::check_chart_csv))
            }
            _ => None,
        }
    }
}

/// One listing.
struct Listing {
    place: Place,
    folder: FileId,
    /// Its path below the searched folder.
    name: String,
    bytes: Result<Vec<u8>, Finding>,
    text: String,
}

/// What a file with the name of a listing turned out to be.
enum Held {
    /// Some other tool's file.
    NotAListing,
    /// A listing of which not everything was held against a CASE.
    Unproven,
    /// Only entries, which agree with the CASEs of these targets and offer these images.
    Agrees(Vec<usize>, Vec<Digest>),
}

pub(crate) fn hold(gathered: &mut Gathered, run: &Run<'_>) {
    if run.options.kind.is_some_and(|kind| kind != Kind::Case) {
        return;
    }
    let places = gathered.loose_files(0, |name| Form::of(name).is_some(), &run.delivery);
    let mut holder = Holder::new(gathered, run);
    for place in places {
        let Some((form, listing)) = Form::of(&place.name()).zip(holder.read(place)) else {
            continue;
        };
        let held = match form {
            Form::Version => holder.version_file(&listing),
            Form::Index => holder.index(&listing),
            Form::Mapping => holder.mapping(&listing),
            Form::CatalogSources => holder.catalog_sources(&listing),
            Form::Csv(ending, check) => holder.csv(&listing, ending, check),
        };
        holder.record(listing, held);
    }
}

struct Holder<'a> {
    gathered: &'a mut Gathered,
    run: &'a Run<'a>,
    /// The indexes of the targets that are one archive, by their folders.
    archives: HashMap<FileId, Vec<usize>>,
    target_files: HashSet<FileId>,
}

impl<'a> Holder<'a> {
    fn new(gathered: &'a mut Gathered, run: &'a Run<'a>) -> Self {
        let mut archives = HashMap::<_, Vec<_>>::new();
        for (index, target) in gathered.targets.iter().enumerate() {
            if let Some(folder) = run.delivery.parent(target.place.file)
                && Shape::promised_by(&target.place.name()).is_some()
            {
                archives.entry(folder).or_default().push(index);
            }
        }
        let target_files = gathered.targets.iter().flat_map(Target::files).copied().collect();
        Self { gathered, run, archives, target_files }
    }

    fn read(&self, place: Place) -> Option<Listing> {
        let delivery = &self.run.delivery;
        let root = self.gathered.root_of(self.gathered.collection_around(place.file, delivery)?)?;
        if self.target_files.contains(&place.file) {
            return None;
        }
        let bytes = delivery.read(place.file).map(|bytes| bytes.to_vec());
        let text = digestry_canonical::decode_text("", bytes.as_deref().unwrap_or_default())
            .unwrap_or_default()
            .into_owned();
        Some(Listing {
            name: root.name_of(place.file, delivery),
            folder: place.folder?,
            place,
            bytes,
            text,
        })
    }

    fn record(&mut self, listing: Listing, held: Held) {
        let file = listing.place.file;
        match held {
            Held::NotAListing => return,
            // A comment was held against nothing.
            Held::Agrees(cases, images) if !cases.is_empty() && !listing.text.contains('#') => {
                let anchors = cases
                    .iter()
                    .filter_map(|&index| self.gathered.targets.get(index))
                    .flat_map(|case| &case.anchors);
                let given: Vec<_> = anchors.map(|anchor| anchor.node.clone()).collect();
                if given.len() == cases.len() {
                    self.gathered.facts.extend([
                        Fact::Offers { file, images },
                        Fact::Inert { file, why: Tolerance::CaseListing, given },
                    ]);
                }
            }
            Held::Agrees(..) | Held::Unproven => {}
        }
        self.gathered.side_files.insert(file, listing.place);
    }

    fn cases_in(&self, folder: FileId) -> Vec<usize> {
        let archives = self.archives.get(&folder).into_iter().flatten().copied();
        archives
            .filter(|&index| {
                self.gathered.targets.get(index).and_then(Target::surroundings).is_some()
            })
            .collect()
    }

    /// Whether a folder has an archive, or had one that the user left out.
    fn has_archive(&self, folder: FileId) -> bool {
        let children = self.run.delivery.children(folder).unwrap_or_default();
        children.iter().any(|&file| Shape::promised_by(&self.run.delivery.name(file)).is_some())
    }

    fn version_file(&mut self, listing: &Listing) -> Held {
        let cases = self.cases_in(listing.folder);
        let mut agrees = true;
        for &index in &cases {
            let Some(case) = self.gathered.targets.get_mut(index) else { continue };
            digestry_case::check_version_file(
                "version.yaml",
                listing.bytes.clone(),
                self.run.context().limits(),
                &mut case.report,
            );
            agrees &= last_claim_holds(&case.report);
        }
        // Other tools have a version.yaml too, but not with a CASE in it.
        if !listing.text.lines().any(|line| line.starts_with("case:")) {
            return Held::NotAListing;
        }
        if cases.is_empty() {
            return if self.has_archive(listing.folder) {
                Held::NotAListing
            } else {
                self.orphan(listing, "there is no CASE archive beside this file")
            };
        }
        let top_lines = listing.text.lines().filter(|line| {
            line.starts_with(|first: char| !first.is_whitespace()) && line.trim_end() != "---"
        });
        let has_known_keys = top_lines
            .map(|line| line.split(':').next().unwrap_or(line))
            .all(|key| VERSION_KEYS.contains(&key));
        if agrees && has_known_keys { Held::Agrees(cases, Vec::new()) } else { Held::Unproven }
    }

    fn csv(&mut self, listing: &Listing, ending: &str, check: CsvCheck) -> Held {
        let name = listing.place.name();
        let archive_name = format!("{}.tgz", name.strip_suffix(ending).unwrap_or_default());
        let archive = self.run.delivery.child(listing.folder, &archive_name);
        let mut beside = self.archives.get(&listing.folder).into_iter().flatten().copied();
        let Some(index) = beside.find(|&index| {
            self.gathered.targets.get(index).map(|target| target.place.file) == archive
        }) else {
            // Other tools write such names too, but not with these columns.
            let header = listing.text.lines().next().unwrap_or_default().to_lowercase();
            let is_of_a_case = header.contains("chart_version")
                || ending == "-images.csv" && header.contains("digest");
            let is_excluded =
                archive.and_then(|archive| self.gathered.entry(archive)) == Some(&Entry::Excluded);
            if !is_of_a_case || is_excluded {
                return Held::NotAListing;
            }
            return self.orphan(
                listing,
                &format!("there is no CASE archive {archive_name} beside this file"),
            );
        };
        // If the archive is no CASE, its own report says why.
        let Some((needs, report)) =
            self.gathered.targets.get_mut(index).and_then(Target::surroundings_and_report)
        else {
            return Held::NotAListing;
        };
        check(needs, &name, listing.bytes.clone(), self.run.context().limits(), report);
        if last_claim_holds(report) {
            Held::Agrees(vec![index], claimed_images(report))
        } else {
            Held::Unproven
        }
    }

    fn index(&mut self, listing: &Listing) -> Held {
        let delivery = &self.run.delivery;
        let holds = |path: &[&str]| {
            let mut folder = listing.folder;
            for name in path {
                let Some(below) = delivery.child(folder, name) else { return false };
                if self.gathered.entry(below) == Some(&Entry::Excluded) {
                    return true;
                }
                folder = below;
            }
            self.has_archive(folder)
        };
        let mut found = TargetReport::new(&listing.name, Kind::Collection);
        match &listing.bytes {
            Ok(bytes) => digestry_case::check_index(
                &listing.name,
                bytes,
                self.run.context().limits(),
                holds,
                &mut found,
            ),
            Err(why) => {
                found.add(Finding::new(Code::NotSearched, why.message()).about(&listing.name))
            }
        }
        self.report_in_folder(listing, found);
        if digestry_case::is_index(&listing.text) { Held::Unproven } else { Held::NotAListing }
    }

    /// `data/mirror/<name>/<version>` is made from `data/cases/<name>/<version>`.
    fn cases_of_workspace(&self, folder: FileId) -> Option<Vec<usize>> {
        let delivery = &self.run.delivery;
        let names: Vec<_> =
            delivery.ancestors(folder).take(3).map(|above| delivery.name(above)).collect();
        let [version, name, mirror] = names.as_slice() else { return None };
        let twin = delivery.find(folder, &format!("../../../cases/{name}/{version}"))?;
        (mirror == "mirror" && self.archives.contains_key(&twin)).then(|| self.cases_in(twin))
    }

    /// Outside a workspace, any CASE of the run counts.
    fn cases_for_mapping(&self, folder: FileId) -> Vec<usize> {
        if let Some(cases) = self.cases_of_workspace(folder) {
            return cases;
        }
        let targets = self.gathered.targets.iter().enumerate();
        targets
            .filter(|(_, target)| target.surroundings().is_some())
            .map(|(index, _)| index)
            .collect()
    }

    fn mapping(&mut self, listing: &Listing) -> Held {
        let cases = self.cases_for_mapping(listing.folder);
        // oc-mirror's users write such a file by hand too, with no CASE in sight.
        if cases.is_empty() && listing.name.ends_with(".yaml") {
            return Held::NotAListing;
        }
        let (sources, digests) =
            match copies::of(listing.place.file, &listing.name, &self.run.delivery) {
                Ok(Copies { sources, digests }) => (Ok(sources), digests),
                Err(why) => (Err(why), None),
            };
        let needs: Vec<_> = cases
            .iter()
            .filter_map(|&index| self.gathered.targets.get(index)?.surroundings())
            .collect();
        let mut found = TargetReport::new(&listing.name, Kind::Collection);
        digestry_case::hold_mapping(&listing.name, sources, &needs, &mut found);
        // IBM's own image set names only the catalog, which leads to the other images.
        if self.run.delivery.name(listing.folder) == "OLM" {
            found.withdraw(Code::ListingIncomplete);
        }
        let agrees = last_claim_holds(&found);
        self.report_in_folder(listing, found);
        match digests {
            Some(digests) if agrees => Held::Agrees(cases, digests),
            _ => Held::Unproven,
        }
    }

    fn catalog_sources(&mut self, listing: &Listing) -> Held {
        let Some(cases) = self.cases_of_workspace(listing.folder) else { return Held::NotAListing };
        let reports = cases.iter().filter_map(|&index| self.gathered.targets.get(index));
        let pinned = reports
            .flat_map(|case| {
                [
                    claimed_images(&case.report),
                    case.surroundings()
                        .map(|needs| Vec::from_iter(needs.manifests()))
                        .unwrap_or_default(),
                ]
                .concat()
            })
            .collect();
        let mut found = TargetReport::new(&listing.name, Kind::Collection);
        let text = listing.bytes.as_ref().map(|_| listing.text.as_str());
        let proven = hold_catalog_sources(
            &listing.name,
            text,
            &pinned,
            self.run.context().limits(),
            &mut found,
        );
        self.report_in_folder(listing, found);
        proven.map_or(Held::Unproven, |digests| Held::Agrees(cases, digests))
    }

    fn orphan(&mut self, listing: &Listing, message: &str) -> Held {
        let finding = Finding::new(Code::ContentMissing, message).with_help(
            "Download the CASE again. Without the archive, nothing vouches for this file.",
        );
        let mut found = TargetReport::new(&listing.name, Kind::Collection);
        found.reject(Claim::new(ClaimKind::Listing, &listing.name), finding);
        self.report_in_folder(listing, found);
        Held::Unproven
    }

    fn report_in_folder(&mut self, listing: &Listing, found: TargetReport) {
        if let Some(report) = self.gathered.report_around(listing.place.file, &self.run.delivery) {
            report.absorb(found);
        }
    }
}

/// Each check of a listing ends with one claim on the whole listing.
fn last_claim_holds(report: &TargetReport) -> bool {
    report.claims().last().is_some_and(|claim| claim.status() == Status::Verified)
}

/// Says what to do about those of some unaccounted files that `oc ibm-pak` writes for itself.
pub(crate) fn own_files_of_ibm_pak(unaccounted: &[String]) -> Option<Finding> {
    const NAMES: [&str; 6] = [
        "caseDependencyMapping.csv",
        "component-set-config.yaml",
        "image-content-source-policy.yaml",
        "image-digest-mirror-set.yaml",
        "oc-ibm_pak.log",
        "-airgap-metadata.yaml",
    ];
    let is_own = |path: &&String| {
        path.contains("resourceIndexes/") || NAMES.iter().any(|name| path.ends_with(name))
    };
    let own: Vec<_> = unaccounted.iter().filter(is_own).collect();
    if own.is_empty() {
        return None;
    }
    let message = format!(
        "no digest covers {} that ibm-pak writes for itself",
        digestry_report::count(own.len(), "file")
    );
    let help = "Have `oc ibm-pak generate` write them again from the verified CASEs, and then leave them out with --exclude. To prove a file of mirror rules, give it with --mirror-map.";
    Some(Finding::new(Code::ToolFiles, message).listing(own).with_help(help))
}
