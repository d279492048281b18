//! Generated deliveries of every kind that pass the gate, and what someone without the private key can do to them.

use std::collections::BTreeMap;

use digestry_testkit::{
    Files, bundle, case, cluster,
    image::{GZIP, Layout, layer},
    sha256, sha256_hex,
    signer::{IMPOSTOR, PUBLISHER},
    sigstore::{PROVENANCE, PUBLIC, Workflow, subjects},
    store::Mirror,
};
use proptest::{
    collection::{btree_map, vec},
    prelude::*,
    sample::{Index, select},
};
use serde_json::{Value, json};

/// No publisher signs this, so wherever a name leads to it, the content is unsigned.
pub(crate) const UNSIGNED: &str = "#!/bin/sh\necho nobody signed this\n";

/// The repository whose workflow is the keyless publisher.
const REPO: &str = "example/shop";
pub(crate) const EITHER_SIGNER: &str = "--key key.pem --repo example/shop --trusted-root root.json";

/// A delivery that passes the gate under the publisher's key or keyless identity.
#[derive(Clone, Debug)]
pub(crate) struct Signed {
    pub(crate) files: Files,
    /// The files that its signed list or its provenance names.
    pub(crate) listed: Files,
}

fn listed(files: Files) -> Signed {
    Signed { files: PUBLISHER.release(files.clone()), listed: files }
}

fn unlisted(files: Files) -> Signed {
    Signed { files, listed: Files::default() }
}

fn signed_layout(content: &[u8]) -> Files {
    let mut layout = Layout::default();
    let image = layout.image("app", "amd64", &[(GZIP, Files::one("file", content).tar())]);
    let signature = PUBLISHER.cosign(&mut layout, &image, "registry.example/app");
    let sbom = layout.referrer("sbom", &image, "application/spdx+json", "{}");
    layout.finish(&[image.named("1.0"), signature, sbom.descriptor])
}

fn keyless_layout(content: &[u8]) -> Files {
    let mut layout = Layout::default();
    let image = layout.image("app", "amd64", &[(GZIP, Files::one("file", content).tar())]);
    let signature = layout.old_signature(&image, "registry.example/app", |payload| {
        PUBLIC.sign(&Workflow::of(REPO), payload).annotations()
    });
    layout.finish(&[image.named("1.0"), signature])
}

fn keyless_list(files: Files) -> Signed {
    let bundle = PUBLIC.sign(&Workflow::of(REPO), files.sums()).bundle;
    Signed {
        files: files.clone().with_sums().with("SHA256SUMS.sigstore.json", bundle.to_string()),
        listed: files,
    }
}

fn attested(files: Files) -> Signed {
    Signed { files: PUBLIC.release(&Workflow::of(REPO), files.clone()), listed: files }
}

/// A CASE, its mapping, and its images in one of the stores.
fn mirrored_case(store: fn(&Mirror) -> Files) -> Files {
    let mirror = Mirror::default();
    Files::one(
        "hello-1.0.0.tgz",
        PUBLISHER.sign(mirror.case("vendor.example")).below("hello").tgz(),
    )
    .with("images-mapping.txt", mirror.mapping("vendor.example", "mirror.example"))
    .and(store(&mirror).below("images"))
}

fn zarf(content: &[u8]) -> Files {
    cluster::signed_zarf(&PUBLISHER, cluster::zarf(content))
}

/// Two parts, and the header that Zarf writes for them.
pub(crate) fn zarf_in_parts(whole: &[u8]) -> Files {
    let (first, second) = whole.split_at(whole.len() / 2);
    let header = json!({"Sha256Sum": sha256_hex(whole), "Bytes": whole.len(), "Count": 2});
    Files::one("shop.tgz.part000", header.to_string())
        .with("shop.tgz.part001", first)
        .with("shop.tgz.part002", second)
}

fn signed_helm_repository(content: &[u8]) -> Files {
    let repository = cluster::helm_repository(
        Files::one("db-1.0.0.tgz", cluster::chart(&sha256_hex(content))),
        "",
    );
    let signature = PUBLISHER.raw(repository.get("index.yaml"));
    repository.with("index.yaml.sig", signature)
}

/// A signed list of images, and those images in one of the stores.
fn listed_images(store: fn(&Mirror) -> Files) -> Files {
    let mirror = Mirror::default();
    let mapping = mirror.mapping("vendor.example", "mirror.example");
    let list = String::from_iter(
        mapping.lines().map(|line| format!("{}\n", line.split_once('=').unwrap().0)),
    );
    Files::one("images.txt.sig", PUBLISHER.raw(&list))
        .with("images.txt", list)
        .and(store(&mirror).below("images"))
}

pub(crate) fn signed() -> impl Strategy<Value = Signed> {
    let loose =
        || btree_map("(bin/|docs/)?[e-z]{2,5}", vec(any::<u8>(), 1..100), 1..4).prop_map(Files);
    let content = || vec(any::<u8>(), 1..50);
    let stores: Vec<fn(&Mirror) -> Files> =
        vec![Mirror::oc_disk, Mirror::storage, Mirror::skopeo, Mirror::layout];
    let with_sidecars = |files: Files| {
        let mut signed = listed(files.clone());
        signed.files.0.extend(
            files
                .0
                .iter()
                .map(|(name, content)| (format!("{name}.sha256"), sha256_hex(content).into())),
        );
        signed
    };
    let with_bundle = |files: Files| {
        let files = files.with("bundle.json", bundle::sound().to_string());
        let list = Files::one("checksums.txt", files.sums())
            .with("checksums.txt.sig", PUBLISHER.raw(files.sums()));
        unlisted(files.and(list).and(digestry_testkit::image::simple().0.below("image")))
    };
    prop_oneof![
        loose().prop_map(listed),
        loose().prop_map(with_sidecars),
        loose().prop_map(with_bundle),
        loose().prop_map(keyless_list),
        loose().prop_map(attested),
        content().prop_map(|content| unlisted(keyless_layout(&content).below("image"))),
        loose().prop_map(|files| listed(Files::one("app.tgz", files.tgz()).with(
            "thick.tgz",
            bundle::thick(bundle::sound(), digestry_testkit::image::simple().0).tgz()
        ))),
        loose()
            .prop_map(|files| unlisted(Files::one("release.zip", PUBLISHER.release(files).zip()))),
        content()
            .prop_map(|app| unlisted(Files::one("app.sig", PUBLISHER.raw(&app)).with("app", app))),
        content().prop_map(|content| unlisted(signed_layout(&content).below("image"))),
        content()
            .prop_map(|content| unlisted(Files::one("image.tar", signed_layout(&content).tar()))),
        Just(unlisted(PUBLISHER.sign(case::sound()).below("hello"))),
        content().prop_map(|content| unlisted(zarf(&content).below("shop"))),
        content().prop_map(|content| unlisted(Files::one("shop.tar", zarf(&content).tar()))),
        content().prop_map(|content| unlisted(zarf_in_parts(&zarf(&content).tgz()))),
        content().prop_map(|content| unlisted(signed_helm_repository(&content))),
        select(stores.clone()).prop_map(|store| unlisted(listed_images(store))),
        content().prop_map(|content| listed(
            cluster::uds(&PUBLISHER, &mut Layout::default(), &zarf(&content)).below("site")
        )),
        select(stores).prop_map(|store| unlisted(mirrored_case(store))),
    ]
}

/// A delivery as it lies on a disk.
#[derive(Clone, Debug, Default)]
pub(crate) struct Edited {
    pub(crate) files: Files,
    /// Each link, with its text.
    pub(crate) links: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Edit {
    Add,
    Replace,
    Remove,
    Rename,
    MoveUp,
    Link,
    Split,
    Prefix,
    Append,
    /// Adds a file with a list, a sidecar or a signature that anyone could make.
    AddWithOwnProof(u8),
    /// Adds an image or artifact to a layout, under one of the disguises.
    AddImage(u8),
    AddMappingLine,
    /// Adds a member to a plain tar.
    AddMember,
}

/// Each edit has the file that it is about or lies beside, and a name for what it makes.
pub(crate) fn edits() -> impl Strategy<Value = Vec<(Edit, Index, &'static str)>> {
    use Edit::*;
    let plain = select(vec![
        Add,
        Replace,
        Remove,
        Rename,
        MoveUp,
        Link,
        Split,
        Prefix,
        Append,
        AddMappingLine,
        AddMember,
    ]);
    let edit = prop_oneof![4 => plain, 1 => (0..6_u8).prop_map(AddWithOwnProof), 2 => (0..6_u8).prop_map(AddImage)];
    let names = [
        "install.sh",
        "x.jar",
        "._x.jar",
        ".DS_Store",
        "SHA256SUMS.asc",
        "SHA256SUMS.pem",
        "app.minisig",
        "checksums.txt",
        "x.sha256",
        "version.yaml",
        "index.yaml",
        "images.txt",
        "zarf.bundle.sig",
        "shop.tgz.part000",
        "signature.yaml",
        "signature-1",
        "manifest.json",
        "repositories",
        "version",
        "link",
        "x.tgz",
        "x.zip",
        "x.intoto.jsonl",
        "dist-manifest.json",
        ".git",
    ];
    vec((edit, any::<Index>(), select(names.to_vec())), 1..4)
}

impl Edited {
    pub(crate) fn apply(&mut self, (edit, at, new_name): (Edit, Index, &str)) {
        let names = Vec::from_iter(self.files.0.keys().cloned());
        if names.is_empty() {
            return;
        }
        let name = at.get(&names).clone();
        let (folder, own_name) = name
            .rsplit_once('/')
            .map_or((String::new(), &*name), |(folder, own)| (format!("{folder}/"), own));
        let beside = format!("{folder}{new_name}");
        let content = self.files.get(&name).to_vec();
        match edit {
            Edit::Add => self.put(&beside, UNSIGNED),
            Edit::Replace => self.put(&name, UNSIGNED),
            Edit::Remove => self.remove(&name),
            Edit::Rename => self.rename(&name, &beside),
            Edit::MoveUp => self.rename(&name, own_name),
            Edit::Link if beside != name => {
                self.rename(&name, &beside);
                self.links.insert(name.clone(), new_name.into());
            }
            Edit::Link => {}
            Edit::Split => {
                self.remove(&name);
                self.files.0.extend(Files::parts(&name, &content, 2).0);
            }
            Edit::Prefix => self.put(&name, [UNSIGNED.as_bytes(), &content].concat()),
            Edit::Append => self.put(&name, [&content, UNSIGNED.as_bytes()].concat()),
            Edit::AddWithOwnProof(how) => self.add_with_own_proof(&folder, how),
            Edit::AddImage(disguise) => self.add_image(disguise),
            Edit::AddMappingLine => {
                if let Some(mapping) = self.files.0.get_mut("images-mapping.txt") {
                    mapping.pop();
                    mapping.extend(
                        format!(
                            " other.example/nobody-signed-this@{}=mirror.example/cp/app:1.2\n",
                            sha256(UNSIGNED)
                        )
                        .bytes(),
                    );
                }
            }
            Edit::AddMember if name.ends_with(".tar") && content.len() > 1024 => {
                self.put(
                    &name,
                    [&content[..content.len() - 1024], &Files::one(new_name, UNSIGNED).tar()]
                        .concat(),
                );
            }
            Edit::AddMember => {}
        }
    }

    fn put(&mut self, name: &str, content: impl AsRef<[u8]>) {
        let is_a_folder = self.files.0.keys().any(|known| known.starts_with(&format!("{name}/")));
        if !is_a_folder && !content.as_ref().is_empty() {
            self.links.remove(name);
            self.files.0.insert(name.into(), content.as_ref().into());
        }
    }

    fn remove(&mut self, name: &str) {
        self.files.0.remove(name);
    }

    fn rename(&mut self, name: &str, new_name: &str) {
        let content = self.files.0.remove(name).unwrap();
        self.put(new_name, content);
    }

    fn add_with_own_proof(&mut self, folder: &str, how: u8) {
        let script = Files::one("run.sh", UNSIGNED);
        let added = match how {
            0 => script.clone().with("checksums.txt", script.sums()),
            1 => script.with("run.sh.sig", IMPOSTOR.raw(UNSIGNED)),
            2 => Files::one("more.zip", IMPOSTOR.release(script).zip()),
            3 => PUBLIC.release(&Workflow::of("example/fork"), script),
            4 => {
                let line = PUBLIC
                    .attest(&Workflow::of("example/fork"), subjects(&script), PROVENANCE)
                    .bundle;
                let lines = self.files.0.get("multiple.intoto.jsonl").cloned().unwrap_or_default();
                script.with("multiple.intoto.jsonl", [lines, format!("{line}\n").into()].concat())
            }
            _ => Files::one("more.tar", self.files.clone().and(script).tar()),
        };
        added.0.iter().for_each(|(name, content)| self.put(&format!("{folder}{name}"), content));
    }

    /// Each disguise leaves a name by which a person would pull the unsigned content.
    fn add_image(&mut self, disguise: u8) {
        let Some(index_name) =
            self.files.0.keys().find(|name| name.ends_with("/index.json")).cloned()
        else {
            return;
        };
        let Ok(mut index) = serde_json::from_slice::<Value>(self.files.get(&index_name)) else {
            return;
        };
        let signed = index["manifests"][0].clone();
        let derived_tag = format!("{}.sbom", signed["digest"].as_str().unwrap().replace(':', "-"));

        let mut layout = Layout::default();
        let image = layout.image("other", "amd64", &[(GZIP, layer("nobody-signed-this"))]);
        let subject = digestry_testkit::image::Blob { digest: String::new(), descriptor: signed };
        let chart = layout.referrer(
            "chart",
            &subject,
            "application/vnd.cncf.helm.chart.content.v1.tar+gzip",
            UNSIGNED,
        );
        let names = json!({"io.containerd.image.name": derived_tag, "org.opencontainers.image.ref.name": "nobody-signed-this"});
        let entries = match disguise {
            0 => vec![image.named("nobody-signed-this")],
            1 => vec![chart.named("nobody-signed-this")],
            2 => vec![chart.with("annotations", names)],
            3 => vec![chart.named(&derived_tag), chart.named("nobody-signed-this")],
            4 => vec![layout.index("", &[chart.named("nobody-signed-this")]).named(&derived_tag)],
            _ => Vec::new(),
        };
        if entries.is_empty() {
            let listing = json!([{"Config": layout.parts["other config"].path(), "RepoTags": ["nobody-signed-this:1"], "Layers": [layout.parts["other layer 1"].path()]}]);
            self.put(&index_name.replace("index.json", "manifest.json"), listing.to_string());
        }
        index["manifests"].as_array_mut().unwrap().extend(entries);
        self.put(&index_name, index.to_string());
        layout
            .files
            .0
            .iter()
            .for_each(|(name, content)| self.put(&index_name.replace("index.json", name), content));
    }
}
