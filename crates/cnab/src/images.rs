//! The images of a bundle, and whether each makes a well-formed claim.

use digestry_canonical::Document;
use digestry_digest::Digest;
use digestry_oci::{Graph, Reference};
use digestry_report::{Claim, ClaimKind, Code, Finding, Location, Status, TargetReport, quote};
use serde_json::Value;

/// An entry of `invocationImages` or `images`.
pub(crate) struct Listed<'a> {
    pub(crate) value: &'a Value,
    /// `invocationImages[0]` or `images.web`.
    pub(crate) path: String,
    /// The same as a JSON pointer.
    pub(crate) pointer: String,
    /// The key in `images`.
    pub(crate) component: Option<&'a str>,
    pub(crate) is_invocation: bool,
}

pub(crate) fn list(bundle: &Value) -> Vec<Listed<'_>> {
    let mut listed = Vec::new();
    for field in ["invocationImages", "images"] {
        let (images, is_invocation) = (bundle.get(field), field != "images");
        for (index, value) in images.and_then(Value::as_array).into_iter().flatten().enumerate() {
            let (path, pointer) = (format!("{field}[{index}]"), format!("/{field}/{index}"));
            listed.push(Listed { value, path, pointer, component: None, is_invocation });
        }
        for (key, value) in images.and_then(Value::as_object).into_iter().flatten() {
            let pointer = format!("/{field}/{}", key.replace('~', "~0").replace('/', "~1"));
            listed.push(Listed {
                value,
                path: format!("{field}.{key}"),
                pointer,
                component: Some(key),
                is_invocation,
            });
        }
    }
    listed
}

impl<'a> Listed<'a> {
    pub(crate) fn name(&self) -> Option<&'a str> {
        self.value.get("image")?.as_str()
    }

    /// The name without its digest, which a finding shows anyway.
    pub(crate) fn subject(&self) -> &str {
        self.name()
            .and_then(|name| name.split('@').next())
            .filter(|name| !name.is_empty())
            .unwrap_or(&self.path)
    }

    fn declared_type(&self) -> &str {
        self.value.get("imageType").and_then(Value::as_str).unwrap_or_default()
    }

    /// Whether the digest is that of a manifest or index, and not of a file.
    pub(crate) fn is_oci(&self) -> bool {
        matches!(self.declared_type(), "" | "oci" | "docker")
    }

    /// The name of the file that an image of another type is delivered as.
    pub(crate) fn file_name(&self) -> &'a str {
        let location =
            self.name().and_then(|name| name.split(['?', '#', '@']).next()).unwrap_or_default();
        digestry_source::last_component(location)
    }

    pub(crate) fn reference(&self, bundle: &Document) -> Result<Option<Reference>, Finding> {
        let Some((value, name)) =
            self.value.get("image").zip(self.name()).filter(|_| self.is_oci())
        else {
            return Ok(None);
        };
        name.parse::<Reference>()
            .map(Some)
            .map_err(|error| error.finding(name).at(bundle.locate(value)))
    }

    /// The digest fields that are filled in, today's name first.
    pub(crate) fn digest_fields(&self) -> impl Iterator<Item = &'a Value> + use<'a> {
        let fields = ["contentDigest", "digest"].map(|field| self.value.get(field));
        fields.into_iter().flatten().filter(|value| !value.is_null() && *value != "")
    }

    /// The one digest that the entry records.
    pub(crate) fn recorded(&self, bundle: &Document) -> Result<Option<Digest>, Finding> {
        let parse = |value: &Value| {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            let digest = text.parse::<Digest>().map_err(|error| Finding::bad_digest(&text, &error));
            digest.map_err(|finding| finding.at(bundle.locate(value)))
        };
        match self.digest_fields().map(parse).collect::<Result<Vec<_>, _>>()?.as_slice() {
            [new, old] if new != old => {
                let finding =
                    Finding::new(Code::DigestConflict, "`contentDigest` and `digest` differ");
                Err(finding.comparing(new, old).at(self.locate(bundle)))
            }
            digests => Ok(digests.first().cloned()),
        }
    }

    pub(crate) fn locate(&self, bundle: &Document) -> Option<Location> {
        bundle.locate(self.digest_fields().next().unwrap_or(self.value))
    }
}

/// An image whose claim can be settled.
pub(crate) struct Pinned<'a> {
    pub(crate) bundle: &'a Document,
    pub(crate) listed: Listed<'a>,
    pub(crate) reference: Option<Reference>,
    pub(crate) digest: Digest,
}

/// Fails the claim of an image that is ill-formed, or else gives the image.
pub(crate) fn check<'a>(
    bundle: &'a Document,
    listed: Listed<'a>,
    is_draft: bool,
    report: &mut TargetReport,
) -> Option<Pinned<'a>> {
    let about = |finding: Finding| finding.about(listed.subject());
    if let Some(old) = listed.value.get("digest").filter(|_| !is_draft) {
        let finding = Finding::new(
            Code::LegacyDigestField,
            format!("{} has `digest` in place of `contentDigest`", listed.path),
        );
        report.add(about(finding.at(bundle.locate_key(old))));
    }
    let reference = listed.reference(bundle);
    let recorded = listed.recorded(bundle).and_then(|digest| {
        digest.ok_or_else(|| {
            bundle.finding(
                Code::DigestMissing,
                listed.value,
                format!("{} has no `contentDigest`", listed.path),
            )
        })
    });
    if let (Ok(Some(reference)), Some(name)) = (&reference, listed.value.get("image")) {
        if listed.is_invocation
            && !listed.declared_type().is_empty()
            && listed.name().is_some_and(|name| !name.contains(':'))
        {
            report.add(about(bundle.finding(
                Code::BundleField,
                name,
                "an invocation image needs a tag or a digest in its name",
            )));
        } else if reference.digest().is_none() && recorded.is_ok() {
            report.add(about(bundle.finding(
                Code::TagOnly,
                name,
                "the image's name has no `@digest`",
            )));
        }
    }
    let mut claim = Claim::new(ClaimKind::Image, listed.subject());
    if let Some(text) = listed.digest_fields().next().and_then(Value::as_str) {
        claim = claim.expecting(digestry_report::Content::new(text, None));
    }
    let fault = match (reference, recorded) {
        (Ok(reference), Ok(digest)) => {
            match reference.as_ref().and_then(Reference::digest).filter(|named| **named != digest) {
                None => return Some(Pinned { bundle, listed, reference, digest }),
                Some(named) => {
                    let finding = Finding::new(
                        Code::DigestConflict,
                        format!("{} has another digest in its name", listed.path),
                    );
                    finding.comparing(&digest, named).at(listed.locate(bundle))
                }
            }
        }
        (Err(name), Err(digest)) => {
            report.add(about(name));
            digest
        }
        (Err(fault), _) | (_, Err(fault)) => fault,
    };
    report.reject(claim, fault);
    None
}

/// Checks the name of an image that has no digest yet. Gives no image, as there is none to settle.
pub(crate) fn lint<'a>(
    bundle: &Document,
    listed: &Listed<'_>,
    report: &mut TargetReport,
) -> Option<Pinned<'a>> {
    let claim = Claim::new(ClaimKind::Image, listed.subject());
    match listed.reference(bundle) {
        Ok(_) => report.leave_unchecked(claim, "images with no digest yet"),
        Err(fault) => report.reject(claim, fault),
    };
    None
}

impl Pinned<'_> {
    pub(crate) fn claim(&self) -> Claim {
        Claim::new(ClaimKind::Image, self.listed.subject()).expecting(&self.digest)
    }

    pub(crate) fn locate(&self) -> Option<Location> {
        self.listed.locate(self.bundle)
    }

    pub(crate) fn size(&self) -> Option<u64> {
        self.listed.value.get("size")?.as_u64().filter(|&size| size > 0)
    }

    /// Warns of a `size` that no tool would have written for this image.
    pub(crate) fn check_size(&self, graph: &Graph, report: &mut TargetReport) {
        let sizes = graph.sizes(&self.digest);
        if let (Some(size), Some(own), Some(value)) =
            (self.size(), sizes.first(), self.listed.value.get("size"))
            && !sizes.contains(&size)
        {
            let message = format!("`size` is {size}, and the image's manifest has {own} bytes");
            report.add(
                self.bundle.finding(Code::ImageSize, value, message).about(self.listed.subject()),
            );
        }
    }

    /// Settles the claim by a walk that has its own claims in the report. `absent` is the finding if
    /// the walk did not come to this digest.
    pub(crate) fn settle_in(&self, graph: &Graph, absent: Finding, report: &mut TargetReport) {
        let claim = self.claim();
        let not_an_image = |what: &str| {
            Finding::new(Code::NotAnImage, format!("{} is {what}", quote(self.digest.as_str())))
                .at(self.locate())
        };
        match graph.status(&self.digest) {
            None if graph.manifest_with_config(&self.digest).is_some() => {
                report.reject(claim, digestry_oci::image_id().at(self.locate()))
            }
            _ if graph.is_other_content(&self.digest) => {
                report.reject(claim, not_an_image("neither a manifest nor an index"))
            }
            None if graph.was_abandoned() => report.leave_unchecked(claim, "past a limit"),
            None => report.reject(claim, absent.at(self.locate())),
            Some(Status::Verified) => {
                self.check_size(graph, report);
                report.accept(claim.finding(&self.digest))
            }
            Some(status) => {
                report.record(claim.because(format!("a part of the image is {status}")), status)
            }
        };
    }
}
