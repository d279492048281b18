//! Whether a folder or archive holds more to verify than the target that was found in it.

use std::path::Path;

use digestry_source::{Shape, Tree};

use crate::{
    checker::seam::mount,
    detect::{Detector, passed_through},
    job::Inside,
    run::Run,
    target::Target,
};

/// Whether an archive that a search met is worth a search of its own. The lists deep in a source tarball are not.
pub(super) fn has_promising_top(archive: &Tree, detector: Detector<'_>) -> bool {
    let top = passed_through(archive);
    let names = || top.entries().map(|(name, _)| name).filter(|name| !top.is_litter(name));
    names().any(|name| !name.contains('/') && detector.is_promising(name))
        || names().all(|name| Shape::promised_by(name).is_some())
}

/// Whether an archive has something to verify outside the folder of its one target.
pub(super) fn has_more_beside(root: &Tree, archive: &Tree, detector: Detector<'_>) -> bool {
    let Some(folder) = root.folder_name() else { return false };
    let mut outside =
        archive.entries().map(|(name, _)| name).filter(|name| !Path::new(name).starts_with(folder));
    outside.any(|name| !archive.is_litter(name) && detector.is_promising(name))
}

/// The files that the targets in a tree do not know, and that may be targets too.
pub(super) fn leftovers(
    targets: &[Target],
    tree: &Tree,
    detector: Detector<'_>,
    run: &Run<'_>,
) -> Option<Inside> {
    let names: Vec<_> = targets
        .iter()
        .flat_map(|target| target.report.uncovered())
        .filter(|name| !name.starts_with("../"))
        .collect();
    // Most real archives have a few uncovered files, and are not worth keeping in memory for them.
    if names.is_empty()
        || tree.is_archive() && !names.iter().any(|name| detector.is_promising(name))
    {
        return None;
    }
    let root = mount(&targets.first()?.place, tree, &run.delivery).root;
    let mut files: Vec<_> =
        names.into_iter().filter_map(|name| run.delivery.find(root.file, name)).collect();
    files.retain(|&file| !run.excluded.matches_on_the_way(&root, file, &run.delivery));
    let candidates = detector.candidates(&root, &files);
    if candidates.is_empty() {
        return None;
    }
    Some(Inside::Leftovers(candidates, tree.clone()))
}
