//! Whether a statement is about the content at hand. The digest decides, and for a file that a search met, the name too.

use digestry_digest::{Algorithm, Digest};
use digestry_report::{Code, Finding, quote};

use crate::{
    content::Signed,
    judged::{changed, invalid},
    statement::Subject,
};

/// The content's digest as a subject records it, and a warning if that subject has another name.
pub(super) fn find(
    subjects: &[Subject],
    signed: &Signed<'_>,
) -> Result<(Digest, Option<Finding>), Finding> {
    let matching = with_digest_of(subjects, signed)?;
    let Some(&first) = matching.first() else {
        return Err(not_among(subjects, signed));
    };
    let digest = first.digest.clone();
    let Some(name) = signed.name else { return Ok((digest, None)) };

    // `linux/tool` and `mac/tool` may both be subjects, and a file named `tool` could then be either.
    let is_for_others = |subject: &Subject| {
        subject.digest.algorithm_name() == digest.algorithm_name() && subject.digest != digest
    };
    let is_ambiguous =
        subjects.iter().any(|subject| file_name(subject) == Some(name) && is_for_others(subject));
    if !is_ambiguous && matching.iter().any(|subject| file_name(subject) == Some(name)) {
        return Ok((digest, None));
    }
    let is_only_subject = !subjects.iter().any(is_for_others)
        && subjects.iter().all(|subject| subject.name == first.name);
    if !signed.is_named && !is_only_subject {
        let message = format!(
            "the statement gives these bytes the name {}, and so does not vouch for this file",
            quote(&first.name)
        );
        return Err(Finding::new(Code::SignedContentChanged, message).with_help("Give the file the name that was signed. If you renamed it yourself, name it on the command line."));
    }
    let warning = file_name(first).map(|_| {
        Finding::new(
            Code::SignedNameDiffers,
            format!("the file was signed under the name {}", quote(&first.name)),
        )
        .with_help("Make sure that the signed name is the file that you want.")
    });
    Ok((digest, warning))
}

/// Hashes the content in a further algorithm only if no subject in an earlier one matches.
fn with_digest_of<'a>(
    subjects: &'a [Subject],
    signed: &Signed<'_>,
) -> Result<Vec<&'a Subject>, Finding> {
    for algorithm in [Algorithm::Sha256, Algorithm::Sha512, Algorithm::Sha384] {
        if subjects.iter().any(|subject| subject.digest.algorithm() == Ok(algorithm)) {
            let actual = signed.content.digest(algorithm)?;
            let matching: Vec<_> =
                subjects.iter().filter(|subject| subject.digest == actual).collect();
            if !matching.is_empty() {
                return Ok(matching);
            }
        }
    }
    Ok(Vec::new())
}

fn not_among(subjects: &[Subject], signed: &Signed<'_>) -> Finding {
    let meant = match subjects {
        [] => return invalid("the statement has no subject with a digest that resists forgery"),
        [only] => Some(only),
        _ => subjects
            .iter()
            .find(|subject| signed.name.is_some() && file_name(subject) == signed.name),
    };
    let compared = meant.and_then(|subject| {
        Some((&subject.digest, signed.content.digest(subject.digest.algorithm().ok()?).ok()?))
    });
    match compared {
        Some((recorded, actual)) => changed().comparing(recorded, &actual),
        None => Finding::new(
            Code::SignedContentChanged,
            "no subject of the signed statement has the digest of this content",
        ),
    }
}

/// The last part of a subject's name. npm gives a package's URL, and cosign no name at all.
fn file_name(subject: &Subject) -> Option<&str> {
    if matches!(subject.name.as_str(), "" | "_") || subject.name.starts_with("pkg:") {
        return None;
    }
    subject.name.rsplit(['/', '\\']).next()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::InMemory;

    /// What comes of a file with the content `one`. Each subject is a name and its content.
    fn outcome(
        subjects: &[(&str, &str)],
        name: &str,
        is_named: bool,
    ) -> Result<Option<Code>, Code> {
        let subject = |(name, content): &(&str, &str)| Subject {
            name: (*name).into(),
            digest: Algorithm::Sha256.digest(content.as_bytes()),
        };
        let signed = Signed { name: Some(name), is_named, ..Signed::unnamed(&InMemory(b"one")) };
        let found = find(&Vec::from_iter(subjects.iter().map(subject)), &signed);
        found.map(|(_, warning)| warning.map(|warning| warning.code())).map_err(|why| why.code())
    }

    #[test]
    fn another_name_passes_only_for_a_named_file_or_the_only_subject() {
        let (warned, refused) =
            (Ok(Some(Code::SignedNameDiffers)), Err(Code::SignedContentChanged));
        let release = [("dist/app", "one"), ("dist/notes", "two")];
        assert_eq!(outcome(&release, "app", false), Ok(None));
        assert_eq!(outcome(&release, "setup", true), warned);
        assert_eq!(outcome(&release, "setup", false), refused);
        assert_eq!(outcome(&release, "notes", false), refused);
        assert_eq!(outcome(&[("app", "one")], "setup", false), warned);
        assert_eq!(outcome(&[("pkg:npm/app@1", "one")], "app-1.tgz", false), Ok(None));
        assert_eq!(outcome(&[("linux/tool", "one"), ("mac/tool", "two")], "tool", false), refused);
        assert_eq!(outcome(&[("app", "two")], "app", true), refused);
    }
}
