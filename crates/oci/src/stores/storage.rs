//! The storage folder of Distribution and Harbor: each blob once, and `link` files that admit it to a repository.

use digestry_digest::Digest;
use digestry_report::{Code, Finding};
use digestry_source::Tree;

use super::model::{Stored, digest_in_file};
use crate::parts::Purpose;

pub(super) const ROOT: &str = "docker/registry/v2/";

/// What stands before `repositories` and `blobs`, if the tree is such a folder or an archive of one.
pub(super) fn prefix(tree: &Tree) -> Option<&'static str> {
    let has_link = |prefix: &&str| {
        tree.within(&format!("{prefix}repositories")).entries().any(|(name, _)| {
            name.ends_with("/link") && (name.contains("/_manifests/") || name.contains("/_layers/"))
        })
    };
    let has_blob = |prefix: &&str| {
        tree.within(&format!("{prefix}blobs"))
            .entries()
            .take(64)
            .any(|(name, _)| blob_digest(name).is_some())
    };
    ["", ROOT, "registry/v2/", "v2/"]
        .into_iter()
        .filter(|prefix| tree.is_archive() || prefix.is_empty() || *prefix == ROOT)
        .find(|prefix| has_link(prefix) || has_blob(prefix))
}

/// The digest in `sha256/XX/HEX/data`.
fn blob_digest(name: &str) -> Option<Digest> {
    match name.split('/').collect::<Vec<_>>().as_slice() {
        [algorithm, start, hex, "data"] if hex.get(..2) == Some(start) => {
            format!("{algorithm}:{hex}").parse().ok()
        }
        _ => None,
    }
}

/// Takes one entry, whose name below the storage's root is `below`, and gives whether it is a part of the form.
pub(super) fn add(
    stored: &mut Stored,
    (index, tree): (usize, &Tree),
    entry: &str,
    below: &str,
) -> bool {
    if let Some(digest) = below.strip_prefix("blobs/").and_then(blob_digest) {
        let data = stored.blob_entry((index, tree), entry, &digest);
        stored.add_shared(digest, data);
        return true;
    }
    // No part of a repository's name starts with an underscore.
    let Some((name, inside)) =
        below.strip_prefix("repositories/").and_then(|rest| rest.split_once("/_"))
    else {
        return false;
    };
    let parts: Vec<_> = inside.split('/').collect();
    let (named, tag) = match parts.as_slice() {
        ["uploads", rest @ ..] => {
            if matches!(rest, [_, "data" | "startedat"] | [_, "hashstates", _, _])
                && !rest.iter().any(|part| part.contains('.'))
            {
                stored.describe(index, entry, Purpose::Upload);
            }
            return true;
        }
        // The registry serves nothing by these: they are the history of a tag, and the signatures of schema 1.
        ["manifests", "tags", _, "index", _, _, "link"]
        | ["manifests", "revisions", _, _, "signatures", .., "link"] => {
            if tree.read_if_at_hand(entry).is_some()
                && digest_in_file(tree, entry).is_ok_and(|digest| digest.is_some())
            {
                stored.describe(index, entry, Purpose::Marker);
            }
            return true;
        }
        ["layers", algorithm, hex, "link"] | ["manifests", "revisions", algorithm, hex, "link"] => {
            (format!("{algorithm}:{hex}").parse::<Digest>().ok(), None)
        }
        ["manifests", "tags", tag, "current", "link"] => (None, Some(*tag)),
        _ => return false,
    };
    match (digest_in_file(tree, entry), tag) {
        (Ok(Some(digest)), Some(tag)) => {
            stored.describe(index, entry, Purpose::Index(vec![digest.clone()]));
            stored.repository(name).tags.insert(tag.to_owned(), digest);
        }
        (Ok(Some(digest)), None) if named.as_ref() == Some(&digest) => {
            if inside.starts_with("layers") {
                stored.describe(index, entry, Purpose::Marker);
                stored.repository(name).blobs.insert(digest, None);
            } else {
                stored.describe(index, entry, Purpose::Index(vec![digest.clone()]));
                stored.repository(name).manifests.insert(digest, None);
            }
        }
        (Ok(_), _) => {
            let finding = Finding::new(
                Code::DocumentMalformed,
                "this link file does not hold the digest that it should",
            )
            .about(entry);
            stored.findings.push(finding.with_help("Delete the file from the registry's storage, and copy the repository's images again."));
        }
        (Err(why), _) => stored.findings.push(why.about(entry)),
    }
    true
}
