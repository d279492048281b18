//! Lists of sums. The ledger, and not this file, finds the files that no list names.

use digestry_digest::{Algorithm, Measurement};
use digestry_report::{Code, Finding, Kind, TargetReport};
use digestry_sums::{List, Named, Naming, Settings};

use crate::{
    pipeline::{
        Checker, Content, Cover, Interest, Links, Mark, Origin, Run, SideFile, Subject, Target,
        Text, Unvouched,
    },
    place::{Place, file_name},
};

pub(super) struct Sums;

impl Checker for Sums {
    fn kind(&self) -> Kind {
        Kind::Sums
    }

    fn interest(&self, name: &str) -> Interest {
        match Naming::of(name) {
            Naming::Classic(_) => Interest::Promised,
            Naming::Common(_) | Naming::Sidecar(..) => Interest::Possible,
            Naming::Other => Interest::None,
        }
    }

    fn recognise_text(&self, text: &Text<'_>, run: &Run<'_>) -> Mark {
        let name = text.place.name();
        let interest = self.interest(&name);
        if interest == Interest::Promised {
            return Mark::Certain;
        } else if interest == Interest::None
            && (text.origin != Origin::Named || text.text.trim_start().starts_with('{'))
        {
            return Mark::None;
        }
        let is_list = List::read(&name, text.bytes, run.context().limits()).map_or(
            interest == Interest::Possible,
            |list| match interest {
                Interest::Possible => list.names().next().is_some() || list.has_faults(),
                // Any text may have a line with a digest in it, such as a log or release notes.
                _ if list.has_prose && !list.is_clear_signed && run.options.expect.is_some() => {
                    list.starts_with_entry
                        || list.names().any(|name| {
                            text.place
                                .shown
                                .with_file_name(digestry_source::last_component(name))
                                .is_file()
                        })
                }
                _ => list.names().next().is_some(),
            },
        );
        if is_list { Mark::Likely } else { Mark::None }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding> {
        let Content::Text(bytes) = subject.content else {
            return Err(super::wrong_shape("a list of sums"));
        };
        if !subject.place.id.is_absolute() || !subject.place.id.is_file() {
            let finding = Finding::new(
                Code::Unrecognised,
                "a list of sums that comes from a stream has no folder around it",
            );
            return Err(
                finding.with_help("Name the file, so that the files beside it can be found.")
            );
        }
        let mut target = Target::new(
            subject,
            TargetReport::new(subject.place.label(), Kind::Sums),
            Unvouched::EntriesAndProse,
        );
        target.report.set_file_digest(&Measurement::of(bytes, &[Algorithm::Sha256]));
        match List::read(&subject.place.name(), bytes, run.context().limits()) {
            Ok(list) => take_list(&list, bytes, &mut target, run),
            Err(finding) => target.report.add(finding),
        }
        if let Some(expected) = &run.request(subject.origin).expect {
            let actual = expected.algorithm().unwrap_or(Algorithm::Sha256).digest(bytes);
            target.report.settle_expectation(expected, &[("the list", actual)], None);
        }
        Ok(vec![target])
    }

    fn link(&self, links: &mut Links<'_>) {
        settle_lists(links);
        self.note_lists_beside(links);
    }
}

/// Marks a list whose entries wait for the link stage. An archive that it names has been read by then, and is not read again.
struct Unsettled;

fn settle_lists(links: &mut Links<'_>) {
    let run = links.run;
    let mut lists: Vec<_> =
        links.targets.iter_mut().filter(|target| target.detail.is::<Unsettled>()).collect();
    lists.iter_mut().for_each(|list| list.covers = Vec::new());
    let weigh = |settled: &Result<(TargetReport, Vec<_>), _>| {
        settled
            .as_ref()
            .map_or(0, |(report, covers)| report.kept_bytes() + Cover::BYTES * covers.len() as u64)
    };
    let settled =
        run.budget.map(run.context(), &lists, |_| 0, weigh, |list| settle(&list.place, run));
    for (list, settled) in lists.into_iter().zip(settled) {
        match settled.flatten() {
            Ok((report, covers)) => {
                list.report.absorb(report);
                list.covers = covers;
            }
            Err(why) => list.report.add(why),
        }
    }
}

fn settle(place: &Place, run: &Run<'_>) -> Result<(TargetReport, Vec<Cover>), Finding> {
    let (bytes, mut memory) = (run.disk().read(&place.id)?, run.context().target_memory());
    run.context().grow(&mut memory, digestry_source::parsed_bytes(bytes.len() as u64));
    let (list, folder) =
        (List::read(&place.name(), &bytes, run.context().limits())?, place.folder());
    let settings =
        Settings { ignore_missing: run.options.ignore_missing, reach: run.detector.reach };
    let mut report = TargetReport::new(place.label(), Kind::Sums);
    let cover = |named: Named| {
        let (file, links) =
            named.file.map(|found| (folder.below(&found.file), found.links)).unzip();
        // A name that leads to no file covers nothing, unless it has its own finding as a link or pipe.
        Cover {
            file,
            names: links.or(named.path.map(|path| vec![path])).unwrap_or_default(),
            is_proven: named.is_proven,
        }
    };
    let covers = digestry_sums::check(&list, &folder.id, run.disk(), settings, &mut report)
        .into_iter()
        .map(cover)
        .collect();
    Ok((report, covers))
}

impl Sums {
    /// A list cannot name the lists beside it, so those are side files even if the run does not check them.
    fn note_lists_beside(&self, links: &mut Links<'_>) {
        let folders = links
            .targets
            .iter()
            .filter(|target| target.origin == Origin::Named)
            .filter_map(|target| Some(target.answers_for.as_ref()?.id.as_path()));
        let (folders, run): (std::collections::HashSet<_>, _) = (folders.collect(), links.run);
        let beside = links.inventory.files().filter(|file| {
            file.parent().is_some_and(|folder| folders.contains(folder))
                && self.interest(&file_name(file)) != Interest::None
        });
        let read = |file| {
            List::read(&file_name(file), &run.disk().read(file).ok()?, run.context().limits()).ok()
        };
        let lists = beside.filter(|file| {
            read(file).is_some_and(|list| list.names().next().is_some() && !list.has_faults())
        });
        let lists: Vec<_> = lists.map(|file| (file.to_owned(), SideFile::Unproven)).collect();
        links.side_files.extend(lists);
    }
}

fn take_list(list: &List, bytes: &[u8], target: &mut Target, run: &Run<'_>) {
    let (folder, name) = (target.place.folder(), target.place.name().into_owned());
    let files = digestry_sums::foresee(list, &folder.id, run.disk(), run.detector.reach);
    target.covers = files
        .iter()
        .map(|file| Cover { file: Some(folder.below(file)), names: Vec::new(), is_proven: false })
        .collect();
    target.detail = Box::new(Unsettled);
    if list.is_clear_signed {
        target.seal = run.trust.seal_clear_signed(&name, bytes).into_report(&mut target.report);
    }
    if !list.has_prose {
        target.unvouched = Unvouched::OnlyEntries;
    }
    let answers_for_folder = match (Naming::of(&name), target.origin) {
        (Naming::Sidecar(..), _) | (_, Origin::Inside) => false,
        (Naming::Classic(_), _) | (_, Origin::Named) => true,
        _ => false,
    };
    target.answers_for = answers_for_folder.then_some(folder);
}
