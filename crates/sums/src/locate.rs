//! Finds the file that each entry names, also where the name was recorded loosely.

use std::{
    collections::{HashMap, HashSet},
    sync::OnceLock,
};

use digestry_report::{Code, Finding};
use digestry_source::{Delivery, FileId, Reach, Resolved, clean_path, last_component};
use unicode_normalization::UnicodeNormalization;

use crate::{List, Naming, entry::Entry, record::upload_names};

pub(crate) enum Located {
    Found(Resolved, Likeness),
    /// Apart from `Nowhere`, because a finding for each of 250,000 entries would take much memory.
    Absent,
    Nowhere(Finding),
    /// The entry names the list that it stands in.
    Itself,
}

/// How the name of a file compares with the name in its entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Likeness {
    Exact,
    /// Only trailing spaces, the spelling of accents or the kind of slash differ.
    Spelling,
    /// GitHub turned a space or a tilde into a dot.
    Uploaded,
    /// The entry has a path from the machine that built the file.
    BaseName,
    /// The entry is the only one of FILE.sha256, and so speaks of FILE.
    Sidecar,
    /// GoReleaser's artifacts.json says that the file lies elsewhere until it is uploaded.
    Recorded,
}

pub(crate) struct Locator<'a> {
    list: &'a List,
    own_file: FileId,
    folder: FileId,
    delivery: &'a Delivery,
    reach: Reach,
    recorded_paths: OnceLock<HashMap<String, String>>,
}

impl<'a> Locator<'a> {
    pub(crate) fn new(
        list: &'a List,
        own_file: FileId,
        folder: FileId,
        delivery: &'a Delivery,
        reach: Reach,
    ) -> Self {
        Self { list, own_file, folder, delivery, reach, recorded_paths: OnceLock::new() }
    }

    pub(crate) fn resolve(&self, name: &str) -> Result<Resolved, Finding> {
        self.delivery.resolve(self.folder, &clean_path(name)?, self.reach)
    }

    pub(crate) fn locate(&self, name: &str) -> Located {
        let why_not = match self.resolve(name) {
            Ok(found) if found.file == self.own_file && found.links.is_empty() => {
                return Located::Itself;
            }
            Ok(found) => return Located::Found(found, Likeness::Exact),
            // A set of parts with a gap is there, and says which part it lacks.
            Err(why) if is_absent(&why) && why.subject().is_none() => why,
            Err(why) => return Located::Nowhere(why),
        };
        for (other_name, likeness) in self.other_names(name) {
            match self.resolve(&other_name) {
                Ok(found) if found.file != self.own_file => return Located::Found(found, likeness),
                Err(why) if why.code().is_inconclusive() => return Located::Nowhere(why),
                _ => {}
            }
        }
        if why_not.code() == Code::ContentMissing {
            Located::Absent
        } else {
            Located::Nowhere(why_not)
        }
    }

    /// The names under which an absent file is looked for, the nearest first. What a builder records is never guessed at.
    fn other_names(&self, name: &str) -> Vec<(String, Likeness)> {
        let mut names = Vec::new();
        if self.list.record.is_some() {
            return names;
        }
        for (written, likeness) in
            [(name, Likeness::Spelling), (last_component(name), Likeness::BaseName)]
        {
            let trimmed = written.trim_end_matches([' ', '\t', '\r']).replace('\\', "/");
            let uploaded = trimmed.replace([' ', '~'], ".");
            names.extend(
                [trimmed.nfc().collect(), trimmed.nfd().collect(), trimmed]
                    .map(|spelling| (spelling, likeness)),
            );
            names.push((
                uploaded,
                if likeness == Likeness::Spelling { Likeness::Uploaded } else { likeness },
            ));
        }
        names
            .extend(self.recorded_paths().get(name).map(|path| (path.clone(), Likeness::Recorded)));
        if let (Naming::Sidecar(file, _), [_]) =
            (Naming::of(&self.list.name), self.list.entries.as_slice())
        {
            names.push((file.to_owned(), Likeness::Sidecar));
        }
        let mut tried = HashSet::from([name.to_owned()]);
        names.retain(|(other, _)| tried.insert(other.clone()));
        names
    }

    fn recorded_paths(&self) -> &HashMap<String, String> {
        self.recorded_paths.get_or_init(|| {
            let artifacts = self
                .delivery
                .child(self.folder, "artifacts.json")
                .and_then(|file| self.delivery.read(file).ok());
            let limits = self.delivery.context().limits();
            artifacts
                .map(|bytes| upload_names(&bytes, limits).into_iter().collect())
                .unwrap_or_default()
        })
    }
}

/// One file stands in for one name, and never where an entry names it directly. Otherwise a deleted
/// `vendor/LICENSE` would pass because of the `LICENSE` beside the list.
pub(crate) fn choose_stand_ins(
    entries: &[Entry],
    located: &mut [Located],
    matches: impl Fn(&Entry, FileId) -> bool,
) {
    // A file that was reached through a link is known by that link.
    let known_as = |found: &Resolved| found.links.first().copied().unwrap_or(found.file);
    let mut chosen = HashMap::<FileId, (&str, bool)>::new();
    for (entry, place) in entries.iter().zip(&*located) {
        if let Located::Found(found, likeness) = place
            && *likeness != Likeness::Exact
        {
            let is_match = matches(entry, found.file);
            let choice = chosen.entry(known_as(found)).or_insert((&entry.name, is_match));
            if is_match && !choice.1 {
                *choice = (&entry.name, true);
            }
        }
    }
    if chosen.is_empty() {
        return;
    }
    for place in &*located {
        if let Located::Found(found, Likeness::Exact) = place {
            chosen.remove(&known_as(found));
        }
    }
    for (entry, place) in entries.iter().zip(located) {
        if let Located::Found(found, likeness) = place
            && *likeness != Likeness::Exact
            && chosen.get(&known_as(found)).is_none_or(|(name, _)| *name != &*entry.name)
        {
            *place = clean_path(&entry.name).err().map_or(Located::Absent, Located::Nowhere);
        }
    }
}

/// A path that leads out of the folder is never read, so its file counts as absent too.
pub(crate) fn is_absent(why: &Finding) -> bool {
    matches!(why.code(), Code::ContentMissing | Code::UnsafePath)
}
