//! The entries for images, which lie outside the CASE.

use std::collections::HashSet;

use digestry_digest::Digest;
use digestry_oci::{Lookup, Request, Wanted, WantedImages};
use digestry_report::{Claim, ClaimKind, Code, Content, Finding, Status};
use serde_json::Value;

use super::{EntryReader, Item};
use crate::{
    documents,
    entry::digest_of,
    resources::{self, ListedImage, manifest_images},
};

const NO_DIGEST: &str = "images with no recorded digest";

/// A claim whose digest is well-formed, with its entry if digests.yaml has one.
struct Pending<'a> {
    claim: Claim,
    digest: Digest,
    entry: Option<&'a Value>,
}

/// An image to look up, with the manifests that must be its children.
struct ImageLookup<'a> {
    wanted: Wanted,
    has_name: bool,
    image: Pending<'a>,
    manifests: Vec<Pending<'a>>,
}

impl<'a> EntryReader<'a> {
    pub(super) fn images(&mut self, items: &[Item<'a>], request: &Request<'_>) {
        let mut lookups = Vec::new();
        for item in items {
            lookups.extend(self.container_images(item));
            lookups.extend(self.manifest_images(item));
        }
        let (digests, report) = (self.digests, &mut self.audit.report);
        let wanted = lookups.iter().map(|lookup| lookup.wanted.clone());
        let mut found = WantedImages::find(wanted, request.outside, request.context, report);
        let place = |entry: Option<&Value>| digests.locate(digest_of(entry?));
        for ImageLookup { wanted, has_name, image, manifests } in lookups {
            let (first_finding, whole) =
                (report.findings().len(), image.claim.subject().to_owned());
            if !has_name && matches!(found.lookup(&wanted), Lookup::NoSource | Lookup::NotHeld) {
                report.leave_unchecked(image.claim, "images without a usable name: use --with");
            } else {
                found.settle(&wanted, image.claim, || place(image.entry), report);
            }
            let lookup = found.lookup(&wanted);
            for Pending { claim, digest, entry } in manifests {
                let Some(index) = lookup.image() else {
                    report.leave_unchecked(claim, lookup.reason());
                    continue;
                };
                let claim = claim.read_from(index.source());
                match index.graph().status(&digest).filter(|_| index.is_rooted()) {
                    Some(Status::Verified) => report.accept(claim.finding(&digest)),
                    Some(Status::Skipped) => report.skip(claim, digestry_oci::BY_PLATFORM),
                    Some(status) => report
                        .record(claim.because(format!("a part of the image is {status}")), status),
                    None if !index.is_rooted() => {
                        report.leave_unchecked(claim, "the image's index was not read")
                    }
                    None => report.reject(
                        claim,
                        Finding::new(
                            Code::ManifestNotListed,
                            "the image's index does not list this manifest",
                        )
                        .at(place(entry)),
                    ),
                };
            }
            report.place_within(first_finding, &whole);
        }
    }

    /// The list repeats the digests of resources.yaml: each image's, and then those of its manifests.
    fn container_images(&mut self, item: &Item<'a>) -> Vec<ImageLookup<'a>> {
        let listed = resources::list(item.resources.ok().flatten(), "containerImages");
        let images: Vec<_> = listed.iter().map(ListedImage::from_resources).collect();
        let entries = self.list(item.lists, "containerImages");
        if let Some(entries) = entries {
            let digests = images.iter().map(|image| 1 + image.manifests.len()).sum();
            self.compare_lengths(
                item,
                "containerImages",
                (entries, digests),
                &format!("{}/resources.yaml", item.folder),
            );
        }
        let mut entries = entries.unwrap_or_default().iter();
        let mut lookups = Vec::new();
        for image in &images {
            let kinds = std::iter::once(ClaimKind::Image).chain(std::iter::repeat(ClaimKind::Blob));
            let pending = |((subject, listed), kind)| {
                self.listed_digest(Claim::new(kind, subject), listed, entries.next())
            };
            let mut pending =
                image.digests().zip(kinds).map(pending).collect::<Vec<_>>().into_iter();
            match (pending.next().flatten(), pending.flatten()) {
                (Some(top), manifests) => lookups.push(ImageLookup {
                    wanted: Wanted::Digest(image.names.clone(), top.digest.clone()),
                    has_name: !image.names.is_empty(),
                    image: top,
                    manifests: manifests.collect(),
                }),
                (None, manifests) => manifests.for_each(|m| {
                    _ = self.audit.report.leave_unchecked(m.claim, "the image's index was not read")
                }),
            }
        }
        self.audit.needs.images.extend(images);
        lookups
    }

    /// Holds an entry against the digest in resources.yaml. With no entry, the `case` digest vouches for that.
    fn listed_digest(
        &mut self,
        claim: Claim,
        listed: &str,
        entry: Option<&'a Value>,
    ) -> Option<Pending<'a>> {
        let digest = match entry {
            Some(entry) => {
                let pinned = self.entry(entry, &claim)?;
                if let Some(other) =
                    pinned.iter().find(|expected| expected.digest().as_str() != listed)
                {
                    let finding = self.digests.finding(
                        Code::DigestConflict,
                        digest_of(entry),
                        "resources.yaml has another digest for this image",
                    );
                    self.audit.report.reject(
                        claim.expecting(other).finding(Content::new(listed, None)),
                        finding,
                    );
                    return None;
                }
                pinned.first()?.digest().clone()
            }
            None => listed
                .parse()
                .map_err(|_| self.audit.report.leave_unchecked(claim.clone(), NO_DIGEST))
                .ok()?,
        };
        Some(Pending { claim: claim.expecting(&digest), digest, entry })
    }

    /// `imageManifest` mirrors the item's files/manifest.yaml, which says where each image is.
    fn manifest_images(&mut self, item: &Item<'a>) -> Vec<ImageLookup<'a>> {
        let section = self.section(item.entries, "imageManifest");
        let images = section.and_then(|section| section.get("images")).unwrap_or(&Value::Null);
        let name = format!("{}/files/manifest.yaml", item.folder);
        // It is payload, and need not be YAML for the CASE to be intact. Its images then have no names.
        let manifest = documents::read(self.tree, &name, &mut self.yaml);
        let manifest = manifest
            .map_err(|fault| {
                self.audit.report.extend(fault.code().is_inconclusive().then_some(fault))
            })
            .ok();
        let by_name = manifest.as_ref().map(manifest_images).unwrap_or_default();
        let in_order = manifest
            .as_ref()
            .map_or(&[][..], |manifest| documents::items(manifest.value(), "/images"));

        let recorded: Vec<(String, &[Value], &Value)> = match images.as_array() {
            Some(list) => list
                .iter()
                .enumerate()
                .map(|(index, image)| {
                    let references = in_order
                        .get(index)
                        .map_or(&[][..], |image| documents::items(image, "/references"));
                    (format!("{name} > images[{index}]"), references, image)
                })
                .collect(),
            None => self
                .mapping(Some(images), "images")
                .into_iter()
                .flatten()
                .map(|(key, image)| {
                    (key.clone(), by_name.get(key).copied().unwrap_or_default(), image)
                })
                .collect(),
        };
        let (mut lookups, mut claimed) = (Vec::new(), HashSet::new());
        for (key, references, image) in recorded {
            let entries =
                self.mapping(Some(image), &key).and_then(|_| self.list(Some(image), "references"));
            for (index, entry) in entries.unwrap_or_default().iter().enumerate() {
                let listed = ListedImage::from_manifest(&key, references.get(index));
                let claim = Claim::new(ClaimKind::Image, &listed.subject);
                claimed.insert(listed.subject.clone());
                for expected in self.entry(entry, &claim).unwrap_or_default() {
                    let digest = expected.digest().clone();
                    lookups.push(ImageLookup {
                        wanted: Wanted::Tag(listed.names.first().cloned(), digest.clone()),
                        has_name: !listed.names.is_empty(),
                        image: Pending {
                            claim: claim.clone().expecting(&digest),
                            digest,
                            entry: Some(entry),
                        },
                        manifests: Vec::new(),
                    });
                }
            }
        }
        // An image that has no entry is needed all the same, so `--require images` must see it.
        for listed in in_order.iter().flat_map(ListedImage::all_from_manifest) {
            if claimed.insert(listed.subject.clone()) {
                self.audit
                    .report
                    .leave_unchecked(Claim::new(ClaimKind::Image, &listed.subject), NO_DIGEST);
            }
            self.audit.needs.images.push(listed);
        }
        lookups
    }
}
