//! Sound inputs of any size, on which time or memory could grow faster than the work.

use digestry_testkit::{
    Files, case, cluster, gzip,
    image::{self, GZIP, Layout},
    sha256, sha256_hex,
};
use serde_json::{Value, json};

/// The name of its folder, its large size, and what makes it.
pub type Shape = (&'static str, usize, fn(usize) -> Files);

pub const SHAPES: [Shape; 10] = [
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
];

fn all(count: usize, make: impl FnMut(usize) -> Files) -> Files {
    (0..count).map(make).fold(Files::default(), Files::and)
}

fn small_files(count: usize) -> Files {
    all(count, |n| Files::one(&format!("{}/{n}.bin", n / 500), format!("{n:08}").repeat(256)))
        .with_sums()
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
