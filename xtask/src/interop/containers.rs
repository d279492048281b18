//! Packs one signed release with the real archivers.

use anyhow::Result;
use digestry_testkit::{Files, signer::PUBLISHER};

use super::{desk::Desk, expect_finding};
use crate::{shell::Binary, steps::Steps};

const GATE: &str = "--key key.pem --require coverage --strict";

/// Each script packs the folder `dist` into `out`, under the name in the middle.
const PACKERS: [(&str, &str, &str); 16] = [
    ("zip", "a.zip", "zip -qr out/a.zip dist"),
    ("zip, stored and with no folder", "a.zip", "cd dist; zip -qr0 ../out/a.zip ."),
    ("zip, as zip64", "a.zip", "zip -qr -fz out/a.zip dist"),
    ("zip, into a pipe", "a.zip", "zip -qr - dist | cat > out/a.zip"),
    ("zip, with bzip2", "a.zip", "zip -qr -Z bzip2 out/a.zip dist"),
    ("bsdtar, a zip", "a.zip", "bsdtar -a -cf out/a.zip dist"),
    (
        "bsdtar, a pax tar with zstd",
        "a.tar.zst",
        "bsdtar --format pax --zstd -cf out/a.tar.zst dist",
    ),
    ("7z, a zip", "a.zip", "7z a -tzip out/a.zip dist"),
    ("7z, a zip with deflate64", "a.zip", "7z a -tzip -mm=Deflate64 out/a.zip dist"),
    ("7z, a tar", "a.tar", "7z a -ttar out/a.tar dist"),
    ("7z, a zip in volumes", "a.zip.002", "7z a -tzip -mx=0 -v40k out/a.zip dist"),
    ("Python's zipfile", "a.zip", "python3 -m zipfile -c out/a.zip dist"),
    ("split, with letters", "a.tar.ab", "tar -c dist | split -b 40k - out/a.tar."),
    ("split, with digits", "a.tar.part00", "tar -c dist | split -d -b 40k - out/a.tar.part"),
    ("split, of a zip", "a.zip.aa", "zip -qr0 - dist | split -b 40k - out/a.zip."),
    ("a tar.xz in a zip", "a.zip", "tar -cJf out/a.tar.xz dist; cd out; zip -qm a.zip a.tar.xz"),
];

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let release = Files::one("bin/app", "a program\n".repeat(10_000))
        .with("docs/caf\u{e9}.txt", "notes\n")
        .with("empty", "");
    let desk = Desk::new(binary, &Files::one("key.pem", &PUBLISHER.public_key))?;
    let signed = PUBLISHER.release(release);
    for (name, archive, script) in PACKERS {
        let pack = |files: Files| {
            desk.shell("rm -rf dist out; mkdir out")?;
            files.write(&desk.path("dist"));
            desk.shell(&format!("export LC_ALL=C.UTF-8; {script}"))
        };
        let words = format!("out/{archive} {GATE}");
        let trial = || {
            pack(signed.clone())?;
            desk.passes(&words)?;
            pack(signed.clone().flip("bin/app"))?;
            desk.fails(&words, "digest-mismatch", "bin/app")
        };
        steps.check(&format!("{name}: the release passes, and a changed member is named"), trial());
    }

    signed.write(&desk.path("dist"));
    for (name, script) in [
        ("zip, encrypted", "zip -qr -P secret odd.zip dist"),
        ("7z, a zip with PPMd", "7z a -tzip -mm=PPMd odd.zip dist"),
    ] {
        let report =
            desk.shell(&format!("rm -f odd.zip; {script}")).and_then(|_| desk.check("odd.zip"));
        steps.check(
            &format!("{name}: it is inconclusive, and no damage"),
            report.and_then(|report| expect_finding(&report, "inconclusive", "unreadable", "")),
        );
    }
    Ok(())
}
