//! The chains from each signer to the last byte, and their form as a tree of text.

use digestry_report::count;

use crate::page::{BOLD, GREEN, PLAIN, Page, YELLOW};

/// What each signer vouches for, and what nobody does.
#[derive(Clone, Debug, Default)]
pub struct Chains {
    /// The root of each tree is a signer.
    pub signers: Vec<Branch>,
    /// The first gaps, sorted by path.
    pub gaps: Vec<Gap>,
    /// How many further gaps there are.
    pub more_gaps: usize,
}

/// A signer, file or image, with what it vouches for.
#[derive(Clone, Debug, Default)]
pub struct Branch {
    /// A file is named from the folder or archive of the file above it.
    pub name: String,
    pub below: Vec<Branch>,
    /// How many further branches were folded away.
    pub folded: usize,
    /// How many files lie below at any depth, the folded ones too.
    pub files: usize,
}

/// A target or a file that does not pass the gate.
#[derive(Clone, Debug)]
pub struct Gap {
    pub path: String,
    pub why: &'static str,
}

pub(crate) const NO_SIGNER: &str = "No signature that you accept was found, so no chain starts.";

impl Branch {
    /// `12 files`, unless no file lies below.
    pub(crate) fn size(&self) -> Option<String> {
        (self.files > 0).then(|| count(self.files, "file"))
    }
}

pub(crate) fn write(page: &mut Page, chains: &Chains) {
    page.gap();
    page.prose("The chain of trust", BOLD, "");
    if chains.signers.is_empty() {
        page.prose("", PLAIN, NO_SIGNER);
    }
    for signer in &chains.signers {
        page.row("signer", GREEN, &line(signer));
        write_below(page, signer, "");
    }
    for gap in &chains.gaps {
        page.prose("gap", YELLOW, &format!("{}: {}", gap.path, gap.why));
    }
    if chains.more_gaps > 0 {
        page.prose("…", PLAIN, &format!("and {}", count(chains.more_gaps, "more gap")));
    }
    page.gap();
}

fn write_below(page: &mut Page, branch: &Branch, indent: &str) {
    for (index, child) in branch.below.iter().enumerate() {
        let is_last = index + 1 == branch.below.len() && branch.folded == 0;
        let (fork, trunk) = if is_last { ("└─", "   ") } else { ("├─", "│  ") };
        page.row(&format!("{indent}{fork}"), PLAIN, &line(child));
        write_below(page, child, &format!("{indent}{trunk}"));
    }
    if branch.folded > 0 {
        page.row(&format!("{indent}└─"), PLAIN, &format!("… and {} more", branch.folded));
    }
}

fn line(branch: &Branch) -> String {
    match branch.size() {
        Some(size) => format!("{} ({size})", branch.name),
        None => branch.name.clone(),
    }
}
