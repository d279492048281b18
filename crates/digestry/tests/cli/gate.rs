//! The promise of `--key` with `--require coverage`, and a test for each leniency that it cannot carry unsigned content.

use digestry_testkit::{
    Files, case, gzip,
    image::{self, GZIP, Layout, layer},
    signer::{IMPOSTOR, PUBLISHER},
    sigstore::PUBLIC,
    store::Mirror,
};
use proptest::prelude::*;
use serde_json::json;

use crate::{
    deliveries::{EITHER_SIGNER, Edited, UNSIGNED, edits, signed},
    properties::seeded,
    support::{Checked, Sandbox},
};

fn with_key(files: Files) -> Sandbox {
    Sandbox::new(
        &files
            .below("d")
            .with("key.pem", &PUBLISHER.public_key)
            .with("root.json", PUBLIC.trusted_root().to_string()),
    )
}

fn gate(files: Files, flags: &str) -> Checked {
    with_key(files).check(&format!("d --key key.pem --require coverage {flags}"))
}

fn release() -> Files {
    PUBLISHER.release(Files::one("app", "a program"))
}

fn tolerated(checked: &Checked) -> Vec<String> {
    let files = checked.0["tolerated"].as_array().unwrap().iter();
    files
        .map(|file| format!("{} {}", file["why"].as_str().unwrap(), file["path"].as_str().unwrap()))
        .collect()
}

#[track_caller]
fn is_gap(checked: Checked, name: &str) {
    assert_eq!(checked.is("inconclusive").finding("not-vouched")["items"], json!([name]));
}

/// Whether a file holds unsigned content, or gives a name to some.
fn leads_to_unsigned(content: &[u8]) -> bool {
    let text = String::from_utf8_lossy(content);
    text.contains("nobody signed this") || text.contains("nobody-signed-this")
}

#[cfg(unix)]
proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn no_edit_without_the_key_lets_a_name_lead_to_unsigned_bytes(signed in signed(), edits in edits()) {
        let words = format!("d {EITHER_SIGNER} --require coverage");
        with_key(signed.files.clone()).check(&words).passes();

        let mut edited = Edited { files: signed.files.clone(), ..Edited::default() };
        edits.into_iter().for_each(|edit| edited.apply(edit));
        let sandbox = with_key(edited.files.clone());
        for (name, text) in edited.links.iter().filter(|(name, _)| !edited.files.0.contains_key(*name)) {
            let link = sandbox.path("d").join(name);
            std::fs::create_dir_all(link.parent().unwrap()).unwrap();
            std::os::unix::fs::symlink(text, link).unwrap();
        }
        if sandbox.check(&words).0["verdict"] != "pass" {
            return Ok(());
        }

        // A blob that matches its name has no name that a person would use.
        let has_own_name = |name: &String, content: &Vec<u8>| !name.ends_with(&digestry_testkit::sha256_hex(content));
        for (name, content) in edited.files.0.iter().filter(|(name, content)| has_own_name(name, content)) {
            prop_assert!(!leads_to_unsigned(content), "{} passed the gate", name);
        }
        if ["SHA256SUMS", "multiple.intoto.jsonl"].iter().all(|list| edited.files.0.get(*list) == signed.files.0.get(*list)) {
            for (name, content) in &signed.listed.0 {
                // An archive may be handed over in parts.
                let parts = ["aa", "ab"].iter().filter_map(|part| edited.files.0.get(&format!("{name}.{part}")));
                let found = if name.ends_with(".tgz") && parts.clone().count() > 0 { Some(parts.flatten().copied().collect()) } else { std::fs::read(sandbox.path("d").join(name)).ok() };
                let lost_its_folder = name.rsplit_once('/').and_then(|(_, own)| edited.files.0.get(own).cloned());
                let is_in_one_folder = signed.listed.0.keys().all(|other| other.split('/').next() == name.split('/').next());
                let found = if found.is_none() && is_in_one_folder { lost_its_folder } else { found };
                // Provenance does not say that its subjects must be there.
                let may_be_absent = !signed.files.0.contains_key("SHA256SUMS");
                prop_assert!(found.map_or(may_be_absent, |found| found == *content), "{}", name);
            }
        }
    }
}

#[test]
fn each_tolerated_file_is_in_the_report_with_its_row() {
    let files = release()
        .with("app.sha256", Files::one("app", "a program").sums())
        .with("app.sigstore.json", IMPOSTOR.sigstore("a program").to_string())
        .with(".DS_Store", b"\0\0\0\x01Bud1 settings");
    let expected = [
        "finder-settings d/.DS_Store",
        "signature d/SHA256SUMS.sig",
        "unsigned-list d/app.sha256",
        "signature d/app.sigstore.json",
    ];
    assert_eq!(tolerated(&gate(files.clone(), "").passes()), expected);
    with_key(files)
        .run("check d --key key.pem")
        .exits(0)
        .says("Not signed and tolerated (unsigned-list): d/app.sha256.");
}

#[test]
fn a_name_alone_makes_no_file_tolerated() {
    let sums = Files::one("app", "a program").sums();
    for (name, content) in [
        (".DS_Store", UNSIGNED.into()),
        ("._app", b"\0\x05\x16\x07 attributes".to_vec()),
        ("app.sig", format!("{UNSIGNED:256}").into()),
        ("app.sigstore.json", IMPOSTOR.sigstore("other content").to_string().into()),
        ("app.sha256", format!("# id\n{sums}").into()),
        ("checksums.txt", sums.replace("app", ";id;/app").into()),
    ] {
        let checked = gate(release().with(name, content), "").is("inconclusive");
        assert!(!tolerated(&checked).iter().any(|file| file.ends_with(name)), "{name}");
    }
}

#[test]
fn the_files_of_a_stores_tool_pass_only_excluded_or_in_a_signed_list() {
    let mirror = Mirror::default();
    let set = Files::one(
        "mirror_000001.tar",
        mirror.storage().with("isc_1", "").with("working-dir/rules.yaml", UNSIGNED).tar(),
    );
    let case = Files::one("hello.tgz", PUBLISHER.sign(mirror.case("vendor.example")).tgz());
    let checked = gate(set.clone().and(case.clone()), "").is("inconclusive");
    assert_eq!(checked.finding("not-vouched")["items"], json!(["isc_1", "working-dir/rules.yaml"]));
    gate(set.clone().and(case), "--exclude working-dir --exclude isc_*").passes();
    gate(PUBLISHER.release(set), "").passes();
}

#[test]
fn an_archive_that_only_its_content_vouches_for_needs_a_name_of_its_form() {
    let archive = PUBLISHER.sign(case::sound()).tgz();
    gate(Files::one("hello.tgz", &archive), "--strict").passes();
    is_gap(gate(Files::one("install.sh", &archive), ""), "install.sh");
    is_gap(gate(Files::one("hello.zip", &archive), ""), "hello.zip");
    gate(PUBLISHER.release(Files::one("install.sh", &archive)), "--strict").passes();
}

/// The first block of a tar entry, changed, with the checksum that it then has.
fn changed_header(name: &str, content: &str, change: impl FnOnce(&mut [u8])) -> Vec<u8> {
    let mut entry = Files::one(name, content).tar();
    entry.truncate(entry.len() - 1024);
    change(&mut entry);
    entry[148..156].fill(b' ');
    let sum: u32 = entry[..512].iter().map(|&byte| u32::from(byte)).sum();
    entry[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    entry
}

#[test]
fn a_compressed_archive_that_is_also_a_plain_tar_fails() {
    let (signed, hidden) = (release().tar(), Files::one("app", UNSIGNED).tar());
    let rest_of_block =
        |start: usize| u16::try_from(512 - start + hidden.len()).unwrap().to_le_bytes();
    let gzip_start = [&b"\x1f\x8b\x08\x04\0\0\0\0\0\x03"[..], &rest_of_block(12)].concat();
    let zstd_start = [&b"\x50\x2a\x4d\x18"[..], &rest_of_block(8), &[0, 0]].concat();
    for (name, start, rest) in [
        ("x.tar.gz", gzip_start, gzip(&signed).split_off(10)),
        ("x.tar.zst", zstd_start, digestry_testkit::zstd(&signed)),
    ] {
        let first = changed_header("a", "", |header| header[..start.len()].copy_from_slice(&start));
        let both = Files::one(name, [first, hidden.clone(), rest].concat());
        gate(both.clone(), "").is("fail").finding("path-conflict");
        gate(both.with("x.tar.sig", PUBLISHER.raw(&signed)), "").is("fail");
    }
}

#[test]
fn an_entry_that_python_unpacks_as_another_file_is_no_clean_packing() {
    let signed = release().tar();
    let with_first = |entry: Vec<u8>| Files::one("release.tar", [entry, signed.clone()].concat());
    gate(with_first(Vec::new()), "").passes();
    let folder_list =
        changed_header("setup.py", UNSIGNED, |header| (header[8], header[156]) = (b'/', b'D'));
    let label = changed_header("app", "", |header| header[156] = b'V');
    let prefixed = changed_header("app", "a program", |header| {
        header[257..265].copy_from_slice(b"ustar  \0");
        header[345] = b'x';
    });
    for entry in [folder_list, label, prefixed] {
        gate(with_first(entry), "").is("inconclusive").finding("stray-bytes");
    }
}

#[test]
fn the_text_of_helms_provenance_is_tolerated_only_under_helms_names() {
    let packet = digestry_testkit::base64([&[0x88, 20, 4, 0][..], &[7; 18]].concat());
    let chart = Files::one("db/Chart.yaml", "name: db\n").tgz();
    let provenance = |file: &str| {
        let text = format!(
            "echo nobody signed this\n...\nfiles:\n  {file}: {}",
            digestry_testkit::sha256(&chart)
        );
        format!(
            "-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n{text}\n-----BEGIN PGP SIGNATURE-----\n\n{packet}\n-----END PGP SIGNATURE-----\n"
        )
    };
    for (file, signature, verdict) in [
        ("db.tgz", "db.tgz.prov", "pass"),
        ("db.tgz", "db.tgz.asc", "inconclusive"),
        ("app", "app.prov", "inconclusive"),
    ] {
        gate(PUBLISHER.release(Files::one(file, &chart)).with(signature, provenance(file)), "")
            .is(verdict);
    }
}

#[test]
fn an_unsigned_list_that_a_shell_could_run_is_a_gap() {
    for (folder, list, verdict) in [
        ("v1", "CHECKSUM.SHA256-v1", "pass"),
        ("v1", "CHECKSUM.SHA256-install.sh", "inconclusive"),
        (";id;", "checksums.txt", "inconclusive"),
    ] {
        let sums = Files::one("app", "a program").below(folder).sums();
        gate(release().below(folder).with(list, sums), "").is(verdict);
    }
}

#[test]
fn an_attachment_cannot_take_a_name_that_only_looks_derived() {
    for (name, verdict) in [
        ("sha256-HEX.sbom", "pass"),
        ("v2-sha256-HEX", "fail"),
        ("registry.example/app@sha256:HEX", "fail"),
        ("sha256:HEX", "fail"),
    ] {
        let mut layout = Layout::default();
        let image = layout.image("app", "amd64", &[(GZIP, layer("app"))]);
        let signature = PUBLISHER.cosign(&mut layout, &image, "registry.example/app");
        let chart = layout.referrer(
            "chart",
            &image,
            "application/vnd.cncf.helm.chart.content.v1.tar+gzip",
            UNSIGNED,
        );
        let name = name.replace("HEX", image.digest.trim_start_matches("sha256:"));
        gate(layout.finish(&[image.named("1.0"), signature, chart.named(&name)]), "").is(verdict);
    }
}

#[test]
fn a_case_signature_with_further_members_is_a_gap() {
    // In this form, what follows the signature is not signed.
    let case = PUBLISHER.sign_as(case::sound(), digestry_testkit::signer::Form::Yaml);
    gate(case.clone(), "").passes();
    is_gap(
        gate(case.edit("signature.yaml", |text| text.extend(b"kind: ClusterRoleBinding\n")), ""),
        "signature.yaml",
    );
}

#[test]
fn parts_stand_only_for_a_file_that_people_cut() {
    for (name, verdict) in [("disk.iso", "pass"), ("plugin.so", "inconclusive")] {
        let signed = PUBLISHER.release(Files::one(name, "some content"));
        gate(signed.without(name).and(Files::parts(name, b"some content", 2)), "").is(verdict);
    }
}

#[test]
fn a_signed_layer_does_not_vouch_for_the_image_whose_manifest_it_holds() {
    let mut layout = Layout::default();
    let other = layout.image("other", "amd64", &[(GZIP, layer("other"))]);
    let config = layout.blob("", "application/vnd.oci.empty.v1+json", "{}");
    let carrier = layout.manifest(
        "",
        config.descriptor,
        json!([other.with("mediaType", "text/plain".into())]),
    );
    let signature = PUBLISHER.cosign(&mut layout, &carrier, "registry.example/app");
    gate(layout.finish(&[carrier.named("1"), signature, other.named("2")]), "")
        .fails(&["signature-missing: 2"]);
}

#[test]
fn an_image_that_a_signed_case_pins_by_its_id_passes_under_the_names_that_docker_gives() {
    let (saved, id) = image::saved();
    let case =
        PUBLISHER.sign(case::with_images(json!([case::image("registry.example", "old", &id)])));
    let delivery = |saved: Files| Files::one("old.tar", saved.tar()).with("hello.tgz", case.tgz());
    gate(delivery(saved.clone()), "").passes();
    // A diff ID does not cover the header of a compressed layer.
    let renamed =
        saved.clone().with("install.sh", gzip(saved.get("1/layer.tar"))).without("1/layer.tar");
    is_gap(
        gate(delivery(renamed.replace("manifest.json", "1/layer.tar", "install.sh")), ""),
        "install.sh",
    );
}

#[test]
fn the_name_of_a_reader_leads_to_no_file() {
    let sandbox =
        with_key(Files::one("app", "a program").with("app.sig", PUBLISHER.raw("a program")));
    let options = digestry::Options::default().key(sandbox.path("key.pem"));
    let name = sandbox.path("d/app").display().to_string();
    let verdict = |content: &str, options: &digestry::Options| {
        digestry::check_reader(&name, content.as_bytes(), options).unwrap().verdict()
    };
    assert_eq!(verdict(UNSIGNED, &options), digestry::Verdict::Fail);

    let with_signature = options.signature(sandbox.path("d/app.sig"));
    assert_eq!(verdict(UNSIGNED, &with_signature), digestry::Verdict::Fail);
    assert_eq!(verdict("a program", &with_signature), digestry::Verdict::Pass);
}

#[test]
fn no_earlier_report_outlives_a_usage_error() {
    let sandbox = Sandbox::new(
        &release().below("d").with("rules.toml", "output = 'json=report.json'\nstrikt = true\n"),
    );
    for words in [
        "d --output json=report.json --no-such-flag",
        "d --output=json=report.json --key absent",
        "d --config rules.toml",
        "--output json=report.json",
    ] {
        sandbox.run("check d --output json=report.json").exits(0);
        sandbox.run(&format!("check {words}")).exits(2);
        assert!(sandbox.text("report.json").contains("\"verdict\": \"inconclusive\""), "{words}");
    }
}

#[cfg(unix)]
#[test]
fn no_earlier_report_outlives_a_disk_that_takes_no_more() {
    let sandbox = Sandbox::new(&release().below("d"));
    sandbox.run("check d --output json=report.json").exits(0);
    sandbox
        .shell("trap '' XFSZ; ulimit -f 0; digestry check d --output json=report.json")
        .exits(2)
        .says("cannot write");
    assert!(!sandbox.path("report.json").exists());
}

#[test]
fn a_saved_report_does_not_differ_from_its_own_target() {
    let sandbox = Sandbox::new(&release().with("hello.tgz", case::sound().tgz()).below("d"));
    sandbox.run("check d --output json=report.json").exits(0);
    sandbox.run("diff report.json d").exits(0).says("Nothing differs");
}
