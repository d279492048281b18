//! Opens one job, finds its format from its content, and hands it to that format's checker.

use std::cell::RefCell;

use digestry_digest::{Algorithm, Measurement};
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport};
use digestry_source::{Input, Peek, Reach, Share, Tree, parsed_bytes};

use super::{Job, Outcome, PassedOver, Source, hashing};
use crate::{
    outside::ArchiveKind,
    pipeline::{Checker, Content, Interest, Mark, Origin, Run, Subject, Target, Text, Unvouched},
    place::{Place, has_archive_name},
};

pub(super) fn job(job: &Job, run: &Run<'_>) -> Result<Outcome, Finding> {
    let exam = Exam { job, run, memory: run.context().target_memory().into() };
    if let Err(why) = run.context().progress().may_go_on() {
        return if exam.is_promised() || job.place.id.is_dir() {
            Err(why)
        } else {
            Ok(Outcome::PassedOver(PassedOver::Unknown))
        };
    }
    match &job.source {
        Source::Registry(name) => exam.unmarked(Content::Reference(name)),
        Source::Set(parts) => exam.set(parts),
        Source::Stream(streamed) => exam.input(streamed.input.as_ref()),
        Source::Disk if job.place.id.is_dir() => {
            exam.tree(&run.disk().tree(&job.place.id, Reach::Inside)?)
        }
        Source::Disk => exam.file(),
    }
}

/// What becomes of a job for which the run has no memory left. Only what is plainly no target is passed over.
pub(super) fn refused(job: &Job, run: &Run<'_>, why: Finding) -> Outcome {
    let exam = Exam { job, run, memory: run.context().target_memory().into() };
    let is_wanted = exam.is_promised()
        || run.detector.interest(&job.place.name(), exam.only()) != Interest::None;
    match Peek::at(&job.place.id) {
        Ok(Peek::Other) if !is_wanted => Outcome::PassedOver(PassedOver::Unknown),
        _ => Outcome::Targets(vec![Target::unread(&job.place, job.origin, why)]),
    }
}

struct Exam<'a> {
    job: &'a Job,
    run: &'a Run<'a>,
    memory: RefCell<Share<'a>>,
}

impl Exam<'_> {
    /// The kind that the user says the content is.
    fn forced(&self) -> Option<Kind> {
        self.run.options.kind.filter(|_| self.job.origin == Origin::Named)
    }

    /// The one kind that a search is to find.
    fn only(&self) -> Option<Kind> {
        self.run.options.kind.filter(|_| self.job.origin != Origin::Needed)
    }

    /// Whether the file must not be passed over, whatever is wrong with it.
    fn is_promised(&self) -> bool {
        let Job { place, origin, .. } = self.job;
        origin.must_be_target()
            || has_archive_name(&place.shown)
            || self.run.detector.interest(&place.name(), self.only()) == Interest::Promised
    }

    fn subject<'a>(&'a self, content: Content<'a>) -> Subject<'a> {
        Subject { place: &self.job.place, origin: self.job.origin, content }
    }

    fn check(&self, checker: &dyn Checker, content: Content<'_>) -> Result<Outcome, Finding> {
        self.targets(checker, content).map(Outcome::Targets)
    }

    /// Targets that need much memory are checked one after another.
    fn targets(&self, checker: &dyn Checker, content: Content<'_>) -> Result<Vec<Target>, Finding> {
        let bytes = match content {
            Content::Tree(tree) => tree.working_bytes(),
            Content::Set(parts) => parts.iter().map(|(_, tree)| tree.kept_bytes()).sum(),
            _ => 0,
        };
        self.run.context().grow(&mut self.memory.borrow_mut(), bytes);
        checker.check(&self.subject(content), self.run)
    }

    fn unmarked(&self, content: Content<'_>) -> Result<Outcome, Finding> {
        let checker = self.run.detector.of_kind(None).find(|checker| checker.takes(&content));
        self.check(checker.ok_or_else(|| unrecognised("of no kind that digestry checks"))?, content)
    }

    fn set(&self, parts: &[Place]) -> Result<Outcome, Finding> {
        let trees = crate::pipeline::supply::open_set(parts, self.run.options, self.run.disk())?;
        let is_taken =
            self.run.detector.of_kind(None).any(|checker| checker.takes(&Content::Set(&trees)));
        match trees.as_slice() {
            // Any archive may happen to have the name of a part.
            [(_, only)] if !is_taken => self.archive(only),
            _ => self.unmarked(Content::Set(&trees)),
        }
    }

    fn file(&self) -> Result<Outcome, Finding> {
        let place = &self.job.place;
        if !self.job.origin.must_be_target() {
            let is_wanted = self.is_promised()
                || self.run.detector.interest(&place.name(), self.only()) != Interest::None;
            match Peek::at(&place.id) {
                Err(why) => return self.input(Err(&why)),
                Ok(Peek::Litter) => return Ok(Outcome::PassedOver(PassedOver::Litter)),
                Ok(Peek::Zip) if !self.is_promised() => {
                    return Ok(Outcome::PassedOver(PassedOver::Archive(ArchiveKind::Other)));
                }
                Ok(Peek::Other) if !is_wanted => {
                    return Ok(Outcome::PassedOver(PassedOver::Unknown));
                }
                Ok(_) => {}
            }
        }
        if self.forced() == Some(Kind::File) {
            return self.as_plain_file(Finding::changed());
        }
        let input = self.run.disk().open(
            &place.id,
            &self.run.options.plan(),
            &mut self.memory.borrow_mut(),
        );
        self.input(input.as_ref())
    }

    fn input(&self, input: Result<&Input, &Finding>) -> Result<Outcome, Finding> {
        let why_not = match input {
            _ if self.forced() == Some(Kind::File) => Finding::changed(),
            Ok(Input::Archive(tree)) => return self.archive(tree),
            Ok(Input::Document(bytes)) => return self.text(bytes),
            Ok(Input::Other(_)) if self.forced().is_some() && self.job.is_on_disk() => {
                return Err(Finding::new(
                    Code::DocumentMalformed,
                    "the file is neither a tar nor a text document",
                ));
            }
            Ok(Input::OtherFormat(what))
                if self.is_promised() && !self.job.origin.must_be_target() =>
            {
                return Ok(Outcome::Unopened(
                    Target::unread(&self.job.place, self.job.origin, unrecognised(what)).into(),
                ));
            }
            Ok(Input::Other(what) | Input::OtherFormat(what)) => unrecognised(what),
            Ok(_) => unrecognised("of no kind that digestry checks"),
            Err(why) if self.is_promised() => why.clone(),
            Err(why) => return Ok(Outcome::PassedOver(PassedOver::Unreadable(why.clone()))),
        };
        self.as_plain_file(why_not)
    }

    /// Whether the user named the file with a digest or key, which any file can be held against.
    fn may_be_plain(&self) -> bool {
        let has_anchor = self.run.options.expect.is_some() || self.run.trust.is_asked();
        self.job.origin == Origin::Named
            && self.forced().map_or(has_anchor, |kind| kind == Kind::File)
    }

    /// What is left for a file that no format recognises.
    fn as_plain_file(&self, why_not: Finding) -> Result<Outcome, Finding> {
        if !self.may_be_plain() {
            return if self.is_promised() {
                Err(why_not)
            } else {
                Ok(Outcome::PassedOver(PassedOver::Unknown))
            };
        }
        let measured: Measurement = match &self.job.source {
            Source::Stream(streamed) => streamed.measured.clone().ok_or(why_not)?,
            _ => self.run.disk().scan(&self.job.place.id, &hashing(self.run))?.raw().clone(),
        };
        self.unmarked(Content::Opaque(&measured))
    }

    fn archive(&self, archive: &Tree) -> Result<Outcome, Finding> {
        let roots = self.run.detector.roots(archive);
        let faults = archive.findings();
        let is_broken = !archive.is_whole()
            || roots.is_empty() && faults.iter().any(|finding| !finding.code().can_be_allowed());
        match roots.as_slice() {
            [] if self.may_be_plain() => self.as_plain_file(Finding::changed()),
            _ if is_broken => Ok(self.broken(archive, roots.first(), faults)),
            [root] => self.tree(root),
            [] if self.forced().is_some() => self.tree(archive),
            [] if !self.job.origin.must_be_target() => {
                Ok(Outcome::PassedOver(PassedOver::Archive(self.run.detector.holds(archive, &[]))))
            }
            [] => {
                Err(unrecognised("an archive that holds no bundle, CASE, image or store of images"))
            }
            _ => Err(unrecognised("an archive of several targets")
                .with_help("Unpack the archive, and check the folder.")),
        }
    }

    /// The archive's checker would only call missing all that comes after the break.
    fn broken(&self, archive: &Tree, root: Option<&Tree>, faults: Vec<Finding>) -> Outcome {
        let kind = root
            .and_then(|root| self.run.detector.formats(root).first().map(|checker| checker.kind()));
        let mut report = TargetReport::new(self.job.place.label(), kind.unwrap_or(Kind::Unknown));
        archive
            .archive_digest(Algorithm::Sha256)
            .inspect(|&digest| report.set_digest(DigestKind::File, digest.clone()));
        report.extend(faults);
        let is_only_unread = report.verdict() != digestry_report::Verdict::Fail
            && root.is_none()
            && !self.job.origin.must_be_target();
        let target = Target::new(&self.subject(Content::Tree(archive)), report, Unvouched::Nothing);
        if is_only_unread {
            Outcome::Unopened(target.into())
        } else {
            Outcome::Targets(vec![target])
        }
    }

    fn tree(&self, tree: &Tree) -> Result<Outcome, Finding> {
        let detector = &self.run.detector;
        let mut checkers = match self.forced() {
            Some(kind) => detector.of_kind(Some(kind)).take(1).collect(),
            None => detector.formats(tree),
        };
        checkers.retain(|checker| self.only().is_none_or(|kind| checker.kind() == kind));
        let mut targets = Vec::new();
        for checker in checkers {
            let wider = (!tree.is_archive() && checker.reach(detector.reach) == Reach::Anywhere)
                .then(|| detector.disk.tree(&self.job.place.id, Reach::Anywhere));
            targets.extend(
                self.targets(checker, Content::Tree(wider.transpose()?.as_ref().unwrap_or(tree)))?,
            );
        }
        targets.iter_mut().for_each(|target| {
            target.describe_files(tree, target.report.uncovered().to_vec(), self.run)
        });
        match targets.is_empty() {
            true if self.job.origin.must_be_target() => Err(Finding::changed()),
            true => Ok(Outcome::PassedOver(PassedOver::Archive(ArchiveKind::Other))),
            false => Ok(Outcome::Targets(targets)),
        }
    }

    fn text(&self, bytes: &[u8]) -> Result<Outcome, Finding> {
        self.run.context().grow(&mut self.memory.borrow_mut(), parsed_bytes(bytes.len() as u64));
        let text = Text::new(&self.job.place, self.job.origin, bytes, self.run.context().limits());
        let mark = |checker: &dyn Checker| {
            if self.forced().is_some() {
                Mark::Certain
            } else {
                checker.recognise_text(&text, self.run)
            }
        };
        let marks: Vec<_> = self
            .run
            .detector
            .of_kind(self.only())
            .map(|checker| (mark(checker), checker))
            .collect();
        match marks
            .into_iter()
            .rev()
            .max_by_key(|(mark, _)| *mark)
            .filter(|(mark, _)| *mark >= Mark::Likely)
        {
            Some((_, checker)) => self.check(checker, Content::Text(bytes)),
            None if !self.is_promised() => Ok(Outcome::PassedOver(PassedOver::Unknown)),
            None => self.as_plain_file(why_no_document(&text)),
        }
    }
}

fn why_no_document(text: &Text<'_>) -> Finding {
    let (name, is_json) = (text.place.name(), text.text.trim_start().starts_with('{'));
    match text.keys() {
        _ if text.bytes.is_empty() && !name.ends_with(".json") => unrecognised("empty"),
        _ if has_archive_name(&text.place.shown) && !is_json => unrecognised("text, and not the archive that its name promises"),
        Err(fault) if is_json || name.ends_with(".json") || fault.code() == Code::LimitExceeded => fault.clone(),
        _ if name.ends_with(".csv") || name.ends_with(".yaml") || name.contains("mapping") => {
            Finding::new(Code::Unrecognised, "a file of this kind can only be checked together with the archive that it describes")
                .with_help("Name the folder that holds both the file and the archive.")
        }
        _ => unrecognised("not a bundle, an image manifest or a list of sums"),
    }
}

fn unrecognised(what: &str) -> Finding {
    Finding::new(Code::Unrecognised, format!("the file is {what}"))
}
