//! Checks a folder or archive of images with the reader that its files call for.

use digestry_digest::Digest;
use digestry_report::TargetReport;
use digestry_source::Tree;

use crate::{Checked, LinkNames, Scope, layout, stores::imgpkg};

/// Checks a layout or `docker save` archive. With `expect`, that digest must be the archive's own,
/// or the root of its only image.
pub fn check_layout(
    target: &str,
    tree: &Tree,
    scope: &Scope,
    expect: Option<&Digest>,
) -> TargetReport {
    inspect_layout(target, tree, scope, expect, LinkNames::AreCovered).report
}

/// As [`check_layout`], and also gives what the layout lists.
pub fn inspect_layout(
    target: &str,
    tree: &Tree,
    scope: &Scope,
    expect: Option<&Digest>,
    links: LinkNames,
) -> Checked {
    imgpkg::check(target, tree, scope, expect)
        .unwrap_or_else(|| layout::check(target, tree, scope, expect, links))
}
