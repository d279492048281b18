//! The images-mapping.txt from which `oc image mirror` fills a mirror.

use std::collections::HashSet;

use digestry_canonical::decode_text;
use digestry_digest::{Limit, Limits};
use digestry_oci::Reference;
use digestry_report::{
    Claim, ClaimKind, Code, Finding, Location, Status, TargetReport, count, quote,
};

use crate::{Audit, Needs};

/// Reads lines of `SOURCE@DIGEST=TARGET:TAG`, as each source, its target and its place.
pub fn image_mapping(
    name: &str,
    bytes: &[u8],
    limits: &Limits,
) -> Result<Vec<(Reference, String, Location)>, Finding> {
    let text = decode_text(name, bytes)?;
    let lines = text
        .lines()
        .enumerate()
        .filter(|(_, line)| !line.trim().is_empty() && !line.trim_start().starts_with('#'));
    limits.check(Limit::Entries, lines.clone().count() as u64)?;
    lines
        .map(|(index, line)| {
            let place = Location::line_start(name, index + 1, line);
            let Some((source, target)) = line.split_once('=') else {
                return Err(
                    Finding::new(Code::DocumentMalformed, "a line must be SOURCE=TARGET").at(place)
                );
            };
            let source = source
                .trim()
                .parse::<Reference>()
                .map_err(|error| error.finding(source).at(place.clone()))?;
            Ok((source, target.trim().to_owned(), place))
        })
        .collect()
}

/// Holds the sources of an images-mapping.txt against the images of the CASEs that it was made from.
pub fn check_mapping(
    name: &str,
    bytes: Result<Vec<u8>, Finding>,
    cases: &[&Audit],
    limits: &Limits,
    report: &mut TargetReport,
) {
    let lines = bytes.and_then(|bytes| image_mapping(name, &bytes, limits));
    let sources = lines
        .map(|lines| lines.into_iter().map(|(source, _, place)| (source, Some(place))).collect());
    hold_mapping(name, sources, &Vec::from_iter(cases.iter().map(|case| &case.needs)), report);
}

/// Holds the images that a listing would copy against the images of CASEs.
pub fn hold_mapping(
    name: &str,
    sources: Result<Vec<(Reference, Option<Location>)>, Finding>,
    cases: &[&Needs],
    report: &mut TargetReport,
) {
    let claim = Claim::new(ClaimKind::Listing, name);
    let lines = match sources {
        Ok(lines) => lines,
        Err(finding) => {
            report.reject(claim, finding);
            return;
        }
    };
    if cases.is_empty() {
        let finding =
            Finding::new(Code::NothingChecked, "there is no CASE to compare this mapping with");
        report.reject(
            claim,
            finding.with_help("Check the folder that holds both data/cases and data/mirror."),
        );
        return;
    }
    let images = || cases.iter().flat_map(|case| &case.images);
    let (mut pinned, mut by_tag) = (HashSet::new(), HashSet::new());
    for image in images() {
        for repository in image.names.iter().map(Reference::repository) {
            pinned.extend(image.digests().map(|(_, digest)| (repository.clone(), digest)));
            by_tag.extend(image.digest.is_none().then_some(repository));
        }
    }
    let (mut mapped, mut status) = (HashSet::new(), (Status::Verified, None));
    for (source, place) in &lines {
        let key = (source.repository(), source.digest().map_or("", |digest| digest.as_str()));
        if pinned.contains(&key) && !key.1.is_empty() {
            mapped.insert(key);
        } else if by_tag.contains(&key.0) {
            status = status.max((
                Status::Unchecked,
                Some("a CASE has only image IDs to hold some of this file's digests against"),
            ));
        } else {
            status = (Status::Failed, Some("the mapping copies images that no CASE lists"));
            let message = format!("no CASE lists {}", quote(&source.to_string()));
            report.add(Finding::new(Code::ListingMismatch, message).about(name).at(place.clone()));
        }
    }
    report.record(status.1.into_iter().fold(claim, Claim::because), status.0);

    let is_left_out = |image: &&crate::resources::ListedImage| {
        image.digest.as_deref().is_some_and(|digest| {
            !image.names.iter().any(|name| mapped.contains(&(name.repository(), digest)))
        })
    };
    let left_out = std::collections::BTreeSet::from_iter(
        images().filter(is_left_out).map(|image| &image.subject),
    );
    if !left_out.is_empty() {
        let message = format!("this list leaves out {}", count(left_out.len(), "image"));
        report.add(Finding::new(Code::ListingIncomplete, message).about(name).listing(left_out));
    }
}
