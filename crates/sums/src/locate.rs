//! Finds the file that an entry names, also where the name was recorded loosely.

use std::path::Path;

use digestry_report::{Code, Finding};
use digestry_source::{Disk, Reach, Resolved, clean_path, last_component};
use unicode_normalization::UnicodeNormalization;

pub(crate) enum Located {
    /// The name as it is listed leads to this file.
    Exactly(Resolved),
    /// The name leads nowhere, and this file may stand in for it.
    StandIn(Resolved, Likeness),
    /// Apart from `Nowhere`, because a finding for each of 250,000 entries would take much memory.
    Absent,
    Nowhere(Finding),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Likeness {
    /// Only trailing spaces, the spelling of accents or the kind of slash differ.
    Spelling,
    /// The entry has a path from the machine that built the file.
    BaseName,
}

pub(crate) fn locate(name: &str, folder: &Path, disk: &Disk, reach: Reach) -> Located {
    let resolve = |name: &str| disk.resolve(folder, Path::new(&clean_path(name)?), reach);
    let why_not = match resolve(name) {
        Ok(file) => return Located::Exactly(file),
        Err(why) if is_absent(&why) => why,
        Err(why) => return Located::Nowhere(why),
    };
    let spellings = |name: &str| {
        let trimmed = name.trim_end_matches([' ', '\t', '\r']).replace('\\', "/");
        [trimmed.nfc().collect(), trimmed.nfd().collect(), trimmed]
    };
    for (part, likeness) in [(name, Likeness::Spelling), (last_component(name), Likeness::BaseName)]
    {
        for spelling in spellings(part).into_iter().filter(|spelling| spelling != name) {
            match resolve(&spelling) {
                Ok(file) => return Located::StandIn(file, likeness),
                Err(why) if why.code().is_inconclusive() => return Located::Nowhere(why),
                Err(_) => {}
            }
        }
    }
    if why_not.code() == Code::ContentMissing { Located::Absent } else { Located::Nowhere(why_not) }
}

pub(crate) fn absent() -> Finding {
    Finding::new(Code::ContentMissing, "the file is absent")
}

/// A path that leads out of the folder is never read, so its file counts as absent too.
pub(crate) fn is_absent(why: &Finding) -> bool {
    matches!(why.code(), Code::ContentMissing | Code::UnsafePath)
}
