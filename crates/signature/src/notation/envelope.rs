//! Reads a JWS or a COSE envelope into one form.

use coset::{
    CoseSign1, Label, RegisteredLabel, RegisteredLabelWithPrivate, TaggedCborSerializable,
    cbor::Value as Cbor, iana::EnumI64,
};
use digestry_report::Finding;
use serde_json::Value;

use crate::{
    Verifier,
    json::{bytes_at, decode, text_at},
    judged::invalid,
};

pub(super) const SCHEME: &str = "io.cncf.notary.signingScheme";
pub(super) const EXPIRY: &str = "io.cncf.notary.expiry";
const TIMESTAMP: &str = "io.cncf.notary.timestampSignature";

pub(crate) struct Envelope {
    /// The bytes that the signature is over.
    pub(super) signed: Vec<u8>,
    pub(super) signature: Vec<u8>,
    pub(super) payload: Vec<u8>,
    pub(super) algorithm: String,
    pub(super) content_type: String,
    pub(super) critical: Vec<String>,
    pub(super) scheme: String,
    pub(super) expiry: Option<i64>,
    /// The certificates from the leaf to the root. They and the timestamp are not signed.
    pub(super) chain: Vec<Vec<u8>>,
    pub(super) has_timestamp: bool,
}

impl Envelope {
    pub(crate) fn jws(jws: &Value, verifier: Verifier<'_>) -> Result<Self, Finding> {
        let header = verifier.json(&bytes_at(jws, "/protected")?)?;
        let text = |name: &str| {
            header.value().get(name).and_then(Value::as_str).unwrap_or_default().to_owned()
        };
        let texts = |list: Option<&Value>| {
            Vec::from_iter(
                list.and_then(Value::as_array)
                    .into_iter()
                    .flatten()
                    .map(|item| item.as_str().unwrap_or_default().to_owned()),
            )
        };
        let expiry = header.value().get(EXPIRY).map(|_| {
            chrono::DateTime::parse_from_rfc3339(&text(EXPIRY))
                .map_err(|_| invalid("the expiry is not a time"))
        });
        Ok(Self {
            signed: ["/protected", "/payload"]
                .map(|part| text_at(jws, part).unwrap_or_default())
                .join(".")
                .into(),
            signature: bytes_at(jws, "/signature")?,
            payload: bytes_at(jws, "/payload")?,
            algorithm: text("alg"),
            content_type: text("cty"),
            critical: texts(header.value().get("crit")),
            scheme: text(SCHEME),
            expiry: expiry.transpose()?.map(|time| time.timestamp()),
            chain: texts(jws.pointer("/header/x5c"))
                .iter()
                .map(|certificate| decode(certificate).unwrap_or_default())
                .collect(),
            has_timestamp: jws
                .get("header")
                .is_some_and(|unsigned| unsigned.get(TIMESTAMP).is_some()),
        })
    }

    pub(crate) fn cose(bytes: &[u8]) -> Result<Self, Finding> {
        let cose = CoseSign1::from_tagged_slice(bytes)
            .map_err(|_| invalid("the file is not a COSE envelope"))?;
        let find = |members: &[(Label, Cbor)], label: Label| {
            members.iter().find(|(own, _)| *own == label).map(|(_, value)| value.clone())
        };
        let header = &cose.protected.header;
        let signed = |name: &str| find(&header.rest, Label::Text(name.into()));
        let algorithm = match &header.alg {
            Some(RegisteredLabelWithPrivate::Assigned(algorithm)) => algorithm.to_i64(),
            _ => 0,
        };
        let names = [
            (-37, "PS256"),
            (-38, "PS384"),
            (-39, "PS512"),
            (-7, "ES256"),
            (-35, "ES384"),
            (-36, "ES512"),
        ];
        let seconds = |time: Cbor| {
            i64::try_from(time.as_tag().filter(|(tag, _)| *tag == 1)?.1.as_integer()?).ok()
        };
        let chain = match find(&cose.unprotected.rest, Label::Int(33))
            .or_else(|| find(&header.rest, Label::Int(33)))
        {
            Some(Cbor::Array(chain)) => chain,
            single => Vec::from_iter(single),
        };
        Ok(Self {
            signed: cose.tbs_data(b""),
            payload: cose.payload.clone().unwrap_or_default(),
            algorithm: names
                .iter()
                .find(|(number, _)| *number == algorithm)
                .map_or("", |(_, name)| name)
                .into(),
            content_type: if let Some(RegisteredLabel::Text(text)) = &header.content_type {
                text.clone()
            } else {
                String::new()
            },
            critical: header
                .crit
                .iter()
                .map(|label| {
                    if let RegisteredLabelWithPrivate::Text(name) = label {
                        name.clone()
                    } else {
                        String::new()
                    }
                })
                .collect(),
            scheme: signed(SCHEME).and_then(|scheme| scheme.into_text().ok()).unwrap_or_default(),
            expiry: signed(EXPIRY)
                .map(|time| seconds(time).ok_or_else(|| invalid("the expiry is not a time")))
                .transpose()?,
            chain: chain
                .into_iter()
                .map(|certificate| certificate.into_bytes().unwrap_or_default())
                .collect(),
            has_timestamp: find(&cose.unprotected.rest, Label::Text(TIMESTAMP.into())).is_some(),
            signature: cose.signature,
        })
    }
}
