//! The walk, over a store in memory that records what it is asked for.

use std::sync::{Arc, Mutex};

use digestry_digest::Expected;
use digestry_report::{Code, Finding, Kind};
use digestry_source::{Context, Plan, Scan};
use digestry_testkit::{Files, image::Sample};

use super::*;
use crate::{Level, Role, Scope, Served, Store};

struct InMemory(Files, Mutex<Vec<String>>);

impl Store for InMemory {
    fn document(&self, wanted: &Expected, _: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.1.lock().unwrap().push(wanted.digest().to_string());
        let bytes = self.0.0.get(&fetch::file_name(wanted.digest()));
        bytes
            .map(|bytes| Served::new(bytes.clone().into()))
            .ok_or(Finding::new(Code::ContentMissing, "absent"))
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        let bytes = self.document(wanted, Role::Blob)?.content;
        Ok(Served::new(
            digestry_source::scan(bytes.as_slice(), None, plan, &Context::default())?.into(),
        ))
    }
}

/// Each finding as `code subject`, and the digests that were read.
fn walk(files: Files, absence: Absence, level: Level) -> (Vec<String>, Vec<String>) {
    let (store, mut report) = (InMemory(files, Mutex::default()), TargetReport::new("", Kind::Oci));
    let (scope, root) =
        (Scope { level, platform: None }, Sample::sound().digest("index").parse().unwrap());
    Walk { store: &store, scope: &scope, context: &Context::default(), absence }
        .run(&Start::Image("app", &root), &mut report);
    let findings = report
        .findings()
        .iter()
        .map(|finding| format!("{} {}", finding.code(), finding.subject().unwrap()));
    (findings.collect(), store.1.into_inner().unwrap())
}

#[test]
fn each_part_is_read_once_and_no_layer_at_the_level_of_manifests() {
    let sample = Sample::sound();
    for (level, layers) in [(Level::Full, true), (Level::Manifests, false)] {
        let (findings, mut read) = walk(sample.files.clone(), Absence::Fails, level);
        let mut parts = Vec::from_iter(
            sample
                .parts
                .iter()
                .filter(|(part, _)| layers || !part.contains("layer"))
                .map(|(_, blob)| blob.digest.clone()),
        );
        read.sort();
        parts.sort();
        assert_eq!((findings, read), (Vec::new(), parts));
    }
}

#[test]
fn what_an_absent_part_means_depends_on_the_store() {
    let sample = Sample::sound();
    for (part, absence, expected) in [
        ("arm64", Absence::Fails, vec!["content-missing app > linux/arm64"]),
        ("arm64", Absence::MayBeSparse, vec!["sparse-index app"]),
        ("arm64 config", Absence::MayBeSparse, vec!["content-missing app > linux/arm64 > config"]),
        ("arm64 config", Absence::MayBePartial, vec!["content-missing app > linux/arm64 > config"]),
        (
            "arm64 layer 2",
            Absence::MayBePartial,
            vec!["content-missing app > linux/arm64 > layer 2"],
        ),
        ("arm64 layer 2", Absence::OutOfReach, vec![]),
    ] {
        assert_eq!(
            walk(sample.files.clone().without(&sample.path(part)), absence, Level::Full).0,
            expected,
            "{part}"
        );
    }
}

#[test]
fn nothing_below_a_damaged_manifest_is_read() {
    let sample = Sample::sound();
    let (findings, read) =
        walk(sample.files.clone().flip(&sample.path("arm64")), Absence::MayBePartial, Level::Full);
    assert_eq!(findings, ["digest-mismatch app > linux/arm64"]);
    assert!(!read.iter().any(|digest| digest == sample.digest("arm64 config")));
}

#[test]
fn a_platform_that_was_never_pulled_may_have_only_its_manifest() {
    let sample = Sample::sound();
    let parts = sample.parts.keys().filter(|part| part.starts_with("arm64 "));
    let files = parts.fold(sample.files.clone(), |files, part| files.without(&sample.path(part)));
    assert_eq!(walk(files, Absence::MayBePartial, Level::Full).0, ["sparse-index app"]);
}
