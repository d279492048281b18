//! What is timed beside what.

use std::{path::Path, thread};

use anyhow::Result;
use digestry_testkit::sigstore::Workflow;

use super::inputs;

/// Two shell commands, and the most that the first may take of the second's time.
pub struct Pair {
    pub name: &'static str,
    pub ours: String,
    pub other: String,
    pub goal: f64,
    pub clock: Clock,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Clock {
    Wall,
    Processor,
}

pub fn all(folder: &Path, host: &str) -> Result<Vec<Pair>> {
    let (layers, digest) = inputs::describe(&folder.join("layout"))?;
    let (layers, cores) = (layers.join(" "), thread::available_parallelism()?);
    // The other tools get the largest blob first too, as anyone who cared would give it to them.
    let each =
        |list: &str, script: &str| format!("{list} | xargs -P {cores} -n 1 sh -c '{script}'");
    // Some of the corpus's archives rightly fail.
    let audit = |folder| format!("digestry check {folder} || [ $? = 1 ]");
    let pair = |name, ours: &str, other: &str, goal| Pair {
        name,
        ours: ours.into(),
        other: other.into(),
        goal,
        clock: Clock::Wall,
    };
    let beside_layout = |name, input, flags, goal| {
        pair(
            name,
            &format!("digestry check {input} {flags}"),
            &format!("digestry check layout {flags}"),
            goal,
        )
    };
    let tenfold_command = |name, input: &str, words: &str| {
        let [ours, other] = [input, &format!("{input}-tenth")]
            .map(|input| format!("digestry {}", words.replace('%', input)));
        Pair { clock: Clock::Processor, ..pair(name, &ours, &other, 12.0) }
    };
    let tenfold =
        |name, input, words: &str| tenfold_command(name, input, &format!("check {words}"));
    let every_output = ["text", "json", "sarif", "junit", "html", "markdown"]
        .map(|format| format!("--output {format}=report.{format}"))
        .join(" ");
    let packed = |name, archive: &str, other: &str, goal| {
        pair(
            name,
            &format!("digestry check {archive} --key release/key.asc --require coverage"),
            &format!("{other} {archive}"),
            goal,
        )
    };
    let listed = |name, folder: &str, goal| {
        pair(
            name,
            &format!("digestry check {folder}/SHA256SUMS"),
            &format!("cd {folder}; sha256sum -c SHA256SUMS"),
            goal,
        )
    };
    let floor = |name, folder: &str, batch: usize| {
        let hash_all = format!(
            "cd {folder}; find . -type f -printf '%s %p\\n' | sort -rn | cut -d' ' -f2 | xargs -P {cores} -n {batch} openssl dgst -sha256"
        );
        pair(name, &format!("digestry check {folder}/SHA256SUMS"), &hash_all, 1.5)
    };
    let Workflow { identity, issuer, .. } = Workflow::of("example/shop");
    let signer = format!(
        "--certificate-identity {identity} --certificate-oidc-issuer {issuer} --trusted-root keyless/root.json"
    );
    Ok(vec![
        pair(
            "A layout, all checks",
            "digestry check layout",
            &each(
                &format!("cd layout; ls -S {layers}"),
                "igzip -dc <$0 | openssl dgst -sha256; openssl dgst -sha256 $0",
            ),
            0.75,
        ),
        pair(
            "An image of one layer, beside `--jobs 1`",
            "digestry check one-layer",
            "digestry check one-layer --jobs 1",
            0.75,
        ),
        pair(
            "The layout's image from a registry",
            &format!("digestry check docker://{host}/bench@{digest}"),
            &format!("crane validate --remote {host}/bench@{digest}"),
            0.09,
        ),
        pair(
            "A layout, `--level blobs`",
            "digestry check layout --level blobs",
            &format!("ls -S layout/blobs/sha256/* | xargs -P {cores} -n 1 openssl dgst -sha256"),
            0.8,
        ),
        pair("`digest` of 1 GiB", "digestry digest 1gib", "openssl dgst -sha256 1gib", 1.0),
        pair(
            "A thick bundle, `--level blobs`",
            "digestry check thick.tgz --level blobs",
            "tar -xzOf thick.tgz | sha256sum",
            0.4,
        ),
        pair(
            "750 CASE archives",
            &audit("cases"),
            &each("ls cases/*/*.tgz", "gzip -dc $0 | sha256sum"),
            0.6,
        ),
        pair(
            "A release with a signed list",
            "digestry check release/dist --key release/key.asc --require coverage",
            "cd release/dist; gpg --homedir ../gpg --verify SHA256SUMS.sig && sha256sum -c SHA256SUMS",
            0.25,
        ),
        packed("That release in a plain tar", "release.tar", "openssl dgst -sha256", 1.25),
        packed("That release in a stored zip", "stored.zip", "openssl dgst -sha256", 1.25),
        packed("That release in a deflated zip", "deflated.zip", "unzip -tq", 0.5),
        pair(
            "A keyless release of 20 files",
            &format!("digestry check keyless/dist {signer} --require coverage"),
            &format!(
                "for file in keyless/dist/*.bin; do cosign verify-blob {signer} --bundle $file.sigstore.json $file || exit; done"
            ),
            0.1,
        ),
        listed("A list of eight tar.gz files", "gzips", 0.5),
        floor("A list of eight tar.gz files, beside the floor", "gzips", 1),
        listed("A list of four tar.xz files", "xzs", 0.5),
        floor("A list of four tar.xz files, beside the floor", "xzs", 1),
        listed("A list of 50,000 files of 2 KB", "small-files", 1.0),
        floor("A list of 50,000 files of 2 KB, beside the floor", "small-files", 5000),
        beside_layout("A plain tar, beside its layout", "layout.tar", "", 1.2),
        beside_layout(
            "A plain tar, `--level blobs`, beside its layout",
            "layout.tar",
            "--level blobs",
            1.8,
        ),
        beside_layout("A gzip tar, beside its layout", "layout.tgz", "", 1.5),
        beside_layout("A thick bundle, beside its layout", "thick.tgz", "", 1.5),
        beside_layout("A registry's storage, beside its layout", "storage", "", 1.1),
        tenfold("Ten times the bytes", "layout", "%"),
        tenfold("Ten times the blobs", "blobs", "%"),
        tenfold("Ten times the files", "files", "%"),
        tenfold("Ten times the targets", "cases", "% || [ $? = 1 ]"),
        tenfold("A zip of 50,000 listed files", "small-members", "%/files.zip"),
        tenfold("A plain tar of 50,000 listed files", "small-members", "%/files.tar"),
        tenfold("A gzip tar of 50,000 listed files", "small-members", "%/files.tgz"),
        tenfold("A list beside each of 1,000 files", "sidecars", "%"),
        tenfold(
            "`--with` a folder of 1,500 image tars",
            "image-tars",
            "%/case.tgz --with %/images --require images",
        ),
        tenfold("2,000 unpacked CASEs under one list", "unpacked", "% --require coverage"),
        tenfold("2,000 CASE versions with a dependency", "versions", "% --require dependencies"),
        tenfold("An archive of 20,000 small gzip files", "small-gzips", "%/case.tgz"),
        tenfold("A layout of 50,000 small gzip layers", "small-layers", "%"),
        tenfold("A Helm index of 30 MB", "helm-index", "%/index.yaml"),
        tenfold("An operator catalog of 200 MB", "catalog", "%/catalog.json --with %/disk"),
        tenfold("A folder of 200,000 listed files", "monorepo", "%/old --require coverage"),
        tenfold("That folder, with every output", "monorepo", &format!("%/old -v {every_output}")),
        tenfold_command("`diff` of two such folders", "monorepo", "diff %/old %/new || [ $? = 1 ]"),
        tenfold("20,000 waivers", "waivers", "%/files --config %/waivers.toml"),
        tenfold("2,000 archives, three deep", "nested", "%/outer.zip --require coverage"),
        tenfold(
            "The solver, on a signed list of 50,000 files",
            "signed-list",
            "%/dist --key %/key.pem --require coverage",
        ),
        tenfold(
            "1,000 keyless bundles",
            "bundles",
            "%/dist --repo example/shop --trusted-root %/root.json --require coverage",
        ),
        tenfold("A repository of 3,000 Helm charts", "charts", "% --require coverage"),
        tenfold(
            "A list of 10,000 pinned images",
            "pinned",
            "%/images.txt --with %/disk --require images",
        ),
    ])
}
