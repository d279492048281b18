//! Settles the claims that bundles and CASEs make on content outside themselves.

use std::{
    collections::{BTreeSet, HashSet},
    sync::Arc,
};

use digestry_digest::{Digest, Measurement};
use digestry_report::{Claim, ClaimKind, Code, Finding, Location, Status, TargetReport, count};
use digestry_source::{Context, Plan};

use crate::{Image, Reference, Scope, image::continued, scope::BY_PLATFORM};

/// Sources for content outside a target. Checkers know no other way out, and so no network.
pub trait Outside: Sync {
    /// Finds an image and walks it.
    fn image(&self, wanted: &Wanted) -> Lookup;

    /// Reads each file that has this name, and says where it is.
    fn files(&self, _name: &str, _plan: &Plan) -> Vec<(String, Result<Measurement, Finding>)> {
        Vec::new()
    }

    /// Hears of an image that is about to be wanted, for the count of progress.
    #[doc(hidden)]
    fn announce(&self, _wanted: &Wanted) {}

    /// The threads on which to look images up, if that is mostly waiting.
    #[doc(hidden)]
    fn waiting_context(&self) -> Option<&Context> {
        None
    }
}

/// What the check of a bundle or CASE takes besides its target.
#[non_exhaustive]
pub struct Request<'a> {
    /// The limits and threads.
    pub context: &'a Context,
    /// How much of each image in the target to check.
    pub scope: Scope,
    /// The sources for content outside the target.
    pub outside: &'a dyn Outside,
    /// A digest that must cover the target.
    pub expect: Option<Digest>,
    /// Whether a bundle is not published yet, so that it needs neither digests nor a canonical form.
    #[doc(hidden)]
    pub lint: bool,
}

impl<'a> Request<'a> {
    /// A full check with no sources, in which every outside claim stays unchecked.
    pub fn new(context: &'a Context) -> Self {
        Self { context, scope: Scope::default(), outside: &NoSources, expect: None, lint: false }
    }
}

struct NoSources;

impl Outside for NoSources {
    fn image(&self, _: &Wanted) -> Lookup {
        Lookup::NoSource
    }
}

/// An image that a document names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wanted {
    /// By its digest, under any of these names.
    Digest(Vec<Reference>, Digest),
    /// By the tag of this name. A local source may go by the digest, which may be an image ID.
    Tag(Option<Reference>, Digest),
    /// By this name alone, to learn its digest.
    Name(Reference),
}

/// The answer of the sources.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Lookup {
    /// A source was asked. The image may have failed, or been out of reach.
    Found(Found),
    /// No source holds the image or can be asked for it.
    NoSource,
    /// Mirrors were given, and none stands for this host.
    Unmapped(String),
    /// Local sources were given, and none of them holds the image.
    #[doc(hidden)]
    NotHeld,
}

/// An image from a source, with what else the source noticed.
#[derive(Clone, Debug)]
pub struct Found {
    image: Arc<Image>,
    remark: Option<Finding>,
}

impl Found {
    /// An image, and perhaps a finding about its name, such as a tag that has moved.
    pub fn new(image: Arc<Image>, remark: Option<Finding>) -> Self {
        Self { image, remark }
    }

    /// The image.
    pub fn image(&self) -> &Image {
        &self.image
    }

    /// The finding about its name.
    pub fn remark(&self) -> Option<&Finding> {
        self.remark.as_ref()
    }
}

impl Lookup {
    /// The image, if a source was asked.
    pub fn image(&self) -> Option<&Image> {
        if let Self::Found(found) = self { Some(&found.image) } else { None }
    }

    /// Why there is no image, as the reason of an unchecked claim.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Unmapped(_) => "images: no --mirror rule",
            Self::NotHeld => "images: not in any --with source",
            _ => "images: use --online or --with",
        }
    }
}

/// The images of one target, looked up together and then settled one by one.
#[derive(Debug)]
pub struct WantedImages {
    lookups: std::collections::HashMap<Wanted, Lookup>,
    /// The findings of an image that the target names twice are given once.
    reported: HashSet<usize>,
}

impl WantedImages {
    /// Looks the images up on all threads, and warns of those that no mirror stands for.
    pub fn find(
        wanted: impl IntoIterator<Item = Wanted>,
        outside: &dyn Outside,
        context: &Context,
        report: &mut TargetReport,
    ) -> Self {
        let mut seen = HashSet::new();
        let wanted: Vec<_> =
            wanted.into_iter().filter(|wanted| seen.insert(wanted.clone())).collect();
        let context = outside.waiting_context().unwrap_or(context);
        context.map(&wanted, |wanted| outside.announce(wanted));
        let lookups = context.map(&wanted, |wanted| outside.image(wanted));
        let hosts: Vec<_> = lookups
            .iter()
            .filter_map(|l| if let Lookup::Unmapped(host) = l { Some(host.as_str()) } else { None })
            .collect();
        if !hosts.is_empty() {
            let images = count(hosts.len(), "image");
            let hosts = Vec::from_iter(BTreeSet::from_iter(hosts)).join(", ");
            report.add(Finding::new(
                Code::ImagesUnmapped,
                format!("no rule maps {images} of {hosts}"),
            ));
        }
        Self { lookups: wanted.into_iter().zip(lookups).collect(), reported: HashSet::new() }
    }

    /// What was found for one image.
    pub fn lookup(&self, wanted: &Wanted) -> &Lookup {
        self.lookups.get(wanted).unwrap_or(&Lookup::NoSource)
    }

    /// Settles the claim on one image. `place` is where the document makes it.
    pub fn settle(
        &mut self,
        wanted: &Wanted,
        claim: Claim,
        place: impl Fn() -> Option<Location>,
        report: &mut TargetReport,
    ) -> Status {
        let Lookup::Found(Found { image, remark }) = self.lookup(wanted).clone() else {
            return report.leave_unchecked(claim, self.lookup(wanted).reason());
        };
        let (name, claim) = (
            claim.subject().to_owned(),
            claim.read_from(image.source()).recalled(image.recalled()),
        );
        report.extend(remark.map(|remark| remark.about(&name).at(place())));
        if self.reported.insert(Arc::as_ptr(&image).addr()) {
            let first_finding = report.findings().len();
            report_parts(&image, &name, &place, report);
            report.place_within(first_finding, &name);
        }
        if let (Wanted::Tag(_, recorded), Some(root), Status::Verified) =
            (wanted, image.root(), image.status())
            && image.is_rooted()
        {
            let message = "the tag does not lead to an image with this manifest digest or image ID";
            return match image.graph.vouched_for(root, recorded) {
                Some(Status::Verified) => report.accept(claim.finding(recorded)),
                _ if image.graph.has_gaps => report.skip(claim, BY_PLATFORM),
                _ => report.reject(
                    claim.finding(root),
                    Finding::new(Code::DigestMismatch, message).at(place()),
                ),
            };
        }
        match (image.status(), image.root()) {
            (Status::Verified, Some(root)) => report.accept(claim.finding(root)),
            (status, _) => report.record(claim.because(cause(&image)), status),
        }
    }
}

/// Gives the findings and the parts that were not verified. Skipped parts become one claim for each reason.
fn report_parts(
    image: &Image,
    name: &str,
    place: &dyn Fn() -> Option<Location>,
    report: &mut TargetReport,
) {
    let is_part = |claim: &&Claim| !claim.subject().is_empty();
    for part in
        image.report.claims().iter().filter(is_part).filter(|part| part.status() > Status::Skipped)
    {
        report.record(part.clone().renamed(continued(name, part.subject())), part.status());
    }
    for finding in image.findings() {
        let subject = finding.subject().unwrap_or_default();
        let place = subject.is_empty().then(place).flatten();
        report.add(finding.clone().renamed(continued(name, subject)).at(place));
    }
    let skipped: Vec<_> =
        image.report.claims().iter().filter(|part| part.status() == Status::Skipped).collect();
    for reason in BTreeSet::from_iter(skipped.iter().filter_map(|part| part.reason())) {
        let parts =
            count(skipped.iter().filter(|part| part.reason() == Some(reason)).count(), "part");
        let claim = Claim::new(ClaimKind::Blob, format!("{name} > {parts}"));
        report.skip(claim.read_from(image.source()), reason);
    }
}

/// Why an image is not verified: the reason of its worst claim.
fn cause(image: &Image) -> &str {
    let worst = image.report.claims().iter().rev().max_by_key(|claim| claim.status());
    worst
        .and_then(Claim::reason)
        .or(image.findings().first().map(Finding::message))
        .unwrap_or("not read")
}
