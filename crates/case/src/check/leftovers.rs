//! What is left when every known entry is taken: digests for nothing, and files with no digest.

use std::ptr;

use digestry_digest::Digest;
use digestry_report::{Claim, ClaimKind, Code};
use serde_json::Value;

use super::EntryReader;
use crate::{
    documents::{DIGESTS, SIGNATURE},
    entry::digest_of,
};

impl<'a> EntryReader<'a> {
    /// Reports each digest that nothing has taken.
    pub(super) fn unknown(&mut self, value: &'a Value, path: &str) {
        let is_taken = |value| self.taken.contains(&ptr::from_ref::<Value>(value).addr());
        if is_taken(value) {
            return;
        }
        let is_entry =
            value.get("digest").is_some_and(|digest| !digest.is_object() && !is_taken(digest));
        let is_bare = value
            .as_str()
            .and_then(|text| text.parse::<Digest>().ok())
            .filter(|digest| digest.algorithm().is_ok());
        let claim = || {
            Claim::new(ClaimKind::Unknown, path.strip_prefix("digests.digestDefs.").unwrap_or(path))
        };
        let pinned = if is_entry {
            self.entry(value, &claim())
        } else {
            is_bare.map(|digest| vec![digest.into()])
        };
        for expected in pinned.iter().flatten() {
            let finding = self.digests.finding(
                Code::UnknownEntry,
                digest_of(value),
                "digestry does not know this key",
            );
            self.audit.report.reject(claim().expecting(expected), finding);
        }
        // A path is copied for each member below it, so it must stay short.
        let path = path.get(..path.floor_char_boundary(256)).unwrap_or_default();
        for (key, member) in
            value.as_object().into_iter().flatten().filter(|(_, member)| may_hold_digest(member))
        {
            if !self.taken.contains(&ptr::from_ref(member).addr()) {
                self.unknown(
                    member,
                    &if path.is_empty() { key.clone() } else { format!("{path}.{key}") },
                );
            }
        }
        for (index, item) in value.as_array().into_iter().flatten().enumerate() {
            self.unknown(item, &format!("{path}[{index}]"));
        }
    }

    pub(super) fn uncovered(&mut self) {
        let names = self.tree.entries().map(|(name, _)| name);
        let rest = names
            .filter(|name| !matches!(*name, DIGESTS | SIGNATURE) && !self.covered.contains(*name));
        let code_for = |name: &str| {
            if name.starts_with("licenses/") { Code::UncoveredLicense } else { Code::UncoveredFile }
        };
        self.tree.report_rest(rest, code_for, &mut self.audit.report);
    }
}

fn may_hold_digest(value: &Value) -> bool {
    matches!(value, Value::String(_) | Value::Array(_) | Value::Object(_))
}
