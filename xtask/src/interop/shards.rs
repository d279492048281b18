//! Runs the manual's recipe for splitting an audit, with the real GNU parallel and jq.

use std::fs;

use anyhow::{Context, Result, ensure};
use digestry_testkit::{
    Files,
    case::{self, SCRIPT},
    image,
};

use super::desk::Desk;
use crate::{
    registry::Registry,
    shell::{Binary, root},
    steps::Steps,
};

/// The blocks of the recipe: to list CASEs, to list a registry, to split and check, and to bring the reports together.
fn recipe() -> Result<[String; 4]> {
    let manual = fs::read_to_string(root().join("docs/ci.md"))?;
    let (_, section) =
        manual.split_once("## Split a large audit").context("the manual has no recipe")?;
    let blocks = section.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    Vec::from_iter(blocks.map(str::to_owned))
        .try_into()
        .ok()
        .context("the recipe has not four blocks")
}

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let [list_cases, list_registry, split, gather] = recipe()?;
    let archive = case::sound().tgz();
    let cases =
        (0..12).fold(Files::default(), |all, n| all.with(&format!("cases/shop {n}.tgz"), &archive));
    let expect = |files: &Files, list: &str, mishap: &str, expected: &str| {
        let desk = Desk::new(binary, files)?;
        let folder = binary.0.parent().context("the binary has no folder")?.display();
        let printed = desk.shell(&format!(
            "set +e; PATH={folder}:$PATH\n{list}\n{split}\n{mishap}\n({gather})\necho $?"
        ))?;
        let last = Vec::from_iter(printed.lines().rev().take(2)).join(" ");
        ensure!(last == expected, "the recipe prints:\n{printed}");
        Ok(())
    };

    let damaged = cases.clone().with("cases/shop 7.tgz", case::sound().flip(SCRIPT).tgz());
    let renamed = cases.clone().with("cases/charts/other.tar.gz", damaged.get("cases/shop 7.tgz"));
    for (name, files, mishap, expected) in [
        ("sound CASEs pass", &cases, "", "0 pass"),
        ("one damaged CASE fails all", &damaged, "", "1 fail"),
        ("a lost report is no pass", &cases, "rm shards/01.json", "2 inconclusive"),
        ("a shard that was never made is no pass", &cases, "rm shards/01*", "2 inconclusive"),
        (
            "a report that was cut short is no pass",
            &cases,
            "truncate -s 900 shards/03.json",
            "2 inconclusive",
        ),
        (
            "one report twice is no pass",
            &cases,
            "cp shards/00.json shards/01.json",
            "2 inconclusive",
        ),
        ("an empty plan is no pass", &cases, ": > plan.json", "2 inconclusive"),
        ("a CASE under any name counts", &renamed, "", "1 fail"),
        ("no report at all is no pass", &cases, "rm shards/*.json", "2 inconclusive"),
        ("no target at all is no pass", &Files::one("cases/notes", ""), "", "2 inconclusive"),
    ] {
        steps.check(&format!("shards: {name}"), expect(files, &list_cases, mishap, expected));
    }

    let (registry, layout) = (Registry::open()?, tempfile::tempdir()?);
    image::simple().0.write(layout.path());
    for name in ["shop/a:1", "shop/a:2", "shop/a/b:1", "c:1"] {
        registry.push(layout.path(), name)?;
    }
    let list_registry = list_registry.replace("registry.example", &registry.host);
    for (name, mishap, expected) in [
        ("a registry passes", "", "0 pass"),
        ("not without one shard", "rm shards/01.json", "2 inconclusive"),
    ] {
        steps.check(
            &format!("shards: {name}"),
            expect(&Files::default(), &list_registry, mishap, expected),
        );
    }
    Ok(())
}
