//! `--require signatures`: each image that a document names must be signed where it is read, as a cluster would demand.

use digestry_digest::Digest;
use digestry_oci::Listed;
use digestry_report::{Claim, ClaimKind, Kind, Status};

use crate::{
    pipeline::{Run, Target},
    trust::Seal,
};

pub(super) fn require(target: &mut Target, run: &Run<'_>) {
    if !run.trust.is_asked() && target.report.kind() != Kind::Collection {
        target.report.leave_unchecked(
            Claim::new(ClaimKind::Signature, "--require signatures"),
            "signatures: use --key",
        );
        return;
    }
    // A file that a bundle names, such as a VM image, has no place for a signature.
    let is_image = |claim: &&Claim| {
        claim.kind() == ClaimKind::Image
            && claim.status() != Status::Failed
            && claim.actual().is_none_or(|actual| actual.size().is_none())
    };
    let images: Vec<_> = target.report.claims().iter().filter(is_image).cloned().collect();
    let sealings = run.sources.network_context().unwrap_or(run.context()).map(&images, |claim| {
        let digest: Digest = claim.expected()?.digest()?.parse().ok()?;
        let inside = || {
            target
                .image_stores
                .iter()
                .find(|top| top.graph.below(&top.digest).contains(&digest))
                .map(|top| (Listed { digest: digest.clone(), ..top.clone() }, None))
        };
        let (place, asked) =
            claim.source().map_or_else(inside, |source| run.sources.read_at(source, &digest))?;
        let place = Listed { name: format!("{} > signature", claim.subject()), ..place };
        Some(run.trust.seal_image(
            &place,
            &place.digest,
            asked.as_ref(),
            None,
            &run.sources,
            run.context(),
        ))
    });
    for (image, sealing) in images.iter().zip(sealings) {
        let claim = Claim::new(ClaimKind::Signature, format!("{} > signature", image.subject()));
        match sealing.map(|sealing| sealing.into_report(&mut target.report)) {
            Some(Seal::Signed) => {}
            Some(Seal::Refused(refusal))
                if refusal.1.code() != digestry_report::Code::SignatureMissing =>
            {
                _ = target.report.leave_unchecked(claim, refusal.1.message())
            }
            Some(_) => {
                _ = target
                    .report
                    .leave_unchecked(claim, "the image has no signature where it was read")
            }
            None => _ = target.report.leave_unchecked(claim, "the image was not read"),
        }
    }
}
