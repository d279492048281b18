//! The `part000` in which Zarf describes the parts of a package. Zarf itself compares only their count.

use digestry_canonical::Document;
use digestry_digest::{Digest, Expected, Limits};
use digestry_report::{Code, Finding};

pub struct Header {
    /// The digest and size of the joined bytes.
    pub whole: Expected,
    pub parts: u64,
    pub has_other_members: bool,
}

impl Header {
    pub fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        let document = Document::json(name, bytes, limits)?;
        let members = || document.value().as_object().into_iter().flatten();
        // Zarf has written the names with a capital and without.
        let member = |wanted: &str| {
            members().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value)
        };
        let digest = member("Sha256Sum")
            .and_then(|hex| format!("sha256:{}", hex.as_str()?).parse::<Digest>().ok());
        let number = |name| member(name)?.as_u64();
        let (Some(digest), Some(size), Some(parts)) = (digest, number("Bytes"), number("Count"))
        else {
            return Err(document.finding(
                Code::FieldInvalid,
                document.value(),
                "the header of a set of parts needs `Sha256Sum`, `Bytes` and `Count`",
            ));
        };
        Ok(Self {
            whole: Expected::new(digest, Some(size)),
            parts,
            has_other_members: members().count() > 3,
        })
    }
}
