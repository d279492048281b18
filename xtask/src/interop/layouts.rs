use std::{fs, path::Path};

use anyhow::{Context, Result, ensure};
use digestry_testkit::{Files, sha256};

use super::expect_finding;
use crate::{
    shell::{Binary, command, expect_verdict, output, report},
    steps::Steps,
};

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let run = |program, words: &str| output(command(program, words).current_dir(&folder));
    let check =
        |words: &str| report(binary.command(&format!("check {words}")).current_dir(&folder));
    Files::one("one/hello.txt", "hello\n".repeat(9000))
        .with("two/world.txt", "world\n")
        .write(folder.path());
    for words in [
        "init --layout umoci",
        "new --image umoci:1",
        "insert --rootless --image umoci:1 one /one",
        "insert --rootless --image umoci:1 two /two",
    ] {
        run("umoci", words)?;
    }
    let manifest = sha256(run("skopeo", "inspect --raw oci:umoci:1")?);
    steps.check(
        "umoci: a layout with its leftover blobs",
        check(&format!("umoci --strict --require all --expect {manifest}"))
            .and_then(|report| expect_verdict(&report, "pass")),
    );

    for (what, copy, target) in [
        ("a layout", "oci:layout:1", "layout"),
        ("a layout of zstd layers", "--dest-compress-format zstd oci:zstd:1", "zstd"),
        ("an OCI archive", "oci-archive:oci.tar:app:1", "oci.tar"),
        ("a Docker archive", "docker-archive:docker.tar:app:1", "docker.tar"),
    ] {
        // skopeo keeps a layer's compression, so the zstd layout is made from uncompressed layers.
        let source = if target == "zstd" {
            run("skopeo", "--insecure-policy copy --dest-decompress oci:umoci:1 dir:plain")
                .map(|_| "dir:plain")?
        } else {
            "oci:umoci:1"
        };
        run("skopeo", &format!("--insecure-policy copy {source} {copy}"))?;
        steps.check(
            &format!("skopeo: {what}"),
            check(&format!("{target} --strict --require all"))
                .and_then(|report| expect_verdict(&report, "pass")),
        );
    }
    ensure!(
        run("skopeo", "inspect --raw oci:zstd:1")?.contains("tar+zstd"),
        "skopeo wrote no zstd layer"
    );

    let layer = run("skopeo", "inspect --format {{.Layers}} oci:layout:1")
        .ok()
        .and_then(|text| text.trim_matches(['[', ']', '\n']).split(' ').next().map(str::to_owned));
    damage(
        &folder
            .path()
            .join("layout/blobs")
            .join(layer.context("skopeo lists no layer")?.replace(':', "/")),
        |bytes| bytes.len() / 2,
    )?;
    steps.check(
        "skopeo: a damaged layer in a layout is named",
        check("layout")
            .and_then(|report| expect_finding(&report, "fail", "digest-mismatch", "layer 1")),
    );
    damage(&folder.path().join("docker.tar"), |bytes| {
        bytes.windows(6).position(|text| text == b"world\n").unwrap_or(0)
    })?;
    steps.check(
        "skopeo: a damaged layer in a Docker archive is named",
        check("docker.tar")
            .and_then(|report| expect_finding(&report, "fail", "diff-id-mismatch", "layer 2")),
    );
    Ok(())
}

/// Changes one bit of a file.
pub fn damage(file: &Path, place: impl Fn(&[u8]) -> usize) -> Result<()> {
    let mut bytes = fs::read(file)?;
    let at = place(&bytes);
    bytes[at] ^= 1;
    Ok(fs::write(file, bytes)?)
}
