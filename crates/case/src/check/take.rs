//! Takes values from digests.yaml. One of the wrong shape is reported, and then counts as absent.

use std::ptr;

use digestry_digest::Expected;
use digestry_report::{Claim, Code, Finding, Status, quote};
use serde_json::{Map, Value};

use super::EntryReader;
use crate::{
    documents::DIGESTS,
    entry::{Entry, digest_of},
};

impl<'a> EntryReader<'a> {
    /// Takes an entry. One that is skipped or ill-formed is recorded here, and gives `None`.
    pub(super) fn entry(&mut self, entry: &Value, claim: &Claim) -> Option<Vec<Expected>> {
        match self.parse(entry, claim)? {
            Entry::Pinned(pinned) => Some(pinned),
            Entry::Skipped(reason) => {
                self.audit.report.skip(claim.clone(), reason);
                None
            }
        }
    }

    /// As `entry`, for content inside the CASE, which no real entry skips.
    pub(super) fn local_entry(&mut self, entry: &Value, claim: &Claim) -> Option<Vec<Expected>> {
        let pinned = self.entry(entry, claim);
        if pinned.is_none()
            && self
                .audit
                .report
                .claims()
                .last()
                .is_some_and(|claim| claim.status() == Status::Skipped)
        {
            let place = self.digests.locate_key(entry.get("skip").unwrap_or(entry));
            self.audit.report.add(
                Finding::new(
                    Code::LocalSkip,
                    "digests.yaml marks this entry `skip`, so the content was not checked",
                )
                .about(claim.subject())
                .at(place),
            );
        }
        pinned
    }

    pub(super) fn parse(&mut self, entry: &Value, claim: &Claim) -> Option<Entry> {
        self.take(entry);
        let parsed = Entry::parse(self.digests, entry, self.options.no_skip);
        parsed.map_err(|finding| self.audit.report.reject(claim.clone(), finding)).ok()
    }

    /// Marks an entry's digest as dealt with. Anything else inside it can still be unknown.
    pub(super) fn take(&mut self, entry: &Value) {
        self.taken.insert(ptr::from_ref(digest_of(entry)).addr());
    }

    /// A member that must be a mapping, if it is there.
    pub(super) fn section(&mut self, parent: Option<&'a Value>, key: &str) -> Option<&'a Value> {
        let value = parent?.get(key);
        self.mapping(value, key).and(value)
    }

    pub(super) fn mapping(
        &mut self,
        value: Option<&'a Value>,
        name: &str,
    ) -> Option<&'a Map<String, Value>> {
        self.typed(value, name, "a mapping", Value::as_object)
    }

    /// A member that must be a list, if it is there.
    pub(super) fn list(&mut self, parent: Option<&'a Value>, key: &str) -> Option<&'a [Value]> {
        self.typed(parent?.get(key), key, "a list", Value::as_array).map(Vec::as_slice)
    }

    fn typed<T>(
        &mut self,
        value: Option<&'a Value>,
        name: &str,
        what: &str,
        convert: fn(&'a Value) -> Option<T>,
    ) -> Option<T> {
        let value = value.filter(|value| !value.is_null())?;
        convert(value).or_else(|| {
            self.taken.insert(ptr::from_ref(value).addr());
            let finding =
                Finding::new(Code::FieldInvalid, format!("{} must be {what}", quote(name)));
            self.audit.report.add(finding.about(DIGESTS).at(self.digests.locate_key(value)));
            None
        })
    }
}
