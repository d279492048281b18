//! The facts about what holds files: folders, archives, and the parts that a file was cut into.

use digestry_source::{Delivery, FileId, Shape};

use crate::target::{Container, Fact, Node, Target};

pub(crate) fn facts(
    container: &Container,
    target: &Target,
    members: &[FileId],
    delivery: &Delivery,
) -> Vec<Fact> {
    let top = container.top.file;
    let pin = |to| Fact::Pins { from: Node::File(top), to };
    let mut facts = Vec::new();
    // Whoever vouches for every byte of a target vouches for the images in it. One archive of a set is not every byte.
    if target.containers.len() == 1 {
        facts.extend(target.anchors.iter().map(|anchor| pin(anchor.node.clone())));
    }
    if !delivery.is_mounted(top) {
        facts.push(Fact::Joins { whole: top, parts: members.to_vec() });
        return facts;
    }
    facts.extend(members.iter().map(|&member| pin(Node::File(member))));
    if is_only_packing(container, delivery) {
        facts.push(Fact::Consists { whole: top, parts: members.to_vec() });
    }
    facts
}

/// Whether an archive can be nothing but its members. Under another name, a shell would run its header.
pub(crate) fn is_only_packing(container: &Container, delivery: &Delivery) -> bool {
    let has_fitting_name = Shape::promised_by(&container.top.name()) == container.clean_packing;
    container.clean_packing.is_some()
        && (has_fitting_name || delivery.is_stream(container.top.file))
}

pub(crate) fn facts_of_parts(whole: FileId, parts: &[FileId], delivery: &Delivery) -> Vec<Fact> {
    let mut facts = vec![Fact::Joins { whole, parts: parts.to_vec() }];
    // `cat FILE.*` joins by name. In another order, the pieces of a signed file can spell anything.
    let joins_by_name = parts.is_sorted_by_key(|&part| delivery.name(part));
    // Anyone can cut a signed file into parts, and so take its name away. Only files that people do cut pass that way.
    if joins_by_name && is_often_cut(&delivery.name(whole)) {
        for &part in parts.iter().filter(|&&part| !has_program_ending(&delivery.name(part))) {
            facts.push(Fact::Pins { from: Node::File(whole), to: Node::File(part) });
            facts.push(Fact::Consists { whole: part, parts: vec![whole] });
        }
    }
    facts
}

/// The letters that count the parts of a long set come to these endings too.
pub(crate) fn has_program_ending(name: &str) -> bool {
    has_ending(
        &name.to_ascii_lowercase(),
        &[
            "js", "pl", "py", "rb", "sh", "so", "ts", "bat", "cmd", "com", "dll", "exe", "jar",
            "php", "ps1",
        ],
    )
}

fn is_often_cut(name: &str) -> bool {
    Shape::promised_by(name).is_some()
        || has_ending(
            name,
            &["7z", "gz", "img", "iso", "ova", "qcow2", "raw", "vhd", "vhdx", "vmdk", "xz", "zst"],
        )
}

fn has_ending(name: &str, endings: &[&str]) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| endings.contains(&ending))
}
