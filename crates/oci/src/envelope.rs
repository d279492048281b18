use std::sync::Arc;

use crate::media_type::EnvelopeForm;

/// One signature or attestation, as it was stored.
#[derive(Clone, Debug, PartialEq)]
pub struct Envelope {
    /// How it is packed.
    pub form: EnvelopeForm,
    /// Its bytes.
    pub bytes: Arc<Vec<u8>>,
    /// The signature over those bytes in base64, for cosign's old form.
    pub signature: Option<String>,
    /// Whether a certificate came with it, which suggests keyless signing.
    pub has_certificate: bool,
}

impl Envelope {
    /// The content of a `signature-N` file.
    pub fn simple(bytes: Arc<Vec<u8>>) -> Self {
        Self { form: EnvelopeForm::Simple, bytes, signature: None, has_certificate: false }
    }
}
