//! Verifies the signatures of one file, and states which of them are only signatures.

use std::{collections::HashSet, sync::Arc};

use digestry_canonical::decode_text;
use digestry_digest::{Digest, Expected, Limit};
use digestry_proof::Tolerance;
use digestry_report::Finding;
use digestry_signature::{
    CERTIFICATE_ENDINGS, Certificate, Content, Signed, SpeaksOf, is_for_inner_tar,
    other_signed_names,
};
use digestry_source::{Delivery, FileId, Plan, read_document};

use super::find::{Group, SignedFile, file_beside, named_beside};
use crate::{
    place::Place,
    run::Run,
    target::{Fact, Node},
    trust::{
        Detached,
        content::{InDelivery, InnerTar},
        seal::Sealing,
    },
};

/// What came of a group.
#[derive(Default)]
pub(super) struct Verified {
    pub(super) sealing: Option<Sealing>,
    pub(super) side_files: Vec<Place>,
    pub(super) facts: Vec<Fact>,
}

pub(super) fn group(group: &Group, target_files: &HashSet<FileId>, run: &Run<'_>) -> Verified {
    let signed = match &group.signed {
        SignedFile::Target(_, place) | SignedFile::Loose(place) => Some(place),
        SignedFile::Nothing => None,
    };
    let (mut verified, mut to_verify) = (Verified::default(), Vec::new());
    for place in &group.signatures {
        let bytes = read(place, run);
        let is_whole =
            bytes.as_ref().is_ok_and(|bytes| verified.add_if_whole(place, bytes, signed, run));
        // Beside a loose file, `NAME.bundle` or `NAME.gpg` may be something else entirely.
        if is_whole
            || matches!(group.signed, SignedFile::Target(..)) && !target_files.contains(&place.file)
        {
            to_verify.push((place, bytes));
        }
    }
    let Some(signed) = signed else { return verified };
    if to_verify.is_empty() {
        return verified;
    }

    let certificate =
        if verified.side_files.is_empty() { None } else { verified.add_certificates(signed, run) };
    let (name, file, inner_tar) = (
        signed.name(),
        InDelivery(signed.file, &run.delivery),
        InnerTar(signed.file, &run.delivery),
    );
    let mut detached = Vec::new();
    for (place, bytes) in &to_verify {
        let content: &dyn Content =
            if is_for_inner_tar(&place.name(), &name) { &inner_tar } else { &file };
        detached.push(Detached {
            name: place.name().into(),
            bytes: bytes.as_ref().map(|bytes| bytes.as_slice()),
            signed: Signed {
                content,
                name: Some(&name),
                is_named: group.is_named,
                certificate: certificate.as_deref(),
            },
        });
    }
    verified.sealing = Some(run.trust.seal_file(&detached));
    verified
}

fn read(signature: &Place, run: &Run<'_>) -> Result<Arc<Vec<u8>>, Finding> {
    // Only --signature can name something that is no file, such as a pipe.
    let Some(size) = run.delivery.size(signature.file) else {
        return read_document(&signature.shown, run.context()).map(Arc::new);
    };
    run.context().limits().check(Limit::SignatureBytes, size)?;
    run.delivery.read(signature.file)
}

/// The files that a name such as `SHA256SUMS.KEYID.sig` may speak of.
fn named_subjects(signature: &Place, delivery: &Delivery) -> Vec<FileId> {
    let name = signature.name();
    let stems = name.match_indices('.').filter_map(|(end, _)| name.get(..end)).map(str::to_owned);
    stems
        .chain(other_signed_names(&name))
        .filter_map(|stem| file_beside(signature, &stem, delivery))
        .collect()
}

fn has_digest(file: FileId, digest: &Digest, delivery: &Delivery) -> bool {
    let scan = delivery.scan(file, &Plan::default().checking([digest]));
    scan.is_ok_and(|scan| Expected::from(digest.clone()).check(scan.raw()).is_ok())
}

/// A form that records digests has room for any text, so it must record that of its file.
fn is_about(speaks_of: &SpeaksOf, signature: &Place, file: FileId, delivery: &Delivery) -> bool {
    match speaks_of {
        SpeaksOf::WhatItIsNamedFor | SpeaksOf::WhatItIsExactlyNamedFor => true,
        SpeaksOf::OneOf(digests) => digests.iter().any(|digest| has_digest(file, digest, delivery)),
        SpeaksOf::Charts(charts) => {
            let name = delivery.name(file);
            let has_helms_names =
                name.ends_with(".tgz") && signature.name() == format!("{name}.prov");
            has_helms_names
                && charts
                    .iter()
                    .any(|(chart, digest)| *chart == name && has_digest(file, digest, delivery))
        }
    }
}

impl Verified {
    /// Takes a file as a side file if all of it is a signature, and says whether it is.
    fn add_if_whole(
        &mut self,
        place: &Place,
        bytes: &[u8],
        signed: Option<&Place>,
        run: &Run<'_>,
    ) -> bool {
        let is_given = run.options.signature.as_ref() == Some(&place.shown);
        let Some(speaks_of) = run.trust.verifier().whole_signature(bytes) else { return false };
        let has_exact_name = || {
            place.name().strip_suffix(".sig").is_some_and(|stem| {
                signed.is_some() || file_beside(place, stem, &run.delivery).is_some()
            })
        };
        if speaks_of == SpeaksOf::WhatItIsExactlyNamedFor && !is_given && !has_exact_name() {
            return false;
        }
        self.side_files.push(place.clone());
        if !run.trust.is_asked() {
            return true;
        }
        let mut subjects = if is_given { Vec::new() } else { named_subjects(place, &run.delivery) };
        subjects.extend(signed.map(|signed| signed.file).filter(|file| !subjects.contains(file)));
        subjects.retain(|&subject| is_about(&speaks_of, place, subject, &run.delivery));
        for subject in subjects {
            self.tolerate(place, subject);
        }
        true
    }

    /// Takes the certificates beside a file as side files, and gives the text of a keyless one.
    fn add_certificates(&mut self, signed: &Place, run: &Run<'_>) -> Option<String> {
        let mut keyless = None;
        for ending in CERTIFICATE_ENDINGS {
            let Some(place) =
                named_beside(signed, &format!("{}{ending}", signed.name()), false, &run.delivery)
            else {
                continue;
            };
            let Ok(bytes) = read(&place, run) else { continue };
            match Certificate::of(&bytes) {
                Some(Certificate::Keyless) => {
                    self.tolerate(&place, signed.file);
                    keyless = decode_text("", &bytes).ok().map(String::from);
                }
                Some(Certificate::Other) => {}
                None => continue,
            }
            self.side_files.push(place);
        }
        keyless
    }

    fn tolerate(&mut self, place: &Place, subject: FileId) {
        self.facts.push(Fact::Inert {
            file: place.file,
            why: Tolerance::Signature,
            given: vec![Node::File(subject)],
        });
    }
}
