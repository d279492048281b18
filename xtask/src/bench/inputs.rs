//! What the benchmarks read. It is made from the machine's own files, which compress as real layers do.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use digestry_testkit::{
    Files, bundle, case,
    image::{GZIP, Layout},
    sha512,
};
use serde_json::{Value, json};
use walkdir::WalkDir;

use super::growth;
use crate::{
    registry::Registry,
    shell::{command, output},
};

const MB: usize = 1_000_000;
/// Unpacked. They are unequal, as the layers of a real image are.
const LAYER_MB: [usize; 8] = [20, 220, 5, 90, 45, 140, 10, 70];
pub const CASES: usize = 750;

/// The inputs that the system's tools make from the release, each with a script that writes `$1`.
const PACKED_BY_TOOLS: [(&str, &str); 5] = [
    ("release.tar", "tar -cf $1 -C release dist"),
    ("stored.zip", "cd release; zip -qr0 $1.zip dist; mv $1.zip $1"),
    ("deflated.zip", "cd release; zip -qr $1.zip dist; mv $1.zip $1"),
    (
        "gzips",
        "mkdir $1; cd release/dist; for f in *.img; do tar -czf $1/$f.tar.gz $f; done; cd $1; sha256sum *.gz > SHA256SUMS",
    ),
    (
        "xzs",
        "mkdir $1; cd release/dist; for f in part-[4568].img; do tar -c $f | xz -T0 -1 > $1/$f.tar.xz; done; cd $1; sha256sum *.xz > SHA256SUMS",
    ),
];

/// Makes each input that `folder` does not have yet.
pub fn prepare(folder: &Path, files: &Path, corpus: Option<&Path>) -> Result<()> {
    let once = |name: &str, make: &dyn Fn(&Path) -> Result<()>| -> Result<()> {
        let (path, draft) = (folder.join(name), folder.join("draft"));
        if !path.exists() {
            eprintln!("making {name}");
            _ = (fs::remove_dir_all(&draft), fs::remove_file(&draft));
            make(&draft)?;
            fs::rename(draft, path)?;
        }
        Ok(())
    };
    fs::create_dir_all(folder)?;
    once("layout", &|path| layout(&layers(files, 1)?, path))?;
    once("layout-tenth", &|path| layout(&layers(files, 10)?, path))?;
    once("one-layer", &|path| layout(&[layers(files, 1)?.concat()], path))?;
    once("thick.tgz", &|path| thick(&folder.join("layout"), path))?;
    once("layout.tar", &|path| pack(&folder.join("layout"), "-cf", path))?;
    once("layout.tgz", &|path| pack(&folder.join("layout"), "-czf", path))?;
    once("listed", &|path| {
        let archive = fs::read(folder.join("layout.tgz"))?;
        Files::one("SHA512SUMS", format!("{}  image.tgz\n", &sha512(&archive)[7..]))
            .with("image.tgz", archive)
            .write(path);
        Ok(())
    })?;
    once("storage", &|path| storage(&folder.join("layout"), path))?;
    once("release", &|path| release(&layers(files, 1)?, path))?;
    once("keyless", &keyless_release)?;
    for (name, script) in PACKED_BY_TOOLS {
        once(name, &|path| {
            output(command("sh", "-ec").args([script, "sh"]).arg(path).current_dir(folder))
                .map(drop)
        })?;
    }
    for (name, size, make) in growth::SHAPES {
        once(name, &|path| {
            make(size).write(path);
            Ok(())
        })?;
        once(&format!("{name}-tenth"), &|path| {
            make(size / 10).write(path);
            Ok(())
        })?;
    }
    once("1gib", &|path| {
        Ok(fs::write(
            path,
            layers(files, 1)?.concat().into_iter().cycle().take(1 << 30).collect::<Vec<_>>(),
        )?)
    })?;
    for (name, count) in [("blobs", 20_000), ("blobs-tenth", 2000)] {
        once(name, &|path| {
            layout(
                &Vec::from_iter((0..count).map(|n: u32| n.to_string().repeat(200).into_bytes())),
                path,
            )
        })?;
    }
    for (name, count) in [("files", 20_000), ("files-tenth", 2000)] {
        once(name, &|path| Ok(fs::write(path, case_of(count).tgz())?))?;
    }
    if let Some(corpus) = corpus {
        once("cases", &|path| cases(corpus, CASES, path))?;
        once("cases-tenth", &|path| cases(corpus, CASES / 10, path))?;
    }
    Ok(())
}

/// Tars of real files, each cut to its share of the sizes above.
fn layers(root: &Path, divisor: usize) -> Result<Vec<Vec<u8>>> {
    let mut paths = files_below(root).into_iter();
    let layer = |megabytes: usize| {
        let (mut tar, size) = (digestry_testkit::Tar::default(), megabytes * MB / divisor);
        while tar.0.len() < size {
            let path = paths.next().with_context(|| {
                format!(
                    "{} has less than 600 MB of files; name another with --files",
                    root.display()
                )
            })?;
            let mut content = Vec::new();
            if fs::File::open(&path)
                .and_then(|file| file.take((size - tar.0.len()) as u64).read_to_end(&mut content))
                .is_ok()
            {
                tar = tar.file(path.strip_prefix(root)?.as_os_str().as_encoded_bytes(), content);
            }
        }
        Ok(tar.finish())
    };
    LAYER_MB.into_iter().map(layer).collect()
}

fn files_below(root: &Path) -> Vec<PathBuf> {
    let entries =
        WalkDir::new(root).sort_by(|a, b| a.file_name().cmp(b.file_name())).into_iter().flatten();
    entries.filter(|entry| entry.file_type().is_file()).map(|entry| entry.into_path()).collect()
}

fn layout(layers: &[Vec<u8>], folder: &Path) -> Result<()> {
    let mut layout = Layout::default();
    let image = layout.image(
        "image",
        "amd64",
        &Vec::from_iter(layers.iter().map(|tar| (GZIP, tar.clone()))),
    );
    layout.finish(&[image.named("1")]).write(folder);
    Ok(())
}

/// The paths of a layout's layers from its folder, and its manifest's digest.
pub fn describe(layout: &Path) -> Result<(Vec<String>, String)> {
    let read = |name: &str| -> Result<Value> {
        Ok(serde_json::from_slice(&fs::read(layout.join(name))?)?)
    };
    let path = |descriptor: &Value| {
        format!("blobs/{}", descriptor["digest"].as_str().unwrap_or_default().replace(':', "/"))
    };
    let root = read("index.json")?["manifests"][0].take();
    let layers = crate::shell::items(&read(&path(&root))?["layers"]).map(path).collect();
    Ok((layers, root["digest"].as_str().context("the layout has no image")?.into()))
}

/// Packed by the system's tar and gzip, as a user's would be.
fn thick(layout: &Path, archive: &Path) -> Result<()> {
    let folder = tempfile::tempdir_in(layout.parent().context("the layout is in a folder")?)?;
    bundle::thick(bundle::pinning(&describe(layout)?.1), Files::read(layout)).write(folder.path());
    output(
        command("tar", "-czf")
            .arg(archive)
            .arg("-C")
            .arg(folder.path())
            .args(["artifacts", "bundle.json"]),
    )
    .map(drop)
}

fn pack(layout: &Path, flags: &str, archive: &Path) -> Result<()> {
    output(command("tar", flags).arg(archive).arg("-C").arg(layout).arg(".")).map(drop)
}

/// What the real registry keeps of a layout that is pushed to it.
fn storage(layout: &Path, folder: &Path) -> Result<()> {
    let registry = Registry::open()?;
    registry.push(layout, "bench:1")?;
    Files::read(&registry.storage().join("docker")).below("docker").write(folder);
    Ok(())
}

/// Large files with a SHA256SUMS that gpg has signed, and the key in a file and in gpg's own folder.
fn release(files: &[Vec<u8>], folder: &Path) -> Result<()> {
    let files = Files(
        (1..)
            .zip(files)
            .map(|(n, content)| {
                (format!("part-{n}.img"), [b"an image", content.as_slice()].concat())
            })
            .collect(),
    );
    files.with_sums().below("dist").write(folder);
    let script = "mkdir -m 700 gpg; export GNUPGHOME=$PWD/gpg; gpg -q --batch --passphrase '' --quick-gen-key bench rsa3072 sign never; gpg -q -b dist/SHA256SUMS; gpg -a --export > key.asc; gpgconf --kill all";
    output(command("sh", "-ec").arg(script).current_dir(folder)).map(drop)
}

/// Twenty files of 1 MiB, each with its own bundle.
fn keyless_release(folder: &Path) -> Result<()> {
    let file = |number: u8| (format!("app-{number}.bin"), vec![number; 1 << 20]);
    growth::each_with_a_bundle(Files((1..=20).map(file).collect())).write(folder);
    Ok(())
}

fn case_of(count: usize) -> Files {
    let files = (0..count).fold(case::unpinned("hello", "1.0.0"), |files, n| {
        files.with(&format!("inventory/hello/files/{n}.txt"), n.to_string())
    });
    case::pinned(
        case::listing(
            files,
            "files",
            (0..count).map(|n| json!({"ref": format!("{n}.txt")})).collect(),
        ),
        |_| {},
    )
}

fn cases(corpus: &Path, count: usize, folder: &Path) -> Result<()> {
    let mut archives = files_below(&corpus.join("case/archives"));
    archives.retain(|path| path.extension().is_some_and(|ending| ending == "tgz"));
    ensure!(!archives.is_empty(), "{} has no case/archives", corpus.display());
    for (number, archive) in archives.iter().cycle().take(count).enumerate() {
        Files::one(&archive.file_name().unwrap_or_default().to_string_lossy(), fs::read(archive)?)
            .write(&folder.join(number.to_string()));
    }
    Ok(())
}
