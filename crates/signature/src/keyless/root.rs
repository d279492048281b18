//! A trusted root: the certificate authorities, logs and timestamp authorities of one Sigstore.

use digestry_report::{Code, Finding};
use sigstore_verify::{
    VerificationPolicy, VerificationResult, Verifier,
    trust_root::TrustedRoot,
    tsa::verify_timestamp_for_authority,
    types::{ArtifactDigest, Bundle, SignatureBytes, SignatureContent},
};

use super::verdict::{self, unknown_service, unlogged};

/// The root of the public Sigstore, as the pinned release of `sigstore-verify` carries it.
pub const BUILT_IN_ROOT: &str = sigstore_verify::trust_root::SIGSTORE_PRODUCTION_TRUSTED_ROOT;

pub(super) struct Root {
    services: TrustedRoot,
    verifier: Verifier,
}

impl Root {
    /// Reads one root, or one on each line as `gh attestation trusted-root` writes them.
    pub(super) fn read_all(text: &str) -> Result<Vec<Self>, Finding> {
        let unreadable = |why: &dyn std::fmt::Display| {
            Finding::new(
                Code::TrustedRootUnreadable,
                format!("the file cannot be read as a trusted root of Sigstore: {why}"),
            )
        };
        let mut roots = Vec::new();
        for services in serde_json::Deserializer::from_str(text).into_iter::<TrustedRoot>() {
            let services = services.map_err(|error| unreadable(&error))?;
            if services.certificate_authorities.is_empty() {
                return Err(unreadable(&"it names no certificate authority"));
            }
            roots.push(Self {
                verifier: Verifier::new(&services).map_err(|error| unreadable(&error))?,
                services,
            });
        }
        if roots.is_empty() { Err(unreadable(&"it is empty")) } else { Ok(roots) }
    }

    /// Verifies the time, the chain, the logs' evidence and the signature, whoever the signer is.
    pub(super) fn verify(
        &self,
        bundle: &Bundle,
        content: &ArtifactDigest,
    ) -> Result<VerificationResult, Finding> {
        // Only the root says whether there are logs. If the bundle could, deleting an entry would turn the check off.
        let (has_log, has_certificate_log) =
            (!self.services.tlogs.is_empty(), !self.services.ctlogs.is_empty());
        let mut policy = VerificationPolicy::any_identity();
        if !has_log {
            policy = policy.skip_tlog_unsafe();
        }
        if !has_certificate_log {
            policy = policy.skip_sct();
        }

        let known = self.known_evidence(bundle);
        let material = &known.verification_material;
        let lacks_entry = has_log && material.tlog_entries.is_empty();
        let lacks_time = !known.has_inclusion_promise()
            && material.timestamp_verification_data.rfc3161_timestamps.is_empty();
        if lacks_entry || lacks_time {
            let had_more = known != *bundle;
            return Err(if had_more {
                unknown_service("the log or the timestamp authority that recorded the signature")
            } else {
                unlogged()
            });
        }

        let result = self
            .verifier
            .verify(content.clone(), &known, &policy)
            .map_err(|error| verdict::of_error(&error))?;
        self.check_logs_were_in_use(&known, &result)?;
        Ok(result)
    }

    /// The bundle without the entries and timestamps of other services, one of which would make the crate refuse it.
    fn known_evidence(&self, bundle: &Bundle) -> Bundle {
        let mut known = bundle.clone();
        let material = &mut known.verification_material;
        material
            .tlog_entries
            .retain(|entry| self.services.tlogs.iter().any(|log| log.log_id == entry.log_id));
        material.timestamp_verification_data.rfc3161_timestamps.retain(|stamp| {
            let Some(signature) = signature_of(bundle) else { return false };
            self.services.tsa_authorities().iter().any(|authority| {
                verify_timestamp_for_authority(&stamp.signed_timestamp, signature, authority)
                    .is_ok()
            })
        });
        known
    }

    /// An entry of Rekor v2 has no time of its own, and so the crate does not see that its log's key had been retired.
    fn check_logs_were_in_use(
        &self,
        bundle: &Bundle,
        result: &VerificationResult,
    ) -> Result<(), Finding> {
        let entries = &bundle.verification_material.tlog_entries;
        let logs = self
            .services
            .tlogs
            .iter()
            .filter(|log| entries.iter().any(|entry| entry.log_id == log.log_id));
        for period in logs.filter_map(|log| log.public_key.valid_for) {
            if result
                .verified_timestamps()
                .iter()
                .any(|&time| period.end.is_some_and(|end| time > end))
            {
                return Err(unknown_service(
                    "a key that the log still used at the time of signing",
                ));
            }
        }
        Ok(())
    }
}

pub(super) fn signature_of(bundle: &Bundle) -> Option<&SignatureBytes> {
    match &bundle.content {
        SignatureContent::MessageSignature(message) => Some(&message.signature),
        SignatureContent::DsseEnvelope(envelope) => Some(&envelope.signature.sig),
        _ => None,
    }
}
