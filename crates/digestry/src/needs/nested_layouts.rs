//! zot keeps the repository `team/app/docs` inside `team/app`. The inner layout answers for its own files.

use std::collections::HashSet;

use digestry_report::{Code, Kind};

use crate::{
    gathered::Gathered,
    run::Run,
    target::{Extent, Origin, Target},
};

pub(crate) fn hand_over(gathered: &mut Gathered, run: &Run<'_>) {
    let is_layout =
        |target: &Target| target.extent == Extent::Folder && target.report.kind() == Kind::Oci;
    let inner = gathered
        .targets
        .iter()
        .filter(|target| is_layout(target) && target.origin == Origin::Inside);
    let inner: HashSet<_> = inner.map(|target| target.place.file).collect();
    if inner.is_empty() {
        return;
    }
    for outer in gathered.targets.iter_mut().filter(|target| is_layout(target)) {
        let root = outer.place.file;
        let is_in_inner = |name: &str| {
            let folders = run
                .delivery
                .find(root, name)
                .into_iter()
                .flat_map(|file| run.delivery.ancestors(file));
            folders.take_while(|&folder| folder != root).any(|folder| inner.contains(&folder))
        };
        let rest: Vec<_> =
            outer.report.uncovered().iter().filter(|name| !is_in_inner(name)).cloned().collect();
        outer.report.withdraw(Code::UncoveredFile);
        outer.report.add_uncovered(Code::UncoveredFile, rest);
    }
}
