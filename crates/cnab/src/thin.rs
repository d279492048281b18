//! A bundle.json whose images lie elsewhere.

use digestry_digest::{Algorithm, Expected};
use digestry_oci::{Request, Wanted, WantedImages};
use digestry_report::{DigestKind, Kind, Status, TargetReport};
use digestry_source::Plan;

use crate::{bundle, images::Pinned};

/// Checks a bundle.json, and those of its images that the request has a source for.
pub fn check_thin(target: &str, bytes: &[u8], request: &Request<'_>) -> TargetReport {
    let mut report = TargetReport::new(target, Kind::Cnab);
    let limits = request.context.limits();
    report.set_digest(DigestKind::File, Algorithm::Sha256.digest(bytes));
    match bundle::read(digestry_source::last_component(target), bytes, limits) {
        Ok(document) => {
            let images = bundle::check(&document, bytes, request, &mut report);
            settle_outside(&images, request, &mut report);
        }
        Err(finding) => report.add(finding),
    }
    if let Some(expected) = &request.expect {
        let actual = expected.algorithm().unwrap_or(Algorithm::Sha256).digest(bytes);
        let is_of_form = [DigestKind::Jcs, DigestKind::Olpc]
            .iter()
            .any(|&form| report.digest(form) == Some(expected));
        let help = "That is the digest of the bundle's canonical form, and the file is not in that form. Run `digestry canon --write` on the file.";
        report.settle_expectation(expected, &[("the file", actual)], is_of_form.then_some(help));
    }
    report
}

pub(crate) fn settle_outside(
    images: &[Pinned<'_>],
    request: &Request<'_>,
    report: &mut TargetReport,
) {
    let wanted = |image: &Pinned<'_>| {
        Wanted::Digest(Vec::from_iter(image.reference.clone()), image.digest.clone())
    };
    let containers = images.iter().filter(|image| image.listed.is_oci());
    let mut found =
        WantedImages::find(containers.map(wanted), request.outside, request.context, report);
    for image in images {
        if !image.listed.is_oci() {
            if !settle_file(image, request, report) {
                report.leave_unchecked(image.claim(), "images: use --with");
            }
        } else if found.settle(&wanted(image), image.claim(), || image.locate(), report)
            == Status::Verified
        {
            found
                .lookup(&wanted(image))
                .image()
                .inspect(|found| image.check_size(found.graph(), report));
        }
    }
}

/// Settles an image of another type against every file of its name, and gives whether there is one.
pub(crate) fn settle_file(
    image: &Pinned<'_>,
    request: &Request<'_>,
    report: &mut TargetReport,
) -> bool {
    let expected = Expected::new(image.digest.clone(), image.size());
    let files =
        request.outside.files(image.listed.file_name(), &Plan::default().checking([&image.digest]));
    for (source, actual) in &files {
        report.settle(image.claim().read_from(source), &expected, actual.as_ref(), |finding| {
            finding.at(image.locate())
        });
    }
    !files.is_empty()
}
