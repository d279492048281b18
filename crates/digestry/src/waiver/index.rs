//! Finds the few waivers that may accept a finding, so that many waivers and many findings take time in proportion.

use std::collections::{HashMap, HashSet};

use chrono::NaiveDate;
use digestry_report::Code;

use super::{binding::Binding, rule::Waiver};

/// A waiver's code, its target unless that is a pattern, and its subject if it has one.
type Key<'a> = (Code, Option<&'a str>, Option<&'a str>);

/// The positions of the waivers that have not ended.
pub(super) struct Index<'a> {
    positions: HashMap<Key<'a>, Vec<usize>>,
    codes: HashSet<Code>,
}

impl<'a> Index<'a> {
    pub(super) fn new(waivers: &'a [Waiver], today: NaiveDate) -> Self {
        let mut index = Self { positions: HashMap::new(), codes: HashSet::new() };
        for (position, waiver) in waivers.iter().enumerate() {
            if waiver.until.is_none_or(|until| until >= today) {
                let key = (waiver.code, waiver.literal_target(), waiver.subject.as_deref());
                index.positions.entry(key).or_default().push(position);
                index.codes.insert(waiver.code);
            }
        }
        index
    }

    pub(super) fn has_code(&self, code: Code) -> bool {
        self.codes.contains(&code)
    }

    /// In the order of the files. `path` is that of the finding's target.
    pub(super) fn candidates(&self, code: Code, binding: &Binding, path: &str) -> Vec<usize> {
        let file_name = path.trim_end_matches('/').rsplit('/').next().unwrap_or(path);
        let names = [binding.target.as_str(), path, file_name];
        let targets = names.map(|name| Some(name.trim_start_matches("./")));
        let mut found = Vec::new();
        for target in targets.into_iter().chain([None]) {
            for subject in [binding.subject.as_deref(), None] {
                found.extend(self.positions.get(&(code, target, subject)).into_iter().flatten());
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
