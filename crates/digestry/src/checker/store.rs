//! Stores: the forms in which oc, oc-mirror, skopeo and registries keep images on a disk.

use digestry_oci::{LocalImages, Stored, part_of_set};
use digestry_report::{Finding, Kind};
use digestry_source::{Disk, Listing, NodeKind, Reach, Tree};

use crate::{
    pipeline::{Checker, Content, Mark, Run, Subject, Target, Whole},
    place::{Place, file_name},
};

pub(super) struct Store;

impl Checker for Store {
    fn kind(&self) -> Kind {
        Kind::Store
    }

    fn may_mark(&self, name: &str, folder: &Listing) -> bool {
        name == "v2"
            || ["version", "manifest.json", "blobs", "manifests", "repositories"]
                .iter()
                .any(|name| folder.has(name))
    }

    fn whole_of(&self, file: &Place, disk: &Disk) -> Option<Whole> {
        let (name, folder) =
            (file.name(), part_of_set(&file.name()).is_some().then(|| file.folder())?);
        let (stem, listing) = (part_of_set(&name)?.0, disk.list(&folder.id).ok()?);
        let parts = listing.nodes().iter().filter(|node| {
            matches!(node.kind, NodeKind::File(_))
                && node.name.to_str().and_then(part_of_set).is_some_and(|part| part.0 == stem)
        });
        Some(parts.map(|node| folder.join(&node.name)).collect::<Vec<_>>())
            .filter(|parts| parts.iter().any(|part| part.id == file.id))
            .map(Whole::Set)
    }

    fn recognise_tree(&self, tree: &Tree) -> Mark {
        match Stored::is_marked(tree) {
            true => Mark::Certain,
            false if Stored::is_sync(tree) => Mark::Likely,
            false => Mark::None,
        }
    }

    fn takes(&self, content: &Content<'_>) -> bool {
        matches!(content, Content::Set(parts) if Stored::is_set(parts.iter().map(|(_, tree)| tree)))
    }

    fn reach(&self, asked: Reach) -> Reach {
        asked
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding> {
        let stored = read(&subject.content, &file_name(&subject.place.id))
            .ok_or_else(|| super::wrong_shape("a folder or archive"))?;
        let request = run.request(subject.origin);
        let checked = stored.check(
            &subject.place.label(),
            &request.scope,
            request.expect.as_ref(),
            &run.sources.local.images,
        );
        let mut target = super::listed::target(subject, checked, None, run);
        // No claim covers what oc-mirror packs for itself, yet operators apply some of it to a cluster.
        if let Content::Set(parts) = subject.content {
            for (_, tree) in parts {
                let own = tree
                    .entries()
                    .map(|(name, _)| name)
                    .filter(|name| name.starts_with("working-dir/") && !name.contains("/blobs/"));
                target.describe_files(tree, own.map(str::to_owned).collect(), run);
            }
        }
        Ok(vec![target])
    }

    fn supply(&self, source: &str, content: &Content<'_>, images: &mut LocalImages) {
        read(content, &file_name(source.as_ref()))
            .into_iter()
            .for_each(|stored| images.add_store(source, stored));
    }
}

fn read(content: &Content<'_>, name: &str) -> Option<Stored> {
    match content {
        // The name of an archive says nothing of the image in it, but that of the folder in the archive does.
        Content::Tree(tree) => Some(Stored::read(tree, tree.folder_name().unwrap_or(name))),
        Content::Set(parts) => Some(Stored::read_set(&Vec::from_iter(
            parts.iter().map(|(place, tree)| (place.name().into(), tree.clone())),
        ))),
        _ => None,
    }
}
