//! Holds a layer against its diff ID, for manifests and for `docker save` alike.

use digestry_digest::{Digest, Expected};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport};
use digestry_source::Scan;

use crate::scope::BY_LEVEL;

pub(crate) fn diff_id_claim(layer: &str, diff_id: &Digest) -> Claim {
    Claim::new(ClaimKind::Blob, format!("{layer} > diff ID")).expecting(diff_id)
}

/// `unpack` is whether the level asks for compressed layers to be decompressed.
pub(crate) fn settle_diff_id(
    layer: &str,
    diff_id: &Digest,
    (scan, recalled): (&Scan, Option<&str>),
    unpack: bool,
    report: &mut TargetReport,
) -> Status {
    let claim = diff_id_claim(layer, diff_id).recalled(recalled);
    let is_free = scan.compression() == digestry_source::Compression::None;
    let Some(unpacked) = scan.unpacked().filter(|_| unpack || is_free) else {
        return report.skip(claim, BY_LEVEL);
    };
    report.settle(claim, &Expected::from(diff_id.clone()), unpacked, |finding| {
        let message = "the uncompressed layer does not have the diff ID that the config records";
        let is_mismatch = finding.code() == Code::DigestMismatch;
        if is_mismatch { Finding::new(Code::DiffIdMismatch, message) } else { finding }.about(layer)
    })
}
