//! Lists what does not pass the gate, to stand beside the tree of what does.

use std::collections::HashSet;

use digestry_proof::{Gap as Why, Standing};
use digestry_render::Gap;
use digestry_source::{Delivery, FileId};

use crate::{gathered::Gathered, inventory::Entry, target::Proof};

const MOST_GAPS: usize = 100;

/// The first gaps by path, and the number of the others. A target that nobody vouches for stands for all its files.
pub(super) fn first(
    gathered: &Gathered,
    proof: &Proof,
    delivery: &Delivery,
    path_of: impl Fn(FileId) -> String,
) -> (Vec<Gap>, usize) {
    let passes = |file: FileId| proof.of_file(file).passes_the_gate();
    let (mut gaps, mut named) = (Vec::new(), HashSet::new());
    // An archive whose content is signed may have a gap in it, and that one is named in its place.
    let mut opened = HashSet::new();
    for target in &gathered.targets {
        let file = target.place.file;
        if target.is_collection() || target.is_vouched(proof) {
            opened.insert(file);
        } else if !passes(file) && named.insert(file) {
            gaps.push(Gap { path: target.place.label(), why: why(proof.of_file(file)) });
        }
    }

    let listed = gathered.inventory.iter().filter(|(_, entry)| *entry != Entry::Git);
    let members = gathered.members.values().flatten();
    let open: HashSet<_> = listed
        .map(|(file, _)| *file)
        .chain(members.copied())
        .filter(|&file| !passes(file))
        .filter(|&file| !delivery.ancestors(file).any(|above| named.contains(&above)))
        .collect();
    let with_gap_inside: HashSet<_> =
        open.iter().flat_map(|&file| delivery.ancestors(file).skip(1)).collect();
    for file in open {
        if !(opened.contains(&file) && with_gap_inside.contains(&file)) {
            gaps.push(Gap { path: path_of(file), why: why(proof.of_file(file)) });
        }
    }

    gaps.sort_by(|a, b| a.path.cmp(&b.path));
    let more = gaps.len().saturating_sub(MOST_GAPS);
    gaps.truncate(MOST_GAPS);
    (gaps, more)
}

fn why(standing: &Standing<FileId>) -> &'static str {
    match standing {
        Standing::Consistent => "it matches a digest, but no chain leads to it under this name",
        Standing::Gap(Why::Awaits(_)) => "it holds or names something that nobody vouches for",
        _ => "no signed digest matches it",
    }
}
