//! What every stage of a run may read.

use digestry_oci::Request;
use digestry_report::{Claim, ClaimKind};
use digestry_source::{Context, Delivery};

use crate::{
    budget::Budget, globs::Globs, options::Options, outside::Sources, target::Origin, trust::Trust,
};

pub(crate) struct Run<'a> {
    pub(crate) options: &'a Options,
    pub(crate) delivery: Delivery,
    pub(crate) excluded: Globs,
    pub(crate) sources: Sources,
    pub(crate) trust: Trust,
    pub(crate) budget: Budget,
}

impl Run<'_> {
    pub(crate) fn context(&self) -> &Context {
        self.delivery.context()
    }

    /// Whether anything will ask for the standing of files. If not, the run spares the memory of the facts.
    pub(crate) fn wants_facts(&self) -> bool {
        self.trust.is_asked() || !self.options.required_files.is_empty()
    }

    /// The claim that a target comes from the demanded signer.
    pub(crate) fn demand_claim(&self) -> Claim {
        Claim::new(ClaimKind::Signature, self.options.signer_flag())
    }

    /// What the checker of one target takes besides its content.
    pub(crate) fn request(&self, origin: Origin) -> Request<'_> {
        let mut request = Request::new(self.context());
        request.scope = self.options.scope.clone();
        request.outside = &self.sources;
        request.lint = self.options.lint;
        if origin == Origin::Named {
            request.expect = self.options.expect.clone();
        }
        request
    }
}
