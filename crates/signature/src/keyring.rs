//! Whom the user trusts: keys of every kind, told apart by their content, and a keyless signer.

use std::sync::OnceLock;

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_digest::{Algorithm, Digest, Limits};
use digestry_report::{Code, Finding};
use rsa::{RsaPublicKey, pkcs1::DecodeRsaPublicKey, pkcs8::EncodePublicKey};
use x509_parser::{
    parse_x509_certificate,
    pem::Pem,
    prelude::{FromDer, SubjectPublicKeyInfo},
};

use crate::{
    content::Content,
    demand::Demand,
    form::text_of,
    judged::{malformed, unsupported},
    keyless::Keyless,
    minisign::key::Key as MinisignKey,
    openpgp::ring::Ring,
    public_key::PublicKey,
};

/// Public keys of every kind, and the demanded keyless signer.
#[derive(Default)]
pub struct Keyring {
    /// Keys that are known by the SHA-256 of their SubjectPublicKeyInfo, and perhaps only by that.
    pub(crate) plain: Vec<(Digest, OnceLock<Option<PublicKey>>)>,
    pub(crate) certificates: Vec<Vec<u8>>,
    pub(crate) openpgp: Ring,
    pub(crate) minisign: Vec<MinisignKey>,
    /// What each key is that digestry cannot use.
    unusable: Vec<String>,
    pub(crate) keyless: Option<Keyless>,
}

impl Keyring {
    /// Adds a key of which only the fingerprint is known.
    pub fn add_fingerprint(&mut self, fingerprint: Digest) {
        self.plain.push((fingerprint, OnceLock::new()));
    }

    /// Whether some key is still known only by its fingerprint.
    pub fn lacks_a_key(&self) -> bool {
        self.plain.iter().any(|(_, key)| key.get().is_none())
    }

    /// Takes the key of a certificate in PEM if its fingerprint was given. So the certificate may come from anyone.
    pub fn complete_from(&self, certificate: &[u8]) {
        let Some(Ok(pem)) = Pem::iter_from_buffer(certificate).next() else { return };
        let Ok((_, certificate)) = parse_x509_certificate(&pem.contents) else { return };
        let fingerprint = Algorithm::Sha256.digest(certificate.public_key().raw);
        for (_, key) in self.plain.iter().filter(|(given, _)| *given == fingerprint) {
            key.get_or_init(|| PublicKey::of(certificate.public_key()).ok());
        }
    }

    /// Adds one PEM block. Gives it as a certificate or a `PUBLIC KEY`, which is how the check of a CASE reads keys.
    pub fn add_pem(&mut self, block: &str) -> Result<String, Finding> {
        let pem = Pem::iter_from_buffer(block.as_bytes())
            .next()
            .and_then(Result::ok)
            .ok_or_else(|| malformed("a PEM block cannot be read"))?;
        let wanted = if pem.label.contains("CERTIFICATE") {
            "the certificate cannot be read"
        } else {
            "a PEM block holds neither a public key nor a certificate"
        };
        self.add_der(&pem.contents).ok_or_else(|| malformed(wanted))
    }

    /// Adds the keys of a file that is not PEM, or of one block of OpenPGP's armour. Gives a key in DER as `add_pem` does.
    pub fn add_other(&mut self, bytes: &[u8]) -> Result<Option<String>, Finding> {
        let text = text_of(bytes);
        if bytes.get(8..12) == Some(b"KBXf") {
            return Err(malformed(
                "this is a keybox, which only gpg reads. Write its keys to a file with `gpg --export > keys.gpg`, and give that",
            ));
        } else if let Some(pem) = self.add_der(bytes) {
            return Ok(Some(pem));
        } else if let Some(key) = MinisignKey::read(&text) {
            self.minisign.push(key);
        } else if text
            .split_whitespace()
            .take(4)
            .any(|word| word.starts_with("ssh-") || word.starts_with("ecdsa-sha2-"))
        {
            self.unusable.push("an SSH key".into());
        } else {
            self.openpgp.add(bytes)?;
        }
        Ok(None)
    }

    /// Demands a keyless signer. An error says what is wrong with a pattern.
    pub fn demand(&mut self, demand: &Demand) -> Result<(), String> {
        self.keyless = Some(Keyless::new(demand)?);
        Ok(())
    }

    /// Adds the trusted roots of one file, for the signer that was demanded.
    pub fn add_roots(&mut self, text: &str) -> Result<(), Finding> {
        self.keyless.as_mut().map_or(Ok(()), |keyless| keyless.add_roots(text))
    }

    fn add_der(&mut self, der: &[u8]) -> Option<String> {
        let pem = |label, der| {
            format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", STANDARD.encode(der))
        };
        if let Ok((rest, certificate)) = parse_x509_certificate(der) {
            let der = der.get(..der.len() - rest.len())?;
            self.add_info(certificate.public_key());
            self.certificates.push(der.to_vec());
            return Some(pem("CERTIFICATE", der));
        }
        let from_pkcs1 =
            RsaPublicKey::from_pkcs1_der(der).ok().and_then(|key| key.to_public_key_der().ok());
        let der = from_pkcs1.as_ref().map_or(der, |converted| converted.as_bytes());
        self.add_info(&SubjectPublicKeyInfo::from_der(der).ok()?.1);
        Some(pem("PUBLIC KEY", der))
    }

    fn add_info(&mut self, info: &SubjectPublicKeyInfo<'_>) {
        let key = PublicKey::of(info).map_err(|kind| self.unusable.push(kind));
        self.plain.push((Algorithm::Sha256.digest(info.raw), key.ok().into()));
    }

    pub(crate) fn has_keys(&self) -> bool {
        !(self.plain.is_empty()
            && self.openpgp.is_empty()
            && self.minisign.is_empty()
            && self.unusable.is_empty())
    }

    pub(crate) fn plain_keys(&self) -> impl Iterator<Item = (&Digest, &PublicKey)> {
        self.plain.iter().filter_map(|(fingerprint, key)| Some((fingerprint, key.get()?.as_ref()?)))
    }

    /// The fingerprint of the key that made a signature which names none. It is an error if a key could not be tried.
    pub(crate) fn signer_of(
        &self,
        content: &dyn Content,
        signature: &[u8],
        limits: &Limits,
    ) -> Result<Option<&Digest>, Finding> {
        let mut obstacle =
            self.unusable.first().map(|kind| unsupported(format!("--key gives {kind}")));
        if self.lacks_a_key() {
            let message = "this signature carries no key, --key gives only a fingerprint, and no CASE in this run has that key";
            obstacle = Some(Finding::new(Code::SignatureUnchecked, message).with_help("Give the key or its certificate as a file, or check a folder that also holds a CASE which the key signed."));
        }
        for (fingerprint, key) in self.plain_keys() {
            match key.signed(content, signature, limits) {
                Ok(true) => return Ok(Some(fingerprint)),
                Ok(false) => {}
                Err(why) => obstacle = Some(why),
            }
        }
        obstacle.map_or(Ok(None), Err)
    }
}
