//! Finds the content of `--with` in the same way as targets, and offers it to their claims.

use std::collections::HashSet;

use digestry_oci::LocalImages;
use digestry_report::{Code, Finding, Kind};
use digestry_source::{Delivery, FileId, FileKind, Input, Reach, Shape, Tree};

use super::{
    bundle,
    listed::with_allowed_links,
    seam::{Content, mount},
    store,
};
use crate::{
    budget::Budget,
    detect::Detector,
    error::Error,
    inventory::{self, Entry},
    options::Options,
    outside::{files::ArchiveKind, local::Local},
    place::Place,
    target::Origin,
};

/// What one file or marked folder turned out to hold.
struct Supplied {
    images: LocalImages,
    content: ArchiveKind,
    /// The memory that its trees take, unless they are dropped.
    kept_bytes: u64,
    /// The archive as a folder, if it holds further archives or several targets.
    inside: Option<Place>,
}

pub(crate) fn gather(
    options: &Options,
    detector: Detector<'_>,
    budget: &Budget,
) -> Result<Local, Error> {
    let delivery = detector.delivery;
    let mut local = Local::new(options, delivery);
    let mut waiting = Vec::new();
    for path in &options.with {
        let given = Place::at(path, delivery);
        if let FileKind::Unreadable(why) = delivery.kind(given.file) {
            return Err(Error::in_file("--with", path, &why));
        }
        let place = detector.whole_of(given);
        local.given.push(place.clone());
        if delivery.kind(place.file) == FileKind::Folder
            && !detector.is_marked(place.file, Origin::Named)
        {
            waiting.extend(search(&place, detector, &mut local));
        } else {
            waiting.push(place);
        }
    }

    let mut seen = HashSet::new();
    while !waiting.is_empty() {
        let with_sets = waiting.drain(..).map(|place| (detector.set_of(&place), place));
        let mut sources: Vec<_> =
            with_sets.map(|(set, place)| (set.first().cloned().unwrap_or(place), set)).collect();
        sources.retain(|(place, _)| seen.insert(place.file));
        let weigh = |supplied: &Result<Supplied, Finding>| {
            supplied.as_ref().map_or(0, |supplied| supplied.kept_bytes)
        };
        let supplied = budget.map(
            delivery.context(),
            &sources,
            |_| 0,
            weigh,
            |(place, set)| supply(place, set, options, detector),
        );

        for ((place, _), supplied) in sources.into_iter().zip(supplied) {
            let mut content = ArchiveKind::Other;
            match supplied.flatten() {
                Ok(supplied) => {
                    content = supplied.content;
                    local.images.append(supplied.images);
                    waiting.extend(
                        supplied
                            .inside
                            .iter()
                            .flat_map(|folder| search(folder, detector, &mut local)),
                    );
                }
                Err(why) => local.findings.push(unusable(&place, &why)),
            }
            if delivery.size(place.file).is_some() {
                local.files.add(place, content);
            }
        }
    }
    Ok(local)
}

fn unusable(place: &Place, why: &Finding) -> Finding {
    let finding = Finding::new(Code::Unreadable, format!("--with cannot use this path: {why}"));
    finding.about(place.label()).with_help(why.help().to_owned())
}

/// Gives the candidates below a folder. Any other file may still be wanted by its name, as a VM image is.
fn search(folder: &Place, detector: Detector<'_>, local: &mut Local) -> Vec<Place> {
    let delivery = detector.delivery;
    let entries = inventory::list(folder.file, delivery, |_| false)
        .unwrap_or_else(|why| vec![(folder.file, Entry::Unreadable(why))]);
    let files: Vec<_> =
        entries.iter().filter(|(_, entry)| *entry == Entry::File).map(|(file, _)| *file).collect();
    let candidates = detector.candidates(folder, &files);

    let taken: HashSet<FileId> = candidates.iter().map(|place| place.file).collect();
    for (file, entry) in entries
        .iter()
        .filter(|(file, _)| !delivery.ancestors(*file).any(|above| taken.contains(&above)))
    {
        match entry {
            Entry::File => local.files.add(folder.below(*file, delivery), ArchiveKind::Other),
            _ => local.findings.extend(inventory::why_not_searched(*file, entry, folder, delivery)),
        }
    }
    candidates
}

fn supply(
    place: &Place,
    set: &[Place],
    options: &Options,
    detector: Detector<'_>,
) -> Result<Supplied, Finding> {
    let delivery = detector.delivery;
    let mut supplied = Supplied {
        images: LocalImages::default(),
        content: ArchiveKind::Other,
        kept_bytes: 0,
        inside: None,
    };
    if !set.is_empty() {
        let parts = open_set(set, options, delivery)?;
        if !detector.formats(Content::Set(&parts), Origin::Needed).is_empty() {
            supplied.images.add_store(&place.label(), store::read_set(&parts));
            supplied.kept_bytes = parts.iter().map(|(_, tree)| tree.kept_bytes()).sum();
        }
        return Ok(supplied);
    }

    let Some(tree) = open(place, options, delivery)? else { return Ok(supplied) };
    let roots =
        if tree.is_archive() { detector.roots(&tree, Origin::Needed) } else { vec![tree.clone()] };
    supplied.content = detector.holds(&tree, &roots);
    for root in &roots {
        for format in detector.formats_of(root, Origin::Needed) {
            let with_links = || with_allowed_links(place, root, delivery, options);
            match format.kind() {
                Kind::Cnab => supplied.images.add(place.label(), root.within(bundle::LAYOUT)),
                Kind::Zarf => {
                    supplied.images.add(place.label(), root.within(digestry_cluster::zarf::IMAGES))
                }
                Kind::Oci => supplied.images.add(place.label(), with_links()?),
                Kind::Store => supplied
                    .images
                    .add_store(&place.label(), store::read(place, &with_links()?, delivery)),
                _ => {}
            }
        }
    }
    let holds_archives = tree.entries().any(|(name, _)| Shape::promised_by(name).is_some());
    if supplied.content == ArchiveKind::Other && tree.is_archive() && holds_archives {
        supplied.inside = Some(mount(place, &tree, delivery).root);
    }
    if !supplied.images.is_empty() || supplied.inside.is_some() {
        supplied.kept_bytes = tree.kept_bytes();
    }
    Ok(supplied)
}

/// The files of a folder or an archive, or `None` for any other file.
fn open(place: &Place, options: &Options, delivery: &Delivery) -> Result<Option<Tree>, Finding> {
    if delivery.kind(place.file) == FileKind::Folder {
        return delivery.tree(place.file, Reach::Inside).map(Some);
    }
    let shape = delivery.shape(place.file)?;
    if shape != Shape::Tar && Shape::promised_by(&place.name()) != Some(shape) {
        return Ok(None);
    }
    match delivery.open(
        place.file,
        &options.plan(),
        None,
        &mut delivery.context().target_memory(),
    )? {
        Input::Archive(tree) if tree.is_whole() => Ok(Some(tree)),
        Input::Archive(tree) => Err(tree.findings().pop().unwrap_or_else(Finding::changed)),
        _ => Ok(None),
    }
}

/// Reads the archives of a set on all threads.
pub(crate) fn open_set(
    parts: &[Place],
    options: &Options,
    delivery: &Delivery,
) -> Result<Vec<(Place, Tree)>, Finding> {
    let weigh = |opened: &Result<Tree, Finding>| opened.as_ref().map_or(0, Tree::kept_bytes);
    let open = |part: &Place| match delivery.open(
        part.file,
        &options.plan(),
        None,
        &mut delivery.context().target_memory(),
    )? {
        Input::Archive(tree) => Ok(tree),
        _ => Err(Finding::new(Code::ArchiveCorrupt, "this part of the set is not a tar")),
    };
    // The parts are dropped once the set is checked, so they have a budget of their own.
    let opened = Budget::default().map(delivery.context(), parts, |_| 0, weigh, open);
    let with_place =
        |(part, opened): (&Place, Result<Result<Tree, Finding>, Finding>)| match opened.flatten() {
            Ok(tree) => Ok((part.clone(), tree)),
            Err(why) => Err(why.about(part.name())),
        };
    parts.iter().zip(opened).map(with_place).collect()
}
