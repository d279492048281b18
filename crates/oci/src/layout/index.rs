//! Reads index.json.

use digestry_canonical::Document;
use digestry_report::{Code, Finding};
use digestry_source::Tree;

use crate::{
    fields::read_json,
    node::{Children, Node, Slot},
};

pub(super) fn read_index(tree: &Tree) -> Result<(Document, Vec<Slot>), Finding> {
    let document = read_json(tree, "index.json")?;
    let is_labelled_manifest = |label| matches!(label, Some(crate::media_type::Label::Manifest(_)));
    let finding = match Node::parse(&document) {
        Ok(Some(Node { children: Children::Index(entries), label, .. }))
            if !is_labelled_manifest(label) =>
        {
            return Ok((document, entries));
        }
        Ok(Some(_)) => document.finding(
            Code::MediaTypeMismatch,
            document.value(),
            "this file is, or is labelled, a manifest and not an index",
        ),
        Ok(None) => document.finding(
            Code::DocumentMalformed,
            document.value(),
            "this file is not an index: `manifests` is missing",
        ),
        Err(finding) => finding,
    };
    Err(finding.about("index.json"))
}
