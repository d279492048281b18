//! What `--expect` leaves out in a layout or store of several images.

use std::collections::HashSet;

use digestry_digest::Digest;
use digestry_report::{Code, Finding, TargetReport, count};

use crate::{Graph, Standing};

/// Something that is listed beside the expected image.
pub(crate) struct Other<'a> {
    pub(crate) name: String,
    pub(crate) tag: Option<String>,
    pub(crate) root: &'a Digest,
    pub(crate) graph: &'a Graph,
}

/// Fails each root that is neither covered nor attached to something covered. A signature of an SBOM is attached too.
pub(crate) fn refuse_others<'a>(
    mut reached: HashSet<&'a Digest>,
    mut others: Vec<Other<'a>>,
    report: &mut TargetReport,
) {
    const MOST_LEVELS: usize = 8;
    others.retain(|other| !reached.contains(other.root));
    let mut attached = Vec::new();
    for _ in 0..MOST_LEVELS {
        let is_attached = |other: &mut Other<'a>| {
            let is_about_reached = other
                .graph
                .subjects(other.root)
                .map(|subjects| subjects.iter().all(|subject| reached.contains(subject)));
            let standing = other.graph.standing(other.root, other.tag.as_deref());
            match standing {
                Standing::Image => false,
                Standing::Signatures => is_about_reached.unwrap_or(true),
                Standing::Referrer => is_about_reached.unwrap_or(false),
            }
        };
        let found: Vec<_> = others.extract_if(.., is_attached).collect();
        reached.extend(found.iter().flat_map(|other| other.graph.below(other.root)));
        attached.extend(found.into_iter().map(|other| other.name));
    }
    if !attached.is_empty() {
        report.add(
            Finding::new(
                Code::AttachedArtifact,
                format!(
                    "--expect does not cover {} attached to the image",
                    count(attached.len(), "artifact")
                ),
            )
            .listing(attached),
        );
    }
    for other in others {
        let finding =
            Finding::new(Code::ExpectMismatch, "--expect does not cover this other image")
                .about(other.name);
        report.add(finding.with_help(
            "Copy the expected image into a layout of its own, or expect the archive's digest.",
        ));
    }
}
