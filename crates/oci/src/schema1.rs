//! The digest of a signed schema 1 manifest is that of its JWS payload, not of its bytes.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use digestry_canonical::Document;
use digestry_digest::Limits;
use digestry_report::{Code, Finding};
use serde_json::Value;

/// The payload of a signed schema 1 manifest, or `None` for any other document.
pub(crate) fn payload(signed: &Document, limits: &Limits) -> Result<Option<Document>, Finding> {
    let outer = signed.value();
    let is_schema1 = outer.get("schemaVersion").is_some_and(|version| version == 1);
    let Some(signatures) = outer.get("signatures").filter(|_| is_schema1) else { return Ok(None) };
    let refuse = |why: &str| {
        let message = format!("the signatures of this schema 1 manifest give no payload: {why}");
        signed.finding(Code::DocumentMalformed, signatures, message)
    };
    let mut cuts =
        signatures.as_array().into_iter().flatten().map(|signature| cut(signature, limits));
    let (length, tail) = cuts.next().flatten().ok_or_else(|| {
        refuse("no signature has a `protected` header that says where the payload ends")
    })?;
    if !cuts.all(|other| other.is_some_and(|other| (other.0, &other.1) == (length, &tail))) {
        return Err(refuse("the signatures disagree on where the payload ends"));
    }
    let head = signed
        .text()
        .as_bytes()
        .get(..length)
        .ok_or_else(|| refuse("the payload would end past the file"))?;
    let payload = Document::json(signed.name(), &[head, &tail].concat(), limits)
        .map_err(|_| refuse("the payload would not be JSON"))?;
    // Some clients hash the payload and then read the whole body, so the body may add nothing.
    let unsigned = outer.as_object().into_iter().flatten().filter(|(key, _)| *key != "signatures");
    if !payload.value().as_object().is_some_and(|members| members.iter().eq(unsigned)) {
        return Err(refuse("the payload would differ from the rest of the manifest"));
    }
    if payload.value().get("fsLayers").is_none() {
        return Err(refuse("the payload would have no `fsLayers`"));
    }
    Ok(Some(payload))
}

/// How many bytes of the file the payload starts with, and what follows them.
fn cut(signature: &Value, limits: &Limits) -> Option<(usize, Vec<u8>)> {
    let decode = |text: &Value| URL_SAFE_NO_PAD.decode(text.as_str()?.trim_end_matches('=')).ok();
    let header = Document::json("protected", &decode(signature.get("protected")?)?, limits).ok()?;
    let length = header.value().get("formatLength")?.as_u64()?.try_into().ok()?;
    Some((length, decode(header.value().get("formatTail")?)?))
}
