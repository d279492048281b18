use std::sync::Arc;

use crate::media_type::EnvelopeForm;

/// The annotation of a layer in which cosign keeps [`Envelope::signature`].
pub const COSIGN_SIGNATURE: &str = "dev.cosignproject.cosign/signature";
/// The annotation for [`Envelope::certificate`].
pub const COSIGN_CERTIFICATE: &str = "dev.sigstore.cosign/certificate";
/// The annotation for [`Envelope::log_entry`].
pub const COSIGN_LOG_ENTRY: &str = "dev.sigstore.cosign/bundle";

/// One signature or attestation, as it was stored.
#[derive(Clone, Debug, PartialEq)]
pub struct Envelope {
    /// How it is packed.
    pub form: EnvelopeForm,
    /// Its bytes.
    pub bytes: Arc<Vec<u8>>,
    /// The signature over those bytes in base64, for cosign's old form.
    pub signature: Option<String>,
    /// The certificate of a keyless signer in PEM, for cosign's old forms.
    pub certificate: Option<String>,
    /// The JSON of the log's entry, for the same forms.
    pub log_entry: Option<String>,
}

impl Envelope {
    /// The content of a `signature-N` file.
    pub fn simple(bytes: Arc<Vec<u8>>) -> Self {
        Self {
            form: EnvelopeForm::Simple,
            bytes,
            signature: None,
            certificate: None,
            log_entry: None,
        }
    }
}
