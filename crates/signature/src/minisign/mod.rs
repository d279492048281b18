//! minisign's signatures, which its own crate verifies.

pub(crate) mod key;

use digestry_report::Finding;
use minisign_verify::Signature;

use self::key::split;
use crate::{
    Content, Seen, Verifier,
    content::whole,
    judged::{changed, invalid, other_key},
};

impl Verifier<'_> {
    pub(crate) fn minisign(
        self,
        text: &str,
        content: &dyn Content,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let unreadable = || invalid("the file is not the four lines of a minisign signature");
        let signature = Signature::decode(text).map_err(|_| unreadable())?;
        let (id, first) = text.lines().nth(1).and_then(split).ok_or_else(unreadable)?;
        let key = self.keys.minisign.iter().find(|key| key.id == id);
        let key = key.ok_or_else(|| other_key(Some(&id)));
        seen.key = Some(id);
        let key = key?;
        key.signed_comment(
            &first,
            signature.trusted_comment(),
            text.lines().nth(3).unwrap_or_default(),
        )
        .ok_or_else(|| invalid("the signature or its trusted comment was changed"))?;
        seen.signed_name = Some(signature.trusted_comment().to_owned());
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
