//! Keyless signatures, verified offline. `sigstore-verify` checks the evidence, and this module does what that crate
//! leaves to its caller. `docs/keyless.md` has the rules.

pub(crate) mod certificate;
mod policy;
mod provider;
mod root;
mod subject;
mod verdict;

use digestry_digest::{Algorithm, Digest, Limit, Limits};
use digestry_report::{Code, Finding};
use serde::Deserialize;
use serde_json::Value;
use sigstore_verify::{
    VerificationResult,
    types::{ArtifactDigest, Bundle, HashAlgorithm, SignatureContent},
};

pub use self::root::BUILT_IN_ROOT;
use self::{policy::Policy, root::Root, verdict::unsupported};
use crate::{
    bundle::{leaf, message_digest},
    content::{Content, InMemory, Signed, bytes_of, hold},
    demand::Demand,
    json::items_at,
    judged::{Seen, invalid},
    statement::{Statement, Subject, signed_bytes},
};

/// The demanded signer, and the roots under which its signatures are verified.
pub(crate) struct Keyless {
    policy: Policy,
    /// Each is tried by itself. Merged, one Sigstore's timestamp would do for another's certificate.
    roots: Vec<Root>,
}

impl Keyless {
    pub(crate) fn new(demand: &Demand) -> Result<Self, String> {
        provider::install();
        Ok(Self { policy: Policy::new(demand)?, roots: Vec::new() })
    }

    pub(crate) fn add_roots(&mut self, text: &str) -> Result<(), Finding> {
        self.roots.extend(Root::read_all(text)?);
        Ok(())
    }

    /// Verifies that the demanded signer vouches for this content.
    pub(crate) fn verify(
        &self,
        json: &Value,
        signed: &Signed<'_>,
        limits: &Limits,
        seen: &mut Seen,
    ) -> Result<(), Finding> {
        let (bundle, statement) = self.read(json, limits)?;
        let digest = match (&statement, message_digest(json)) {
            (Some(statement), _) => {
                let (digest, warning) = subject::find(&statement.subjects, signed)?;
                seen.notes.extend(warning);
                digest
            }
            (None, Some(recorded)) => hold(recorded.as_str(), signed.content).map(|()| recorded)?,
            (None, None) => signed.content.digest(Algorithm::Sha256)?,
        };
        let outcome = self.prove(&bundle, &digest, seen);
        // A signature that its own certificate refutes is wrong, however little evidence comes with it.
        if outcome.as_ref().is_err_and(|why| why.code() == Code::SignatureUnlogged)
            && is_refuted(&bundle, signed.content, limits)?
        {
            return Err(invalid(
                "it does not verify under its own certificate, so the content or the signature was changed",
            ));
        }
        outcome
    }

    /// The subjects for which the demanded signer vouches with this bundle.
    pub(crate) fn verified_subjects(
        &self,
        json: &Value,
        limits: &Limits,
        seen: &mut Seen,
    ) -> Result<Vec<Subject>, Finding> {
        let (bundle, statement) = self.read(json, limits)?;
        let subjects = statement.map(|statement| statement.subjects).unwrap_or_default();
        // The signature is over the whole statement, so it is proven for all subjects once it is for one.
        let first = subjects
            .first()
            .ok_or_else(|| invalid("it has no subject with a digest that resists forgery"))?;
        self.prove(&bundle, &first.digest, seen)?;
        Ok(subjects)
    }

    /// Refuses what no evidence could make good. The statement comes from the very bundle that is verified next.
    fn read(&self, json: &Value, limits: &Limits) -> Result<(Bundle, Option<Statement>), Finding> {
        self.policy.check_signer(&certificate::claimed_signer(leaf(json).unwrap_or_default())?)?;
        if json.get("messageSignature").is_some() && json.get("dsseEnvelope").is_some() {
            return Err(invalid("the bundle has both a `messageSignature` and a `dsseEnvelope`"));
        }
        for list in [
            "tlogEntries",
            "timestampVerificationData/rfc3161Timestamps",
            "x509CertificateChain/certificates",
        ] {
            limits.check(
                Limit::Signatures,
                items_at(json, &format!("/verificationMaterial/{list}")).len() as u64,
            )?;
        }
        let bundle = Bundle::deserialize(json).map_err(unsupported)?;
        let statement = match &bundle.content {
            SignatureContent::DsseEnvelope(envelope) => {
                Some(Statement::read(&envelope.payload_type, envelope.payload.as_bytes(), limits)?)
            }
            _ => None,
        };
        self.policy.check_statement(statement.as_ref())?;
        Ok((bundle, statement))
    }

    fn prove(&self, bundle: &Bundle, content: &Digest, seen: &mut Seen) -> Result<(), Finding> {
        let result = self.under_any_root(bundle, &artifact_digest(content)?)?;
        let signer = certificate::signer_of(
            result.certificate().ok_or_else(|| invalid("it has no certificate"))?,
        );
        // Until here the signer was only a claim.
        self.policy.check_signer(&signer)?;
        seen.notes.extend(self.policy.doubt(&signer));
        seen.signer = Some(signer);
        Ok(())
    }

    /// A root that does not know a signature's services can say nothing of it, so a fault under another root counts more.
    fn under_any_root(
        &self,
        bundle: &Bundle,
        content: &ArtifactDigest,
    ) -> Result<VerificationResult, Finding> {
        let mut refusals = Vec::new();
        for root in &self.roots {
            match root.verify(bundle, content) {
                Ok(result) => return Ok(result),
                Err(why) => refusals.push(why),
            }
        }
        let most_telling = refusals.into_iter().min_by_key(|why| why.code().is_inconclusive());
        Err(most_telling.unwrap_or_else(|| {
            Finding::new(Code::KeylessUnproven, "no trusted root could be read")
        }))
    }
}

fn artifact_digest(digest: &Digest) -> Result<ArtifactDigest, Finding> {
    let algorithm = match digest.algorithm()? {
        Algorithm::Sha384 => HashAlgorithm::Sha2384,
        Algorithm::Sha512 => HashAlgorithm::Sha2512,
        _ => HashAlgorithm::Sha2256,
    };
    ArtifactDigest::new(algorithm, bytes_of(digest)).map_err(unsupported)
}

fn is_refuted(bundle: &Bundle, content: &dyn Content, limits: &Limits) -> Result<bool, Finding> {
    let Some((key, signature)) =
        bundle.signing_certificate().and_then(certificate::key_of).zip(root::signature_of(bundle))
    else {
        return Ok(false);
    };
    let is_signed = match &bundle.content {
        SignatureContent::DsseEnvelope(envelope) => key.signed(
            &InMemory(&signed_bytes(envelope.payload.as_bytes())),
            signature.as_bytes(),
            limits,
        )?,
        _ => key.signed(content, signature.as_bytes(), limits)?,
    };
    Ok(!is_signed)
}
