//! Asks the real skopeo what each name of a delivery resolves to. If the gate passes, that must be the signed image.

use anyhow::{Result, ensure};
use digestry_testkit::{
    Files,
    image::{GZIP, Layout, REF_NAME, layer},
    sha256,
    signer::PUBLISHER,
};
use serde_json::{Value, json};

use super::desk::Desk;
use crate::{shell::Binary, steps::Steps};

const NAMES: [&str; 3] = ["1.0", "latest", "registry.example/app:1.0"];

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let mut layout = Layout::default();
    let [signed, other] =
        ["signed", "other"].map(|name| layout.image(name, "amd64", &[(GZIP, layer(name))]));
    let signature = PUBLISHER.cosign(&mut layout, &signed, "registry.example/app");
    let chart = layout.referrer(
        "chart",
        &signed,
        "application/vnd.cncf.helm.chart.content.v1.tar+gzip",
        "a chart",
    );
    let derived = format!("{}.sbom", signed.digest.replace(':', "-"));
    let with =
        |more: &[Value]| layout.finish(&[more, &[signed.named("1.0"), signature.clone()]].concat());
    let docker_view = |name: &str| {
        let path = |part: &str| layout.parts[&format!("{name} {part}")].path();
        json!([{"Config": path("config"), "RepoTags": [NAMES[2]], "Layers": [path("layer 1")]}])
            .to_string()
    };

    let two_names =
        chart.with("annotations", json!({REF_NAME: "latest", "io.containerd.image.name": derived}));
    for (name, files, is_sound) in [
        ("a signed layout", with(&[]), true),
        ("a second tag of the signed image", with(&[signed.named("latest")]), true),
        ("an attachment", with(&[chart.named(&derived)]), true),
        (
            "Docker's view of the signed image",
            with(&[]).with("manifest.json", docker_view("signed")),
            true,
        ),
        (
            "Docker's view of another image",
            with(&[]).with("manifest.json", docker_view("other")),
            false,
        ),
        ("another image first under the same tag", with(&[other.named("1.0")]), false),
        (
            "an attachment with a tag of its own",
            with(&[chart.named(&derived), chart.named("latest")]),
            false,
        ),
        ("an attachment with a second name", with(&[two_names]), false),
    ] {
        let desk = Desk::new(
            binary,
            &Files::one("app.tar", files.tar()).with("key.pem", &PUBLISHER.public_key),
        )?;
        steps.check(
            &format!("skopeo and the gate agree on {name}"),
            agree(&desk, &layout.parts["signed config"].digest, is_sound),
        );
    }
    Ok(())
}

fn agree(desk: &Desk<'_>, signed_config: &str, is_sound: bool) -> Result<()> {
    let references = NAMES.iter().flat_map(|name| {
        ["oci-archive", "docker-archive"].map(|transport| format!("{transport}:app.tar:{name}"))
    });
    let configs: Vec<_> = references
        .filter_map(|reference| {
            desk.shell(&format!("skopeo inspect --raw --config {reference}")).ok()
        })
        .map(sha256)
        .collect();
    ensure!(!configs.is_empty(), "skopeo resolves no name");
    let resolves_only_to_signed = configs.iter().all(|config| config == signed_config);
    ensure!(resolves_only_to_signed == is_sound, "skopeo resolves the names to {configs:?}");

    let passes = desk.check("app.tar --key key.pem --require coverage")?["verdict"] == "pass";
    ensure!(passes == is_sound, "the gate {}", if passes { "passes it" } else { "refuses it" });
    Ok(())
}
