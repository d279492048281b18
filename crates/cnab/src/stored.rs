//! A bundle in a registry: an index whose entries are its config and its images.

use std::collections::HashSet;

use digestry_digest::{Digest, Measurement};
use digestry_oci::{Descriptor, Graph, Image, Listed, Request, Role, Store};
use digestry_report::{Code, Finding, Kind, Status, TargetReport};

use crate::{bundle, images::Pinned, thin};

/// An index that has been walked.
#[derive(Clone, Copy)]
struct Index<'a> {
    graph: &'a Graph,
    root: Option<&'a Digest>,
}

fn entries(index: Index<'_>) -> &[Descriptor] {
    index.root.map_or(&[], |root| index.graph.entries(root))
}

fn has_roles(index: Index<'_>) -> bool {
    entries(index).iter().any(|entry| entry.cnab_role().is_some())
}

/// Whether an image is the index of a bundle.
pub fn is_stored(image: &Image) -> bool {
    has_roles(Index { graph: image.graph(), root: image.root() })
}

/// Applies the rules of a bundle to what a layout or store lists, if that is one. Its blobs are checked already.
pub fn check_listed(listed: &Listed, request: &Request<'_>) -> Option<TargetReport> {
    let index = Some(Index { graph: &listed.graph, root: Some(&listed.digest) })
        .filter(|&index| has_roles(index))?;
    let mut report = TargetReport::new(&listed.name, Kind::Cnab);
    check_bundle(index, &*listed.store, request, &mut report);
    Some(report)
}

/// Checks a bundle whose index has been walked: its bundle.json, which is read from `store`, and
/// that the two list the same images.
pub fn check_stored(
    target: &str,
    name: &str,
    index: &Image,
    store: &dyn Store,
    request: &Request<'_>,
) -> TargetReport {
    let mut report = TargetReport::new(target, Kind::Cnab);
    index.report_into(name, &mut report);
    check_bundle(Index { graph: index.graph(), root: index.root() }, store, request, &mut report);
    report
}

fn check_bundle(
    index: Index<'_>,
    store: &dyn Store,
    request: &Request<'_>,
    report: &mut TargetReport,
) {
    let limits = request.context.limits();
    let read = read_bundle(index, store).and_then(|bytes| {
        bytes.map(|bytes| Ok((bundle::read("bundle.json", &bytes, limits)?, bytes))).transpose()
    });
    match read {
        Ok(Some((document, bytes))) => {
            let images = bundle::check(&document, &bytes, request, report);
            let is_complete = images.len() == crate::images::list(document.value()).len();
            let (containers, files): (Vec<_>, Vec<_>) =
                images.into_iter().partition(|image| image.listed.is_oci());
            compare(&containers, is_complete, index, report);
            thin::settle_outside(&files, request, report);
        }
        // The walk has said why it could not be read.
        Ok(None) => {}
        Err(finding) => report.add(finding.about("bundle.json")),
    }
}

fn read_bundle(
    index: Index<'_>,
    store: &dyn Store,
) -> Result<Option<std::sync::Arc<Vec<u8>>>, Finding> {
    let disagrees = |message| Finding::new(Code::IndexDisagrees, message);
    let configs =
        entries(index).iter().filter(|entry| matches!(entry.cnab_role(), Some(("config", _))));
    let [entry] = Vec::from_iter(configs)
        .try_into()
        .map_err(|_| disagrees("the index must have exactly one `config` entry"))?;
    let entry: &Descriptor = entry;
    let expected = match (index.graph.status(entry.digest()), index.graph.config(entry.digest())) {
        (Some(Status::Verified), Some(expected)) => expected,
        (Some(Status::Failed), _) => return Ok(None),
        (Some(Status::Unchecked), _) => {
            return Err(Finding::new(
                Code::NothingChecked,
                "the bundle.json that the index lists was not read",
            ));
        }
        _ => {
            return Err(disagrees("the `config` entry of the index does not lead to a bundle"));
        }
    };
    // This may be a second download, so it is verified again.
    let bytes = store.document(expected, Role::Blob)?.content().clone();
    let measured = Measurement::of(&bytes, &[expected.digest().algorithm()?]);
    expected
        .check(&measured)
        .map_err(|mismatch| Finding::new(Code::DigestMismatch, mismatch.to_string()))?;
    Ok(Some(bytes))
}

type Part<'a> = (Option<(&'a str, Option<&'a str>)>, &'a Digest);

/// Holds the images against the entries, in both directions. With an ill-formed image, which has
/// failed already, its entry would only be named a second time.
fn compare(images: &[Pinned<'_>], is_complete: bool, index: Index<'_>, report: &mut TargetReport) {
    fn of_image<'a>(image: &'a Pinned<'_>) -> Part<'a> {
        let role = if image.listed.is_invocation {
            ("invocation", None)
        } else {
            ("component", image.listed.component)
        };
        (Some(role), &image.digest)
    }
    fn of_entry(entry: &Descriptor) -> Part<'_> {
        (
            entry.cnab_role().map(|(role, name)| (role, name.filter(|_| role == "component"))),
            entry.digest(),
        )
    }
    let in_index: HashSet<_> = entries(index).iter().map(of_entry).collect();
    let in_bundle: HashSet<_> = images.iter().map(of_image).collect();
    for image in images {
        let absent = Finding::new(
            Code::IndexDisagrees,
            format!("the index does not list {} with this digest", image.listed.path),
        );
        if in_index.contains(&of_image(image)) {
            image.settle_in(index.graph, absent, report);
        } else {
            report.reject(image.claim(), absent.at(image.locate()));
        }
    }
    for (role, digest) in
        entries(index).iter().map(of_entry).filter(|part| is_complete && !in_bundle.contains(part))
    {
        let what = match role {
            Some(("config", _)) => continue,
            Some((_, Some(name))) => format!("image {name}"),
            Some((role, None)) => format!("{role} image"),
            None => "entry without a role".to_owned(),
        };
        report.add(
            Finding::new(
                Code::IndexDisagrees,
                format!("the index lists {digest}, and bundle.json does not"),
            )
            .about(what),
        );
    }
}
