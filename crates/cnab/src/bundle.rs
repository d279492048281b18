//! The checks on bundle.json itself, wherever it was found.

use digestry_canonical::{Document, Form};
use digestry_digest::{Algorithm, Limits};
use digestry_oci::Request;
use digestry_report::{Code, DigestKind, Finding, TargetReport};
use serde_json::Value;

use crate::{
    definitions,
    images::{self, Pinned},
    pushed, rules, shape,
};

const CLEAR_SIGNED: &str = "-----BEGIN PGP SIGNED MESSAGE-----";

/// Whether text is meant as a bundle, by its keys. It need not be valid JSON.
pub fn is_bundle(text: &str) -> bool {
    let text = text.trim_start();
    text.contains("\"invocationImages\"")
        && (text.starts_with(['{', '/']) || text.starts_with(CLEAR_SIGNED))
}

pub(crate) fn clear_signed() -> Finding {
    Finding::new(
        Code::ClearSignedBundle,
        "the file is a clear-signed bundle.cnab, which digestry does not read",
    )
}

pub(crate) fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Document, Finding> {
    if bytes.trim_ascii_start().starts_with(CLEAR_SIGNED.as_bytes()) {
        return Err(clear_signed());
    }
    let document = Document::saved_json(name, bytes, limits)?;
    if !document.value().is_object() {
        return Err(document
            .finding(Code::DocumentMalformed, document.value(), "a bundle must be a JSON object")
            .about(name));
    }
    Ok(document)
}

/// Applies every rule, and gives the images whose claims are well-formed for the caller to settle.
pub(crate) fn check<'a>(
    bundle: &'a Document,
    bytes: &[u8],
    request: &Request<'_>,
    report: &mut TargetReport,
) -> Vec<Pinned<'a>> {
    let limits = request.context.limits();
    let text = |field| bundle.value().get(field).and_then(Value::as_str);
    report.identify(text("name"), text("version"));
    if !request.lint {
        check_form(bundle, bytes, report);
    }
    let listed = images::list(bundle.value());
    let has_old_field = listed.iter().any(|image| image.value.get("digest").is_some());
    let is_draft = has_old_field && bundle.value().get("schemaVersion").is_none();
    shape::check(bundle, is_draft, report);
    rules::check_identity(bundle, report);
    if is_draft {
        report.add(Finding::new(
            Code::DraftBundle,
            "the bundle has `digest` and no `schemaVersion`, as bundles had before CNAB 1.0",
        ));
    } else {
        rules::check(bundle, report);
        definitions::check(bundle, limits, report);
    }
    let pinned: Vec<_> = listed
        .into_iter()
        .filter_map(|image| match request.lint && image.digest_fields().next().is_none() {
            true => images::lint(bundle, &image, report),
            false => images::check(bundle, image, is_draft, report),
        })
        .collect();
    crate::dependencies::settle(bundle.value(), request, report);
    describe(bundle.value(), &pinned, report);
    pinned
}

/// Records what a review of two releases compares.
fn describe(bundle: &Value, images: &[Pinned<'_>], report: &mut TargetReport) {
    for image in images {
        image.reference.iter().for_each(|name| {
            report.describe(
                "image",
                name.clone().with_digest(Some(image.digest.clone())).to_string(),
                "",
            )
        });
    }
    let mut shown = std::collections::HashMap::new();
    for (kind, section) in [
        ("parameter", "parameters"),
        ("credential", "credentials"),
        ("output", "outputs"),
        ("action", "actions"),
    ] {
        for (name, declared) in bundle.get(section).and_then(Value::as_object).into_iter().flatten()
        {
            let mut declared = declared.clone();
            // The type and the default stand in the definition. Many may share a large one, and a default may be a secret.
            if let Some(slot) = declared.get_mut("definition")
                && let Some(schema) =
                    slot.as_str().and_then(|name| bundle.get("definitions")?.get(name))
            {
                *slot = shown
                    .entry(std::ptr::from_ref(schema).addr())
                    .or_insert_with(|| {
                        let text = schema.to_string();
                        let is_shown =
                            text.len() < 512 && schema.get("writeOnly") != Some(&true.into());
                        if is_shown {
                            schema.clone()
                        } else {
                            Algorithm::Sha256.digest(text.as_bytes()).as_str().into()
                        }
                    })
                    .clone();
            }
            declared.sort_all_objects();
            report.describe(kind, name, declared.to_string());
        }
    }
}

fn check_form(bundle: &Document, bytes: &[u8], report: &mut TargetReport) {
    for (kind, form) in [(DigestKind::Jcs, Form::Jcs), (DigestKind::Olpc, Form::Olpc)] {
        if let Ok(canonical) = bundle.canonical(form) {
            report.set_digest(kind, Algorithm::Sha256.digest(&canonical));
        }
    }
    report.extend(
        bundle
            .why_not_canonical(bytes)
            .map(|why| Finding::new(Code::NotCanonical, why).about(bundle.name())),
    );
    pushed::describe(bundle, report);
    if report.digest(DigestKind::Jcs) != report.digest(DigestKind::Olpc) {
        let finding = |why| {
            Finding::new(
                Code::FormsDiffer,
                format!("the bundle's two canonical forms differ: {why}"),
            )
        };
        report.extend(bundle.why_forms_differ().map(finding));
    }
}
