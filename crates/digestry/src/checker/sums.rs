//! Lists of sums, and the records of builders. Their entries are settled later, in `needs/entries.rs`.

use digestry_digest::{Algorithm, Measurement};
use digestry_report::{Code, Finding, Kind, Requirement, TargetReport};
use digestry_signature::{claimed_subjects, is_statements_name};
use digestry_source::{FileKind, last_component};
use digestry_sums::{Demand, List, Naming, Record, Setting};

use super::seam::{Checker, Clue, Content, Mark, Subject, Text, wrong_shape};
use crate::{
    place::Place,
    run::Run,
    target::{Anchor, Need, Node, Origin, Target, Unvouched},
};

const BUNDLE_ENDING: &str = ".sigstore.json";

pub(super) struct Sums;

impl Checker for Sums {
    fn kind(&self) -> Kind {
        Kind::Sums
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        match clue {
            Clue::FileName(name) => recognise_name(name),
            Clue::Content(Content::Text(text), origin) => recognise_text(text, origin),
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let Content::Text(text) = subject.content else {
            return Err(wrong_shape("a list of sums"));
        };
        let mut target = subject
            .target(TargetReport::new(subject.place.label(), Kind::Sums), Unvouched::OnlyAList);
        target.report.set_file_digest(&Measurement::of(text.bytes, &[Algorithm::Sha256]));
        match read(text) {
            Ok(list) => take_list(list, text, &mut target, run)?,
            Err(finding) => target.report.add(finding),
        }
        if let Some(expected) = &run.request(subject.origin).expect {
            let actual = expected.algorithm().unwrap_or(Algorithm::Sha256).digest(text.bytes);
            target.report.settle_expectation(expected, &[("the list", actual)], None);
        }
        Ok(target)
    }
}

fn recognise_name(name: &str) -> Mark {
    match Naming::of(name) {
        Naming::Classic(_) => Mark::Certain,
        Naming::Common(_) | Naming::Sidecar(..) => Mark::Likely,
        Naming::Other if is_record_name(name) => Mark::Likely,
        Naming::Other => Mark::Faint.when(name.ends_with(BUNDLE_ENDING)),
    }
}

fn is_record_name(name: &str) -> bool {
    Record::by_name(name).is_some() || is_statements_name(name)
}

/// A bundle beside the file that it is named for is only that file's signature. Any other may speak for a whole release.
fn may_hold_statements(text: &Text<'_>) -> bool {
    let name = text.place.name();
    let is_beside = |signed| {
        text.place.folder.and_then(|folder| text.run.delivery.child(folder, signed)).is_some()
    };
    is_statements_name(&name)
        || name.strip_suffix(BUNDLE_ENDING).is_some_and(|signed| !is_beside(signed))
}

fn read(text: &Text<'_>) -> Result<List, Finding> {
    if may_hold_statements(text)
        && let Some(subjects) = claimed_subjects(text.bytes, text.limits())
    {
        return of_subjects(subjects?, text);
    }
    List::read(&text.place.name(), text.bytes, text.limits())
}

fn of_subjects(
    subjects: Vec<digestry_signature::Subject>,
    text: &Text<'_>,
) -> Result<List, Finding> {
    List::of_subjects(
        &text.place.name(),
        subjects.into_iter().map(|subject| (subject.name, subject.digest)),
        text.limits(),
    )
}

fn recognise_text(text: &Text<'_>, origin: Origin) -> Mark {
    let name = text.place.name();
    let by_name = recognise_name(&name);
    let may_be_any_text = origin == Origin::Named && !text.text.trim_start().starts_with('{');
    if by_name == Mark::Certain || by_name == Mark::None && !may_be_any_text {
        return by_name;
    }
    let is_bundle = by_name == Mark::Faint;
    if is_bundle && !may_hold_statements(text) {
        return Mark::None;
    }
    let Ok(list) = read(text) else { return Mark::Likely.when(by_name == Mark::Likely) };
    // In YAML, such as a Chart.lock, `digest: HEX` names no file.
    let is_yaml_key = |name: &str| name.ends_with(':') || name == "digest";
    let has_entries = list.names().any(|name| by_name != Mark::None || !is_yaml_key(name));

    if is_record_name(&name) || is_bundle {
        // A record that a search finds speaks only of the files that are there, and so may have nothing to say.
        let setting = text.place.folder.map(|folder| Setting {
            list: text.place.file,
            folder,
            reach: text.run.options.reach(),
            demand: Demand::Present,
        });
        let has_a_file = || {
            setting.is_some_and(|setting| {
                !digestry_sums::foresee(&list, setting, &text.run.delivery).is_empty()
            })
        };
        return Mark::Likely.when(
            list.record.is_some()
                && (origin == Origin::Named || list.has_digests() && has_a_file()),
        );
    }
    if by_name == Mark::Likely {
        return Mark::Likely.when(has_entries || list.has_faults());
    }
    // Any text may have a line with a digest in it, such as a log or release notes.
    if list.has_prose && !list.is_clear_signed && text.run.options.expect.is_some() {
        let is_beside = |name| {
            text.place
                .folder
                .and_then(|folder| text.run.delivery.child(folder, last_component(name)))
                .is_some()
        };
        return Mark::Likely.when(list.starts_with_entry || list.names().any(is_beside));
    }
    Mark::Likely.when(has_entries)
}

fn take_list(
    mut list: List,
    text: &Text<'_>,
    target: &mut Target,
    run: &Run<'_>,
) -> Result<(), Finding> {
    if list.record == Some(Record::Provenance) {
        let (sealing, verified) = run.trust.seal_statements(&target.place.name(), text.bytes);
        let anchor = Anchor {
            node: Node::Statements(target.place.file),
            seal: sealing.into_report(&mut target.report),
        };
        if anchor.seal.is_signed() {
            // Anyone can add a line to the file, so only the lines of the demanded signer remain.
            list = of_subjects(verified, text)?;
        }
        if run.trust.demands_keyless() {
            target.facts.extend(anchor.seal.fact(&anchor.node));
            target.anchors.push(anchor);
        }
    } else {
        target.seal =
            run.trust.seal_text(&target.place.name(), &text.text).into_report(&mut target.report);
        target.facts.extend(target.seal.fact(&Node::File(target.place.file)));
    }
    ask_for_entries(list, target, run)
}

/// Leaves the entries of a list to the work list.
pub(super) fn ask_for_entries(
    list: List,
    target: &mut Target,
    run: &Run<'_>,
) -> Result<(), Finding> {
    let folder = folder_of_files(&list, target, run)?;
    if target.origin == Origin::Named && target.place.folder == Some(folder.file) {
        target.report.extend(unread_copy(&list, &folder, run));
    }
    // A builder's record may name files that were never published. A repository must have what its index names.
    let is_of_builder = list.record.is_some_and(|record| record != Record::Helm);
    let demand = match (target.origin, list.record) {
        (Origin::Beside(download), _) => Demand::Only(download),
        (_, Some(Record::Provenance)) => Demand::Present,
        (Origin::Found | Origin::Listed | Origin::Inside, _) if is_of_builder => Demand::Present,
        _ if run.options.ignore_missing => Demand::SkipAbsent,
        _ => Demand::All,
    };
    let setting = Setting {
        list: target.place.file,
        folder: folder.file,
        reach: run.options.reach(),
        demand,
    };
    if answers_for_folder(&list, target, run) {
        target.answers_for = Some(folder.clone());
    }
    target.files_from = Some(folder.file);
    let files = digestry_sums::foresee(&list, setting, &run.delivery);
    target.needs.push(Need::Entries { list: list.into(), setting, folder, files });
    Ok(())
}

/// The folder from which the names of a list lead. For a named list, that may be one of `--with`.
fn folder_of_files(list: &List, target: &Target, run: &Run<'_>) -> Result<Place, Finding> {
    let delivery = &run.delivery;
    let given = if target.origin == Origin::Named { run.options.with.as_slice() } else { &[] };
    for folder in given.iter().map(|path| Place::at(path, delivery)) {
        let setting = Setting {
            list: target.place.file,
            folder: folder.file,
            reach: run.options.reach(),
            demand: Demand::Present,
        };
        if delivery.kind(folder.file) == FileKind::Folder
            && !digestry_sums::foresee(list, setting, delivery).is_empty()
        {
            run.sources.local.note_used(folder.label());
            return Ok(folder);
        }
    }
    target.place.around(delivery).ok_or_else(|| {
        Finding::new(
            Code::Unrecognised,
            "a list of sums that comes from a stream has no folder around it",
        )
        .with_help("Name the file, or give the folder that has the listed files with --with.")
    })
}

/// The user who gave `--with` may mean the files there, so a pass for those beside the list would mislead.
fn unread_copy(list: &List, read: &Place, run: &Run<'_>) -> Option<Finding> {
    let mut copies =
        list.names().flat_map(|name| run.sources.local.files.named(last_component(name)));
    let copy = copies.find(|copy| !run.delivery.is_within(copy.file, read.file))?;
    let message = format!(
        "{} has the name of a listed file, but the list's paths do not lead to it",
        copy.label()
    );
    Some(Finding::new(Code::NothingChecked, message).about("--with").with_help("Give --with the folder from which the list's paths lead, or leave it out to check the files beside the list."))
}

/// Whether a file of the folder that the list does not name is worth a warning.
fn answers_for_folder(list: &List, target: &Target, run: &Run<'_>) -> bool {
    let name = target.place.name();
    let naming = Naming::of(&name);
    if list.record.is_some_and(|record| record != Record::Helm)
        || matches!(naming, Naming::Sidecar(..))
    {
        return false;
    }
    // One line that was piped in, or one download among many, says nothing of the other files unless the user asks.
    let policy = &run.options.policy;
    let is_for_some_files = list.record.is_some()
        || run.options.ignore_missing
        || run.delivery.is_stream(target.place.file);
    let asks_about_all = run.trust.is_asked()
        || policy.is_strict()
        || policy.requires(Requirement::Coverage)
        || policy.requires(Requirement::All);
    match target.origin {
        Origin::Named => !is_for_some_files || asks_about_all,
        Origin::Inside | Origin::Beside(_) => false,
        Origin::Found | Origin::Listed | Origin::Needed => matches!(naming, Naming::Classic(_)),
    }
}
