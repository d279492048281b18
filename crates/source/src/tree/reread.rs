//! Another pass over an archive, for what the first did not keep or compute.

use std::{path::Path, sync::PoisonError};

use digestry_digest::Limit;
use digestry_report::{Code, Finding};

use super::{Origin, Tree};
use crate::{
    Plan,
    archive::{self, PassPlan},
    file::{Links, SteadyFile},
    memory::Pools,
};

/// An archive that needs more passes than this holds too many documents, or is built to waste time.
const MOST_EXTRA_PASSES: usize = 8;

impl Tree {
    /// Gets from an archive what `answer` needs, with another pass if the earlier ones dropped it.
    /// That is a scan by `plan`, or else the entry's bytes.
    pub(super) fn recall<T>(
        &self,
        name: &str,

        plan: Option<&Plan>,
        answer: impl Fn() -> Option<T>,
    ) -> Result<T, Finding> {
        if let Some(found) = answer() {
            return Ok(found);
        }
        let too_much = || Finding::from(self.context().limits().exceeded(Limit::HeldBytes));
        let Origin::File(path, passes) = &self.contents.origin else {
            let message = "the archive needs a second reading, and a stream allows only one";
            let once = Finding::new(Code::Unreadable, message)
                .with_help("Save the archive as a file and check that.");
            return Err(if plan.is_some() { once } else { too_much() });
        };
        let (request, count) = &mut *passes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = answer() {
            return Ok(found);
        }
        // Each pass for a plan adds to the request, so only those for bytes can go on for ever.
        *count += usize::from(plan.is_none());
        if plan.is_none() && *count > MOST_EXTRA_PASSES {
            return Err(too_much());
        }
        request.wanted = plan.is_none().then(|| format!("{}{name}", self.prefix));
        request.unpack_payload |= plan.is_some_and(Plan::unpacks);
        request.entries = plan.into_iter().fold(request.entries.clone(), Plan::and);
        self.read_again(path, request)?;
        answer().ok_or_else(too_much)
    }

    fn read_again(&self, path: &Path, request: &PassPlan) -> Result<(), Finding> {
        let file = SteadyFile::open(path, Links::Follow, self.context().progress())?;
        let size = file.size();
        // The target has its share of memory already, and others may be waiting for this pass.
        let apart = Pools::default();
        let again = archive::stream::read(
            file,
            Some(size),
            request,
            self.context(),
            &mut apart.targets.share(0),
        )
        .ok_or_else(Finding::changed)?;
        if again.measured.is_none() || again.measured != self.contents.pass.measured {
            let obstacle =
                again.findings.into_iter().find(|finding| finding.code().is_inconclusive());
            return Err(obstacle.unwrap_or_else(Finding::changed));
        }
        for ((name, old), new) in self.contents.pass.entries.iter().zip(again.entries.values()) {
            old.scan().clone_from(&new.scan());
            if request.wanted.as_ref() == Some(name) {
                old.held().clone_from(&new.held());
            }
        }
        Ok(())
    }
}
