//! minisign's keys and signatures. Its crate verifies them, and this file reads the key IDs that the crate keeps to itself.

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_report::Finding;
use minisign_verify::{PublicKey, Signature};

use crate::{
    Content, Judged, Verifier,
    content::whole,
    judged::{changed, invalid, other_key},
};

pub(crate) struct Key {
    id: String,
    key: PublicKey,
    point: Vec<u8>,
}

/// The ID that follows the two letters of the algorithm, as minisign shows it, and the bytes after the ID.
fn split(line: &str) -> Option<(String, Vec<u8>)> {
    let bytes = STANDARD.decode(line.trim()).ok()?;
    let (id, rest) = bytes.get(2..)?.split_first_chunk()?;
    Some((format!("{:016X}", u64::from_le_bytes(*id)), rest.to_vec()))
}

impl Key {
    /// Reads a key file, or only its second line, which is what projects print on their pages.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let line = text
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with("untrusted comment:"))?;
        let (id, point) = split(line)?;
        Some(Self { id, key: PublicKey::from_base64(line).ok()?, point })
    }

    /// Whether the second signature holds, which covers the first and the comment, and not the file.
    fn signed_comment(&self, first: &[u8], comment: &str, second: &str) -> Option<()> {
        let second =
            ed25519_dalek::Signature::from_slice(&STANDARD.decode(second.trim()).ok()?).ok()?;
        ed25519_dalek::VerifyingKey::try_from(self.point.as_slice())
            .ok()?
            .verify_strict(&[first, comment.as_bytes()].concat(), &second)
            .ok()
    }
}

impl Verifier<'_> {
    pub(crate) fn minisign(
        self,
        text: &str,
        content: &dyn Content,
        judged: &mut Judged,
    ) -> Result<(), Finding> {
        let unreadable = || invalid("the file is not the four lines of a minisign signature");
        let signature = Signature::decode(text).map_err(|_| unreadable())?;
        let (id, first) = text.lines().nth(1).and_then(split).ok_or_else(unreadable)?;
        let key = self.keys.minisign.iter().find(|key| key.id == id);
        let key = key.ok_or_else(|| other_key(Some(&id)));
        judged.key = Some(id);
        let key = key?;
        key.signed_comment(
            &first,
            signature.trusted_comment(),
            text.lines().nth(3).unwrap_or_default(),
        )
        .ok_or_else(|| invalid("the signature or its trusted comment was changed"))?;
        judged.signed_name = Some(signature.trusted_comment().to_owned());
        let verified = match key.key.verify_stream(&signature) {
            Ok(mut stream) => {
                content.stream(&mut |reader| {
                    let mut buffer = vec![0; 64 << 10];
                    while let Some(chunk @ [_, ..]) =
                        reader.read(&mut buffer).map(|length| buffer.get(..length))?
                    {
                        stream.update(chunk);
                    }
                    Ok(())
                })?;
                stream.finalize()
            }
            // The legacy form signs the file itself.
            Err(_) => key.key.verify(&whole(content, self.limits)?, &signature, true),
        };
        verified.map_err(|_| changed())
    }
}
