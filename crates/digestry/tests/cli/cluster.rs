//! Helm repositories, lists of pinned images, and the files around the CASEs of a workspace.

use digestry_testkit::{
    Files, bundle,
    cluster::{chart, helm_repository, zarf},
    sha256,
    signer::PUBLISHER,
    store::Mirror,
};
use serde_json::json;

use crate::{
    deliveries::UNSIGNED,
    support::{Sandbox, check, check_each_way, check_file},
};

fn repository(base: &str) -> Files {
    helm_repository(Files::one("db-1.tgz", chart("1")).with("db-2.tgz", chart("2")), base)
}

#[test]
fn a_helm_index_is_held_against_its_charts() {
    for target in [".", "index.yaml"] {
        assert_eq!(
            check(repository(""), &format!("{target} --require all")).passes().target()["kind"],
            "helm"
        );
        check(repository("").with("db-2.tgz", chart("3")), target).is("fail");
        check(repository("").without("db-2.tgz"), target).fails(&["content-missing: db-2.tgz"]);
        check(repository("").with("db-3.tgz", chart("3")), &format!("{target} --require coverage"))
            .is("inconclusive");
        let of_publisher = repository("https://charts.example/").without("db-2.tgz");
        assert_eq!(check(of_publisher, target).passes().claim("db-2.tgz")["status"], "unchecked");
    }
    check(repository("../"), "index.yaml").is("fail").finding("unsafe-path");
}

#[test]
fn an_unsigned_helm_index_is_never_tolerated() {
    let signed = PUBLISHER.release(repository("").without("index.yaml"));
    let files = signed
        .and(repository("https://elsewhere.example/"))
        .below("d")
        .with("key.pem", &PUBLISHER.public_key);
    assert_eq!(
        check(files, "d --key key.pem --require coverage")
            .is("inconclusive")
            .finding("not-vouched")["items"],
        json!(["index.yaml"])
    );
}

#[test]
fn yaml_with_a_digest_in_it_is_no_list_of_sums() {
    let text = format!("name: shop\ndigest: {}\n", sha256(""));
    check_file("Chart.lock", &text, "").stopped_by("unrecognised", "not a bundle");
    let porter =
        check_file("porter.yaml", &text, "--lint").stopped_by("unrecognised", "built bundle.json");
    assert!(porter.finding("unrecognised")["help"].to_string().contains(".cnab/bundle.json"));
}

fn pod(image: &str) -> String {
    format!("apiVersion: v1\nkind: Pod\nspec:\n  containers:\n  - image: {image}\n")
}

#[test]
fn the_images_of_a_list_are_settled_from_a_disk() {
    let mirror = Mirror::default();
    let image = format!("vendor.example/cp/db@{}", mirror.digest("db"));
    let catalog = json!({"schema": "olm.bundle", "image": image}).to_string().repeat(2);
    for (name, text) in [
        ("rendered.yaml", pod(&image)),
        ("images.txt", format!("\u{feff}# Ours\r\n{image}\r\n")),
        ("catalog.json", catalog),
    ] {
        let sandbox = Sandbox::new(&mirror.layout().below("disk").with(name, &text));
        let words = format!("{name} --with disk --require images");
        sandbox.check(name).stopped_by("nothing-checked", "none of the images");
        sandbox.check(&format!("{name} --expect {}", sha256(&text))).passes();
        sandbox.check(&words).passes();
        sandbox.run(&format!("images {name}")).exits(0).says(&image);
        sandbox
            .put(mirror.layout().flip(&mirror.0.parts["db layer 2"].path()).below("disk"))
            .check(&words)
            .is("fail");
        sandbox
            .put(Files::one(name, text.replace(mirror.hex("db"), &"0".repeat(64))))
            .check(&words)
            .is("inconclusive");
    }
}

#[test]
fn a_malformed_list_has_its_place_unless_only_its_digest_is_asked_about() {
    let template = format!("{}---\n{}", pod("a.example/db:1"), pod("{{ .Values.image }"));
    let checked = check_file("pod.yaml", &template, "").is("fail");
    assert!(checked.finding("document-malformed")["location"]["line"].as_u64() >= Some(11));
    check_file("pod.yaml", &template, &format!("--expect {}", sha256(&template))).passes();
    check(Files::one("pod.yaml", &template).with_sums(), "pod.yaml").passes();
}

#[test]
fn a_document_past_the_limit_on_one_piece_is_read_in_pieces() {
    let mirror = Mirror::default();
    let object = json!({"schema": "olm.bundle", "image": format!("vendor.example/cp/db@{}", mirror.digest("db"))});
    let catalog =
        mirror.layout().below("disk").with("catalog.json", format!("{object:#}\n").repeat(2000));
    check(
        catalog.clone(),
        "catalog.json --with disk --require images --limit document-bytes=100000",
    )
    .passes();
    check(catalog, "catalog.json --require images --limit document-bytes=50")
        .is("inconclusive")
        .finding("limit-exceeded");

    let charts = Files((0..1500).map(|number| (format!("db-{number}.tgz"), chart("1"))).collect());
    let index = helm_repository(charts, "https://charts.example/");
    let few = Files::one("index.yaml", index.get("index.yaml")).with("db-1499.tgz", chart("2"));
    check(few, "index.yaml --limit document-bytes=100000").fails(&["digest-mismatch: db-1499.tgz"]);
}

#[test]
fn a_list_that_a_search_meets_is_not_accounted_for_and_proves_nothing() {
    let list = Files::one("images.txt", format!("a.example/db@{}\n", sha256("")));
    check(list.clone(), ".").is("inconclusive").finding("nothing-checked");
    let beside_bundle = list.with("bundle.json", bundle::sound().to_string());
    assert_eq!(
        check(beside_bundle, ".").passes().finding("unaccounted-file")["items"],
        json!(["images.txt"])
    );
}

#[test]
fn a_fingerprint_takes_its_key_from_a_case_of_the_run() {
    let case = PUBLISHER.sign(Mirror::default().case("vendor.example")).below("hello").tgz();
    let list = format!("a.example/db@{}\n", sha256(""));
    let olm = Files::one("OLM/images.txt.sig", PUBLISHER.raw(&list)).with("OLM/images.txt", list);
    let words = format!(". --key {} --require coverage", PUBLISHER.fingerprint);
    check(olm.clone(), &words).stopped_by("signature-unchecked", "only a fingerprint");
    let version = olm.with("hello-1.0.0.tgz", case);
    check(version.clone(), &words).passes();
    check(version.replace("OLM/images.txt", "db", "other"), &words)
        .is("fail")
        .finding("signature-invalid");
}

#[test]
fn the_catalog_sources_of_a_workspace_are_held_against_its_cases() {
    let mirror = Mirror::default();
    let case = PUBLISHER.sign(mirror.case("vendor.example")).below("hello").tgz();
    let workspace = Files::one("data/cases/hello/1.0.0/hello-1.0.0.tgz", case)
        .with("key.pem", &PUBLISHER.public_key);
    let gate = |files: Files| check(files, "data --key key.pem --require coverage");
    let pinned = format!("mirror.example/db@{}", mirror.digest("db"));
    for (spec, verdict) in [
        (format!("image: {pinned}"), "pass"),
        (format!("image: mirror.example/db@{}", sha256(UNSIGNED)), "fail"),
        ("image: mirror.example/db:1".to_owned(), "inconclusive"),
        (format!("image: {pinned}, address: elsewhere.example"), "inconclusive"),
    ] {
        let source = format!(
            "apiVersion: operators.coreos.com/v1alpha1\nkind: CatalogSource\nspec: {{{spec}}}\n"
        );
        gate(workspace.clone().with("data/mirror/hello/1.0.0/catalog-sources.yaml", source))
            .is(verdict);
    }
    let with_rules =
        gate(workspace.with("data/mirror/hello/1.0.0/image-digest-mirror-set.yaml", ""))
            .is("inconclusive");
    assert!(with_rules.finding("tool-files")["help"].to_string().contains("--mirror-map"));
}

#[test]
fn an_index_whose_charts_all_lie_elsewhere_proves_nothing_and_spoils_nothing() {
    let index = Files::one("index.yaml", repository("https://charts.example/").get("index.yaml"));
    for target in [".", "index.yaml"] {
        check(index.clone(), target).is("inconclusive").finding("nothing-checked");
        check(index.clone().with_sums(), target).passes();
    }
    let one_name = repository("https://charts.example/")
        .replace("index.yaml", "db-2.tgz", "old/db-1.tgz")
        .without("db-2.tgz");
    check(one_name, "index.yaml").passes();
}

#[test]
fn a_line_that_is_no_image_counts_once_the_images_are_asked_about() {
    let list = format!("Our images:\ra.example/db@{}\r", sha256(""));
    let expect = format!("--expect {}", sha256(&list));
    check_file("images.txt", &list, &expect).passes();
    check_file("images.txt", &list, &format!("{expect} --require images"))
        .fails(&["reference-invalid"]);
}

#[test]
fn a_search_finds_a_damaged_list_of_images_however_it_is_packed() {
    let absent = format!("vendor.example/db@{}\n", sha256(""));
    for (text, verdict) in [(absent.clone(), "inconclusive"), (absent + "not an image\n", "fail")] {
        let files = Mirror::default().layout().below("disk").with("images.txt", text);
        check_each_way(&files, "--require images").is(verdict);
    }
}

#[test]
fn a_zarf_package_whose_definition_was_cut_is_not_taken_for_a_source_folder() {
    let cut = "kind: ZarfPackageConfig\nmetadata:\n  name: shop\n";
    check_each_way(&zarf("text").with("zarf.yaml", cut), "").is("inconclusive");
    let sources = Files::one("zarf.yaml", cut);
    check_each_way(&sources.clone().with("checksums.txt", sources.sums()), "").passes();
}
