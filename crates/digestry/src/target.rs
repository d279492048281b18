//! What a checker gives back: a report, the facts that it proved, and what it still needs.

use digestry_digest::Digest;
use digestry_report::{ClaimKind, Finding, Kind, Status, TargetReport};
use digestry_source::{FileId, Shape, Tree};
use digestry_sums::{List, Setting};

use crate::{place::Place, trust::seal::Seal};

pub(crate) type Fact = digestry_proof::Fact<FileId>;
pub(crate) type Node = digestry_proof::Node<FileId>;
pub(crate) type Proof = digestry_proof::Proof<FileId>;

/// How the run came to a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The user named the file, so it must be a target.
    Named,
    /// A search met the file, and it may be anything.
    Found,
    /// A list that the user named leads to the file.
    Listed,
    /// The file lies in a target that does not know it.
    Inside,
    /// Another target needs the file, so it must be a target.
    Needed,
    /// The file lies beside this download, and counts only as a list that names the download.
    Beside(FileId),
}

impl Origin {
    pub(crate) fn must_be_target(self) -> bool {
        matches!(self, Self::Named | Self::Needed)
    }
}

pub(crate) struct Target {
    pub(crate) place: Place,
    pub(crate) origin: Origin,
    pub(crate) report: TargetReport,
    pub(crate) extent: Extent,
    pub(crate) facts: Vec<Fact>,
    pub(crate) needs: Vec<Need>,
    /// What came of a signature on the target's own file.
    pub(crate) seal: Seal,
    /// The target is vouched for if each of these is. With none, its extent must be.
    pub(crate) anchors: Vec<Anchor>,
    /// What it means under a key if the target is not vouched for.
    pub(crate) unvouched: Unvouched,
    /// The folders and archives whose files must each pass the gate.
    pub(crate) containers: Vec<Container>,
    /// Those of their files for which the report has a failed or open claim already.
    pub(crate) reported: Vec<FileId>,
    /// The files outside the target that it records digests for.
    pub(crate) covers: Vec<Cover>,
    /// The folder from which the names of a list lead.
    pub(crate) files_from: Option<FileId>,
    /// The files that its dependencies were looked for in.
    pub(crate) sources: Vec<Place>,
    /// The folder of which the target should cover every file.
    pub(crate) answers_for: Option<Place>,
    /// The images that the target both names and holds, for `--require signatures`.
    pub(crate) held_images: Vec<digestry_oci::Listed>,
}

/// Work that a checker leaves to the work list, because it depends on what else the run finds.
pub(crate) enum Need {
    /// The entries of a list are to be held against files. Those files may be targets too.
    Entries { list: Box<List>, setting: Setting, folder: Place, files: Vec<FileId> },
    /// The dependencies of a CASE are to be found, and its listings held against it.
    Surroundings(Box<digestry_case::Needs>),
    /// The file is no target by itself. The finding applies unless something else proves it.
    Proof(Finding),
    /// The finding applies unless another digest in the run agrees with the file at least this well.
    BetterDigest { file: FileId, at_least: Agreement, doubt: Finding },
}

/// The files that a target consists of.
#[derive(Debug, PartialEq)]
pub(crate) enum Extent {
    None,
    Files(Vec<FileId>),
    /// All below the target's place.
    Folder,
}

/// An image or document from which trust flows to the rest of a target.
pub(crate) struct Anchor {
    pub(crate) node: Node,
    /// What came of the node's own signatures.
    pub(crate) seal: Seal,
}

/// A folder or an archive.
pub(crate) struct Container {
    /// The folder or archive itself.
    pub(crate) top: Place,
    /// The folder from which the target's names lead. In an archive it may lie below the top.
    pub(crate) root: Place,
    /// The form of an archive in which every byte belongs to a member or to its framing.
    pub(crate) clean_packing: Option<Shape>,
}

/// A claim of a target on a file outside it.
#[derive(Clone, Copy)]
pub(crate) struct Cover {
    pub(crate) file: FileId,
    pub(crate) agreement: Agreement,
}

/// Whether a file has the digest that is recorded for it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Agreement {
    NotCompared,
    Wrong,
    /// It matches a digest that does not resist forgery.
    Weak,
    Strong,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unvouched {
    Fails,
    /// Such targets are often handed over unsigned.
    Inconclusive,
    /// The target only speaks of other files, and may be tolerated.
    OnlyAList,
    /// The report says already why the target does not pass, or is that of a searched folder.
    NothingToAdd,
}

impl Target {
    pub(crate) fn new(
        place: &Place,
        origin: Origin,
        extent: Extent,
        report: TargetReport,
        unvouched: Unvouched,
    ) -> Self {
        Self {
            place: place.clone(),
            origin,
            report,
            extent,
            unvouched,
            facts: Vec::new(),
            needs: Vec::new(),
            seal: Seal::Absent,
            anchors: Vec::new(),
            containers: Vec::new(),
            reported: Vec::new(),
            covers: Vec::new(),
            files_from: None,
            sources: Vec::new(),
            answers_for: None,
            held_images: Vec::new(),
        }
    }

    pub(crate) fn files(&self) -> &[FileId] {
        if let Extent::Files(files) = &self.extent { files } else { &[] }
    }

    /// The files or the folder that the target consists of.
    pub(crate) fn own_nodes(&self) -> Vec<Node> {
        match &self.extent {
            Extent::Files(files) => files.iter().copied().map(Node::File).collect(),
            Extent::Folder => vec![Node::File(self.place.file)],
            Extent::None => Vec::new(),
        }
    }

    /// The target is vouched for if each of these is.
    pub(crate) fn deciding_nodes(&self) -> Vec<Node> {
        if self.anchors.is_empty() {
            self.own_nodes()
        } else {
            self.anchors.iter().map(|anchor| anchor.node.clone()).collect()
        }
    }

    pub(crate) fn is_vouched(&self, proof: &Proof) -> bool {
        let nodes = self.deciding_nodes();
        !nodes.is_empty() && nodes.iter().all(|node| proof.standing(node).is_vouched())
    }

    pub(crate) fn is_list(&self) -> bool {
        self.unvouched == Unvouched::OnlyAList
    }

    /// What a CASE says about content outside itself.
    pub(crate) fn surroundings(&self) -> Option<&digestry_case::Needs> {
        self.needs.iter().find_map(|need| {
            if let Need::Surroundings(needs) = need { Some(&**needs) } else { None }
        })
    }

    /// As `surroundings`, with the report in which to settle them.
    pub(crate) fn surroundings_and_report(
        &mut self,
    ) -> Option<(&digestry_case::Needs, &mut TargetReport)> {
        let needs = self.needs.iter().find_map(|need| {
            if let Need::Surroundings(needs) = need { Some(&**needs) } else { None }
        })?;
        Some((needs, &mut self.report))
    }

    /// Whether the target stands for a folder or archive that was searched.
    pub(crate) fn is_collection(&self) -> bool {
        self.report.kind() == Kind::Collection
    }

    /// States that a document pins each of these images.
    pub(crate) fn pin_images(&mut self, document: &Node, images: impl IntoIterator<Item = Digest>) {
        self.facts.extend(
            images
                .into_iter()
                .map(|image| Fact::Pins { from: document.clone(), to: Node::Image(image) }),
        );
    }

    /// Records the digests of files that no claim has measured, so that `diff` can compare them.
    pub(crate) fn describe_files(&mut self, tree: &Tree, names: Vec<String>, is_for_diff: bool) {
        /// A report is no place for a list of every file of a large archive, unless a comparison needs it.
        const MOST_FILES: usize = 1000;
        for name in names.into_iter().take(if is_for_diff { usize::MAX } else { MOST_FILES }) {
            if let Some(fingerprint) = tree.fingerprint(&name, is_for_diff) {
                self.report.describe("file", name, fingerprint);
            }
        }
    }

    /// About how much memory the run keeps for the target.
    pub(crate) fn kept_bytes(&self) -> u64 {
        const FACT_BYTES: u64 = 150;
        const ENTRY_BYTES: u64 = 150;
        let entries = self.needs.iter().map(|need| {
            if let Need::Entries { list, .. } = need { list.names().count() } else { 0 }
        });
        self.report.kept_bytes()
            + FACT_BYTES * self.facts.len() as u64
            + ENTRY_BYTES * entries.sum::<usize>() as u64
    }
}

/// The digests that a document records for whole images, but for those that were found to be wrong.
pub(crate) fn claimed_images(report: &TargetReport) -> Vec<Digest> {
    let claims = report
        .claims()
        .iter()
        .filter(|claim| claim.kind() == ClaimKind::Image && claim.status() != Status::Failed);
    claims.filter_map(|claim| claim.expected()?.digest()?.parse().ok()).collect()
}
