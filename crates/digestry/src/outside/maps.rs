use digestry_oci::Reference;
use digestry_report::{Finding, Location};
use digestry_source::Disk;
use std::path::Path;

type Copied = Result<Vec<(Reference, Option<Location>)>, Finding>;

/// The images that a mapping file would copy.
pub(crate) fn copied_images(path: &Path, name: &str, disk: &Disk) -> Option<Copied> {
    if !name.ends_with("images-mapping.txt") && !name.ends_with("-to-filesystem.txt") {
        return None;
    }
    let lines = disk
        .read(path)
        .and_then(|bytes| digestry_case::image_mapping(name, &bytes, disk.context().limits()));
    Some(
        lines.map(|lines| {
            lines.into_iter().map(|(source, _, place)| (source, Some(place))).collect()
        }),
    )
}
