//! `--require signatures`: each image that a document names must be signed where it is read, as a cluster would demand.

use digestry_digest::Digest;
use digestry_oci::Listed;
use digestry_report::{Claim, ClaimKind, Code, Finding, Requirement, Status, TargetReport, count};

use crate::{
    gathered::Gathered,
    run::Run,
    target::Target,
    trust::{
        images::ImageRequest,
        seal::{Seal, Sealing},
    },
};

pub(crate) fn require(gathered: &mut Gathered, run: &Run<'_>) {
    if !run.options.policy.requires(Requirement::Signatures) {
        return;
    }
    for target in gathered.targets.iter_mut().filter(|target| !target.is_collection()) {
        if run.trust.is_asked() {
            require_of(target, run);
        } else {
            target.report.leave_unchecked(
                Claim::new(ClaimKind::Signature, "--require signatures"),
                "signatures: use --key, --repo or --certificate-identity",
            );
        }
    }
}

fn require_of(target: &mut Target, run: &Run<'_>) {
    // A file that a bundle names, such as a VM image, has a size and no place for a signature.
    let is_image = |claim: &&Claim| {
        claim.kind() == ClaimKind::Image
            && claim.status() != Status::Failed
            && claim.actual().is_none_or(|actual| actual.size().is_none())
    };
    let images: Vec<_> = target.report.claims().iter().filter(is_image).cloned().collect();
    let context = run.sources.network_context().unwrap_or(run.context());
    let sealings = context.map(&images, |image| seal(image, &target.held_images, run));

    for (image, sealed) in images.iter().zip(sealings) {
        let seal = sealed.map(|sealed| sealed.into_report(image, &mut target.report));
        let reason = match seal {
            Some(Seal::Signed(_)) => continue,
            Some(seal) => match seal.refusal() {
                Some((_, why)) if !seal.is_plainly_unsigned() => why.message().to_owned(),
                _ => "the image has no signature where it was read".to_owned(),
            },
            None => "the image was not read".to_owned(),
        };
        target.report.leave_unchecked(Claim::new(ClaimKind::Signature, subject(image)), reason);
    }
}

fn subject(image: &Claim) -> String {
    format!("{} > signature", image.subject())
}

fn seal(image: &Claim, held: &[Listed], run: &Run<'_>) -> Option<Sealed> {
    let digest: Digest = image.expected()?.digest()?.parse().ok()?;
    let (place, asked) = match image.source() {
        Some(source) => run.sources.read_at(source, &digest)?,
        None => {
            let top = held.iter().find(|top| top.graph.below(&top.digest).contains(&digest))?;
            (Listed { digest, ..top.clone() }, None)
        }
    };
    let place = Listed { name: subject(image), ..place };
    let request =
        ImageRequest { asked: asked.as_ref(), signature_file: None, sources: &run.sources };
    let seal = |digest| run.trust.seal_image(&place, digest, &request);
    let (graph, root) = (&place.graph, &place.digest);
    let platforms = match &run.options.scope.platform {
        _ if graph.entries(root).is_empty() => Vec::new(),
        Some(wanted) => graph.offered_to(root, wanted),
        None => graph.leaves(root),
    };
    Some(Sealed { whole: seal(root), platforms: platforms.into_iter().map(seal).collect() })
}

/// The signatures of an image, and those of its platforms if it is an index.
struct Sealed {
    whole: Sealing,
    platforms: Vec<Sealing>,
}

impl Sealed {
    /// Podman and CRI-O verify the platform that they pull, and cosign's policies verify the index.
    fn into_report(self, image: &Claim, report: &mut TargetReport) -> Seal {
        let unsigned = self.platforms.iter().filter(|platform| !platform.seal.is_signed()).count();
        if self.whole.seal.is_signed() && unsigned > 0 {
            let message = format!(
                "the index is signed, and a node would find no signature for {}",
                count(unsigned, "platform")
            );
            report.add(Finding::new(Code::PlatformsUnsigned, message).about(image.subject()));
        }
        if self.whole.seal.is_signed() || self.platforms.is_empty() || unsigned > 0 {
            return self.whole.into_report(report);
        }
        let mut seal = Seal::Absent;
        for platform in self.platforms {
            seal.merge(platform.into_report(report));
        }
        seal
    }
}
