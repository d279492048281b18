//! The `case` entry, which covers the YAML documents.

use digestry_canonical::jcs;
use digestry_digest::Measurement;
use digestry_report::{Claim, ClaimKind, Code, Finding, Status};
use digestry_source::Plan;
use serde_json::Value;

use super::EntryReader;
use crate::{
    documents::{DOCUMENTS, FLATTENED},
    entry::digest_of,
    flatten::Flattened,
};

impl<'a> EntryReader<'a> {
    pub(super) fn flattened(
        &mut self,
        entry: &'a Value,
        flattened: Result<&Flattened<'_>, &Finding>,
    ) {
        let claim = Claim::new(ClaimKind::File, FLATTENED);
        let Some(pinned) = self.local_entry(entry, &claim) else { return };
        self.covered.extend(self.documents.names().map(str::to_owned));
        let (digests, report) = (self.digests, &mut self.audit.report);
        for expected in &pinned {
            let Flattened { bytes, value } = match flattened {
                Ok(flattened) => flattened,
                Err(fault) => {
                    let status = if fault.code().is_inconclusive() {
                        Status::Unchecked
                    } else {
                        Status::Failed
                    };
                    report.record(
                        claim.clone().expecting(expected).because(fault.to_string()),
                        status,
                    );
                    continue;
                }
            };
            let measure = |bytes: &[u8]| {
                Measurement::of(bytes, Plan::default().checking([expected.digest()]).algorithms())
            };
            let mut actual = measure(bytes);
            if expected.check(&actual).is_err()
                && let Some(in_jcs) = jcs(value)
                    .ok()
                    .map(|jcs| measure(&jcs))
                    .filter(|jcs| expected.check(jcs).is_ok())
            {
                report.add(
                    Finding::new(
                        Code::CaseInJcs,
                        "the `case` digest matches only in RFC 8785 form",
                    )
                    .about(DOCUMENTS),
                );
                actual = in_jcs;
            }
            let status = report.settle(claim.clone(), expected, Ok(&actual), |finding| {
                let help = "A value in one of the YAML documents was changed, or a document added or removed. `digestry canon` prints what is hashed, to compare with a sound copy. If the change is yours, run `digestry pin --write`.";
                let is_mismatch = finding.code() == Code::DigestMismatch;
                if is_mismatch { finding.with_help(help) } else { finding }.about(DOCUMENTS).at(digests.locate(digest_of(entry)))
            });
            if status == Status::Verified {
                self.audit.matched.extend(
                    self.documents.names().map(|name| (name.to_owned(), expected.digest().clone())),
                );
            }
        }
    }
}
