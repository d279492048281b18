//! Reads one blob from a store, and parses it only if it has the digest that was asked for.

use std::sync::Arc;

use digestry_canonical::Document;
use digestry_digest::{Algorithm, Digest, Expected, Limit, Limits, Measurement};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, quote};
use digestry_source::{Plan, Scan};

use super::request::Walk;
use crate::{
    Descriptor, Role, Served, config::Config, media_type::Label, node::Node, schema1,
    store::is_absent,
};

pub(super) type Fetched<T> = Result<Served<T>, Finding>;

/// A document's measurement and, if that has the right digest, what it says.
pub(super) struct Parsed<T> {
    pub(super) measured: Fetched<Measurement>,
    /// The length with signatures, which some descriptors record for schema 1.
    pub(super) signed_size: Option<u64>,
    pub(super) body: Option<Result<T, Finding>>,
}

impl<T> Parsed<T> {
    fn unparsed(measured: Fetched<Measurement>) -> Self {
        Self { measured, signed_size: None, body: None }
    }
}

/// The name by which a place in a blob is given.
pub(super) fn file_name(digest: &Digest) -> String {
    format!("blobs/{}/{}", digest.algorithm_name(), digest.encoded())
}

/// The bytes that the digest of a manifest is over: the payload of a signed schema 1, or else all.
pub(crate) fn identity(name: &str, bytes: &[u8], limits: &Limits) -> Result<Document, Finding> {
    let document = Document::json(name, bytes, limits)?;
    Ok(schema1::payload(&document, limits)?.unwrap_or(document))
}

impl Walk<'_> {
    /// An index's entry or a root. The body is `Ok(None)` for content that is no manifest or index.
    pub(super) fn node(&self, entry: &Descriptor, must_be_node: bool) -> Parsed<Option<Node>> {
        // A layer that an index lists directly is streamed, unless it could be a manifest in disguise.
        if entry.label.is_layer()
            && let Ok(scan) = self.blob(entry, &Plan::default().checking([entry.digest()]))
            && !scan.content.may_be_json()
        {
            let measured = Ok(scan.map(|scan| scan.raw().clone()));
            return Parsed {
                body: matches(&measured, entry.digest()).then_some(Ok(None)),
                measured,
                signed_size: None,
            };
        }
        let _memory = self.context.document_memory(entry.expected.size());
        let served = match self.document(entry, Role::Manifest) {
            // Registries keep whatever else an index lists among the blobs.
            Err(finding) if !must_be_node && finding.code() != Code::LimitExceeded => {
                self.document(entry, Role::Blob)
            }
            served => served,
        };
        match served {
            // The record of a cache has `layers` too, but no client takes it for a manifest without a version.
            Ok(served)
                if entry.label == Label::CacheConfig
                    && !mentions(&served.content, &["chemaversion", "\\u00"]) =>
            {
                let measured = Ok(measure(served.clone(), &served.content, entry.digest()));
                Parsed {
                    body: matches(&measured, entry.digest()).then_some(Ok(None)),
                    measured,
                    signed_size: None,
                }
            }
            Ok(served) => self.parse_node(entry.digest(), served, must_be_node),
            Err(finding) if finding.code() == Code::LimitExceeded => {
                match self.scan_instead(entry, &finding) {
                    Some(scan) => {
                        let is_opaque = !must_be_node && !scan.content.may_be_json();
                        let mut parsed = Parsed::unparsed(Ok(scan.map(|scan| scan.raw().clone())));
                        parsed.body = matches(&parsed.measured, entry.digest())
                            .then_some(if is_opaque { Ok(None) } else { Err(finding) });
                        parsed
                    }
                    None => Parsed::unparsed(Err(finding)),
                }
            }
            Err(finding) => Parsed::unparsed(Err(finding)),
        }
    }

    pub(super) fn parse_node(
        &self,
        digest: &Digest,
        served: Served<Arc<Vec<u8>>>,
        must_be_node: bool,
    ) -> Parsed<Option<Node>> {
        let bytes = served.content.clone();
        let document = identity(&file_name(digest), &bytes, self.context.limits());
        let mut parsed = Parsed::unparsed(Ok(measure(served.clone(), &bytes, digest)));
        if let Some(payload) =
            document.as_ref().ok().map(Document::text).filter(|text| text.len() != bytes.len())
        {
            let as_payload = Ok(measure(served, payload.as_bytes(), digest));
            if !matches(&parsed.measured, digest) {
                (parsed.measured, parsed.signed_size) = (as_payload, Some(bytes.len() as u64));
            }
        }
        parsed.body = matches(&parsed.measured, digest).then(|| match document {
            Ok(document) => Node::parse(&document).or_else(|fault| {
                if must_be_node || may_be_node(&bytes) { Err(fault) } else { Ok(None) }
            }),
            Err(fault)
                if may_be_node(&bytes)
                    || must_be_node && bytes.trim_ascii_start().starts_with(b"{") =>
            {
                Err(fault)
            }
            Err(_) => Ok(None),
        });
        parsed
    }

    pub(super) fn config(&self, descriptor: &Descriptor) -> Parsed<Config> {
        let (digest, _memory) =
            (descriptor.digest(), self.context.document_memory(descriptor.expected.size()));
        match self.document(descriptor, Role::Blob) {
            Ok(served) => {
                let bytes = served.content.clone();
                let measured = Ok(measure(served, &bytes, digest));
                let parse = || Config::parse(&file_name(digest), &bytes, self.context.limits());
                Parsed { body: matches(&measured, digest).then(parse), measured, signed_size: None }
            }
            Err(finding) => match self.scan_instead(descriptor, &finding) {
                Some(scan) => {
                    let measured = Ok(scan.map(|scan| scan.raw().clone()));
                    Parsed {
                        body: matches(&measured, digest).then_some(Err(finding)),
                        measured,
                        signed_size: None,
                    }
                }
                None => Parsed::unparsed(Err(finding)),
            },
        }
    }

    pub(super) fn blob(&self, descriptor: &Descriptor, plan: &Plan) -> Fetched<Arc<Scan>> {
        match (self.store.scan(&descriptor.expected, plan), descriptor.valid_data()) {
            (Err(finding), Some(data)) if is_absent(&finding) => {
                let scan = digestry_source::scan(
                    data.as_slice(),
                    Some(data.len() as u64),
                    plan,
                    self.context,
                )?;
                Ok(Served::new(scan.into()))
            }
            (served, _) => served,
        }
    }

    fn document(&self, descriptor: &Descriptor, role: Role) -> Fetched<Arc<Vec<u8>>> {
        self.context
            .limits()
            .check(Limit::DocumentBytes, descriptor.expected.size().unwrap_or(0))?;
        match (self.store.document(&descriptor.expected, role), descriptor.valid_data()) {
            (Err(finding), Some(data)) if is_absent(&finding) => Ok(Served::new(data.clone())),
            (served, _) => served,
        }
    }

    /// Content too large to parse can still be found to have another digest.
    fn scan_instead(
        &self,
        descriptor: &Descriptor,
        finding: &Finding,
    ) -> Option<Served<Arc<Scan>>> {
        let is_too_large =
            finding.code() == Code::LimitExceeded && descriptor.expected.size().is_some();
        is_too_large
            .then(|| self.blob(descriptor, &Plan::default().checking([descriptor.digest()])).ok())?
    }
}

/// Whether a lenient reader might find children in bytes that the strict one refused. An escape can
/// spell any key, so it counts too.
fn may_be_node(bytes: &[u8]) -> bool {
    mentions(bytes, &["chemaversion", "\"digest\"", "\\u00"])
}

/// Whether bytes start as a JSON object and hold one of these texts, in any case.
fn mentions(bytes: &[u8], signs: &[&str]) -> bool {
    let text = String::from_utf8_lossy(bytes).to_ascii_lowercase();
    text.trim_start_matches(['\u{feff}', ' ', '\t', '\r', '\n']).starts_with('{')
        && signs.iter().any(|sign| text.contains(sign))
}

fn measure(served: Served<Arc<Vec<u8>>>, bytes: &[u8], digest: &Digest) -> Served<Measurement> {
    let second: Vec<_> =
        served.digests.iter().filter_map(|text| Digest::parse_relaxed(text).ok()).collect();
    let plan = Plan::default().checking(second.iter().chain([digest]));
    let is_cut = served.is_cut;
    served.map(|_| {
        if is_cut {
            Measurement::at_least(bytes.len() as u64)
        } else {
            Measurement::of(bytes, plan.algorithms())
        }
    })
}

fn matches(measured: &Fetched<Measurement>, digest: &Digest) -> bool {
    measured
        .as_ref()
        .is_ok_and(|served| Expected::from(digest.clone()).check(&served.content).is_ok())
}

/// Settles the digests that a store gave for what it served. They never replace the one asked for.
pub(super) fn second_claims(
    subject: &str,
    headers: &[String],
    actual: &Measurement,
    report: &mut TargetReport,
) -> Status {
    let settle = |header: &String| {
        let claim =
            Claim::new(ClaimKind::Expectation, format!("{subject} > Docker-Content-Digest"));
        let wrong = |why: String| {
            Finding::new(
                Code::HeaderMismatch,
                format!("the registry's Docker-Content-Digest {why}"),
            )
            .about(subject)
        };
        match Digest::parse_relaxed(header) {
            Err(error) => {
                report.reject(claim, wrong(format!("{} is not a digest: {error}", quote(header))))
            }
            // The content was verified by its own digest, so a remark that cannot be read takes nothing away.
            Ok(digest) if digest.algorithm().is_err() => Status::Verified,
            Ok(digest) if Expected::from(digest.clone()).check(actual).is_ok() => Status::Verified,
            Ok(digest) => report.settle(claim, &digest.into(), Ok(actual), |_| {
                wrong("does not match the content that came with the header".into())
            }),
        }
    };
    headers.iter().map(settle).max().unwrap_or(Status::Verified)
}

/// The digest by which a manifest or index is known.
pub(crate) fn digest_of(document: &Document, algorithm: Algorithm) -> Digest {
    algorithm.digest(document.text().as_bytes())
}
