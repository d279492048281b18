//! The keys that the user gave, told apart by their content.

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_digest::{Algorithm, Digest, Limits};
use digestry_report::Finding;
use rsa::{RsaPublicKey, pkcs1::DecodeRsaPublicKey, pkcs8::EncodePublicKey};
use x509_parser::{
    parse_x509_certificate,
    pem::Pem,
    prelude::{FromDer, SubjectPublicKeyInfo},
};

use crate::{
    content::Content, judged::malformed, minisign::key::Key as MinisignKey,
    openpgp::signer::Signer, public_key::PublicKey,
};

/// Public keys of every kind.
#[derive(Default)]
pub struct Keyring {
    /// Keys that are known by the SHA-256 of their SubjectPublicKeyInfo, and perhaps only by that.
    pub(crate) plain: Vec<(Digest, Option<PublicKey>)>,
    pub(crate) certificates: Vec<Vec<u8>>,
    pub(crate) openpgp: Vec<Signer>,
    pub(crate) minisign: Vec<MinisignKey>,
}

impl Keyring {
    /// Adds a key of which only the fingerprint is known.
    pub fn add_fingerprint(&mut self, fingerprint: Digest) {
        self.plain.push((fingerprint, None));
    }

    /// Adds one PEM block. Gives it as a certificate or a `PUBLIC KEY`, which is how the check of a CASE reads keys.
    pub fn add_pem(&mut self, block: &str) -> Result<String, Finding> {
        let pem = Pem::iter_from_buffer(block.as_bytes())
            .next()
            .and_then(Result::ok)
            .ok_or_else(|| malformed("a PEM block cannot be read"))?;
        if pem.label.contains("CERTIFICATE") {
            self.add_info(
                parse_x509_certificate(&pem.contents)
                    .map_err(|_| malformed("the certificate cannot be read"))?
                    .1
                    .public_key(),
            );
            self.certificates.push(pem.contents);
            return Ok(block.to_owned());
        }
        let from_pkcs1 = RsaPublicKey::from_pkcs1_der(&pem.contents)
            .ok()
            .and_then(|key| key.to_public_key_der().ok());
        let der = from_pkcs1.map_or(pem.contents, |der| der.into_vec());
        self.add_info(
            &SubjectPublicKeyInfo::from_der(&der)
                .map_err(|_| malformed("a PEM block holds neither a public key nor a certificate"))?
                .1,
        );
        Ok(format!(
            "-----BEGIN PUBLIC KEY-----\n{}\n-----END PUBLIC KEY-----\n",
            STANDARD.encode(der)
        ))
    }

    /// Adds the keys of a file that is not PEM, or of one block of OpenPGP's armour.
    pub fn add_other(&mut self, bytes: &[u8]) -> Result<(), Finding> {
        match digestry_canonical::decode_text("", bytes)
            .ok()
            .and_then(|text| MinisignKey::read(&text))
        {
            Some(key) => self.minisign.push(key),
            None => self.openpgp.extend(Signer::read(bytes)?),
        }
        Ok(())
    }

    fn add_info(&mut self, info: &SubjectPublicKeyInfo<'_>) {
        self.plain.push((Algorithm::Sha256.digest(info.raw), PublicKey::of(info)));
    }

    pub(crate) fn plain_keys(&self) -> impl Iterator<Item = (&Digest, &PublicKey)> {
        self.plain.iter().filter_map(|(fingerprint, key)| Some((fingerprint, key.as_ref()?)))
    }

    /// The fingerprint of the key that made a signature which names none.
    pub(crate) fn signer_of(
        &self,
        content: &dyn Content,
        signature: &[u8],
        limits: &Limits,
    ) -> Result<Option<&Digest>, Finding> {
        let mut obstacle = None;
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
