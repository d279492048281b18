//! Turns the solver's links into a tree with names, for people to read. Nothing is decided here.

use std::collections::{BTreeMap, HashMap};

use digestry_digest::{Algorithm, Digest};
use digestry_proof::{Link, Standing};
use digestry_render::{Branch, Chains};
use digestry_report::{ClaimKind, TargetReport};
use digestry_source::{Delivery, FileId};

use super::gaps;
use crate::{
    gathered::Gathered,
    place::Place,
    target::{Node, Proof},
};

/// Further files and images that vouch for nothing themselves are only counted.
const MOST_LEAVES: usize = 20;
/// A page with more rows would no longer open at once.
const MOST_ROWS: usize = 20_000;
/// Real chains have five or six links. A delivery could have thousands, with lists that name lists.
const MOST_DEPTH: usize = 12;

pub(super) fn of(gathered: &Gathered, proof: &Proof, delivery: &Delivery) -> Chains {
    let mut signed = BTreeMap::<_, Vec<_>>::new();
    let mut below = HashMap::<_, Vec<_>>::new();
    for (node, link) in proof.links() {
        match link {
            Link::Signature(signer) => signed.entry(signer).or_default().push(node),
            Link::Pin(from) => below.entry(from.clone()).or_default().push(node),
            Link::Part(part) => below.entry(Node::File(*part)).or_default().push(node),
        }
    }
    let names = Names::new(gathered, delivery);
    let tree = Tree { below, proof, names: &names };
    let room = MOST_ROWS / signed.len().max(1);
    let signers = signed.into_iter().map(|(signer, nodes)| {
        tree.branch(signer.clone(), &nodes, Position { above: None, depth: 0, room })
    });
    let signers = signers.collect();
    let (gaps, more_gaps) = gaps::first(gathered, proof, delivery, |file| names.path(file));
    Chains { signers, gaps, more_gaps }
}

struct Tree<'a> {
    /// The nodes whose last link comes from each node.
    below: HashMap<Node, Vec<&'a Node>>,
    proof: &'a Proof,
    names: &'a Names<'a>,
}

#[derive(Clone, Copy)]
struct Position<'a> {
    /// The node of the branch, unless that is a signer.
    above: Option<&'a Node>,
    depth: usize,
    /// How many rows the branch may have below it.
    room: usize,
}

impl Tree<'_> {
    fn children(&self, node: &Node) -> &[&Node] {
        self.below.get(node).map_or(&[], Vec::as_slice)
    }

    fn branch(&self, name: String, children: &[&Node], at: Position<'_>) -> Branch {
        let (mut forks, mut leaves) = (Vec::new(), Vec::new());
        for &child in children.iter().filter(|child| self.is_worth_a_row(child, at.above)) {
            let is_fork =
                self.children(child).iter().any(|of| self.is_worth_a_row(of, Some(child)));
            let named = (self.names.of(child, at.above), child);
            if is_fork { forks.push(named) } else { leaves.push(named) }
        }
        let all = forks.len() + leaves.len();
        forks.sort_by(|(a, _), (b, _)| a.cmp(b));
        leaves.sort_by(|(a, _), (b, _)| a.cmp(b));

        let room = if at.depth < MOST_DEPTH { at.room } else { 0 };
        forks.truncate(room);
        leaves.truncate(MOST_LEAVES.min(room - forks.len()));
        let room_for_each = (room - forks.len() - leaves.len()) / forks.len().max(1);
        let mut below = Vec::new();
        for (name, fork) in forks {
            let at = Position { above: Some(fork), depth: at.depth + 1, room: room_for_each };
            below.push(self.branch(name, self.children(fork), at));
        }
        below.extend(leaves.into_iter().map(|(name, _)| Branch { name, ..Branch::default() }));
        Branch { name, folded: all - below.len(), below, files: self.count_files(children) }
    }

    /// Two links tell a reader nothing new, unless trust goes on from them: that to the file of the manifest above,
    /// and that to a folder or archive from its own content.
    fn is_worth_a_row(&self, node: &Node, above: Option<&Node>) -> bool {
        let is_own_file = match (node, above) {
            (Node::File(file), Some(Node::Image(image))) => self.names.has_digest(*file, image),
            _ => false,
        };
        let passes_trust_on = || self.children(node).iter().any(|child| !self.is_whole(child));
        !is_own_file && !self.is_whole(node) || passes_trust_on()
    }

    fn is_whole(&self, node: &Node) -> bool {
        matches!(self.proof.standing(node), Standing::Vouched(Link::Part(_)))
    }

    fn count_files(&self, nodes: &[&Node]) -> usize {
        let (mut waiting, mut files) = (nodes.to_vec(), 0);
        while let Some(node) = waiting.pop() {
            files += usize::from(matches!(node, Node::File(_)) && !self.is_whole(node));
            waiting.extend(self.children(node));
        }
        files
    }
}

/// What the report calls each file and image.
struct Names<'a> {
    delivery: &'a Delivery,
    /// The places whose paths the user knows. Any other file is named from the nearest one around it.
    places: HashMap<FileId, Place>,
    /// The subject of the first claim on each digest of an image or of a part of one.
    subjects: HashMap<&'a str, &'a str>,
}

impl<'a> Names<'a> {
    fn new(gathered: &'a Gathered, delivery: &'a Delivery) -> Self {
        let mut names = Self { delivery, places: HashMap::new(), subjects: HashMap::new() };
        for target in &gathered.targets {
            let tops = target.containers.iter().map(|container| container.top.clone());
            let around = target.place.around(delivery);
            for place in tops.chain([target.place.clone()]).chain(around) {
                names.places.entry(place.file).or_insert(place);
            }
            names.learn_subjects(&target.report);
        }
        names
    }

    fn learn_subjects(&mut self, report: &'a TargetReport) {
        for claim in report.claims() {
            let is_of_image = matches!(claim.kind(), ClaimKind::Image | ClaimKind::Blob);
            if is_of_image && let Some(digest) = claim.expected().and_then(|own| own.digest()) {
                self.subjects.entry(digest).or_insert(claim.subject());
            }
        }
    }

    fn of(&self, node: &Node, above: Option<&Node>) -> String {
        match (node, above) {
            (Node::Image(digest), _) => self.of_digest(digest, above),
            (Node::File(file), Some(Node::Image(_))) => match self.digest_of(*file) {
                Some(digest) if self.subjects.contains_key(digest.as_str()) => {
                    self.of_digest(&digest, above)
                }
                _ => self.delivery.name(*file),
            },
            (Node::File(file), Some(Node::File(other) | Node::Statements(other))) => {
                self.path_from(*other, *file)
            }
            (Node::File(file), None) => self.path(*file),
            (Node::Statements(file), _) => format!("the signed statements in {}", self.path(*file)),
        }
    }

    /// `linux/arm64, sha256:0123456789ab`, without the name of the image above.
    fn of_digest(&self, digest: &Digest, above: Option<&Node>) -> String {
        let digits = digest.encoded().get(..12).unwrap_or(digest.encoded());
        let short = format!("{}:{digits}", digest.algorithm_name());
        let Some(subject) = self.subjects.get(digest.as_str()) else { return short };
        let name = match above {
            Some(Node::Image(_)) => subject.rsplit(" > ").next().unwrap_or(subject),
            _ => subject,
        };
        if name.contains(digits) { name.to_owned() } else { format!("{name}, {short}") }
    }

    fn digest_of(&self, file: FileId) -> Option<Digest> {
        self.delivery.scanned(file)?.raw().digest(Algorithm::Sha256).cloned()
    }

    fn has_digest(&self, file: FileId, digest: &Digest) -> bool {
        self.digest_of(file).as_ref() == Some(digest)
    }

    /// The path of a file from the archive that pins it, or from the folder of the document that does.
    fn path_from(&self, pinning: FileId, file: FileId) -> String {
        let mut near = self.delivery.ancestors(pinning).take(2);
        match near.find(|&folder| folder != file && self.delivery.is_within(file, folder)) {
            Some(folder) => self.delivery.name_below(folder, file),
            None => self.path(file),
        }
    }

    fn path(&self, file: FileId) -> String {
        match self.delivery.ancestors(file).find_map(|above| self.places.get(&above)) {
            Some(place) => place.below(file, self.delivery).label(),
            None => self.delivery.name(file),
        }
    }
}
