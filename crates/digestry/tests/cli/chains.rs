//! The tree that `-v` and the HTML report draw.

use digestry_testkit::{Files, bundle, image, signer::PUBLISHER};

use crate::support::Sandbox;

/// The lines of the tree for these files under a signed list, beside some that the list does not name.
fn tree(listed: Files, beside: Files) -> String {
    let signature = PUBLISHER.raw(listed.sums());
    let files = listed.with_sums().with("SHA256SUMS.sig", signature).and(beside).below("d");
    let ran =
        Sandbox::new(&files.with("key.pem", &PUBLISHER.public_key)).run("check d -v --key key.pem");
    let drawn = ran.out.split_once("The chain of trust\n").unwrap().1;
    drawn.split("\n\n").next().unwrap().replace(&PUBLISHER.fingerprint, "KEY")
}

#[test]
fn the_tree_leads_from_the_key_through_a_list_and_a_bundle_to_a_layer() {
    let listed = Files::one("bundle.json", bundle::sound().to_string()).with("notes/a.txt", "a");
    let beside = image::simple().0.below("image").with("run.sh", "echo");
    let drawn = tree(listed, beside);
    let starts = [
        "signer ",
        "└─ d/SHA256SUMS (5 files)",
        "   ├─ bundle.json (3 files)",
        "   │  └─ ",
        "   │     ├─ config, sha256:",
        "   │     └─ layer 1, sha256:",
        "   └─ notes/a.txt",
        "gap d/run.sh: ",
    ];
    assert_eq!(drawn.lines().count(), starts.len(), "{drawn}");
    assert!(drawn.lines().zip(starts).all(|(line, start)| line.starts_with(start)), "{drawn}");
}

#[test]
fn a_file_that_differs_is_a_gap_and_no_part_of_the_tree() {
    let drawn = tree(Files::one("good", "1").with("bad", "2"), Files::one("bad", "3"));
    assert!(drawn.ends_with("   └─ good\ngap d/bad: no signed digest matches it"), "{drawn}");
}

#[test]
fn a_long_list_folds() {
    let files = (100..200).fold(Files::default(), |all, n| all.with(&n.to_string(), "same"));
    let drawn = tree(files, Files::default());
    assert!(
        drawn.contains("(100 files)") && drawn.ends_with("├─ 119\n   └─ … and 80 more"),
        "{drawn}"
    );
}
