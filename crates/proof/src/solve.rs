//! The security argument. It reads no file, and takes time in proportion to the facts.
//!
//! Every node starts as a gap. Only the numbered steps of `solve` raise a standing, and only
//! steps 1, 2 and 5 vouch for anything.

use std::{
    collections::{HashMap, VecDeque},
    hash::Hash,
};

use crate::{
    fact::{Fact, Node, Tolerance},
    standing::{Gap, Link, Proof, Standing},
};

/// Decides the standing of every node. The order of the facts changes no more than the links of a chain.
pub fn solve<'a, F: Copy + Eq + Hash + 'a>(
    facts: impl IntoIterator<Item = &'a Fact<F>>,
) -> Proof<F> {
    let facts: Vec<_> = facts.into_iter().collect();
    let mut solver = Solver::default();

    // 1. Trust starts at a signature that the user's demands accept, and nowhere else.
    for fact in &facts {
        if let Fact::Signed { signer, node } = fact {
            solver.vouch(node.clone(), Link::Signature(signer.clone()));
        }
    }

    // 2. Trust follows the bytes: to what vouched bytes pin, and to a whole whose every byte is vouched for.
    //    After this step, "vouched" means that no byte of the node can change without the private key.
    for fact in &facts {
        match fact {
            Fact::Pins { from, to } => {
                solver.when(
                    [(from.clone(), Bar::Vouched)],
                    Then::Vouch(to.clone(), Link::Pin(from.clone())),
                );
            }
            Fact::Joins { whole, parts } => {
                let Some(&first) = parts.first() else { continue };
                solver.when(
                    files(parts, Bar::Vouched),
                    Then::Vouch(Node::File(*whole), Link::Part(first)),
                );
            }
            _ => {}
        }
    }
    solver.run();
    // From here on nothing is pinned. An archive that step 5 vouches for may hold unsigned bytes, and must pass no trust on to them.
    solver.forget_rules();

    // 3. What the user excluded passes, and vouches for nothing.
    for fact in &facts {
        if let Fact::Excluded { file } = fact {
            solver.admit(*file, Standing::Excluded);
        }
    }

    // 4. An inert file is tolerated once all that it speaks of, and every image that any tool would take from it, is vouched for.
    let mut offered = HashMap::<F, Vec<Node<F>>>::new();
    for fact in &facts {
        if let Fact::Offers { file, images } = fact {
            offered.entry(*file).or_default().extend(images.iter().cloned().map(Node::Image));
        }
    }
    for fact in &facts {
        if let Fact::Inert { file, why, given } = fact {
            let needed = given.iter().chain(offered.get(file).into_iter().flatten());
            solver
                .when(needed.map(|node| (node.clone(), Bar::Vouched)), Then::Tolerate(*file, *why));
        }
    }

    // 5. An archive is vouched for by its content if every member passes, and at least one is vouched for.
    //    Steps 4 and 5 feed each other: a list beside an archive may speak of it, and may itself lie in another.
    for fact in &facts {
        if let Fact::Consists { whole, parts } = fact {
            solver.when_contents_pass(*whole, parts);
        }
    }
    solver.run();

    // 6. All else is not proven. What follows only says why, for the report.
    let mut proof = solver.into_proof();
    for fact in &facts {
        let matching = match fact {
            Fact::Pins { to, .. } => to.clone(),
            Fact::Matches { file } => Node::File(*file),
            _ => continue,
        };
        if !proof.standing(&matching).passes_the_gate() {
            proof.standings.insert(matching, Standing::Consistent);
        }
    }
    proof
}

fn files<F: Copy>(files: &[F], bar: Bar) -> impl Iterator<Item = (Node<F>, Bar)> {
    files.iter().map(move |&file| (Node::File(file), bar))
}

/// What a rule asks of a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Bar {
    Vouched,
    PassesTheGate,
}

/// What a rule concludes.
enum Then<F> {
    Vouch(Node<F>, Link<F>),
    Tolerate(F, Tolerance),
    /// One member of an archive is vouched for, which meets one condition of the rule with this index.
    CountPart(usize, F),
    /// Vouches for an archive, once one of its parts has been counted.
    VouchByContent(F, Option<F>),
}

struct Rule<F> {
    /// How many of its conditions do not hold yet.
    unmet: usize,
    then: Then<F>,
}

/// Applies rules of the form "when all these nodes reach their bars, then that holds", each at most once.
struct Solver<F> {
    standings: HashMap<Node<F>, Standing<F>>,
    rules: Vec<Rule<F>>,
    /// The rules that wait for a node to reach a bar.
    waiting: HashMap<(Node<F>, Bar), Vec<usize>>,
    ready: VecDeque<usize>,
    /// What the rules of steps 4 and 5 had to wait for, by which a gap is explained.
    conditions: Vec<(usize, Node<F>, Bar)>,
}

impl<F> Default for Solver<F> {
    fn default() -> Self {
        Self {
            standings: HashMap::new(),
            rules: Vec::new(),
            waiting: HashMap::new(),
            ready: VecDeque::new(),
            conditions: Vec::new(),
        }
    }
}

impl<F: Copy + Eq + Hash> Solver<F> {
    fn reaches(&self, node: &Node<F>, bar: Bar) -> bool {
        match (self.standings.get(node), bar) {
            (None, _) => false,
            (Some(standing), Bar::Vouched) => standing.is_vouched(),
            (Some(standing), Bar::PassesTheGate) => standing.passes_the_gate(),
        }
    }

    /// Adds a rule, and gives its index.
    fn when(
        &mut self,
        conditions: impl IntoIterator<Item = (Node<F>, Bar)>,
        then: Then<F>,
    ) -> usize {
        let index = self.rules.len();
        let explains_a_gap = matches!(then, Then::Tolerate(..) | Then::VouchByContent(..));
        let mut unmet = 0;
        for (node, bar) in conditions {
            if self.reaches(&node, bar) {
                continue;
            }
            unmet += 1;
            if explains_a_gap {
                self.conditions.push((index, node.clone(), bar));
            }
            self.waiting.entry((node, bar)).or_default().push(index);
        }
        self.rules.push(Rule { unmet, then });
        if unmet == 0 {
            self.ready.push_back(index);
        }
        index
    }

    fn when_contents_pass(&mut self, whole: F, parts: &[F]) {
        let rule = self.when(files(parts, Bar::PassesTheGate), Then::VouchByContent(whole, None));
        for &part in parts {
            self.when([(Node::File(part), Bar::Vouched)], Then::CountPart(rule, part));
        }
    }

    fn run(&mut self) {
        while let Some(index) = self.ready.pop_front() {
            match self.rules.get(index).map(|rule| &rule.then) {
                Some(Then::Vouch(node, link)) => self.vouch(node.clone(), link.clone()),
                Some(&Then::Tolerate(file, why)) => self.admit(file, Standing::Tolerated(why)),
                Some(&Then::CountPart(rule, part)) => self.count_part(rule, part),
                Some(&Then::VouchByContent(whole, Some(part))) => {
                    self.vouch(Node::File(whole), Link::Part(part))
                }
                Some(Then::VouchByContent(_, None)) | None => {}
            }
        }
    }

    fn count_part(&mut self, index: usize, part: F) {
        if let Some(Rule { unmet, then: Then::VouchByContent(_, counted @ None) }) =
            self.rules.get_mut(index)
        {
            *counted = Some(part);
            if *unmet == 0 {
                self.ready.push_back(index);
            }
        }
    }

    fn vouch(&mut self, node: Node<F>, link: Link<F>) {
        // Two images can be made to share a weak digest, so such a digest names nothing that could be trusted.
        let is_forgeable = matches!(&node, Node::Image(digest) if !digest.is_strong());
        if is_forgeable || self.reaches(&node, Bar::Vouched) {
            return;
        }
        self.standings.insert(node.clone(), Standing::Vouched(link));
        self.wake(node.clone(), Bar::Vouched);
        self.wake(node, Bar::PassesTheGate);
    }

    /// Lets a file pass the gate without vouching for it.
    fn admit(&mut self, file: F, standing: Standing<F>) {
        let node = Node::File(file);
        if !self.reaches(&node, Bar::PassesTheGate) {
            self.standings.insert(node.clone(), standing);
            self.wake(node, Bar::PassesTheGate);
        }
    }

    fn wake(&mut self, node: Node<F>, bar: Bar) {
        for index in self.waiting.remove(&(node, bar)).unwrap_or_default() {
            let Some(rule) = self.rules.get_mut(index) else { continue };
            rule.unmet -= 1;
            if rule.unmet == 0 {
                self.ready.push_back(index);
            }
        }
    }

    fn forget_rules(&mut self) {
        self.rules = Vec::new();
        self.waiting = HashMap::new();
    }

    fn into_proof(mut self) -> Proof<F> {
        for (index, node, bar) in std::mem::take(&mut self.conditions) {
            let Some(&(Then::Tolerate(file, _) | Then::VouchByContent(file, _))) =
                self.rules.get(index).map(|rule| &rule.then)
            else {
                continue;
            };
            if !self.reaches(&node, bar) {
                self.standings.entry(Node::File(file)).or_insert(Standing::Gap(Gap::Awaits(node)));
            }
        }
        Proof { standings: self.standings, default: Standing::Gap(Gap::Unknown) }
    }
}
