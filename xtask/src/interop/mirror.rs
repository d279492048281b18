//! Carries the images of a CASE to a disk and into a registry with the real tools. At each stop a blob is damaged,
//! seen named, and repaired as the help says.

use std::fs;

use anyhow::{Context, Result, ensure};
use digestry_testkit::{
    Files, case,
    image::{GZIP, Layout, layer},
};
use serde_json::json;

use super::{desk::Desk, expect_finding, layouts::damage};
use crate::{
    registry::Registry,
    shell::{Binary, items},
    steps::Steps,
};

const MIRROR: &str = "oc image mirror --insecure --keep-manifest-list --skip-multiple-scopes";

struct Journey<'a> {
    desk: Desk<'a>,
    source: Registry,
    inside: Registry,
    /// The layer that both images have, and the one that only `db` has.
    shared: String,
    own: String,
}

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let mut journey = Journey::start(binary)?;
    steps.check("oc: images on a disk pass, and damage is named and repaired", journey.disk());
    steps.check(
        "oc: images in a registry pass, and damage is named and repaired",
        journey.registry(),
    );
    steps.check("skopeo: synced folders pass, and damage is named and repaired", journey.sync());
    Ok(())
}

impl<'a> Journey<'a> {
    fn start(binary: &'a Binary) -> Result<Self> {
        let (source, inside, mut layout) =
            (Registry::open()?, Registry::open()?, Layout::default());
        let [app, db] = ["app", "db"]
            .map(|name| layout.image(name, "amd64", &[(GZIP, layer("base")), (GZIP, layer(name))]));
        let app = layout.index(
            "index",
            &[app.with("platform", json!({"os": "linux", "architecture": "amd64"}))],
        );
        let images = [("app", &app), ("db", &db)];
        let lines = |from: &str, to: &str| {
            String::from_iter(images.map(|(name, image)| {
                format!("{from}/cp/{name}@{}={to}/cp/{name}:1.2\n", image.digest)
            }))
        };
        let listed = images
            .map(|(name, image)| case::image(&source.host, &format!("cp/{name}"), &image.digest));
        let files = Files::one("case.tgz", case::with_images(listed.into()).below("hello").tgz())
            .with("to-disk.txt", lines(&source.host, "file://local"))
            .with("from-disk.txt", lines("file://local", &inside.host));
        let desk = Desk::new(binary, &files)?;
        for (name, image) in images {
            layout.finish(&[image.named("1.2")]).write(&desk.path(name));
            source.push(&desk.path(name), &format!("cp/{name}:1.2"))?;
        }
        let [shared, own] =
            ["db layer 1", "db layer 2"].map(|part| layout.parts[part].digest.clone());
        Ok(Self { desk, source, inside, shared, own })
    }

    fn disk(&self) -> Result<()> {
        let (desk, words) = (
            &self.desk,
            "case.tgz --with disk --mirror-map to-disk.txt --require images --output repair=repair.txt",
        );
        desk.shell(&format!("{MIRROR} --dir disk -f to-disk.txt"))?;
        desk.passes("disk --strict --require coverage")?;
        desk.passes(words)?;
        damage(&desk.path("disk/v2/local/cp/db/blobs").join(&self.own), |bytes| bytes.len() / 2)?;
        desk.fails("disk", "digest-mismatch", "local/cp/db:1.2 > layer 2")?;
        desk.fails(words, "digest-mismatch", "cp/db:1.2 > layer 2")?;
        ensure!(
            desk.shell("cat repair.txt")? == desk.shell("grep db@ to-disk.txt")?,
            "the repair list is not the line of the damaged image"
        );
        desk.shell(&format!("{MIRROR} --dir disk -f repair.txt --force"))?;
        desk.passes(words)?;
        desk.passes("disk")
    }

    fn registry(&mut self) -> Result<()> {
        let (desk, words) = (
            &self.desk,
            "case.tgz --mirror-map from-disk.txt --mirror-map to-disk.txt --require images --output repair=repair.txt",
        );
        let whole = [
            self.inside.storage().display().to_string(),
            format!("docker://{}/*", self.inside.host),
        ];
        let all_pass = || {
            whole.iter().map(String::as_str).chain([words]).try_for_each(|words| desk.passes(words))
        };
        desk.shell(&format!("{MIRROR} --from-dir disk -f from-disk.txt"))?;
        all_pass()?;
        damage(&self.inside.stored(&self.shared), |bytes| bytes.len() / 2)?;
        for (target, image) in whole.iter().flat_map(|target| {
            ["cp/app:1.2 > linux/amd64", "cp/db:1.2"].map(|image| (target, image))
        }) {
            desk.fails(target, "digest-mismatch", &format!("{image} > layer 1"))?;
        }
        let report = desk.check(words)?;
        expect_finding(&report, "fail", "digest-mismatch", "cp/db:1.2 > layer 1")?;
        let mut words_of_help = items(&report["targets"][0]["findings"])
            .filter_map(|finding| finding["help"].as_str())
            .flat_map(str::split_whitespace);
        fs::remove_dir_all(
            self.inside.storage().join(
                words_of_help
                    .find(|word| word.starts_with("docker/"))
                    .context("the help names no folder")?,
            ),
        )?;
        self.inside.restart()?;
        desk.shell(&format!("{MIRROR} --from-dir disk -f repair.txt --force"))?;
        all_pass()
    }

    fn sync(&self) -> Result<()> {
        let (desk, words) = (&self.desk, "case.tgz --with synced --require images");
        let sync = |name: &str| {
            desk.shell(&format!("skopeo --insecure-policy sync --all --preserve-digests --src-tls-verify=false --src docker --dest dir {}/cp/{name} synced", self.source.host))
        };
        ["app", "db"].into_iter().try_for_each(|name| sync(name).map(drop))?;
        desk.passes("synced --strict --require coverage")?;
        desk.passes(words)?;
        damage(
            &desk.path("synced/db:1.2").join(self.own.trim_start_matches("sha256:")),
            |bytes| bytes.len() / 2,
        )?;
        desk.fails("synced", "digest-mismatch", "db:1.2 > layer 2")?;
        desk.fails(words, "digest-mismatch", "cp/db:1.2 > layer 2")?;
        fs::remove_dir_all(desk.path("synced/db:1.2"))?;
        sync("db")?;
        desk.passes(words)
    }
}
