//! Fills in `contentDigest` for every image of a bundle.

use digestry_canonical::{Document, Form};
use digestry_digest::{Algorithm, Digest};
use digestry_oci::{Lookup, Reference, Request, Wanted};
use digestry_report::{Code, Finding, Kind, Pinning, Status, TargetReport, quote};
use digestry_source::Plan;
use serde_json::{Map, Value};

use crate::{
    bundle,
    images::{self, Listed},
    pushed::Pushed,
    shape,
};

const NAME_A_SOURCE: &str = "Name a layout or folder that holds the image with --with, or read its registry with --online or --mirror.";

/// Gives bundle.json in canonical form with a digest on every image, or all that prevents it.
///
/// Digests come from the image's name and from the request's sources, and whatever is read is
/// verified. A recorded digest is replaced only if `update` is set.
pub fn pin(
    name: &str,
    bytes: &[u8],
    update: bool,
    request: &Request<'_>,
) -> Result<Pinning, Vec<Finding>> {
    pin_for(Purpose::Signing, name, bytes, update, request)
}

/// What a pinned bundle must be fit for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// Each image has its digest.
    Signing,
    /// Each image also has the size and media type that cnab-to-oci wants, and a push changes no byte.
    Push,
}

/// As [`pin`], for a purpose.
pub fn pin_for(
    purpose: Purpose,
    name: &str,
    bytes: &[u8],
    update: bool,
    request: &Request<'_>,
) -> Result<Pinning, Vec<Finding>> {
    let bundle =
        bundle::read(name, bytes, request.context.limits()).map_err(|finding| vec![finding])?;
    let listed = images::list(bundle.value());
    let mut faults = ambiguities(&bundle);
    if listed.is_empty() {
        faults.push(
            Finding::new(Code::BundleField, "the file lists no image, and so is not a bundle")
                .about(name),
        );
    }
    let pinner = Pinner { bundle: &bundle, listed: &listed, update, request };
    let (mut value, mut notes) = (bundle.value().clone(), Vec::new());
    for (image, pinned) in
        listed.iter().zip(request.context.map(&listed, |image| pinner.pin(image)))
    {
        match (pinned, value.pointer_mut(&image.pointer).and_then(|image| image.as_object_mut())) {
            (Ok((digest, how)), Some(members)) => {
                notes.push(format!("{}: {digest} ({how})", image.path));
                members.remove("digest");
                members.insert("contentDigest".into(), digest.as_str().into());
                if purpose == Purpose::Push
                    && let Err(why) = pinner.describe(image, &digest, members)
                {
                    faults.push(why.about(image.subject()).at(image.locate(&bundle)));
                }
            }
            (Ok(_), None) => faults.push(
                bundle
                    .finding(Code::BundleField, image.value, "the value must be an object")
                    .about(&image.path),
            ),
            (Err(finding), _) => {
                faults.push(finding.about(image.subject()).at(image.locate(&bundle)))
            }
        }
    }
    if purpose == Purpose::Push {
        value = as_pushed(&value, &mut notes).unwrap_or_else(|refusals| {
            faults.extend(refusals);
            value
        });
    }
    let is_olpc =
        purpose == Purpose::Signing && bundle.canonical(Form::Olpc).is_ok_and(|olpc| olpc == bytes);
    let form = if is_olpc && bundle.why_forms_differ().is_some() { Form::Olpc } else { Form::Jcs };
    if let Some((number, place)) = bundle.rounded_number().filter(|_| form == Form::Jcs) {
        let finding =
            Finding::new(Code::NotCanonical, format!("RFC 8785 would round {}", quote(number)));
        faults.push(finding.at(place).with_help(
            "Write the number as a string, or run `digestry canon --form olpc --write` first.",
        ));
    }
    value.sort_all_objects();
    let canonical = bundle.canonical_of(&value, form).map_err(|refusal| vec![refusal.into()])?;
    if faults.is_empty() { Ok(Pinning::new(canonical, notes)) } else { Err(faults) }
}

fn as_pushed(bundle: &Value, notes: &mut Vec<String>) -> Result<Value, Vec<Finding>> {
    let unreadable = || {
        vec![
            Finding::new(
                Code::BundleField,
                "cnab-go could not read this bundle, as a field has the wrong type",
            )
            .with_help("Run `digestry check --lint` to find the field."),
        ]
    };
    let pushed = Pushed::of(bundle).ok_or_else(unreadable)?;
    let refusal = |path: &String| {
        Finding::new(Code::UnknownField, "a push would drop this field, and its meaning with it").about(path)
        .with_help("Remove the field, or move it into `custom`. A constraint such as maxItems cannot be kept in a bundle that cnab-go pushes.")
    };
    notes.extend(
        (!pushed.harmless.is_empty())
            .then(|| format!("wrote as cnab-go does: {}", pushed.harmless.join(", "))),
    );
    if pushed.lost.is_empty() {
        let mut value = serde_json::to_value(pushed.value).map_err(|_| unreadable())?;
        value.sort_all_objects();
        Ok(value)
    } else {
        Err(pushed.lost.iter().map(refusal).collect())
    }
}

/// With such a key, the image that is pinned need not be the one that runs.
fn ambiguities(bundle: &Document) -> Vec<Finding> {
    let mut report = TargetReport::new("", Kind::Cnab);
    shape::check(bundle, true, &mut report);
    report
        .findings()
        .iter()
        .filter(|finding| finding.code() == Code::AmbiguousKey)
        .cloned()
        .collect()
}

struct Pinner<'a> {
    bundle: &'a Document,
    listed: &'a [Listed<'a>],
    update: bool,
    request: &'a Request<'a>,
}

/// A digest, and where it came from.
type Sourced = (Digest, String);

impl Pinner<'_> {
    fn pin(&self, image: &Listed<'_>) -> Result<Sourced, Finding> {
        let recorded = match image.recorded(self.bundle) {
            Err(_) if self.update => None,
            recorded => recorded.map_err(|finding| {
                finding.with_help("Mend the digest, or pass --update to replace it.")
            })?,
        };
        let found = match image.reference(self.bundle)? {
            Some(reference) => self.container(&reference, recorded.as_ref())?,
            None => self.file(image, recorded.as_ref())?,
        };
        match (found, recorded) {
            (Some((found, how)), Some(recorded)) if found != recorded && !self.update => {
                let finding = Finding::new(
                    Code::DigestConflict,
                    format!("the image would get another digest than the bundle records ({how})"),
                );
                Err(finding
                    .comparing(&recorded, &found)
                    .with_help("Pass --update to replace the recorded digest."))
            }
            (Some((found, how)), Some(recorded)) if found != recorded => {
                Ok((found, format!("{how}; replaces {recorded}")))
            }
            (Some((_, how)), Some(recorded)) => Ok((recorded, how)),
            (Some(found), None) => Ok(found),
            (None, Some(recorded)) => {
                Ok((recorded, "kept as recorded, with no source to verify the image".into()))
            }
            (None, None) => {
                Err(Finding::new(Code::NothingChecked, "no source gives the digest of this image")
                    .with_help(NAME_A_SOURCE))
            }
        }
    }

    /// Sets the size and media type of an image's manifest. Without a source, those that the bundle has must do.
    fn describe(
        &self,
        image: &Listed<'_>,
        digest: &Digest,
        members: &mut Map<String, Value>,
    ) -> Result<(), Finding> {
        let Some(name) = image.reference(self.bundle)? else { return Ok(()) };
        let found = self.request.outside.image(&Wanted::Digest(vec![name], digest.clone()));
        let Some(held) = found.image().and_then(|image| image.listed("", None)) else {
            let is_described =
                image.recorded(self.bundle).is_ok_and(|recorded| recorded.as_ref() == Some(digest))
                    && members.get("size").and_then(Value::as_u64) > Some(0)
                    && members.get("mediaType").and_then(Value::as_str) > Some("");
            let no_source = Finding::new(
                Code::NothingChecked,
                "a push needs the size and media type of the manifest, and no source holds it",
            )
            .with_help(NAME_A_SOURCE);
            return if is_described { Ok(()) } else { Err(no_source) };
        };
        let manifest = digestry_oci::read_manifest(&*held.store, digest)?;
        let document = Document::json("manifest", &manifest, self.request.context.limits())?;
        let implied = if document.value().get("manifests").is_some() {
            "application/vnd.oci.image.index.v1+json"
        } else {
            "application/vnd.oci.image.manifest.v1+json"
        };
        let media_type =
            document.value().get("mediaType").and_then(Value::as_str).unwrap_or(implied);
        members.extend([
            ("size".into(), manifest.len().into()),
            ("mediaType".into(), media_type.into()),
        ]);
        Ok(())
    }

    fn container(
        &self,
        name: &Reference,
        recorded: Option<&Digest>,
    ) -> Result<Option<Sourced>, Finding> {
        let by_digest = |digest: &Digest| {
            self.verified(&Wanted::Digest(vec![name.clone()], digest.clone()), None)
        };
        if let Some(digest) = name.digest() {
            return Ok(by_digest(digest)?.or_else(|| {
                Some((
                    digest.clone(),
                    "taken from the image's name, with no source to verify the image".into(),
                ))
            }));
        }
        match (self.verified(&Wanted::Name(name.clone()), Some(name))?, recorded) {
            // The two may name one image in different algorithms.
            (Some((found, _)), Some(recorded))
                if found.algorithm() != recorded.algorithm() && !self.update =>
            {
                by_digest(recorded)
            }
            (None, Some(recorded)) => by_digest(recorded),
            (found, _) => Ok(found),
        }
    }

    /// The root of an image that a source holds, if nothing in it is wrong or unread.
    fn verified(
        &self,
        wanted: &Wanted,
        by_name: Option<&Reference>,
    ) -> Result<Option<Sourced>, Finding> {
        let Lookup::Found(found) = self.request.outside.image(wanted) else { return Ok(None) };
        let image = found.image();
        if let Some(fault) =
            image.findings().iter().find(|finding| !finding.code().can_be_allowed())
        {
            return Err(fault.clone().renamed(format!(
                "{}{}",
                image.source(),
                fault.subject().filter(|s| s.starts_with(" > ")).unwrap_or_default()
            )));
        }
        let bare_tag = by_name.filter(|_| found.remark().is_some());
        if let Some(name) = bare_tag.filter(|name| self.shares_tag(name)) {
            let message = format!(
                "{} lists only the tag {}, which several images of the bundle have",
                image.source(),
                quote(name.tag().unwrap_or_default())
            );
            return Err(Finding::new(Code::NothingChecked, message)
                .with_help("Give the images their full names in the layout."));
        }
        let how = match (bare_tag, image.status()) {
            (Some(_), _) => format!("verified in {}, found by its tag alone", image.source()),
            (_, Status::Verified) => format!("verified in {}", image.source()),
            _ => format!("verified as far as {} holds it", image.source()),
        };
        Ok(image.root().map(|root| (root.clone(), how)))
    }

    fn shares_tag(&self, name: &Reference) -> bool {
        let mut others =
            self.listed.iter().filter_map(|image| image.reference(self.bundle).ok()?);
        others.any(|other| other.tag() == name.tag() && other.repository() != name.repository())
    }

    fn file(
        &self,
        image: &Listed<'_>,
        recorded: Option<&Digest>,
    ) -> Result<Option<Sourced>, Finding> {
        let algorithm = recorded.map_or(Ok(Algorithm::Sha256), Digest::algorithm);
        let plan = Plan::default().checking(recorded);
        let mut found: Option<Sourced> = None;
        for (source, measured) in self.request.outside.files(image.file_name(), &plan) {
            let Some(digest) = measured?.digest(algorithm.clone()?).cloned() else { continue };
            if let Some((other, how)) = found.as_ref().filter(|(other, _)| *other != digest) {
                return Err(Finding::new(
                    Code::DigestConflict,
                    format!("{source} has other bytes than the file {how}"),
                )
                .comparing(other, &digest));
            }
            found = Some((digest, format!("read from {source}")));
        }
        Ok(found)
    }
}
