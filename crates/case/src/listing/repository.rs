//! version.yaml and index.yaml of a CASE repository.

use digestry_canonical::{Document, YamlReader};
use digestry_digest::{Digest, Limits};
use digestry_report::{Claim, ClaimKind, Code, DigestKind, Finding, Status, TargetReport, quote};
use serde_json::Value;

use crate::{
    Audit,
    documents::{FLATTENED, text},
};

impl Audit {
    /// Holds the version.yaml beside the archive against it. Its digest is the `case` digest.
    pub fn check_version_file(
        &mut self,
        name: &str,
        bytes: Result<Vec<u8>, Finding>,
        limits: &Limits,
    ) {
        check_version_file(name, bytes, limits, &mut self.report);
    }
}

/// As [`Audit::check_version_file`], for the CASE of this report.
pub fn check_version_file(
    name: &str,
    bytes: Result<Vec<u8>, Finding>,
    limits: &Limits,
    report: &mut TargetReport,
) {
    let claim = Claim::new(ClaimKind::Listing, name);
    let file = match bytes.and_then(|bytes| YamlReader::new(limits).read(name, &bytes)) {
        Ok(file) => file,
        Err(finding) => {
            report.reject(claim, finding);
            return;
        }
    };
    for (field, own) in [
        ("name", report.name().map(str::to_owned)),
        ("version", report.version().map(str::to_owned)),
    ] {
        let case = file.value().get("case").unwrap_or(&Value::Null);
        if let Some(((listed, own), value)) =
            text(case, field).zip(own).filter(|(listed, own)| listed != own).zip(case.get(field))
        {
            let message = format!(
                "this file gives the {field} {}, and the archive gives {}",
                quote(&listed),
                quote(&own)
            );
            report.add(file.finding(Code::ListingMismatch, value, message).about(name));
        }
    }
    let Some((value, listed)) = file.value().get("digest").zip(text(file.value(), "digest")) else {
        report.reject(
            claim,
            Finding::new(Code::ListingIncomplete, "this file records no digest for the CASE"),
        );
        return;
    };
    match (listed.parse::<Digest>(), report.digest(DigestKind::Case).cloned()) {
        (Err(error), _) => {
            report.reject(claim, Finding::bad_digest(&listed, &error).at(file.locate(value)))
        }
        (Ok(listed), None) => report
            .leave_unchecked(claim.expecting(&listed), "the CASE's documents could not be read"),
        (Ok(listed), Some(own)) if listed == own || is_verified_case_digest(&listed, report) => {
            report.accept(claim.expecting(&listed).finding(&listed))
        }
        (Ok(listed), Some(own)) => {
            let finding = file.finding(
                Code::ListingMismatch,
                value,
                "the digest in this file is not the `case` digest of the archive beside it",
            );
            report.reject(claim.expecting(&listed).finding(&own), finding)
        }
    };
}

/// Warns of each version that an index.yaml lists and the repository lacks. `holds` says whether there
/// is an archive in a folder below the index's own. Any other index.yaml, such as Helm's, is left alone.
pub fn check_index(
    name: &str,
    bytes: &[u8],
    limits: &Limits,
    holds: impl Fn(&[&str]) -> bool,
    report: &mut TargetReport,
) {
    if !digestry_canonical::decode_text(name, bytes).is_ok_and(|text| is_index(&text)) {
        return;
    }
    let index = match YamlReader::new(limits).read(name, bytes) {
        Ok(index) => index,
        Err(finding) => return report.add(finding),
    };
    let members = |key| index.value().get(key).and_then(Value::as_object).into_iter().flatten();
    let mut warn = |what: String, value| report.add(missing(&index, &what, value));
    for (version, value) in members("versions").filter(|(version, _)| !holds(&[version])) {
        warn(format!("version {version}"), value);
    }
    for (case, value) in members("entries") {
        if let Some(version) =
            text(value, "latestVersion").filter(|version| !holds(&[case, version]))
        {
            warn(format!("{case} {version}"), value);
        }
    }
}

/// Whether the text of an index.yaml is that of a CASE repository.
pub fn is_index(text: &str) -> bool {
    text.contains("latestVersion") || text.lines().any(|line| line.starts_with("versions:"))
}

fn missing(index: &Document, what: &str, value: &Value) -> Finding {
    let message = format!("the index lists {what}, and the repository has no such archive");
    Finding::new(Code::VersionMissing, message).about(index.name()).at(index.locate_key(value))
}

/// The digest in digests.yaml counts once it is verified. It may be in another algorithm or form.
fn is_verified_case_digest(digest: &Digest, report: &TargetReport) -> bool {
    let mut claims = report
        .claims()
        .iter()
        .filter(|claim| claim.subject() == FLATTENED && claim.status() == Status::Verified);
    claims.next().and_then(|claim| claim.expected()?.digest()) == Some(digest.as_str())
}
