//! Reads the files of `--key`. Their content tells their kinds apart, and none of it is ever repeated in a message.

use std::path::Path;

use digestry_case::Key;
use digestry_digest::Digest;
use digestry_report::{Code, Finding};
use digestry_source::read_document;

use super::Trust;
use crate::place::path_label;

const BEGIN: &str = "-----BEGIN ";

impl Trust {
    pub(super) fn add_key(&mut self, key: &Path) -> Result<(), Finding> {
        if let Some(text) =
            key.to_str().filter(|text| text.to_ascii_lowercase().starts_with("sha256:"))
        {
            let fingerprint =
                Digest::parse_relaxed(text).map_err(|error| Finding::bad_digest(text, &error))?;
            self.case_keys.push(Key::from_fingerprint(fingerprint.clone())?);
            self.keys.add_fingerprint(fingerprint);
            return Ok(());
        }
        let bytes = read_document(key, &self.context)?;
        // The names between the blocks of a KEYS file may be in any encoding.
        let text = digestry_canonical::decode_text("", &bytes)
            .unwrap_or_else(|_| String::from_utf8_lossy(&bytes));
        if is_private(&bytes, &text) {
            return Err(Finding::new(
                Code::DocumentMalformed,
                "this is a private key. Keep it secret, and give its public half, which is all that digestry needs",
            ));
        } else if !text.contains(BEGIN) {
            if let Some(pem) = self.keys.add_other(&bytes)? {
                self.case_keys.push(Key::from_pem(pem.as_bytes())?);
            }
            return Ok(());
        }
        let mut certificates = 0;
        for block in
            text.split(BEGIN).skip(1).map(|block| format!("{BEGIN}{}", block.replace("\r\n", "\n")))
        {
            let label = block.lines().next().unwrap_or_default();
            certificates += usize::from(label.contains("CERTIFICATE"));
            if label.contains("PGP") {
                self.keys.add_other(block.as_bytes())?;
            } else if !label.contains("PARAMETERS")
                && (certificates < 2 || !label.contains("CERTIFICATE"))
            {
                self.case_keys.push(Key::from_pem(self.keys.add_pem(&block)?.as_bytes())?);
            }
        }
        if certificates > 1 {
            let message = "only the first certificate of this file is trusted, since a later one may be the root of a public CA";
            self.notes.push(
                Finding::new(Code::KeyScope, message).about(format!("--key {}", path_label(key))),
            );
        }
        Ok(())
    }
}

fn is_private(bytes: &[u8], text: &str) -> bool {
    let is_secret_packet =
        matches!(bytes.first(), Some(0x94 | 0x95 | 0xc5)) && str::from_utf8(bytes).is_err();
    let is_private_label = |line: &str| {
        line.contains(BEGIN) && (line.contains("PRIVATE KEY") || line.contains("SECRET KEY"))
    };
    is_secret_packet
        || text.lines().any(is_private_label)
        || text.starts_with("untrusted comment:")
            && text.lines().next().is_some_and(|line| line.contains("secret key"))
}
