//! Stores: the forms in which oc, oc-mirror, skopeo and registries keep images on a disk.

use digestry_oci::{Stored, part_of_set};
use digestry_report::{Finding, Kind};
use digestry_source::{Delivery, Tree};

use super::{
    listed::{self, with_allowed_links},
    seam::{Checker, Clue, Content, Mark, Subject, wrong_shape},
};
use crate::{place::Place, run::Run, target::Target};

pub(super) struct Store;

impl Checker for Store {
    fn kind(&self) -> Kind {
        Kind::Store
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        let set_of = |name| part_of_set(name).map(|(set, _)| set);
        match clue {
            Clue::Folder { name, has } => Mark::Faint.when(
                name == "v2"
                    || ["version", "manifest.json", "blobs", "manifests", "repositories"]
                        .into_iter()
                        .any(has),
            ),
            Clue::Pair(one, other) => {
                Mark::Certain.when(set_of(one).is_some() && set_of(one) == set_of(other))
            }
            Clue::Content(Content::Tree(tree), _) if Stored::is_marked(tree) => Mark::Certain,
            Clue::Content(Content::Tree(tree), _) => Mark::Likely.when(Stored::is_sync(tree)),
            Clue::Content(Content::Set(parts), _) => {
                Mark::Certain.when(Stored::is_set(parts.iter().map(|(_, tree)| tree)))
            }
            _ => Mark::None,
        }
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        match subject.content {
            Content::Tree(tree) => {
                let tree = with_allowed_links(subject.place, tree, &run.delivery, run.options)?;
                let subject = Subject { content: Content::Tree(&tree), ..*subject };
                Ok(check(read(subject.place, &tree, &run.delivery), &subject, run))
            }
            Content::Set(parts) => {
                let mut target = check(read_set(parts), subject, run);
                // No claim covers what oc-mirror packs for itself, yet operators apply some of it to a cluster.
                for (_, tree) in parts {
                    let names = tree.entries().map(|(name, _)| name);
                    let own = names.filter(|name| {
                        name.starts_with("working-dir/") && !name.contains("/blobs/")
                    });
                    target.describe_files(
                        tree,
                        own.map(str::to_owned).collect(),
                        run.options.is_for_diff,
                    );
                }
                Ok(target)
            }
            _ => Err(wrong_shape("a folder or archive")),
        }
    }
}

fn check(stored: Stored, subject: &Subject<'_>, run: &Run<'_>) -> Target {
    let request = run.request(subject.origin);
    let checked = stored.check(
        &subject.place.label(),
        &request.scope,
        request.expect.as_ref(),
        &run.sources.local.images,
    );
    listed::target(subject, checked, None, run)
}

pub(super) fn read(place: &Place, tree: &Tree, delivery: &Delivery) -> Stored {
    // The name of an archive says nothing of the image in it, but that of the folder in the archive does.
    Stored::read(tree, tree.folder_name().unwrap_or(&delivery.name(place.file)))
}

pub(super) fn read_set(parts: &[(Place, Tree)]) -> Stored {
    let named: Vec<_> =
        parts.iter().map(|(place, tree)| (place.name().into(), tree.clone())).collect();
    Stored::read_set(&named)
}
