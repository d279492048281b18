//! Sound inputs of any size, on which time or memory could grow faster than the work.

use digestry_testkit::{
    Files, case, cluster, gzip,
    image::{self, GZIP, Layout},
    sha256, sha256_hex,
    signer::PUBLISHER,
    sigstore::{PUBLIC, Workflow},
};
use serde_json::{Value, json};

/// The name of its folder, its large size, and what makes it.
pub type Shape = (&'static str, usize, fn(usize) -> Files);

pub const SHAPES: [Shape; 17] = [
    ("small-files", 50_000, small_files),
    ("small-members", 50_000, small_members),
    ("sidecars", 1000, sidecars),
    ("image-tars", 1500, image_tars),
    ("unpacked", 2000, unpacked),
    ("versions", 2000, versions),
    ("small-gzips", 20_000, small_gzips),
    ("small-layers", 50_000, small_layers),
    ("helm-index", 30_000, helm_index),
    ("catalog", 4000, catalog),
    ("monorepo", 200_000, monorepo),
    ("waivers", 20_000, waivers),
    ("nested", 2000, nested),
    ("signed-list", 50_000, signed_list),
    ("bundles", 1000, keyless_release),
    ("charts", 3000, charts),
    ("pinned", 10_000, pinned_images),
];

fn all(count: usize, make: impl FnMut(usize) -> Files) -> Files {
    (0..count).map(make).fold(Files::default(), Files::and)
}

fn small_files(count: usize) -> Files {
    all(count, |n| Files::one(&format!("{}/{n}.bin", n / 500), format!("{n:08}").repeat(256)))
        .with_sums()
}

fn tiny_files(count: usize, text: &str) -> Files {
    all(count, |n| Files::one(&format!("{}/{n}.txt", n / 500), format!("{text} {n}")))
}

/// Two versions of one large tree, which differ in one file.
fn monorepo(count: usize) -> Files {
    let files = tiny_files(count, "file");
    let changed = files.clone().with("0/0.txt", "changed");
    files.with_sums().below("old").and(changed.with_sums().below("new"))
}

/// Lists that are wrong about every file, and a waiver for each. One target holds only 10,000 findings.
fn waivers(count: usize) -> Files {
    const LISTS: usize = 4;
    let mut config = String::new();
    let folders = all(LISTS, |number| {
        let files = tiny_files(count / LISTS, "changed");
        let list = tiny_files(count / LISTS, &format!("in list {number}")).sums();
        let target = sha256(&list);
        for (name, content) in &files.0 {
            let actual = sha256(content);
            config += &format!(
                "[[waive]]\ncode = 'digest-mismatch'\ntarget = '{target}'\nsubject = '{name}'\nactual = '{actual}'\nreason = 'Known'\n"
            );
        }
        files.with("SHA256SUMS", list).below(&number.to_string())
    });
    folders.below("files").with("waivers.toml", config)
}

/// A zip of tars, each with a zip in it that holds a list.
fn nested(count: usize) -> Files {
    let outer = all(count, |n| {
        let inner = Files::one("app", n.to_string()).with_sums().zip();
        Files::one(&format!("{n}.tgz"), Files::one("inner.zip", inner).tgz())
    });
    Files::one("outer.zip", outer.zip())
}

/// Under a key, each entry becomes a fact for the solver.
fn signed_list(count: usize) -> Files {
    let release = PUBLISHER.release(tiny_files(count, "file"));
    release.below("dist").with("key.pem", &PUBLISHER.public_key)
}

fn keyless_release(count: usize) -> Files {
    each_with_a_bundle(tiny_files(count, "file"))
}

/// The files in `dist`, each with its own Sigstore bundle, and the roots to trust.
pub fn each_with_a_bundle(files: Files) -> Files {
    let bundle = |(name, content): (&String, &Vec<u8>)| {
        let bundle = PUBLIC.sign(&Workflow::of("example/shop"), content).bundle;
        (format!("{name}.sigstore.json"), bundle.to_string().into_bytes())
    };
    let bundles = Files(files.0.iter().map(bundle).collect());
    files.and(bundles).below("dist").with("root.json", PUBLIC.trusted_root().to_string())
}

fn charts(count: usize) -> Files {
    let chart = |n: usize| Files::one(&format!("db-{n}.tgz"), cluster::chart(&n.to_string()));
    cluster::helm_repository(all(count, chart), "")
}

fn pinned_images(count: usize) -> Files {
    let (disk, roots) = many_images(count, 1);
    let line = |(n, root): (usize, &Value)| {
        format!("vendor.example/part-{n}@{}\n", root["digest"].as_str().unwrap_or_default())
    };
    disk.below("disk").with("images.txt", String::from_iter(roots.iter().enumerate().map(line)))
}

fn small_members(count: usize) -> Files {
    let files = small_files(count);
    Files::one("files.zip", files.zip())
        .with("files.tar", files.tar())
        .with("files.tgz", files.tgz())
}

fn sidecars(count: usize) -> Files {
    all(count, |n| {
        let file = Files::one(&format!("{n}.bin"), n.to_string());
        Files::one(&format!("{n}.SHA256SUMS"), file.sums()).and(file)
    })
}

fn image_tars(count: usize) -> Files {
    let mut listed = Vec::new();
    let tars = all(count, |n| {
        let mut layout = Layout::default();
        let image = layout.image("", "amd64", &[(GZIP, n.to_string().into())]);
        listed.push(case::image("registry.example", &format!("image-{n}"), &image.digest));
        Files::one(&format!("images/{n}.tar"), layout.finish(&[image.descriptor]).tar())
    });
    tars.with("case.tgz", case::with_images(listed.into()).below("hello").tgz())
}

fn unpacked(count: usize) -> Files {
    all(count, |n| {
        case::pinned(case::unpinned(&format!("app{n}"), "1.0.0"), |_| {}).below(&n.to_string())
    })
    .with_sums()
}

fn versions(count: usize) -> Files {
    let needing = case::needing(">=1.0.0", None).below("hello").tgz();
    all(count / 2, |n| {
        Files::one(&format!("hello-1.{n}.0.tgz"), &needing)
            .with(&format!("base-1.{n}.0.tgz"), case::archive("base", &format!("1.{n}.0")))
    })
}

fn small_gzips(count: usize) -> Files {
    let licences = all(count, |n| Files::one(&format!("licenses/{n}.gz"), gzip(n.to_string())));
    Files::one("case.tgz", case::sound().and(licences).below("hello").tgz())
}

fn small_layers(count: usize) -> Files {
    many_images(count / 50, 50).0
}

/// About 1 KB for each version, as in a public repository. Only the first chart is there.
fn helm_index(count: usize) -> Files {
    let chart = cluster::chart("");
    let notes = String::from_iter(
        (0..20).map(|n| format!("      example.org/note-{n}: some words about it\n")),
    );
    let version = |n| {
        format!(
            "  - annotations:\n{notes}    digest: {}\n    urls:\n    - https://charts.example/db-{n}.tgz\n",
            sha256_hex(&chart)
        )
    };
    let index =
        format!("apiVersion: v1\nentries:\n  db:\n{}", String::from_iter((0..count).map(version)));
    Files::one("index.yaml", index).with("db-0.tgz", chart)
}

/// About 50 KB and ten images for each bundle, as in a vendor's catalog. Only one image is on the disk.
fn catalog(count: usize) -> Files {
    let (disk, held) = image::simple();
    let bundle = |n: usize| {
        let related = Vec::from_iter((0..10).map(
            |m| json!({"image": format!("vendor.example/part-{m}@{}", sha256(n.to_string()))}),
        ));
        let properties =
            vec![json!({"type": "olm.bundle.object", "value": {"data": "AAAA".repeat(600)}}); 20];
        let bundle = json!({"schema": "olm.bundle", "image": format!("vendor.example/bundle@{}", held.digest), "relatedImages": related, "properties": properties});
        format!("{bundle:#}\n")
    };
    disk.below("disk").with("catalog.json", String::from_iter((0..count).map(bundle)))
}

/// A layout of images that share no layer, and their descriptors.
pub fn many_images(images: usize, layers: usize) -> (Files, Vec<Value>) {
    let mut layout = Layout::default();
    let layers = |image| {
        Vec::from_iter((0..layers).map(|layer| (GZIP, format!("{image} {layer}").into_bytes())))
    };
    let roots = Vec::from_iter(
        (0..images).map(|image| layout.image("", "amd64", &layers(image)).descriptor),
    );
    (layout.finish(&roots), roots)
}
