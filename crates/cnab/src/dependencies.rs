//! The other bundles that a bundle names. Each is an index in a registry or a layout, and is settled as an image is.

use std::collections::HashSet;

use digestry_digest::Limit;
use digestry_oci::{Image, Lookup, Reference, Request, Wanted, WantedImages};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, Verdict};
use serde_json::Value;

const EXTENSIONS: [&str; 2] = ["io.cnab.dependencies", "org.getporter.dependencies@v2"];

/// Settles the dependencies of a bundle, and theirs in turn.
pub(crate) fn settle(bundle: &Value, request: &Request<'_>, report: &mut TargetReport) {
    let (mut waiting, mut seen) = (declared(bundle), HashSet::new());
    while !waiting.is_empty() {
        for name in std::mem::take(&mut waiting) {
            if let Err(too_many) = request.context.limits().check(Limit::Entries, seen.len() as u64)
            {
                return report.add(too_many.into());
            }
            if seen.insert(name.clone()) {
                waiting.extend(settle_one(&name, request, report));
            }
        }
    }
}

fn declared(bundle: &Value) -> Vec<String> {
    let extensions = EXTENSIONS.iter().rev().filter_map(|name| bundle.get("custom")?.get(name));
    let (mut waiting, mut names) = (Vec::from_iter(extensions), Vec::new());
    // The extension has had several shapes. In each, a dependency is an object with `bundle`.
    while let Some(value) = waiting.pop() {
        match (value.get("bundle").and_then(Value::as_str), value) {
            (Some(name), _) => names.push(name.to_owned()),
            (None, Value::Object(members)) => waiting.extend(members.values().rev()),
            (None, Value::Array(items)) => waiting.extend(items.iter().rev()),
            _ => {}
        }
    }
    names
}

/// Gives the names of the dependency's own dependencies.
fn settle_one(name: &str, request: &Request<'_>, report: &mut TargetReport) -> Vec<String> {
    let claim = Claim::new(ClaimKind::Dependency, name);
    let reference = name.parse::<Reference>().ok();
    let Some(digest) = reference.as_ref().and_then(Reference::digest).cloned() else {
        report.leave_unchecked(claim, "dependencies: unpinned, with only a tag or a range");
        return Vec::new();
    };
    let claim = claim.expecting(&digest);
    let wanted = Wanted::Digest(Vec::from_iter(reference), digest);
    let mut found = WantedImages::find([wanted.clone()], request.outside, request.context, report);
    let lookup = found.lookup(&wanted).clone();
    let Some(image) = lookup.image() else {
        let is_lacking = matches!(lookup, Lookup::NotHeld);
        report.leave_unchecked(
            claim,
            if is_lacking {
                "dependencies: not in any --with source"
            } else {
                "dependencies: use --online, --mirror or --with"
            },
        );
        return Vec::new();
    };
    if image.status() == Status::Unchecked {
        // With no source in its claim, the dependency counts as not found.
        report.extend(image.findings().iter().map(|finding| finding.clone().renamed(name)));
        report.leave_unchecked(claim, "dependencies: not read in full");
        return Vec::new();
    }
    if found.settle(&wanted, claim, || None, report) == Status::Failed {
        Vec::new()
    } else {
        audit(name, image, request, report)
    }
}

/// Holds a dependency to the rules of a bundle. Without sources, that check only lists its dependencies.
fn audit(
    name: &str,
    image: &Image,
    request: &Request<'_>,
    report: &mut TargetReport,
) -> Vec<String> {
    let own = image
        .listed(name, None)
        .and_then(|listed| crate::check_listed(&listed, &Request::new(request.context)));
    if own.as_ref().is_none_or(|own| own.verdict() != Verdict::Pass) {
        let message = "the dependency has its digest, and is no bundle that passes its own check";
        report.add(
            Finding::new(Code::DependencyUnsound, message)
                .about(name)
                .with_help("Check that bundle by itself to see why."),
        );
    }
    let claims = own.iter().flat_map(TargetReport::claims);
    claims
        .filter(|claim| claim.kind() == ClaimKind::Dependency)
        .map(|claim| claim.subject().to_owned())
        .collect()
}
