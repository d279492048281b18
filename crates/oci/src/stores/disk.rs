//! What `oc image mirror` writes to a disk: `v2/NAME/blobs/DIGEST`, `v2/NAME/manifests/DIGEST`, and tags as links.

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding};
use digestry_source::{EntryKind, Tree, last_component};

use super::model::{Stored, digest_in_file, digest_in_name};
use crate::{Image, parts::Purpose};

/// The repository's path, the folder in it, and the file's name.
fn split(entry: &str) -> Option<(&str, &str, &str)> {
    let (rest, file) = entry.rsplit_once('/')?;
    let (path, folder) = rest.rsplit_once('/').unwrap_or(("", rest));
    matches!(folder, "blobs" | "manifests").then_some((path, folder, file))
}

pub(super) fn is_marked(tree: &Tree) -> bool {
    let is_content =
        |entry: &str| split(entry).is_some_and(|(.., file)| digest_in_name(file).is_some());
    let has_content = |folder: &str| {
        tree.within(folder).entries().any(|(name, _)| is_content(&format!("{folder}/{name}")))
    };
    // Other tools, such as Ollama, name blobs so too, but keep no manifests under digests beside them.
    let is_manifest = |entry: &str| {
        split(entry).is_some_and(|(_, folder, file)| {
            folder == "manifests" && digest_in_name(file).is_some()
        })
    };
    let is_repository = has_content("manifests")
        || tree.within("blobs").entries().any(|(name, _)| name.starts_with("sha256:"))
            && tree.has_folder("manifests");
    let holds_only_repositories = || {
        tree.entries().all(|(name, _)| split(name).is_some() || tree.is_litter(name))
            && tree.entries().any(|(name, _)| is_manifest(name))
    };
    is_repository
        || (tree.is_archive() || tree.has_folder("blobs")) && has_content("v2")
        || holds_only_repositories()
}

/// Takes one entry, and gives whether it is a part of the form. `own_name` is that of the tree's folder.
pub(super) fn add(
    stored: &mut Stored,
    (index, tree): (usize, &Tree),
    entry: &str,
    kind: &EntryKind,
    own_name: &str,
) -> bool {
    let Some((path, folder, file)) = split(entry).filter(|_| !tree.is_litter(entry)) else {
        return false;
    };
    let name = path
        .strip_prefix("v2/")
        .or_else(|| {
            Some(path.split_once("/v2/").filter(|_| tree.is_archive() && !tree.has_folder("v2"))?.1)
        })
        .unwrap_or(path);
    let name = if name.is_empty() { own_name } else { name };
    let linked = if let EntryKind::Link(Some(to)) = kind {
        digest_in_name(last_component(to))
    } else {
        None
    };
    // The tag of an attachment is called `sha256-HEX` too, but is a link to another digest.
    let named = digest_in_name(file)
        .filter(|named| file.contains(':') || linked.as_ref().is_none_or(|linked| linked == named));
    match (named, folder) {
        _ if file.ends_with(".download") || file.starts_with(".tmp-") => {
            stored.warn("a copy that was stopped left this unfinished file behind", entry);
            let is_download = file.strip_suffix(".download").and_then(digest_in_name).is_some();
            let is_temporary = file.strip_prefix(".tmp-").is_some_and(|rest| {
                rest.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-:".contains(&byte))
            });
            if is_download || is_temporary {
                stored.describe(index, entry, Purpose::Upload);
            }
        }
        (Some(digest), _) => {
            if !file.contains(':') {
                stored.warn(
                    "the colon in this name was replaced, so oc on Linux will not find the file",
                    entry,
                );
            }
            let data = stored.blob_entry((index, tree), entry, &digest);
            let blob = Some(stored.add_blob(digest.clone(), data));
            let contents = stored.repository(name);
            if folder == "blobs" {
                contents.blobs.insert(digest, blob)
            } else {
                contents.manifests.insert(digest, blob)
            };
        }
        (None, "blobs") => return false,
        (None, _) => match linked.map_or_else(|| plain_tag(stored, tree, entry), Ok) {
            Ok(digest) => {
                // What a link out of the store leads to is not known.
                let is_inside =
                    !matches!(tree.kind(&tree.follow(entry)), Some(EntryKind::Link(None)));
                if is_inside {
                    stored.describe(index, entry, Purpose::Index(vec![digest.clone()]));
                }
                stored.repository(name).tags.insert(file.to_owned(), digest);
            }
            Err(why) => stored.findings.push(why.renamed(format!("{name}:{file}"))),
        },
    }
    true
}

/// A copy through a file system without links leaves the manifest, or the link's text, in a plain file.
fn plain_tag(stored: &mut Stored, tree: &Tree, entry: &str) -> Result<Digest, Finding> {
    let digest = match digest_in_file(tree, entry)? {
        Some(digest) => digest,
        None => {
            Image::digest_of(&tree.read(&tree.follow(entry))?, Algorithm::Sha256, tree.context())
                .map_err(|_| {
                    Finding::new(
                        Code::ContentMissing,
                        "the tag is neither a link nor a manifest, so it leads to no image",
                    )
                })?
        }
    };
    stored.warn("this tag is a plain file and not a link, so oc will refuse the tag", entry);
    Ok(digest)
}
