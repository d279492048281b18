//! The three fields of an X.509 certificate (RFC 5280, 4.1) that a CASE's signature needs.
//!
//! Only the key decides a verdict. A whole X.509 parser would make every first build an eighth longer.

use der::{
    Decode, Reader, SliceReader, Tag, Tagged,
    asn1::{AnyRef, BitStringRef, GeneralizedTime, ObjectIdentifier, UtcTime},
};

const ATTRIBUTES: [(&str, &str); 25] = [
    ("2.5.4.3", "CN"),
    ("2.5.4.4", "surname"),
    ("2.5.4.5", "serialNumber"),
    ("2.5.4.6", "C"),
    ("2.5.4.7", "L"),
    ("2.5.4.8", "ST"),
    ("2.5.4.9", "streetAddress"),
    ("2.5.4.10", "O"),
    ("2.5.4.11", "OU"),
    ("2.5.4.12", "title"),
    ("2.5.4.13", "description"),
    ("2.5.4.15", "businessCategory"),
    ("2.5.4.17", "postalCode"),
    ("2.5.4.41", "name"),
    ("2.5.4.42", "givenName"),
    ("2.5.4.43", "initials"),
    ("2.5.4.44", "generationQualifier"),
    ("2.5.4.46", "dnQualifier"),
    ("0.9.2342.19200300.100.1.1", "uid"),
    ("0.9.2342.19200300.100.1.25", "DC"),
    ("1.2.840.113549.1.9.1", "Email"),
    ("1.2.840.113549.1.9.2", "unstructuredName"),
    ("1.3.6.1.4.1.311.60.2.1.1", "msJurisdictionLocality"),
    ("1.3.6.1.4.1.311.60.2.1.2", "msJurisdictionStateOrProvince"),
    ("1.3.6.1.4.1.311.60.2.1.3", "msJurisdictionCountry"),
];

/// A SubjectPublicKeyInfo.
pub(crate) struct KeyInfo<'a> {
    pub(crate) encoded: &'a [u8],
    pub(crate) key: &'a [u8],
}

impl<'a> KeyInfo<'a> {
    pub(crate) fn read(der: &'a [u8]) -> Option<Self> {
        let encoded = SliceReader::new(der).ok()?.tlv_bytes().ok()?;
        let [algorithm, key] = parts(encoded)?.try_into().ok()?;
        ObjectIdentifier::from_der(parts(algorithm)?.first()?).ok()?;
        Some(Self { encoded, key: BitStringRef::from_der(key).ok()?.raw_bytes() })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Certificate {
    pub(crate) subject: String,
    /// In seconds since 1970, and as a date.
    pub(crate) expiry: (i64, String),
}

impl Certificate {
    pub(crate) fn read(der: &[u8]) -> Option<(Self, KeyInfo<'_>)> {
        let [signed, _algorithm, _signature] = parts(der)?.try_into().ok()?;
        let fields = parts(signed)?;
        // A certificate of version 1 leaves out the field for the version.
        let has_version = AnyRef::from_der(fields.first()?).ok()?.tag().is_context_specific();
        let [_serial, _algorithm, _issuer, validity, subject, key, ..] =
            fields.get(usize::from(has_version)..)?
        else {
            return None;
        };
        let [_not_before, not_after] = parts(validity)?.try_into().ok()?;
        let end = UtcTime::from_der(not_after)
            .map(|time| time.to_date_time())
            .or_else(|_| GeneralizedTime::from_der(not_after).map(|time| time.to_date_time()))
            .ok()?;
        let expiry = (
            end.unix_duration().as_secs().try_into().ok()?,
            format!("{}-{:02}-{:02}", end.year(), end.month(), end.day()),
        );
        let subject = name(subject).unwrap_or_else(|| "a name that cannot be read".into());
        Some((Self { subject, expiry }, KeyInfo::read(key)?))
    }
}

/// The members of the sequence or set that `der` starts with, each still encoded.
fn parts(der: &[u8]) -> Option<Vec<&[u8]>> {
    let whole: AnyRef<'_> = SliceReader::new(der).ok()?.decode().ok()?;
    let mut members = SliceReader::new(whole.value()).ok()?;
    let next = || (!members.is_finished()).then(|| members.tlv_bytes().ok());
    matches!(whole.tag(), Tag::Sequence | Tag::Set).then(|| std::iter::from_fn(next).collect())?
}

fn name(der: &[u8]) -> Option<String> {
    joined(der, |level| joined(level, attribute, " + "), ", ")
}

fn joined(der: &[u8], text: fn(&[u8]) -> Option<String>, between: &str) -> Option<String> {
    Some(parts(der)?.into_iter().map(text).collect::<Option<Vec<_>>>()?.join(between))
}

fn attribute(der: &[u8]) -> Option<String> {
    let [id, value] = parts(der)?.try_into().ok()?;
    let (id, value) =
        (ObjectIdentifier::from_der(id).ok()?.to_string(), AnyRef::from_der(value).ok()?);
    let text = if value.tag() == Tag::BmpString {
        let (units, _) = value.value().as_chunks();
        String::from_utf16_lossy(&Vec::from_iter(units.iter().copied().map(u16::from_be_bytes)))
    } else {
        String::from_utf8_lossy(value.value()).into_owned()
    };
    Some(match ATTRIBUTES.iter().find(|(known, _)| *known == id) {
        Some((_, label)) => format!("{label}={text}"),
        None => format!("OID({id})={text}"),
    })
}

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, DnType, DnValue, KeyPair, date_time_ymd};

    use super::*;

    fn made(year: i32) -> Vec<u8> {
        let mut params = CertificateParams::default();
        let ids = ATTRIBUTES.iter().map(|(id, _)| *id).chain(["2.5.4.97"]);
        for id in ids.map(|id| id.split('.').map(|arc| arc.parse().unwrap()).collect()) {
            params.distinguished_name.push(DnType::CustomDnType(id), "Zürich, Inc.");
        }
        let wide = DnValue::BmpString("日本".try_into().unwrap());
        params.distinguished_name.push(DnType::OrganizationName, wide);
        params.not_after = date_time_ymd(year, 2, 3);
        params.self_signed(&KeyPair::generate().unwrap()).unwrap().der().to_vec()
    }

    /// Years up to 2049 have two digits, and later ones four.
    #[test]
    fn the_fields_are_those_that_a_whole_parser_finds() {
        for der in [1999, 2049, 2050, 9999].map(made) {
            let (ours, key) = Certificate::read(&der).unwrap();
            let (_, theirs) = x509_parser::parse_x509_certificate(&der).unwrap();
            let (end, info) = (theirs.validity().not_after, theirs.public_key());
            assert_eq!(ours.subject, theirs.subject().to_string());
            assert_eq!(ours.expiry, (end.timestamp(), end.to_datetime().date().to_string()));
            assert_eq!((key.encoded, key.key), (info.raw, &*info.subject_public_key.data));
        }
    }

    #[test]
    fn a_cut_certificate_and_a_private_key_are_refused() {
        let (der, private) = (made(2030), KeyPair::generate().unwrap().serialize_der());
        assert!((0..der.len()).all(|length| Certificate::read(der.split_at(length).0).is_none()));
        assert!(Certificate::read(&private).is_none() && KeyInfo::read(&private).is_none());
        assert!(KeyInfo::read(&der).is_none());
    }
}
