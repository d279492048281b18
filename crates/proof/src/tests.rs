//! Facts in a short notation, with letters for files. A digit is an image, and `9` has a weak digest.

use digestry_digest::Algorithm;
use proptest::{collection::vec, prelude::*, sample::select, test_runner::RngSeed};

use crate::{Fact, Gap, Node, Proof, Standing, Tolerance, solve};

fn node(name: char) -> Node<char> {
    match name {
        '9' => Node::Image(Algorithm::Md5.digest(b"9")),
        '0'..='8' => Node::Image(Algorithm::Sha256.digest(&[name as u8])),
        file => Node::File(file),
    }
}

/// `!a` signed, `a>b` pins, `~a` matches, `a+bc` joins, `a=bc` consists, `a@1` offers, `a?b` inert given, `-a` excluded.
fn fact(text: &str) -> Fact<char> {
    let letters: Vec<_> = text.chars().collect();
    let image =
        |&name: &char| if let Node::Image(digest) = node(name) { Some(digest) } else { None };
    match letters[..] {
        ['!', signed] => Fact::Signed { signer: "key".into(), node: node(signed) },
        ['~', file] => Fact::Matches { file },
        ['-', file] => Fact::Excluded { file },
        [from, '>', to] => Fact::Pins { from: node(from), to: node(to) },
        [whole, '+', ref parts @ ..] => Fact::Joins { whole, parts: parts.to_vec() },
        [whole, '=', ref parts @ ..] => Fact::Consists { whole, parts: parts.to_vec() },
        [file, '@', ref images @ ..] => {
            Fact::Offers { file, images: images.iter().filter_map(image).collect() }
        }
        [file, '?', ref given @ ..] => Fact::Inert {
            file,
            why: Tolerance::Signature,
            given: given.iter().copied().map(node).collect(),
        },
        _ => panic!("{text} is no fact"),
    }
}

fn prove<'a>(facts: impl IntoIterator<Item = &'a str>) -> Proof<char> {
    solve(&Vec::from_iter(facts.into_iter().map(fact)))
}

/// One letter for each node: Vouched, eXcluded, Tolerated, Consistent or Gap.
fn standings(proof: &Proof<char>, nodes: &str) -> String {
    let letter = |name| match proof.standing(&node(name)) {
        Standing::Vouched(_) => 'V',
        Standing::Excluded => 'X',
        Standing::Tolerated(_) => 'T',
        Standing::Consistent => 'C',
        Standing::Gap(_) => 'G',
    };
    nodes.chars().map(letter).collect()
}

#[test]
fn each_step_gives_what_the_design_says_and_no_more() {
    for (why, facts, nodes, expected) in [
        ("the default is a gap", "", "a1", "GG"),
        ("a chain runs through files and images", "!a a>b b>1 1>c", "abc1", "VVVV"),
        ("a chain does not run backwards", "!b a>b", "ab", "GV"),
        ("an unsigned list makes nothing more than consistent", "a>b b>a", "ab", "CC"),
        ("a weak or lenient match is no link", "!a ~b b>c", "bc", "CC"),
        ("a weak digest names no image", "!9 !a a>9 9>b", "9b", "CC"),
        ("a whole needs every part", "!a !b c+ab d+ae f+", "cdf", "VGG"),
        ("a whole of signed bytes pins in turn", "!a c+a c>d", "d", "V"),
        ("what is excluded vouches for nothing", "-a a>b c?a", "abc", "XCG"),
        ("an inert file needs all that it speaks of", "!a b?a c?ad e?", "bce", "TGT"),
        ("what is tolerated vouches for nothing", "a? a>b c?a", "abc", "TCG"),
        ("every offer of a file counts", "!1 a? a@1 b? b@1 b@2", "ab", "TG"),
        ("an offer alone tolerates nothing", "!1 a@1", "a", "G"),
        ("an archive needs every member", "!a b?a -c d=abc e=abf", "de", "VG"),
        ("an archive of nothing signed is not vouched for", "a? -b c=ab d=", "cd", "GG"),
        ("an archive lends no trust to its own members", "!a b?a c=ab c>a c>b b>d", "bcd", "TVC"),
        ("tolerance and archives feed each other", "!a b=a c?b d=bc", "bcd", "VTV"),
        ("a circle proves nothing", "a=b b=a c?d d?c", "abcd", "GGGG"),
    ] {
        assert_eq!(standings(&prove(facts.split_whitespace()), nodes), expected, "{why}");
    }
}

#[test]
fn a_chain_ends_at_the_signature_and_a_gap_says_what_it_lacks() {
    let proof = prove(["!a", "a>1", "1>b", "c=b", "d?be"]);
    assert_eq!(
        Vec::from_iter(proof.chain(&node('c'))),
        "cb1a".chars().map(node).collect::<Vec<_>>()
    );
    assert_eq!(proof.of_file('d'), &Standing::Gap(Gap::Awaits(node('e'))));
}

const NODES: &str = "abcde12";

fn unsigned_facts() -> impl Strategy<Value = Vec<String>> {
    let forms = [
        "[a-e12]>[a-e12]",
        "~[a-e]",
        "-[a-e]",
        r"[a-e]\+[a-e]{0,2}",
        "[a-e]=[a-e]{0,3}",
        "[a-e]@[12]",
        r"[a-e]\?[a-e12]{0,2}",
    ];
    vec(select(forms.to_vec()).prop_flat_map(|form| form), 0..12)
}

/// Applies the rules of the design to every fact, again and again, until nothing changes.
fn by_brute_force(facts: &[Fact<char>]) -> (Vec<Node<char>>, Vec<Node<char>>) {
    let (mut vouched, mut passing) = (Vec::new(), Vec::new());
    for round in 0..40 {
        for fact in facts {
            let all = |parts: &[char], among: &[Node<char>]| {
                parts.iter().all(|&part| among.contains(&Node::File(part)))
            };
            let offers_only_vouched = |own: char| {
                facts.iter().all(|other| match other {
                    Fact::Offers { file, images } if *file == own => {
                        images.iter().all(|image| vouched.contains(&Node::Image(image.clone())))
                    }
                    _ => true,
                })
            };
            match (fact, round < 20) {
                (Fact::Signed { node, .. }, true) => vouched.push(node.clone()),
                (Fact::Pins { from, to }, true) if vouched.contains(from) => {
                    vouched.push(to.clone())
                }
                (Fact::Joins { whole, parts }, true)
                    if !parts.is_empty() && all(parts, &vouched) =>
                {
                    vouched.push(Node::File(*whole))
                }
                (Fact::Excluded { file }, false) => passing.push(Node::File(*file)),
                (Fact::Inert { file, given, .. }, false)
                    if given.iter().all(|node| vouched.contains(node))
                        && offers_only_vouched(*file) =>
                {
                    passing.push(Node::File(*file))
                }
                (Fact::Consists { whole, parts }, false)
                    if all(parts, &[&vouched[..], &passing].concat())
                        && parts.iter().any(|&part| all(&[part], &vouched)) =>
                {
                    vouched.push(Node::File(*whole))
                }
                _ => {}
            }
        }
    }
    (vouched, passing)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn without_a_signature_nothing_is_vouched_for(facts in unsigned_facts()) {
        prop_assert!(!standings(&prove(facts.iter().map(String::as_str)), NODES).contains('V'));
    }

    #[test]
    fn the_solver_agrees_with_brute_force_in_any_order(mut texts in unsigned_facts(), signed in "![a-e12]") {
        texts.push(signed);
        let facts = Vec::from_iter(texts.iter().map(|text| fact(text)));
        let (vouched, passing) = by_brute_force(&facts);
        for proof in [solve(&facts), solve(facts.iter().rev())] {
            for node in NODES.chars().map(node) {
                let standing = proof.standing(&node);
                prop_assert_eq!(standing.is_vouched(), vouched.contains(&node));
                prop_assert_eq!(standing.passes_the_gate(), vouched.contains(&node) || passing.contains(&node));
                prop_assert!(proof.chain(&node).take(100).count() < 100);
            }
        }
    }
}
