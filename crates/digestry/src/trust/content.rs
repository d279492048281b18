//! The files of a delivery, as a verifier reads them.

use std::io::{self, Read};

use digestry_digest::{Algorithm, Digest, Hasher, Measurement};
use digestry_report::{Code, Finding};
use digestry_signature::Content;
use digestry_source::{Delivery, FileId, Plan};

/// A file of the delivery, of which every reading in the run must meet the same bytes.
pub(crate) struct InDelivery<'a>(pub(crate) FileId, pub(crate) &'a Delivery);

impl Content for InDelivery<'_> {
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        let scan = self.1.scan(self.0, &Plan::default().with(algorithm))?;
        scan.raw().digest(algorithm).cloned().ok_or_else(Finding::changed)
    }

    fn size(&self) -> Result<u64, Finding> {
        Ok(self.1.scan(self.0, &Plan::default())?.raw().size())
    }

    fn stream(&self, read: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding> {
        self.1.stream(self.0, read)
    }
}

/// The tar inside a compressed file of the delivery.
pub(crate) struct InnerTar<'a>(pub(crate) FileId, pub(crate) &'a Delivery);

impl InnerTar<'_> {
    fn measure(&self, algorithm: Algorithm) -> Result<Measurement, Finding> {
        let mut hasher = Hasher::new(&[algorithm]);
        self.1.stream_unpacked(self.0, |tar| io::copy(tar, &mut hasher))?;
        Ok(hasher.finish())
    }
}

impl Content for InnerTar<'_> {
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        self.measure(algorithm)?.digest(algorithm).cloned().ok_or_else(Finding::changed)
    }

    fn size(&self) -> Result<u64, Finding> {
        Ok(self.measure(Algorithm::Sha256)?.size())
    }

    fn stream(&self, read: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding> {
        self.1.stream_unpacked(self.0, read)
    }
}

/// A blob that a walk has held against its digest. That is all that Helm's provenance asks about.
pub(crate) struct ByDigest<'a>(pub(crate) &'a Digest);

fn needs_more_than_digest() -> Finding {
    Finding::new(Code::SignatureInvalid, "the layer is not the provenance that Helm writes")
}

impl Content for ByDigest<'_> {
    fn digest(&self, algorithm: Algorithm) -> Result<Digest, Finding> {
        if self.0.algorithm() == Ok(algorithm) {
            Ok(self.0.clone())
        } else {
            Err(needs_more_than_digest())
        }
    }

    fn size(&self) -> Result<u64, Finding> {
        Err(needs_more_than_digest())
    }

    fn stream(&self, _: &mut dyn FnMut(&mut dyn Read) -> io::Result<()>) -> Result<(), Finding> {
        Err(needs_more_than_digest())
    }
}
