use std::path::Path;

use anyhow::{Result, ensure};
use digestry_testkit::{
    Files, base64, bundle, case,
    image::{GZIP, Layout, layer},
};
use serde_json::{Value, json};

use super::{expect_finding, layouts::damage};
use crate::{
    registry::{LOGIN, Registry},
    shell::{Binary, expect_verdict, report},
    steps::Steps,
};

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    for (name, registry) in [
        ("registry", Registry::open()?),
        ("registry with TLS and a password", Registry::guarded()?),
    ] {
        let folder = tempfile::tempdir()?;
        Trial { binary, registry, name, folder: folder.path() }.run(steps)?;
    }
    Ok(())
}

struct Trial<'a> {
    binary: &'a Binary,
    registry: Registry,
    name: &'a str,
    folder: &'a Path,
}

impl Trial<'_> {
    fn run(&self, steps: &mut Steps) -> Result<()> {
        let mut app = Layout::default();
        let platform = |architecture| json!({"os": "linux", "architecture": architecture});
        let images = ["amd64", "arm64"].map(|arch| {
            app.image(arch, arch, &[(GZIP, layer(arch))]).with("platform", platform(arch))
        });
        let index = app.index("index", &images);
        // skopeo copies no config type of CNAB's, so this is cnab-to-oci's fallback.
        let as_fallback = |part: &str, value: &mut Value| {
            if part == "config" {
                value["config"]["mediaType"] = digestry_testkit::image::CONFIG.into()
            }
        };
        let (stored, bundle_index) = bundle::stored(&as_fallback);
        let mut listed = case::image("registry.example", "app", &index.digest);
        listed["manifests"] = images.into();
        let host = &self.registry.host;
        let logins = json!({"auths": {host: {"auth": base64(LOGIN)}}});
        let files = Files::one("config.json", logins.to_string())
            .with("bundle.json", bundle::pinning(&index.digest).to_string());
        files
            .and(app.finish(&[index.named("1.2")]).below("app"))
            .and(stored.below("stored"))
            .and(case::with_images(json!([listed])).below("case"))
            .write(self.folder);
        for (layout, name) in
            [("app", "app:1.2"), ("app", "hello:1.0.0"), ("stored", "bundle:1.0.0")]
        {
            self.registry.push(&self.folder.join(layout), name)?;
        }

        let mut step = |what: &str, outcome: Result<()>| {
            steps.check(&format!("{}: {what}", self.name), outcome)
        };
        let passes = |words: String| {
            expect_verdict(
                &self.check(&format!("{words} --strict --require all"), true, true)?,
                "pass",
            )
        };
        let (image, mirror) = (
            format!("docker://{host}/app@{}", index.digest),
            format!("--mirror registry.example={host}"),
        );
        step("an image passes by digest", passes(image.clone()));
        step(
            "an image passes by tag",
            passes(format!("oci://{host}/app:1.2 --expect {}", index.digest)),
        );
        step(
            "a stored bundle passes",
            self.check(
                &format!("docker://{host}/bundle@{} --strict --require all", bundle_index.digest),
                true,
                true,
            )
            .and_then(|report| {
                ensure!(report["targets"][0]["kind"] == "cnab", "it is not read as a bundle");
                expect_verdict(&report, "pass")
            }),
        );
        step("a thin bundle's image passes", passes(format!("bundle.json {mirror}")));
        step("a CASE's images pass", passes(format!("case {mirror}")));

        let finds = |words: &str, (trusts, logs_in), verdict, code, subject: &str| {
            expect_finding(&self.check(words, trusts, logs_in)?, verdict, code, subject)
        };
        if self.registry.ca_file().exists() {
            step(
                "without --ca-file it is inconclusive",
                finds(&image, (false, true), "inconclusive", "registry-unreachable", host),
            );
            step(
                "without the login it is inconclusive",
                finds(&image, (true, false), "inconclusive", "login-refused", host),
            );
        }
        damage(&self.registry.stored(&app.parts["arm64 layer 1"].digest), |bytes| bytes.len() / 2)?;
        step(
            "a damaged blob is named",
            finds(&image, (true, true), "fail", "digest-mismatch", "app > linux/arm64 > layer 1"),
        );
        // A digit of a size, so that the registry still reads it as JSON and serves it.
        damage(&self.registry.stored(&app.parts["amd64"].digest), |bytes| {
            bytes.iter().position(|&byte| byte == b'}').unwrap_or(1) - 1
        })?;
        step(
            "a damaged manifest is named",
            finds(
                &format!("case {mirror}"),
                (true, true),
                "fail",
                "digest-mismatch",
                "app:1.2 > linux/amd64",
            ),
        );
        Ok(())
    }

    fn check(&self, words: &str, trusts: bool, logs_in: bool) -> Result<Value> {
        let mut check = self.binary.command(&format!("check {words}"));
        check.current_dir(self.folder).env_clear().env("HOME", self.folder);
        if trusts && self.registry.ca_file().exists() {
            check.arg("--ca-file").arg(self.registry.ca_file());
        }
        report(check.envs(logs_in.then_some(("DOCKER_CONFIG", self.folder))))
    }
}
