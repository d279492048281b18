use std::path::Path;

use digestry_report::{Code, Finding};
use digestry_source::{Context, Disk, Input, Plan, Reach, Tree};

use crate::{checker, pipeline::detect::Detector, place::Place};

/// What `canon` and `pin` work on.
pub(crate) enum Opened {
    Json(Vec<u8>),
    Case(Tree),
}

pub(crate) fn open(path: &Path, context: &Context) -> Result<Opened, Finding> {
    let (detector, place) = (
        Detector { checkers: checker::ALL, disk: Disk::new(context, []), reach: Reach::Inside },
        Place::new(path),
    );
    let path = if place.name().ends_with(".yaml") {
        detector.marked_folder_or_file(place).label().into()
    } else {
        path.to_owned()
    };
    let neither = |what: &str| {
        Finding::new(Code::Unrecognised, format!("the target is {what}"))
            .with_help("Name a JSON file, or a CASE folder or archive.")
    };
    let roots = match path.is_dir() {
        true => vec![Tree::folder(&path, context)?],
        false => match Input::open(&path, &Plan::default(), context)? {
            Input::Document(bytes) => return Ok(Opened::Json(bytes)),
            Input::Archive(tree) => tree
                .findings()
                .into_iter()
                .find(|finding| !finding.code().can_be_allowed())
                .map_or_else(|| Ok(detector.roots(&tree)), Err)?,
            Input::Other(what) | Input::OtherFormat(what) => return Err(neither(what)),
            _ => Vec::new(),
        },
    };
    match <[Tree; 1]>::try_from(roots) {
        Ok([tree]) if digestry_case::is_case(&tree) => Ok(Opened::Case(tree)),
        _ => Err(neither("not a CASE, as there is no case.yaml")),
    }
}
