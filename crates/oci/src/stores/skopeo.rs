//! skopeo's `dir:` form, which holds one image, and the folders of `skopeo sync`.

use std::collections::BTreeSet;

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding};
use digestry_source::Tree;

use super::model::{Data, Form, Stored, digest_in_name};
use crate::{Image, parts::Purpose};

pub(super) fn is_marked(tree: &Tree) -> bool {
    let has_version = tree.size("version").is_ok_and(|size| size < 64)
        && tree
            .read("version")
            .is_ok_and(|text| text.starts_with(b"Directory Transport Version: "));
    // Without this, damage to `version` would hand the folder to the reader of `docker save`, or to nobody.
    let has_parts = || {
        tree.kind("manifest.json").is_some()
            && tree.entries().take(64).any(|(name, _)| {
                name == "signature-1" || name.len() == 64 && bare_digest(name).is_some()
            })
            && tree
                .read("manifest.json")
                .is_ok_and(|text| text.trim_ascii_start().starts_with(b"{"))
    };
    has_version || has_parts()
}

fn folders(tree: &Tree) -> BTreeSet<&str> {
    tree.entries()
        .filter(|(name, _)| !tree.is_litter(name))
        .filter_map(|(name, _)| Some(name.rsplit_once('/')?.0))
        .collect()
}

pub(super) fn is_sync(tree: &Tree) -> bool {
    let has_version =
        tree.is_archive() && tree.entries().any(|(name, _)| name.ends_with("/version"));
    has_version && folders(tree).into_iter().all(|folder| is_marked(&tree.within(folder)))
}

fn bare_digest(name: &str) -> Option<Digest> {
    digest_in_name(name)
        .or_else(|| digest_in_name(&format!("sha256:{name}")))
        .or_else(|| digest_in_name(&format!("sha512:{name}")))
}

pub(super) fn read(tree: &Tree, own_name: &str) -> Stored {
    let mut stored = Stored::new(vec![tree.clone()], Form::Skopeo);
    let images = if is_marked(tree) { BTreeSet::from([""]) } else { folders(tree) };
    for &folder in &images {
        add_image(&mut stored, tree, folder, if folder.is_empty() { own_name } else { folder });
    }
    let outside = tree
        .entries()
        .map(|(name, _)| name)
        .filter(|name| !images.contains(name.rsplit_once('/').map_or("", |(folder, _)| folder)));
    stored.unknown.extend(outside.map(|name| (0, name.to_owned())));
    stored
}

fn add_image(stored: &mut Stored, tree: &Tree, folder: &str, name: &str) {
    let path =
        |file: &str| if folder.is_empty() { file.to_owned() } else { format!("{folder}/{file}") };
    let pinned = name.rsplit_once('@').and_then(|(_, digest)| digest.parse::<Digest>().ok());
    let computed = || {
        Image::digest_of(
            &tree.read(&tree.follow(&path("manifest.json")))?,
            Algorithm::Sha256,
            tree.context(),
        )
    };
    let root = match pinned.clone().map_or_else(computed, Ok) {
        Ok(root) => Some(root),
        Err(why) => {
            let help =
                "The copy of this image did not finish, or was damaged. Copy the image again.";
            let why = if why.code() == Code::ContentMissing {
                Finding::new(Code::ContentMissing, "manifest.json is absent").with_help(help)
            } else {
                why
            };
            stored.findings.push(why.renamed(name));
            None
        }
    };
    if let Some(root) = &root {
        let data = stored.blob_entry((0, tree), &path("manifest.json"), root);
        let blob = stored.add_blob(root.clone(), data);
        let contents = stored.repository(name);
        contents.manifests.insert(root.clone(), Some(blob));
        contents.tags.insert(String::new(), root.clone());
        contents.unpinned = pinned.is_none().then(|| root.clone());
    }
    for (file, _) in tree.within(folder).entries().filter(|(file, _)| !file.contains('/')) {
        let (stem, ending) = file.split_once('.').unwrap_or(("", file));
        let is_signature =
            ending.strip_prefix("signature-").is_some_and(|number| number.parse::<u32>().is_ok());
        match (bare_digest(stem), ending) {
            _ if file == "manifest.json" => {}
            _ if file == "version" => {
                if is_version_file(tree, &path(file)) {
                    stored.describe(0, &path(file), Purpose::Marker);
                }
            }
            (signed, _) if is_signature && (signed.is_some() || stem.is_empty()) => {
                if let Some(signed) = signed.or(root.clone()) {
                    stored.describe(0, &path(file), Purpose::Signature(signed.clone()));
                    stored
                        .repository(name)
                        .signatures
                        .push((signed, Data::Entry(0, tree.follow(&path(file)))));
                }
            }
            (Some(digest), "manifest.json") => {
                let data = stored.blob_entry((0, tree), &path(file), &digest);
                let blob = stored.add_blob(digest.clone(), data);
                stored.repository(name).manifests.entry(digest).or_insert(Some(blob));
            }
            _ => match bare_digest(file) {
                Some(digest) => {
                    let data = stored.blob_entry((0, tree), &path(file), &digest);
                    let blob = stored.add_blob(digest.clone(), data);
                    stored.repository(name).blobs.insert(digest, Some(blob));
                }
                None => stored.unknown.push((0, path(file))),
            },
        }
    }
}

fn is_version_file(tree: &Tree, name: &str) -> bool {
    let Ok(text) = tree.read(name) else { return false };
    let version = text.trim_ascii_end().strip_prefix(b"Directory Transport Version: ");
    version.is_some_and(|version| version.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'))
}
