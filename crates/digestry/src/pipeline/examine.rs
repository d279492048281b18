//! Opens one job, finds its format from its content, and hands it to that format's checker.

use std::{
    cell::RefCell,
    panic::{AssertUnwindSafe, catch_unwind},
};

use digestry_digest::Algorithm;
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport, Verdict};
use digestry_source::{FileKind, Input, NameTest, Reach, Shape, Share, Tree, parsed_bytes};

use super::inside;
use crate::{
    checker::{
        self,
        seam::{Checker, Clue, Content, Mark, Subject, Text},
        supply::open_set,
    },
    detect::Detector,
    job::{Inside, Job, Outcome, PassedOver, Reading, Source},
    needs::part_headers::without_parts,
    outside::files::ArchiveKind,
    place::Place,
    run::Run,
    target::{Extent, Node, Origin, Target, Unvouched},
};

/// A panic in a library costs one target its verdict, and not the whole run its report.
pub(super) fn job(job: &Job, detector: Detector<'_>, run: &Run<'_>) -> Outcome {
    let examined = catch_unwind(AssertUnwindSafe(|| Exam::new(job, detector, run).start()))
        .unwrap_or_else(|_| {
            let finding =
                Finding::new(Code::Unreadable, "digestry failed while reading this target");
            Err(finding
                .with_help("This is a fault in digestry. Please report it, with this input."))
        });
    examined.unwrap_or_else(|why| unread(job, why, run))
}

/// The outcome of a job that should have been a target, and could not be checked.
pub(super) fn unread(job: &Job, why: Finding, run: &Run<'_>) -> Outcome {
    let file = job.place.file;
    let extent = if run.delivery.kind(file) == FileKind::Folder {
        Extent::Folder
    } else {
        Extent::Files(vec![file])
    };
    let mut report = TargetReport::new(job.place.label(), Kind::Unknown);
    report.add(why);
    Outcome::of(Target::new(&job.place, job.origin, extent, report, Unvouched::NothingToAdd))
}

struct Exam<'a> {
    job: &'a Job,
    run: &'a Run<'a>,
    detector: Detector<'a>,
    /// The kind that the user says the content is.
    forced: Option<Kind>,
    memory: RefCell<Share<'a>>,
}

impl<'a> Exam<'a> {
    fn new(job: &'a Job, detector: Detector<'a>, run: &'a Run<'a>) -> Self {
        let (only, forced) = match job.origin {
            Origin::Named => (detector.only, detector.only),
            Origin::Needed => (None, None),
            Origin::Beside(_) => (Some(Kind::Sums), None),
            Origin::Found | Origin::Listed | Origin::Inside => (detector.only, None),
        };
        Self {
            job,
            run,
            detector: Detector { only, ..detector },
            forced,
            memory: run.context().target_memory().into(),
        }
    }

    fn start(&self) -> Result<Outcome, Finding> {
        let file = self.job.place.file;
        let is_folder = self.run.delivery.kind(file) == FileKind::Folder;
        if let Err(why) = self.run.context().progress().may_go_on() {
            return if self.is_promised() || is_folder { Err(why) } else { Ok(Outcome::default()) };
        }
        match &self.job.source {
            Source::Registry(name) => self.unmarked(Content::Reference(name)),
            Source::Set(parts) => self.set(parts),
            Source::Stream(streamed) => {
                let (input, sealing) = &**streamed;
                let mut outcome = self.input(input.as_ref())?;
                for target in &mut outcome.targets {
                    target.seal.merge(sealing.clone().into_report(&mut target.report));
                    target.facts.extend(target.seal.fact(&Node::File(file)));
                }
                Ok(outcome)
            }
            Source::Delivery if is_folder => {
                self.tree(&self.run.delivery.tree(file, Reach::Inside)?)
            }
            Source::Delivery => self.file(),
        }
    }

    fn has_archive_name(&self) -> bool {
        Shape::promised_by(&self.job.place.name()).is_some()
    }

    /// Whether the file must not be passed over, whatever is wrong with it.
    fn is_promised(&self) -> bool {
        self.job.origin.must_be_target()
            || self.has_archive_name()
            || self.detector.mark(Clue::FileName(&self.job.place.name())) == Mark::Certain
    }

    /// Whether the user named the file, and so may want it held against a digest, a key or a list.
    fn may_be_plain(&self) -> bool {
        self.job.origin == Origin::Named && self.forced.is_none_or(|kind| kind == Kind::File)
    }

    /// Targets that need much memory are checked one after another.
    fn check(&self, checker: &dyn Checker, content: Content<'_>) -> Result<Target, Finding> {
        let bytes = match content {
            Content::Tree(tree) => tree.working_bytes(),
            Content::Set(parts) => parts.iter().map(|(_, tree)| tree.kept_bytes()).sum(),
            _ => 0,
        };
        self.run.context().grow(&mut self.memory.borrow_mut(), bytes);
        checker
            .check(&Subject { place: &self.job.place, origin: self.job.origin, content }, self.run)
    }

    /// Checks content that only one format can take.
    fn unmarked(&self, content: Content<'_>) -> Result<Outcome, Finding> {
        let formats = self.detector.of_any_kind().formats(content, self.job.origin);
        let checker =
            formats.first().ok_or_else(|| unrecognised("of no kind that digestry checks"))?;
        self.check(*checker, content).map(Outcome::of)
    }

    fn set(&self, parts: &[Place]) -> Result<Outcome, Finding> {
        let trees = open_set(parts, self.run.options, &self.run.delivery)?;
        // Any archive may happen to have the name of a part.
        if let [(_, only)] = trees.as_slice()
            && self.detector.formats(Content::Set(&trees), self.job.origin).is_empty()
        {
            return self.archive(only);
        }
        let outcome = self.unmarked(Content::Set(&trees));
        parts.iter().for_each(|part| self.run.delivery.release(part.file));
        outcome
    }

    fn file(&self) -> Result<Outcome, Finding> {
        let (file, delivery) = (self.job.place.file, &self.run.delivery);
        // A jar or a wheel is a zip too, and is a plain file unless the user names it.
        if !self.is_promised()
            && matches!(delivery.shape(file), Ok(Shape::Zip | Shape::OtherArchive))
        {
            return Ok(Outcome::passed_over(PassedOver::Archive(ArchiveKind::Other)));
        }
        if self.forced == Some(Kind::File) {
            return self.no_target(Finding::changed());
        }
        let only_with =
            (self.job.reading == Reading::Skim).then_some(checker::may_be_in_target as NameTest);
        let input =
            delivery.open(file, &self.run.options.plan(), only_with, &mut self.memory.borrow_mut());
        if input.as_ref().is_err_and(|why| why.code() == Code::LimitExceeded)
            && let Some(checked) = self.large_text()
        {
            return checked.map(Outcome::of);
        }
        self.input(input.as_ref())
    }

    /// Checks a text that is too large to hold, if its format can be read piece by piece.
    fn large_text(&self) -> Option<Result<Target, Finding>> {
        const START_BYTES: u64 = 1 << 20;
        let start = self.run.delivery.start(self.job.place.file, START_BYTES).ok()?;
        let start = String::from_utf8_lossy(&start);
        let (whole_lines, _) = start.rsplit_once('\n').unwrap_or((&start, ""));
        let content =
            Content::LargeText(&self.job.place, whole_lines.trim_start_matches('\u{feff}'));
        let checker = *self.detector.formats(content, self.job.origin).first()?;
        Some(self.check(checker, content))
    }

    fn input(&self, input: Result<&Input, &Finding>) -> Result<Outcome, Finding> {
        let is_met_by_search = !self.job.origin.must_be_target();
        let is_skimmed = self.job.reading == Reading::Skim
            && (self.has_archive_name() || matches!(input, Ok(Input::Other(_))));
        let why_not = match input {
            Err(why) if self.forced == Some(Kind::File) => return Err(why.clone()),
            _ if self.forced == Some(Kind::File) => Finding::changed(),
            Ok(Input::Archive(tree)) => return self.archive(tree),
            _ if is_skimmed => return Ok(Outcome::passed_over(PassedOver::Skimmed)),
            Ok(Input::Document(bytes)) => return self.text(bytes),
            Ok(Input::Other(_))
                if self.forced.is_some() && matches!(self.job.source, Source::Delivery) =>
            {
                return Err(Finding::new(
                    Code::DocumentMalformed,
                    "the file is neither an archive nor a text document",
                ));
            }
            Ok(Input::OtherFormat(what)) if is_met_by_search && self.is_promised() => {
                return Ok(Outcome {
                    passed_over: Some(PassedOver::Unopened),
                    ..unread(self.job, unrecognised(what), self.run)
                });
            }
            Ok(Input::Other(what) | Input::OtherFormat(what)) => unrecognised(what),
            Ok(_) => unrecognised("of no kind that digestry checks"),
            Err(why) if self.is_promised() => why.clone(),
            Err(why) => return Ok(Outcome::passed_over(PassedOver::Unreadable(why.clone()))),
        };
        self.no_target(why_not)
    }

    /// What is left for a file that no format recognises.
    fn no_target(&self, why_not: Finding) -> Result<Outcome, Finding> {
        if self.may_be_plain() {
            return self.unmarked(Content::Opaque(&why_not));
        }
        if self.is_promised() { Err(why_not) } else { Ok(Outcome::default()) }
    }

    fn archive(&self, archive: &Tree) -> Result<Outcome, Finding> {
        let origin = self.job.origin;
        let roots = self.detector.roots(archive, origin);
        if let [root] = roots.as_slice() {
            if !archive.is_whole() {
                return Ok(self.broken(archive, Some(root)));
            }
            let mut outcome = self.tree(root)?;
            // A mere likeness, such as several folders that skopeo wrote, does not make the other files a target's leftovers.
            let is_certain =
                self.detector.of_any_kind().mark(Clue::Content(Content::Tree(root), origin))
                    == Mark::Certain;
            if !is_certain && outcome.inside.is_some()
                || inside::has_more_beside(root, archive, self.detector)
            {
                outcome.inside = Some(Inside::Members(archive.clone()));
                // The search will state what holds for each folder, as it would on a disk.
                outcome
                    .targets
                    .iter_mut()
                    .filter(|_| !is_certain)
                    .for_each(|target| target.facts.clear());
            }
            return Ok(outcome);
        }

        let is_promising = || {
            !roots.is_empty() || archive.entries().any(|(name, _)| self.detector.is_promising(name))
        };
        let to_search = Some(Inside::Members(archive.clone()));
        let why_not = unrecognised("an archive that holds no bundle, CASE, image or list of sums");
        if self.may_be_plain() {
            return Ok(Outcome { inside: to_search, ..self.unmarked(Content::Opaque(&why_not))? });
        }
        if !archive.is_whole()
            || archive.findings().iter().any(|finding| !finding.code().can_be_allowed())
        {
            let is_only_hashed = self.job.reading == Reading::Skim
                && !archive.entries().any(|(name, _)| checker::may_be_in_target(name));
            return Ok(if is_only_hashed {
                Outcome::passed_over(PassedOver::Skimmed)
            } else {
                self.broken(archive, roots.first())
            });
        }
        match origin {
            // With --kind, the content is checked as that kind unless a search finds a better one.
            Origin::Named => {
                let as_that_kind =
                    self.tree(archive).unwrap_or_else(|why| unread(self.job, why, self.run));
                Ok(Outcome {
                    inside: if is_promising() { to_search } else { None },
                    ..as_that_kind
                })
            }
            Origin::Needed => Err(why_not),
            _ => {
                let is_searched = self.has_archive_name()
                    && (!roots.is_empty() || inside::has_promising_top(archive, self.detector));
                let passed_over =
                    Outcome::passed_over(PassedOver::Archive(self.detector.holds(archive, &[])));
                Ok(Outcome { inside: if is_searched { to_search } else { None }, ..passed_over })
            }
        }
    }

    /// The archive's checker would only call missing all that comes after the break.
    fn broken(&self, archive: &Tree, root: Option<&Tree>) -> Outcome {
        let formats = root
            .map(|root| self.detector.of_any_kind().formats_of(root, self.job.origin))
            .unwrap_or_default();
        let mut report = TargetReport::new(
            self.job.place.label(),
            formats.first().map_or(Kind::Unknown, |checker| checker.kind()),
        );
        if let Some(digest) = archive.archive_digest(Algorithm::Sha256) {
            report.set_digest(DigestKind::File, digest.clone());
        }
        report.extend(archive.findings());
        let is_only_unread = report.verdict() != Verdict::Fail
            && root.is_none()
            && !self.job.origin.must_be_target();
        let target = Target::new(
            &self.job.place,
            self.job.origin,
            Extent::Files(vec![self.job.place.file]),
            report,
            Unvouched::NothingToAdd,
        );
        Outcome {
            passed_over: is_only_unread.then_some(PassedOver::Unopened),
            ..Outcome::of(target)
        }
    }

    fn tree(&self, tree: &Tree) -> Result<Outcome, Finding> {
        let checkers = match self.forced {
            Some(_) => self.detector.checkers().take(1).collect(),
            None => self.detector.formats_of(tree, self.job.origin),
        };
        if checkers.is_empty() {
            let passed_over = Outcome::passed_over(PassedOver::Archive(ArchiveKind::Other));
            return if self.job.origin.must_be_target() {
                Err(Finding::changed())
            } else {
                Ok(passed_over)
            };
        }
        let mut outcome = Outcome::default();
        for checker in checkers {
            let mut target = self.check(checker, Content::Tree(tree))?;
            target.describe_files(
                tree,
                target.report.uncovered().to_vec(),
                self.run.options.is_for_diff,
            );
            outcome.targets.push(target);
        }
        outcome.inside = inside::leftovers(&outcome.targets, tree, self.detector, self.run);
        if outcome.inside.is_none() {
            self.run.delivery.release(self.job.place.file);
        }
        Ok(outcome)
    }

    fn text(&self, bytes: &[u8]) -> Result<Outcome, Finding> {
        self.run.context().grow(&mut self.memory.borrow_mut(), parsed_bytes(bytes.len() as u64));
        let text = Text::new(&self.job.place, bytes, self.run);
        let checker = match self.forced {
            Some(_) => self.detector.checkers().next(),
            None => self.detector.formats(Content::Text(&text), self.job.origin).first().copied(),
        };
        match checker {
            Some(checker) => self.check(checker, Content::Text(&text)).map(Outcome::of),
            None if self.job.origin.must_be_target() || self.has_archive_name() => {
                let lone_header = without_parts(text.place, bytes, &self.run.delivery);
                self.no_target(lone_header.unwrap_or_else(|| why_no_document(&text)))
            }
            None => Ok(Outcome::default()),
        }
    }
}

fn why_no_document(text: &Text<'_>) -> Finding {
    let name = text.place.name();
    let is_json = text.text.trim_start().starts_with('{');
    match text.keys() {
        _ if Shape::promised_by(&name) == Some(Shape::Zip) => Finding::new(Code::ArchiveCorrupt, "the file is empty or text, and not the zip that its name promises")
            .with_help("Look at the file. A download that fails often leaves an error page under the name of the archive."),
        _ if text.bytes.is_empty() && !name.ends_with(".json") => unrecognised("empty"),
        _ if Shape::promised_by(&name).is_some() && !is_json => unrecognised("text, and not the archive that its name promises"),
        Err(fault) if is_json || name.ends_with(".json") || fault.code() == Code::LimitExceeded => fault.clone(),
        _ if name == "porter.yaml" => Finding::new(Code::Unrecognised, "porter.yaml is the source of a bundle, and digestry needs the built bundle.json")
            .with_help("Run `porter build`, and check the .cnab/bundle.json that it writes."),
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
