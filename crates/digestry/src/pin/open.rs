use std::path::Path;

use digestry_report::{Code, Finding};
use digestry_source::{Context, Delivery, FileKind, Input, Plan, Reach, Tree, stream_at};

use crate::{checker, detect::Detector, place::Place, target::Origin};

/// What `canon` and `pin` work on.
pub(crate) enum Opened {
    Json(Vec<u8>),
    Case(Tree),
}

pub(crate) fn open(path: &Path, context: &Context) -> Result<Opened, Finding> {
    let delivery = Delivery::new(context);
    let detector = Detector { checkers: checker::ALL, delivery: &delivery, only: None };
    let mut place = Place::at(path, &delivery);
    if !place.name().ends_with(".json") {
        place = detector.whole_of(place);
    }
    let input = match stream_at(path) {
        Some(stream) => Input::read(stream?, &Plan::default(), context)?,
        None if delivery.kind(place.file) == FileKind::Folder => {
            return only_case(vec![delivery.tree(place.file, Reach::Inside)?]);
        }
        None => delivery.open(place.file, &Plan::default(), None, &mut context.target_memory())?,
    };
    match input {
        Input::Document(bytes) => Ok(Opened::Json(bytes)),
        Input::Archive(tree) => {
            match tree.findings().into_iter().find(|finding| !finding.code().can_be_allowed()) {
                Some(damage) => Err(damage),
                None => only_case(detector.roots(&tree, Origin::Named)),
            }
        }
        Input::Other(what) | Input::OtherFormat(what) => Err(neither(what)),
        _ => only_case(Vec::new()),
    }
}

fn only_case(roots: Vec<Tree>) -> Result<Opened, Finding> {
    match <[Tree; 1]>::try_from(roots) {
        Ok([tree]) if digestry_case::is_case(&tree) => Ok(Opened::Case(tree)),
        _ => Err(neither("not a CASE, as there is no case.yaml")),
    }
}

fn neither(what: &str) -> Finding {
    Finding::new(Code::Unrecognised, format!("the target is {what}"))
        .with_help("Name a JSON file, or a CASE folder or archive.")
}
