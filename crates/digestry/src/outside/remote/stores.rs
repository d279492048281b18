//! Two stores that stand in front of a repository: one for the journal, and one for the count of progress.

use std::sync::Arc;

use digestry_digest::{Digest, Expected};
use digestry_oci::{Envelope, Role, Served, Store};
use digestry_registry::{Journal, Repository};
use digestry_report::Finding;
use digestry_source::{Plan, Scan};

/// Takes from the journal the blobs that an earlier run verified, and records those that this run reads.
pub(super) struct Journalled {
    pub(super) repository: Arc<Repository>,
    /// The host and path of the repository.
    pub(super) name: String,
    pub(super) journal: Arc<Journal>,
}

impl Store for Journalled {
    fn document(&self, wanted: &Expected, role: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.repository.document(wanted, role)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        let recalled = self
            .journal
            .recall(&self.name, wanted.digest())
            .filter(|(scan, _)| scan.answers(plan) && wanted.check(scan.raw()).is_ok());
        // A blob may have been deleted or cut since, which costs little to ask.
        if let Some((scan, time)) = recalled
            && self.size(wanted) == Ok(scan.raw().size())
        {
            return Ok(Served::new(Arc::new(scan)).recalled(time));
        }
        let served = self.repository.scan(wanted, plan);
        match &served {
            Ok(served) => self.journal.record(
                &self.name,
                wanted.digest(),
                Some(&**served.content())
                    .filter(|scan| served.is_consistent() && wanted.check(scan.raw()).is_ok()),
            ),
            Err(why) if why.code().is_inconclusive() => {}
            Err(_) => self.journal.record(&self.name, wanted.digest(), None),
        }
        served
    }

    fn announce(&self, wanted: &Expected) {
        if self.journal.recall(&self.name, wanted.digest()).is_none() {
            self.repository.announce(wanted);
        }
    }

    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        let size = self.repository.size(wanted);
        if size.as_ref().map_or_else(
            |why| !why.code().is_inconclusive(),
            |&size| wanted.size().is_some_and(|recorded| recorded != size),
        ) {
            self.journal.record(&self.name, wanted.digest(), None);
        }
        size
    }

    fn remedy(&self, damaged: &Digest) -> Option<String> {
        self.repository.remedy(damaged)
    }

    fn envelopes(&self, image: &Digest) -> Result<Vec<Envelope>, Finding> {
        self.repository.envelopes(image)
    }
}

/// Announces each layer that it is asked about, and asks the registry nothing about it.
pub(super) struct Announcing(pub(super) Arc<dyn Store + Send>);

impl Store for Announcing {
    fn document(&self, wanted: &Expected, role: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.0.document(wanted, role)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.0.scan(wanted, plan)
    }

    fn size(&self, wanted: &Expected) -> Result<u64, Finding> {
        self.0.announce(wanted);
        Ok(wanted.size().unwrap_or(0))
    }
}
