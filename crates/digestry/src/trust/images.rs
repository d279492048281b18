//! The signatures of images: those in the image's own store, and those in a lookaside.

use std::{path::Path, sync::Arc};

use digestry_digest::Digest;
use digestry_oci::{Envelope, Envelopes, Listed, Reference, inspect_envelopes, read_manifest};
use digestry_report::{Code, Finding, quote};
use digestry_signature::Judged;
use digestry_source::read_document;

use super::{
    Trust,
    seal::{Sealing, unsigned},
};
use crate::outside::Sources;

/// Where else the signatures of an image may be.
pub(crate) struct ImageRequest<'a> {
    /// The name that the user or a document gave the image.
    pub(crate) asked: Option<&'a Reference>,
    /// The file of `--signature`.
    pub(crate) signature_file: Option<&'a Path>,
    pub(crate) sources: &'a Sources,
}

impl Trust {
    /// Whether something at the top of a layout holds only signatures, and so needs none itself.
    pub(crate) fn envelopes_of(&self, listed: &Listed) -> Envelopes {
        let is_well_formed = |envelope: &Envelope| self.verifier().is_well_formed(envelope);
        let inspect =
            |leaf| inspect_envelopes(leaf, &*listed.store, self.context.limits(), is_well_formed);
        listed
            .graph
            .leaves(&listed.digest)
            .into_iter()
            .map(inspect)
            .max()
            .unwrap_or(Envelopes::NotAll)
    }

    /// Whether a `signature-N` file parses, whoever made it.
    pub(crate) fn is_image_signature(&self, bytes: Arc<Vec<u8>>) -> bool {
        self.verifier().is_well_formed(&Envelope::simple(bytes))
    }

    /// Verifies the signatures of one manifest or index of `listed`.
    pub(crate) fn seal_image(
        &self,
        listed: &Listed,
        digest: &Digest,
        request: &ImageRequest<'_>,
    ) -> Sealing {
        let places = match request.signature_file {
            Some(file) => vec![
                read_document(file, &self.context)
                    .map(|bytes| vec![Envelope::simple(bytes.into())]),
            ],
            None => {
                vec![listed.store.envelopes(digest), self.in_lookaside(listed, digest, request)]
            }
        };
        let mut sealing = Sealing::default();
        for envelopes in places {
            match envelopes.and_then(|envelopes| self.judge(&envelopes, listed, digest)) {
                Ok(judged) => sealing.add(&listed.name, judged),
                Err(why) => sealing.refuse(&listed.name, why),
            }
        }
        sealing.refuse(&listed.name, unsigned("the image"));
        if let Some(warning) = request.asked.and_then(|asked| other_name(&sealing, asked)) {
            sealing.remarks.push(warning.about(&listed.name));
        }
        self.finish(sealing)
    }

    fn in_lookaside(
        &self,
        listed: &Listed,
        digest: &Digest,
        request: &ImageRequest<'_>,
    ) -> Result<Vec<Envelope>, Finding> {
        let Some(lookaside) = &self.lookaside else { return Ok(Vec::new()) };
        let own_name =
            listed.name.split('@').next().and_then(|name| name.parse::<Reference>().ok());
        lookaside.envelopes(
            digest,
            request.asked.or(own_name.as_ref()),
            request.sources,
            &self.context,
        )
    }

    fn judge(
        &self,
        envelopes: &[Envelope],
        listed: &Listed,
        digest: &Digest,
    ) -> Result<Vec<Judged>, Finding> {
        if envelopes.is_empty() {
            return Ok(Vec::new());
        }
        let manifest = read_manifest(&*listed.store, digest)?;
        Ok(envelopes
            .iter()
            .flat_map(|envelope| self.verifier().image(envelope, digest, &manifest))
            .collect())
    }
}

/// A publisher signs once for each registry and tag, so one name that matches is enough.
fn other_name(sealing: &Sealing, asked: &Reference) -> Option<Finding> {
    let good = sealing.seen.iter().filter(|signature| signature.is_pinned());
    let names: Vec<_> = good.filter_map(|signature| signature.signed_name()).collect();
    let is_asked = |signed: Reference| {
        signed.repository() == asked.repository()
            && signed.tag().zip(asked.tag()).is_none_or(|(signed, asked)| signed == asked)
    };
    if names.iter().any(|name| name.parse().is_ok_and(is_asked)) {
        return None;
    }
    Some(Finding::new(
        Code::SignedNameDiffers,
        format!("the image was signed under the name {}", quote(names.first()?)),
    ))
}
