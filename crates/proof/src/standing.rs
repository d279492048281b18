//! What the solver decides.

use std::{collections::HashMap, hash::Hash};

use crate::fact::{Node, Tolerance};

/// How far a node is proven.
#[derive(Clone, Debug, PartialEq)]
pub enum Standing<F> {
    /// A chain leads to the node from a signature. This is its last link.
    Vouched(Link<F>),
    /// The user left the file out.
    Excluded,
    /// Nobody signed the file, and it can do no harm.
    Tolerated(Tolerance),
    /// The node matches a digest that nobody signed.
    Consistent,
    /// Nothing of the above holds.
    Gap(Gap<F>),
}

/// The last link of a chain.
#[derive(Clone, Debug, PartialEq)]
pub enum Link<F> {
    /// The node itself was signed, by this signer.
    Signature(String),
    /// This other node pins it.
    Pin(Node<F>),
    /// The node is made of parts that all pass the gate. This is one that is vouched for.
    Part(F),
}

/// Why a node is not proven.
#[derive(Clone, Debug, PartialEq)]
pub enum Gap<F> {
    /// No fact reaches the node.
    Unknown,
    /// The node would pass if this other one did.
    Awaits(Node<F>),
}

impl<F> Standing<F> {
    /// Whether a chain leads to the node from a signature.
    pub fn is_vouched(&self) -> bool {
        matches!(self, Self::Vouched(_))
    }

    /// Whether the node may be in a delivery that passes `--key` with `--require coverage`.
    pub fn passes_the_gate(&self) -> bool {
        matches!(self, Self::Vouched(_) | Self::Excluded | Self::Tolerated(_))
    }
}

/// The standing of every node.
#[derive(Debug)]
pub struct Proof<F> {
    pub(crate) standings: HashMap<Node<F>, Standing<F>>,
    /// The standing of every node that has no other.
    pub(crate) default: Standing<F>,
}

impl<F: Clone + Eq + Hash> Proof<F> {
    /// The standing of a node. That of a node which no fact names is a gap.
    pub fn standing(&self, node: &Node<F>) -> &Standing<F> {
        self.standings.get(node).unwrap_or(&self.default)
    }

    /// The standing of a file.
    pub fn of_file(&self, file: F) -> &Standing<F> {
        self.standing(&Node::File(file))
    }

    /// Each node that is vouched for, with the last link of its chain, in no order.
    pub fn links(&self) -> impl Iterator<Item = (&Node<F>, &Link<F>)> {
        self.standings.iter().filter_map(|(node, standing)| match standing {
            Standing::Vouched(link) => Some((node, link)),
            _ => None,
        })
    }

    /// A node, and then each one before it on its chain, back to the one that was signed.
    pub fn chain(&self, node: &Node<F>) -> impl Iterator<Item = Node<F>> {
        std::iter::successors(Some(node.clone()), |node| match self.standing(node) {
            Standing::Vouched(Link::Pin(from)) => Some(from.clone()),
            Standing::Vouched(Link::Part(part)) => Some(Node::File(part.clone())),
            _ => None,
        })
    }
}
