//! Lists of pinned images. Each image is a claim that `--with`, a mirror or `--online` settles.

use digestry_cluster::images::{Form, ImageList};
use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, Requirement, TargetReport};

use super::seam::{Checker, Clue, Content, Mark, Subject, wrong_shape};
use crate::{
    place::Place,
    run::Run,
    target::{Extent, Need, Node, Origin, Target, Unvouched, claimed_images},
};

pub(super) struct ImageLists;

impl Checker for ImageLists {
    fn kind(&self) -> Kind {
        Kind::Images
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        match clue {
            Clue::FileName(name) if has_list_name(name) => Mark::Likely,
            Clue::FileName(name) => Mark::Faint.when(is_searched_for(name)),
            Clue::Content(content, origin) => Mark::Certain.when(form(content, origin).is_some()),
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let (place, text) =
            subject.content.text().ok_or_else(|| wrong_shape("a list of images"))?;
        // With --kind, the text may have no mark at all.
        let unmarked = if text.contains("kind") { Form::Workloads } else { Form::Plain };
        let form = form(subject.content, subject.origin).unwrap_or(unmarked);
        let mut target =
            subject.target(TargetReport::new(place.label(), Kind::Images), Unvouched::Fails);
        let read = subject.read_text(&run.delivery, |text| {
            ImageList::read(&place.name(), form, text, run.context().limits())
        });
        let faults = match read {
            Ok(list) => list.check(&run.request(subject.origin), &mut target.report),
            Err(fault) => vec![fault],
        };
        if run.trust.is_asked() {
            target.pin_images(&Node::File(place.file), claimed_images(&target.report));
        }

        if subject.origin.must_be_target() {
            subject.measure_file(&mut target.report, run)?;
        } else {
            // No digest covers the file itself, so a search still has to account for it.
            (target.extent, target.unvouched) = (Extent::None, Unvouched::NothingToAdd);
        }
        conclude(&mut target, faults, run);
        Ok(target)
    }
}

fn has_list_name(name: &str) -> bool {
    name.ends_with(".txt") && name.contains("images") && !name.contains("mapping")
}

fn is_searched_for(name: &str) -> bool {
    let is_catalog = ["catalog", "image-set-config", "imageset-config"]
        .iter()
        .any(|start| name.starts_with(start));
    has_list_name(name) || is_catalog && (name.ends_with(".yaml") || name.ends_with(".json"))
}

fn form(content: Content<'_>, origin: Origin) -> Option<Form> {
    let (place, text) = content.text()?;
    if origin.must_be_target() {
        return Form::of(text, has_list_name(&place.name()));
    }
    if !is_searched_for(&place.name()) || is_made_by_ibm_pak(place) {
        return None;
    }
    Form::of(text, has_list_name(&place.name())).filter(|form| *form != Form::Workloads)
}

/// The files in `data/mirror/NAME/VERSION` are held against their CASEs, which name the same images.
fn is_made_by_ibm_pak(place: &Place) -> bool {
    place.shown.ancestors().nth(3).is_some_and(|folder| {
        folder.ends_with("mirror") && folder.parent().is_some_and(|data| data.ends_with("data"))
    })
}

/// A user who asks nothing about images may only want the file held against a digest or a signature.
fn conclude(target: &mut Target, faults: Vec<Finding>, run: &Run<'_>) {
    let options = run.options;
    let asks_about_images = options.only_lists_images
        || !options.with.is_empty()
        || options.names_registries()
        || options.policy.requires(Requirement::Images)
        || options.policy.requires(Requirement::All);
    let is_named = target.origin.must_be_target();
    let whole_list = Claim::new(ClaimKind::Listing, target.place.name());
    if asks_about_images && !faults.is_empty() {
        return target.report.extend(faults);
    }
    let unproven = match faults.into_iter().next() {
        Some(fault) if is_named => fault,
        Some(_) => { target.report.leave_unchecked(whole_list, "malformed: name the file to see where"); return; }
        None if is_named && !options.only_lists_images => Finding::new(Code::NothingChecked, "none of the images that the file names was read")
            .with_help("Give the disk that holds the images with --with, their mirror with --mirror, or pass --online. Only an image with a digest can be verified."),
        None if target.report.claims().is_empty() => { target.report.skip(whole_list, "names no image"); return; }
        None => return,
    };
    target.needs.push(Need::Proof(unproven));
}
