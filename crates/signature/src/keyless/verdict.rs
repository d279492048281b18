//! Tells a keyless signature that is wrong from one that cannot be proven here.

use std::fmt::Display;

use digestry_report::{Code, Finding};
use sigstore_verify::{
    CertificateError, Error, TimestampError, TransparencyLogError, bundle, crypto,
};

use crate::judged::{changed, invalid};

/// The certificate's own dates are never enough: they would accept a stolen key for ever.
pub(super) fn unlogged() -> Finding {
    Finding::new(
        Code::SignatureUnlogged,
        "the keyless signature comes with no log entry and signed time, so nothing shows that it was made while its certificate was valid",
    )
}

pub(super) fn unknown_service(what: &str) -> Finding {
    Finding::new(Code::KeylessUnproven, format!("the trusted root does not know {what}"))
}

pub(super) fn unsupported(why: impl Display) -> Finding {
    Finding::new(Code::KeylessUnproven, format!("digestry cannot verify this keyless signature: {why}"))
        .with_help("Verify the signature with cosign and pass the digest to digestry with --expect, or ask the publisher for a bundle from a current cosign.")
}

/// Any error that is not named here, such as a future one, leaves the signature unproven.
pub(super) fn of_error(error: &Error) -> Finding {
    use TransparencyLogError::{
        Checkpoint, CheckpointRootMismatch, EntryMismatch, InclusionPromise, InclusionProof,
        IntegratedTimeOutsideCertificate,
    };
    match error {
        Error::ArtifactMismatch { .. } => changed(),
        Error::SignatureInvalid { source: crypto::Error::UnsupportedAlgorithm(_), .. } => {
            unsupported(error)
        }
        Error::SignatureInvalid { .. } => invalid("it does not verify under its own certificate"),
        Error::Certificate(
            CertificateError::Expired { .. } | CertificateError::NotYetValid { .. },
        )
        | Error::Bundle(bundle::Error::CheckpointRootMismatch)
        | Error::TransparencyLog(
            InclusionPromise(_)
            | InclusionProof(_)
            | Checkpoint(_)
            | CheckpointRootMismatch { .. }
            | EntryMismatch(_)
            | IntegratedTimeOutsideCertificate { .. },
        ) => invalid(error),
        Error::Timestamp(TimestampError::NoVerifiedTimestamp(_))
        | Error::Bundle(
            bundle::Error::MissingSigningTimeEvidence | bundle::Error::MissingInclusionPromise(_),
        ) => unlogged(),
        Error::Certificate(
            CertificateError::ChainInvalid(_) | CertificateError::NoValidAuthority { .. },
        ) => unknown_service("an authority that issued this certificate for signing code"),
        _ => unsupported(error),
    }
}
