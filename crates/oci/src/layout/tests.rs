use digestry_source::{Context, Input, Plan};
use digestry_testkit::{
    Files,
    image::{self, Sample},
    sha256_hex,
};

use super::*;
use crate::check_layout;

fn tree(files: &Files) -> Tree {
    match Input::read(files.tar().as_slice(), &Plan::default().unpacking(true), &Context::default())
    {
        Ok(Input::Archive(tree)) => tree,
        other => panic!("{other:?}"),
    }
}

#[test]
fn marks_tell_a_layout_from_a_damaged_one_and_from_anything_else() {
    for (files, expected) in [
        (image::simple().0, (true, true)),
        (image::saved().0, (true, true)),
        (image::simple().0.without("index.json").without("oci-layout"), (false, true)),
        (Files::one("manifest.json", r#"{"icons":[]}"#).with("blobs/a.png", ""), (false, false)),
    ] {
        assert_eq!((is_layout(&tree(&files)), is_damaged_layout(&tree(&files))), expected);
    }
}

#[test]
fn each_file_of_a_layout_is_named_by_an_image_or_is_reported() {
    let (sample, stray) = (Sample::sound(), format!("blobs/sha256/{}", sha256_hex("stray")));
    let with = |name: &str, content: &str| sample.files.clone().with(name, content);
    for (files, expected) in [
        (with("manifest.json", &sample.docker_view("amd64")), vec![]),
        (with(&stray, "stray"), vec![Code::UnreferencedBlob]),
        (with(&stray, "rotten"), vec![Code::DigestMismatch]),
        (with("blobs/sha256/notes", ""), vec![Code::DigestMalformed]),
        (with("notes", ""), vec![Code::UncoveredFile]),
        (with("oci-layout", r#"{"imageLayoutVersion":"2.0.0"}"#), vec![Code::Unrecognised]),
        (sample.files.clone().without("oci-layout"), vec![Code::ContentMissing]),
    ] {
        let report = check_layout("", &tree(&files), &Scope::default(), None);
        assert_eq!(Vec::from_iter(report.findings().iter().map(Finding::code)), expected);
    }
}
