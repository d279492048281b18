//! Finds the content of `--with` in the same way as targets, and offers it to their claims.

use std::collections::HashSet;

use digestry_oci::LocalImages;
use digestry_report::{Code, Finding};
use digestry_source::{Disk, Input, Peek, Reach, Tree};

use super::{
    Content, Whole,
    budget::Budget,
    detect::Detector,
    inventory::{Excluded, Inventory, PathKind},
};
use crate::{
    Error, Options,
    outside::{ArchiveKind, Local},
    place::Place,
};

/// What one path of `--with` turned out to hold.
struct Supplied {
    images: LocalImages,
    content: ArchiveKind,
    /// The memory that its trees take, unless they hold no image and so are dropped.
    kept_bytes: u64,
}

pub(super) fn gather(
    options: &Options,
    detector: &Detector,
    budget: &Budget,
) -> Result<Local, Error> {
    let (mut local, mut found) = (Local::new(options, &detector.disk), Vec::new());
    for path in &options.with {
        path.metadata()
            .map_err(|error| Error::new(format!("--with {}: {error}", path.display())))?;
        let place = detector.marked_folder_or_file(Place::new(path));
        if !place.id.is_dir() || detector.is_marked(&place.id, None) {
            found.push(place);
            continue;
        }
        let mut inventory = Inventory::default();
        inventory.take(&place, &detector.disk, &Excluded::default());
        let candidates = detector.candidates(&place, &inventory, None);
        let wholes: HashSet<_> = candidates.iter().map(|found| found.id.as_path()).collect();
        let unread = inventory.below(&place.id).filter(|(path, kind)| {
            !matches!(kind, PathKind::File | PathKind::Folder)
                && !path.ancestors().any(|above| wholes.contains(above))
        });
        local.findings.extend(
            unread.filter_map(|(path, kind)| super::account::why_not_searched(path, kind, &place)),
        );
        found.extend(candidates);
    }
    let mut seen = HashSet::new();
    let whole = |place: Place| match detector.whole_of(&place) {
        Some(Whole::Set(parts)) => (parts.first().cloned().unwrap_or(place), parts),
        _ => (place, Vec::new()),
    };
    let found: Vec<_> =
        found.into_iter().map(whole).filter(|(place, _)| seen.insert(place.id.clone())).collect();
    let weigh = |supplied: &Result<Supplied, Finding>| {
        supplied.as_ref().map_or(0, |supplied| supplied.kept_bytes)
    };
    let supplied = budget.map(
        detector.disk.context(),
        &found,
        |_| 0,
        weigh,
        |(place, parts)| supply(place, parts, options, detector),
    );
    for ((place, _), supplied) in found.into_iter().zip(supplied) {
        let (source, mut content) = (place.label(), ArchiveKind::Other);
        match supplied.flatten() {
            Ok(supplied) => {
                content = supplied.content;
                local.images.append(supplied.images);
            }
            Err(why) => {
                let finding = Finding::new(
                    Code::Unreadable,
                    format!("--with cannot use this path: {}", why.message()),
                );
                local.findings.push(finding.about(source).with_help(why.help().to_owned()));
            }
        }
        if !place.id.is_dir() {
            local.files.add(place, content);
        }
    }
    Ok(local)
}

fn supply(
    place: &Place,
    parts: &[Place],
    options: &Options,
    detector: &Detector,
) -> Result<Supplied, Finding> {
    let (source, mut images) = (place.label(), LocalImages::default());
    let (trees, content) = if parts.is_empty() {
        let (mut roots, content) = open(place, options, detector)?;
        for root in &roots {
            detector
                .formats(root)
                .iter()
                .for_each(|checker| checker.supply(&source, &Content::Tree(root), &mut images));
        }
        // The roots of an archive are views of one tree.
        roots.truncate(1);
        (roots, content)
    } else {
        let parts = open_set(parts, options, &detector.disk)?;
        let set = Content::Set(&parts);
        detector
            .of_kind(None)
            .filter(|checker| checker.takes(&set))
            .for_each(|checker| checker.supply(&source, &set, &mut images));
        (parts.into_iter().map(|(_, tree)| tree).collect(), ArchiveKind::Other)
    };
    let kept_bytes = trees.iter().filter(|_| !images.is_empty()).map(Tree::kept_bytes).sum();
    Ok(Supplied { images, content, kept_bytes })
}

/// The folders that may be targets, and what an archive holds.
fn open(
    place: &Place,
    options: &Options,
    detector: &Detector,
) -> Result<(Vec<Tree>, ArchiveKind), Finding> {
    if place.id.is_dir() {
        let tree = detector.disk.tree(&place.id, Reach::Inside)?;
        let is_wider = detector
            .formats(&tree)
            .iter()
            .all(|checker| checker.reach(detector.reach) == Reach::Anywhere);
        let tree = if is_wider { detector.disk.tree(&place.id, Reach::Anywhere)? } else { tree };
        return Ok((vec![tree], ArchiveKind::Other));
    }
    let input = (Peek::at(&place.id)? == Peek::Archive).then(|| {
        detector.disk.open(&place.id, &options.plan(), &mut detector.disk.context().target_memory())
    });
    match input.transpose()? {
        Some(Input::Archive(tree)) if tree.is_whole() => {
            let roots = detector.roots(&tree);
            let holds = detector.holds(&tree, &roots);
            Ok((roots, holds))
        }
        Some(Input::Archive(tree)) => Err(tree.findings().pop().unwrap_or_else(Finding::changed)),
        _ => Ok((Vec::new(), ArchiveKind::Other)),
    }
}

/// Reads the archives of a set on all threads.
pub(super) fn open_set(
    parts: &[Place],
    options: &Options,
    disk: &Disk,
) -> Result<Vec<(Place, Tree)>, Finding> {
    let weigh = |opened: &Result<(Place, Tree), Finding>| {
        opened.as_ref().map_or(0, |(_, tree)| tree.kept_bytes())
    };
    let open = |part: &Place| match disk.open(
        &part.id,
        &options.plan(),
        &mut disk.context().target_memory(),
    )? {
        Input::Archive(tree) => Ok((part.clone(), tree)),
        _ => Err(Finding::new(Code::ArchiveCorrupt, "this part of the set is not a tar")),
    };
    // The parts are dropped once the set is checked, so they have a budget of their own.
    let opened = Budget::default().map(disk.context(), parts, |_| 0, weigh, open);
    parts
        .iter()
        .zip(opened)
        .map(|(part, opened)| opened.flatten().map_err(|why| why.about(part.name())))
        .collect()
}
