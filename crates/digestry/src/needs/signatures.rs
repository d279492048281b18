//! Finds the signatures that lie beside files, has them verified, and states which of them are only signatures.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
};

use digestry_digest::{Expected, Limit};
use digestry_proof::Tolerance;
use digestry_report::{Finding, Kind, TargetReport};
use digestry_signature::{CERTIFICATE_ENDINGS, Certificate, ENDINGS, Form, signed_name};
use digestry_source::{Delivery, FileId, Plan, Reach, read_document};

use crate::{
    gathered::Gathered,
    inventory::Entry,
    place::Place,
    run::Run,
    target::{Extent, Fact, Node, Origin, Target, Unvouched},
    trust::{Detached, InDelivery, seal::Sealing},
};

/// How far the search for signatures has come.
#[derive(Default)]
pub(crate) struct Signatures {
    targets_done: usize,
    inventory_done: usize,
    /// The signature files that belong to a target.
    taken: HashSet<FileId>,
}

/// The files that are named as signatures of one file.
struct Group {
    signed: Signed,
    signatures: Vec<Place>,
}

enum Signed {
    /// The file of the target with this index.
    Target(usize, Place),
    /// A file that is no target.
    Loose(Place),
    /// The file is absent, or `--signature` names another signature for it.
    Nothing,
}

/// What came of a group.
#[derive(Default)]
struct Verified {
    sealing: Option<Sealing>,
    side_files: Vec<Place>,
    facts: Vec<Fact>,
}

impl Signatures {
    /// Deals with the targets and files that have come since the last call.
    pub(crate) fn verify_new(&mut self, gathered: &mut Gathered, run: &Run<'_>) {
        let mut groups = self.of_new_targets(gathered, run);
        groups.extend(self.of_new_files(gathered, run));
        let target_files: HashSet<_> =
            gathered.targets.iter().flat_map(Target::files).copied().collect();
        let verified = run.context().map(&groups, |group| verify(group, &target_files, run));
        for (group, verified) in groups.into_iter().zip(verified) {
            gathered.facts.extend(verified.facts);
            gathered
                .side_files
                .extend(verified.side_files.into_iter().map(|place| (place.file, place)));
            if let Some(sealing) = verified.sealing {
                record(group.signed, sealing, gathered, run);
            }
        }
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
            let signatures = match &run.options.signature {
                Some(named) if target.origin == Origin::Named => {
                    vec![Place::at(named, &run.delivery)]
                }
                _ => {
                    let beside = ENDINGS.iter().filter_map(|ending| {
                        with_ending(
                            &target.place,
                            ending,
                            target.origin.must_be_target(),
                            &run.delivery,
                        )
                    });
                    beside
                        .filter(|place| gathered.entry(place.file) != Some(&Entry::Excluded))
                        .collect()
                }
            };
            self.taken.extend(signatures.iter().map(|place| place.file));
            groups.push(Group { signed: Signed::Target(index, target.place.clone()), signatures });
        }
        groups.retain(|group| !group.signatures.is_empty());
        groups
    }

    fn of_new_files(&self, gathered: &Gathered, run: &Run<'_>) -> Vec<Group> {
        let mut by_signed_path = BTreeMap::<_, Vec<_>>::new();
        for place in gathered.loose_files(
            self.inventory_done,
            |name| signed_name(name).is_some(),
            &run.delivery,
        ) {
            if !self.taken.contains(&place.file) {
                let signed_path =
                    place.shown.with_file_name(signed_name(&place.name()).unwrap_or_default());
                by_signed_path.entry(signed_path).or_default().push(place);
            }
        }
        let target_files: HashSet<_> = gathered.targets.iter().flat_map(Target::files).collect();
        let signed_by = |signature: &Place| {
            let file = file_beside(signature, signed_name(&signature.name())?, &run.delivery)?;
            let is_loose =
                !target_files.contains(&file) && gathered.entry(file) != Some(&Entry::Excluded);
            is_loose.then(|| Signed::Loose(signature.beside(file, &run.delivery)))
        };
        let group = |signatures: Vec<Place>| Group {
            signed: signatures.first().and_then(signed_by).unwrap_or(Signed::Nothing),
            signatures,
        };
        by_signed_path.into_values().map(group).collect()
    }
}

/// The regular file of this name in the same folder, or the one that parts join to.
fn file_beside(place: &Place, name: &str, delivery: &Delivery) -> Option<FileId> {
    let found = delivery.resolve(place.folder?, name.as_ref(), Reach::Inside).ok()?;
    found.links.is_empty().then_some(found.file)
}

/// The file whose name is that of `place` with an ending. Beside a path that the user gave, it may be a link.
fn with_ending(place: &Place, ending: &str, is_given: bool, delivery: &Delivery) -> Option<Place> {
    let (folder, name) = (place.folder?, format!("{}{ending}", place.name()));
    let on_disk = if is_given { delivery.beyond_links(folder, name.as_ref()) } else { None };
    let file = on_disk.or_else(|| delivery.child(folder, &name))?;
    delivery.size(file)?;
    Some(Place { file, shown: place.shown.with_file_name(name), folder: Some(folder) })
}

fn verify(group: &Group, target_files: &HashSet<FileId>, run: &Run<'_>) -> Verified {
    let signed = match &group.signed {
        Signed::Target(_, place) | Signed::Loose(place) => Some(place),
        Signed::Nothing => None,
    };
    let contents: Vec<_> = group.signatures.iter().map(|place| read(place, run)).collect();
    let (mut verified, mut detached) = (Verified::default(), Vec::new());
    for (place, bytes) in group.signatures.iter().zip(&contents) {
        let is_named = run.options.signature.as_ref() == Some(&place.shown);
        let whole = bytes
            .as_ref()
            .ok()
            .and_then(|bytes| Some((whole_form(bytes, place, is_named, run)?, bytes)));
        if let Some((form, bytes)) = whole {
            let subjects = if is_named {
                Vec::from_iter(signed.map(|signed| signed.file))
            } else {
                named_subjects(place, &run.delivery)
            };
            verified.add_signature(place, form, bytes, subjects, run);
        }
        // Beside a loose file, `NAME.bundle` or `NAME.gpg` may be something else entirely.
        if whole.is_some()
            || matches!(group.signed, Signed::Target(..)) && !target_files.contains(&place.file)
        {
            detached.push(Detached {
                name: place.name().into(),
                bytes: bytes.as_ref().map(|bytes| bytes.as_slice()),
            });
        }
    }

    let Some(signed) = signed else { return verified };
    if !verified.side_files.is_empty() {
        verified.add_certificates(signed, run);
    }
    if !detached.is_empty() {
        verified.sealing = Some(run.trust.seal_file(
            &signed.name(),
            &InDelivery(signed.file, &run.delivery),
            &detached,
        ));
    }
    verified
}

fn read(signature: &Place, run: &Run<'_>) -> Result<Arc<Vec<u8>>, Finding> {
    // Only --signature can name something that is no file, such as a pipe.
    let Some(size) = run.delivery.size(signature.file) else {
        return read_document(&signature.shown, run.context()).map(Arc::new);
    };
    run.context().limits().check(Limit::SignatureBytes, size)?;
    run.delivery.read(signature.file)
}

/// The form of a file, if all of it is a signature. A raw one has next to no shape, so its name must be exact too.
fn whole_form(bytes: &[u8], place: &Place, is_named: bool, run: &Run<'_>) -> Option<Form> {
    let form = Form::of(bytes);
    let has_exact_name = || {
        place
            .name()
            .strip_suffix(".sig")
            .is_some_and(|signed| file_beside(place, signed, &run.delivery).is_some())
    };
    let may_count = form != Form::Raw || is_named || has_exact_name();
    (may_count && run.trust.verifier().is_whole_signature(bytes)).then_some(form)
}

/// The files that a name such as `SHA256SUMS.KEYID.sig` may speak of.
fn named_subjects(signature: &Place, delivery: &Delivery) -> Vec<FileId> {
    let name = signature.name();
    let stems = name.match_indices('.').filter_map(|(end, _)| name.get(..end));
    stems.filter_map(|stem| file_beside(signature, stem, delivery)).collect()
}

impl Verified {
    fn add_signature(
        &mut self,
        place: &Place,
        form: Form,
        bytes: &[u8],
        subjects: Vec<FileId>,
        run: &Run<'_>,
    ) {
        self.side_files.push(place.clone());
        if !run.trust.is_asked() {
            return;
        }
        let has_digest = |file, digest| {
            let scan = run.delivery.scan(file, &Plan::default().checking([digest]));
            scan.is_ok_and(|scan| Expected::from(digest.clone()).check(scan.raw()).is_ok())
        };
        // A form that records digests has room for any text, so it must record that of its file.
        let recorded = form.signed_digests(bytes, run.context().limits());
        for subject in subjects {
            if recorded
                .as_ref()
                .is_none_or(|digests| digests.iter().any(|digest| has_digest(subject, digest)))
            {
                self.facts.push(Fact::Inert {
                    file: place.file,
                    why: Tolerance::Signature,
                    given: vec![Node::File(subject)],
                });
            }
        }
    }

    fn add_certificates(&mut self, signed: &Place, run: &Run<'_>) {
        for place in CERTIFICATE_ENDINGS
            .iter()
            .filter_map(|ending| with_ending(signed, ending, false, &run.delivery))
        {
            let Some(certificate) =
                read(&place, run).ok().and_then(|bytes| Certificate::of(&bytes))
            else {
                continue;
            };
            if certificate == Certificate::Keyless {
                self.facts.push(Fact::Inert {
                    file: place.file,
                    why: Tolerance::Signature,
                    given: vec![Node::File(signed.file)],
                });
            }
            self.side_files.push(place);
        }
    }
}

fn record(signed: Signed, sealing: Sealing, gathered: &mut Gathered, run: &Run<'_>) {
    let index = match signed {
        Signed::Target(index, _) => index,
        // A loose file with a signature of its own is a target, once there is a key to check it with.
        Signed::Loose(place) if run.trust.is_asked() => {
            gathered.meet(place.file, &run.delivery);
            gathered.passed_over.remove(&place.file);
            gathered.targets.push(file_target(&place, run));
            gathered.targets.len() - 1
        }
        Signed::Loose(place) => {
            if let Some(report) = gathered.report_around(place.file, &run.delivery) {
                sealing.into_report(report);
            }
            return;
        }
        Signed::Nothing => return,
    };
    if let Some(target) = gathered.targets.get_mut(index) {
        let seal = sealing.into_report(&mut target.report);
        gathered.facts.extend(seal.fact(&Node::File(target.place.file)));
        target.seal.merge(seal);
    }
}

fn file_target(place: &Place, run: &Run<'_>) -> Target {
    let mut report = TargetReport::new(place.label(), Kind::File);
    match run.delivery.scan(place.file, &Plan::default()) {
        Ok(scan) => report.set_file_digest(scan.raw()),
        Err(why) => report.add(why),
    }
    Target::new(place, Origin::Found, Extent::Files(vec![place.file]), report, Unvouched::Fails)
}
