//! Keys on P-256 that are derived from a name, and the certificates that they issue.

use p256::ecdsa::{DerSignature, SigningKey, signature::Signer as _};
use sha2::{Digest, Sha256};

use super::der::{bits, octets, oid, sequence, set, small, tagged, truth, utc_time, utf8};
use crate::base64;

/// Its signatures are deterministic (RFC 6979), so fixtures come out the same each time.
pub(super) struct Key {
    secret: SigningKey,
    /// Its SubjectPublicKeyInfo.
    pub(super) info: Vec<u8>,
}

impl Key {
    pub(super) fn named(name: &str) -> Self {
        let secret = SigningKey::from_slice(&Sha256::digest(name)).unwrap();
        let algorithm = sequence([oid("1.2.840.10045.2.1"), oid("1.2.840.10045.3.1.7")]);
        Self {
            info: sequence([
                algorithm,
                bits(secret.verifying_key().to_encoded_point(false).as_bytes()),
            ]),
            secret,
        }
    }

    pub(super) fn id(&self) -> Vec<u8> {
        Sha256::digest(&self.info).to_vec()
    }

    pub(super) fn sign(&self, message: impl AsRef<[u8]>) -> Vec<u8> {
        let signature: DerSignature = self.secret.sign(message.as_ref());
        signature.as_bytes().to_vec()
    }

    pub(super) fn certify(&self, body: &Body<'_>) -> Vec<u8> {
        let body = body.encode();
        let signature = self.sign(&body);
        sequence([body, ecdsa_with_sha256(), bits(&signature)])
    }
}

/// The signed part of a certificate.
pub(super) struct Body<'a> {
    pub(super) serial: u8,
    pub(super) issuer: &'a str,
    /// None for a signer, whose identity is in an extension.
    pub(super) subject: Option<&'a str>,
    pub(super) key_info: &'a [u8],
    pub(super) valid: (i64, i64),
    pub(super) extensions: Vec<Vec<u8>>,
}

impl Body<'_> {
    pub(super) fn encode(&self) -> Vec<u8> {
        sequence([
            tagged(0xa0, small(2)),
            small(self.serial),
            ecdsa_with_sha256(),
            name(self.issuer),
            sequence([utc_time(self.valid.0), utc_time(self.valid.1)]),
            self.subject.map_or(sequence([]), name),
            self.key_info.to_vec(),
            tagged(0xa3, sequence([self.extensions.concat()])),
        ])
    }
}

pub(super) fn ecdsa_with_sha256() -> Vec<u8> {
    sequence([oid("1.2.840.10045.4.3.2")])
}

pub(super) fn name(common_name: &str) -> Vec<u8> {
    sequence([set(sequence([oid("2.5.4.3"), utf8(common_name)]))])
}

pub(super) fn extension(id: &str, value: Vec<u8>) -> Vec<u8> {
    sequence([oid(id), octets(value)])
}

pub(super) fn critical(id: &str, value: Vec<u8>) -> Vec<u8> {
    sequence([oid(id), truth(), octets(value)])
}

/// The extensions of a certificate authority.
pub(super) fn of_authority() -> Vec<Vec<u8>> {
    vec![critical("2.5.29.15", tagged(3, [1, 0b110])), critical("2.5.29.19", sequence([truth()]))]
}

/// The key usage `digitalSignature`.
pub(super) fn for_signing() -> Vec<u8> {
    critical("2.5.29.15", tagged(3, [7, 0x80]))
}

pub(super) fn pem(certificate: &[u8]) -> String {
    let lines: Vec<_> = certificate.chunks(48).map(base64).collect();
    format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", lines.join("\n"))
}
