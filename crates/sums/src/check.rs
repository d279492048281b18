//! Settles each entry of a list against the files around it.

use std::{collections::HashSet, sync::Arc};

use digestry_digest::{Digest, Expected};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, count};
use digestry_source::{
    Delivery, FileId, Plan, Reach, Resolved, Scan, absent, clean_path, last_component,
};

use crate::{
    List, Naming,
    entry::Entry,
    explain,
    locate::{Likeness, Located, Locator, choose_stand_ins, is_absent},
};

/// Explaining a mismatch reads the file again, and a list can name one file 100,000 times.
const MOST_SECOND_LOOKS: usize = 100;

/// Where a list stands, and what is asked of it.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    /// The list's own file.
    pub list: FileId,
    /// The folder from which its names lead.
    pub folder: FileId,
    /// Where links may lead.
    pub reach: Reach,
    /// Which of its entries count.
    pub demand: Demand,
}

/// Which entries of a list count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Demand {
    /// Each file must be there.
    All,
    /// An absent file is a skipped claim.
    SkipAbsent,
    /// The list speaks only of the files that are there.
    Present,
    /// The list speaks only of this file.
    Only(FileId),
}

/// What became of one entry.
#[derive(Debug)]
pub struct Settled {
    /// The file that the entry was held against, and the links that led to it.
    pub found: Option<Resolved>,
    /// What lies under the entry's name and is no file that could be read, such as a pipe.
    pub in_its_place: Option<FileId>,
    /// Whether the file matches.
    pub outcome: Outcome,
    /// How the file's name stands to the entry's.
    pub naming: NameMatch,
    /// The entry's name, if a signature of the list could not speak for the name of the file that was found.
    pub other_name: Option<Box<str>>,
}

/// Whether a file matches its entry.
#[derive(Debug, PartialEq)]
pub enum Outcome {
    /// It matches a digest that resists forgery.
    Strong,
    /// It matches a weak digest. The finding applies unless a strong one verifies the file too.
    Weak(Finding),
    /// The algorithm is not known. The finding applies unless another entry verifies the file.
    UnknownAlgorithm(Finding),
    /// It differs, or could not be read.
    Wrong,
    /// The file is absent, or the entry has no digest for it.
    NotCompared,
}

/// How the name of a file stands to the name in its entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NameMatch {
    /// The entry gives exactly the file's name.
    Exact,
    /// The names differ in a way that leaves no doubt, and no choice to whoever placed the file.
    Same,
    /// The file only stands in for the entry, under a name that the list does not give.
    Other,
}

/// The files that a list may be about. The delivery hears in which algorithms they will be hashed.
pub fn foresee(list: &List, setting: Setting, delivery: &Delivery) -> Vec<FileId> {
    let locator = Locator::new(list, setting.list, setting.folder, delivery, setting.reach);
    let foresee_entry = |entry: &Entry| {
        let Located::Found(found, _) = locator.locate(&entry.name) else { return None };
        delivery.foresee(found.file, Plan::default().checking(entry.digests.first()));
        Some(found.file)
    };
    map_entries(&list.entries, delivery, foresee_entry).into_iter().flatten().collect()
}

/// Does a little work for each entry, on all threads.
fn map_entries<T: Send>(
    entries: &[Entry],
    delivery: &Delivery,
    work: impl Fn(&Entry) -> T + Sync,
) -> Vec<T> {
    const ENTRIES_FOR_ONE_THREAD: usize = 1000;
    let chunks: Vec<_> = entries.chunks(ENTRIES_FOR_ONE_THREAD).collect();
    let done = delivery.context().map(&chunks, |chunk| Vec::from_iter(chunk.iter().map(&work)));
    let mut results = Vec::with_capacity(entries.len());
    results.extend(done.into_iter().flatten());
    results
}

/// Holds a list against the files in its folder.
pub fn check(
    mut list: List,
    setting: Setting,
    delivery: &Delivery,
    report: &mut TargetReport,
) -> Vec<Settled> {
    for entry in &mut list.entries {
        if let Some(other) = entry.as_name_first.take()
            && delivery.child(setting.folder, &other.0).is_some()
        {
            (entry.name, entry.digests) = (other.0.into(), other.1.into());
        }
    }
    let locator = Locator::new(&list, setting.list, setting.folder, delivery, setting.reach);
    let mut located = map_entries(&list.entries, delivery, |entry| locator.locate(&entry.name));
    choose_stand_ins(&list.entries, &mut located, |entry, file| {
        measure(entry, file, delivery).is_some_and(|measured| measured.is_match)
    });
    let is_asked = |located: &Located| match (setting.demand, located) {
        (Demand::Only(only), Located::Found(found, _)) => found.file == only,
        (Demand::Only(_), _) | (Demand::Present, Located::Absent) => false,
        (Demand::Present, Located::Nowhere(why)) => !is_absent(why),
        _ => true,
    };
    let loses_one_folder = loses_one_folder(&list.entries, &located);
    let (is_empty, has_digests) = (list.entries.is_empty(), list.has_digests());
    let mut entries = std::mem::take(&mut list.entries);
    let mut keeps = located.iter().map(is_asked);
    entries.retain(|_| keeps.next() == Some(true));
    located.retain(is_asked);
    let is_proven = hash_all(&entries, &located, delivery);
    let open = entries.iter().zip(is_proven).filter(|(_, is_proven)| !is_proven);
    list.keep_only_lines(open.map(|(entry, _)| entry.line));

    // Where only one file is asked about, the damaged lines of others do not count. A damaged signature always does.
    let counts_faults = match setting.demand {
        Demand::Only(file) => {
            list.is_clear_signed || Naming::of(&list.name).is_sidecar_of(&delivery.name(file))
        }
        _ => true,
    };
    if counts_faults {
        for (number, fault) in &list.faults {
            report.reject(
                Claim::new(ClaimKind::File, format!("{} line {number}", list.name)),
                fault.clone(),
            );
        }
    }
    warn_of_other_names(&entries, &located, report);
    report.reserve_claims(entries.len());
    let mut settler = Settler { list: &list, setting, delivery, loses_one_folder, report };
    let settled: Vec<_> = entries
        .into_iter()
        .zip(located)
        .map(|(entry, located)| settler.settle(&entry, located))
        .collect();

    let has_compared = settled.iter().any(|entry| entry.outcome != Outcome::NotCompared);
    if !has_compared && !matches!(setting.demand, Demand::Only(_)) && !report.is_explained() {
        let (message, help) = if is_empty {
            ("the list names no file", "Write the list again, after the files are in place.")
        } else if !has_digests {
            ("the list records no digest", "Get a list that has digests from the publisher.")
        } else {
            (
                "none of the files that the list names is present",
                "Put the download beside the list, under the name that the list gives it.",
            )
        };
        report.add(Finding::new(Code::NothingChecked, message).with_help(help));
    }
    settled
}

/// Whether every entry has the same folder in front of its name, and no file was found under that folder.
fn loses_one_folder(entries: &[Entry], located: &[Located]) -> bool {
    let folders = entries.iter().map(|entry| entry.name.strip_suffix(last_component(&entry.name)));
    let is_found_as_listed = |located: &Located| matches!(located, Located::Found(_, likeness) if *likeness != Likeness::BaseName);
    !located.iter().any(is_found_as_listed) && HashSet::<_>::from_iter(folders).len() == 1
}

/// Hashes the files on all threads, so that settling the entries in order finds them measured.
/// Gives for each entry whether a strong digest of it matches.
fn hash_all(entries: &[Entry], located: &[Located], delivery: &Delivery) -> Vec<bool> {
    let file_of = |located: &Located| match located {
        Located::Found(found, _) => Some(found.file),
        _ => None,
    };
    located.iter().filter_map(file_of).for_each(|file| delivery.announce(file));
    let files: Vec<_> = entries.iter().zip(located.iter().map(file_of)).collect();
    let is_proven = |&(entry, file): &(&Entry, Option<FileId>)| {
        let measured = file.and_then(|file| measure(entry, file, delivery));
        measured.is_some_and(|measured| measured.is_match && measured.digest.is_strong())
    };
    let urgency =
        |&(_, file): &(&Entry, Option<FileId>)| file.map_or(0, |file| delivery.urgency(file));
    delivery.context().map_largest_first(&files, urgency, is_proven)
}

struct Measured<'a> {
    /// The entry's digest that the file matches, or else its first.
    digest: &'a Digest,
    scan: Result<Arc<Scan>, Finding>,
    is_match: bool,
}

fn measure<'a>(entry: &'a Entry, file: FileId, delivery: &Delivery) -> Option<Measured<'a>> {
    let mut first = None;
    for digest in &entry.digests {
        let scan = delivery.scan(file, &Plan::default().checking([digest]));
        let is_match = scan
            .as_ref()
            .is_ok_and(|scan| Expected::from(digest.clone()).check(scan.raw()).is_ok());
        let measured = Measured { digest, scan, is_match };
        if is_match {
            return Some(measured);
        }
        first.get_or_insert(measured);
    }
    first
}

fn warn_of_other_names(entries: &[Entry], located: &[Located], report: &mut TargetReport) {
    let mut warn = |code, is_meant: &dyn Fn(&Located) -> bool, what: &str| {
        let names: Vec<_> = entries
            .iter()
            .zip(located)
            .filter(|(_, located)| is_meant(located))
            .map(|(entry, _)| &*entry.name)
            .collect();
        if !names.is_empty() {
            report.add(
                Finding::new(code, format!("for {} {what}", count(names.len(), "entry")))
                    .listing(names),
            );
        }
    };
    let found_by = |meant| move |located: &Located| matches!(located, Located::Found(_, likeness) if *likeness == meant);
    warn(
        Code::BuildPath,
        &found_by(Likeness::BaseName),
        "whose path does not exist, the file of the same name beside the list was checked",
    );
    warn(
        Code::NameDiffers,
        &found_by(Likeness::Uploaded),
        "with a space or tilde in its name, the file with a dot in that place was checked",
    );
    warn(
        Code::NameDiffers,
        &found_by(Likeness::Sidecar),
        "whose file does not exist, the file that this list is named after was checked",
    );
    warn(
        Code::NameDiffers,
        &|located| matches!(located, Located::Itself),
        "that names the list itself, nothing was checked, because no list can hold its own digest",
    );
}

struct Settler<'a> {
    list: &'a List,
    setting: Setting,
    delivery: &'a Delivery,
    loses_one_folder: bool,
    report: &'a mut TargetReport,
}

impl Settler<'_> {
    fn settle(&mut self, entry: &Entry, located: Located) -> Settled {
        let clean = clean_path(&entry.name).ok();
        let subject = clean.as_deref().unwrap_or(&entry.name);
        let mut settled = Settled {
            found: None,
            in_its_place: None,
            outcome: Outcome::NotCompared,
            naming: NameMatch::Other,
            other_name: None,
        };
        let why = match located {
            Located::Found(found, likeness) => {
                let subject =
                    if likeness == Likeness::Exact { subject } else { subject.trim_end() };
                settled.outcome =
                    self.compare(entry, Claim::new(ClaimKind::File, subject), found.file);
                settled.naming = self.naming(likeness);
                settled.other_name = (settled.naming == NameMatch::Other).then(|| subject.into());
                settled.found = Some(found);
                return settled;
            }
            Located::Itself => {
                self.report.skip(
                    Claim::new(ClaimKind::File, subject),
                    "a list cannot hold its own digest",
                );
                return settled;
            }
            Located::Absent => absent(),
            Located::Nowhere(why) => why,
        };
        let claim = entry
            .digests
            .iter()
            .take(1)
            .fold(Claim::new(ClaimKind::File, subject), Claim::expecting);
        // A lost part names itself. Its whole is not absent, but damaged.
        let is_only_absent = is_absent(&why) && why.subject().is_none();
        if entry.may_lie_elsewhere && is_only_absent {
            self.report.leave_unchecked(claim, "not here, and its URL is absolute");
        } else if self.setting.demand == Demand::SkipAbsent && is_only_absent {
            self.report.skip(claim, "absent, and left out by --ignore-missing");
        } else {
            let why = if is_only_absent { explain::some_files_only(why) } else { why };
            let looks_again = is_only_absent && self.report.findings().len() < MOST_SECOND_LOOKS;
            let why = if looks_again {
                explain::absence(why, subject, self.setting.folder, self.delivery)
            } else {
                why
            };
            self.report.reject(claim, why.at(self.list.place_of(entry)));
        }
        settled.in_its_place =
            clean.and_then(|name| self.delivery.find(self.setting.folder, &name));
        settled
    }

    /// A name is a part of what a list signs, so only two of the leniencies leave it intact.
    fn naming(&self, likeness: Likeness) -> NameMatch {
        match likeness {
            Likeness::Exact => NameMatch::Exact,
            Likeness::Spelling | Likeness::Uploaded => NameMatch::Same,
            Likeness::BaseName if self.loses_one_folder => NameMatch::Same,
            Likeness::BaseName | Likeness::Sidecar | Likeness::Recorded => NameMatch::Other,
        }
    }

    fn compare(&mut self, entry: &Entry, claim: Claim, file: FileId) -> Outcome {
        let Some(Measured { digest, scan, is_match }) = measure(entry, file, self.delivery) else {
            self.report.skip(claim, "present, and its builder records no digest");
            return Outcome::NotCompared;
        };
        let expected = Expected::from(digest.clone());
        let doubt = |finding: Finding| finding.about(claim.subject()).at(self.list.place_of(entry));
        match (digest.algorithm(), &scan) {
            (Err(unsupported), Ok(_)) => {
                let why = doubt(unsupported.into());
                self.report.leave_unchecked(claim.expecting(digest), why.message());
                return Outcome::UnknownAlgorithm(why);
            }
            (Ok(weak), Ok(scan)) if is_match && weak.is_weak() => {
                let message = format!("the content matches, but {weak} does not resist forgery");
                let why = doubt(Finding::new(Code::WeakAlgorithm, message));
                self.report.accept(
                    claim
                        .expecting(digest)
                        .finding(&Expected::new(digest.clone(), Some(scan.raw().size()))),
                );
                return Outcome::Weak(why);
            }
            _ => {}
        }
        let looks_again = self.report.findings().len() < MOST_SECOND_LOOKS;
        let status =
            self.report.settle(claim, &expected, scan.as_ref().map(|scan| scan.raw()), |finding| {
                let finding = finding.at(self.list.place_of(entry));
                if looks_again {
                    explain::mismatch(finding, &expected, file, self.delivery)
                } else {
                    finding
                }
            });
        if status == Status::Verified { Outcome::Strong } else { Outcome::Wrong }
    }
}

#[cfg(test)]
mod tests {
    use digestry_report::Kind;
    use digestry_source::Context;
    use digestry_testkit::{Files, sha256_hex};

    use super::*;

    /// How each entry's name stands to the file that was found for it. Every file and entry has the same content.
    fn namings(list_name: &str, entries: &[&str], files: &[&str]) -> Vec<Option<NameMatch>> {
        let folder = tempfile::tempdir().unwrap();
        let text: String =
            entries.iter().map(|name| format!("{}  {name}\n", sha256_hex("same"))).collect();
        files
            .iter()
            .fold(Files::one(list_name, &text), |all, name| all.with(name, "same"))
            .write(folder.path());
        let delivery = Delivery::new(&Context::default());
        let [list, folder] = [folder.path().join(list_name), folder.path().into()]
            .map(|path| delivery.at_path(&path));
        let setting = Setting { list, folder, reach: Reach::Inside, demand: Demand::All };
        let list = List::read(list_name, text.as_bytes(), &Default::default()).unwrap();
        let settled = check(list, setting, &delivery, &mut TargetReport::new("", Kind::Sums));
        settled
            .iter()
            .map(|entry| (entry.outcome == Outcome::Strong).then_some(entry.naming))
            .collect()
    }

    #[test]
    fn only_two_leniencies_keep_the_name_that_a_list_gives() {
        use NameMatch::{Exact, Other, Same};
        assert_eq!(
            namings("SUMS", &["./a", "b\\c", "e\u{301}"], &["a", "b/c", "\u{e9}"]),
            [Some(Exact), Some(Same), Some(Same)]
        );
        assert_eq!(namings("SUMS", &["dist/a", "dist/b"], &["a", "b"]), [Some(Same), Some(Same)]);
        assert_eq!(namings("SUMS", &["my app~1"], &["my.app.1"]), [Some(Same)]);
        assert_eq!(
            namings("SUMS", &["dist/a", "dist/b"], &["a", "dist/b"]),
            [Some(Other), Some(Exact)]
        );
        assert_eq!(namings("SUMS", &["one/a", "two/b"], &["a", "b"]), [Some(Other), Some(Other)]);
        assert_eq!(namings("final.sha256", &["candidate"], &["final"]), [Some(Other)]);
    }

    #[test]
    fn a_file_stands_in_for_one_entry_and_a_list_not_for_itself() {
        use NameMatch::{Exact, Other};
        assert_eq!(
            namings("SUMS", &["LICENSE", "vendor/LICENSE"], &["LICENSE"]),
            [Some(Exact), None]
        );
        assert_eq!(namings("SUMS", &["linux/tool", "mac/tool"], &["tool"]), [Some(Other), None]);
        assert_eq!(namings("SUMS", &["SUMS", "old/SUMS", "a"], &["a"]), [None, None, Some(Exact)]);
    }
}
